"""The turns, the measures of gain, and each stage, alone."""

import numpy as np
import pytest

from asktell import Auto, Box
from asktell.algorithms._auto.turns import MODELS, Turns, front_gain, value_gain
from asktell.algorithms._stage import Handover
from asktell.checkpoint import dumps, loads
from asktell.strategy import Results

BOX = Box(-5, 5, 2)


def lengths_of_turns(gain, n):
    """With a window of 10 and a longest turn of 50. `gain` takes the stage and the number of the evaluation."""
    turns, lengths, time = Turns(10, 50), [], 0
    while len(lengths) < n:
        time += 1
        turns.count(1, gain(turns.stage, time))
        if turns.is_over():
            lengths.append(turns.used)
            turns.switch()
    return lengths


@pytest.mark.parametrize(
    ("gain", "lengths"),
    [
        (lambda stage, time: time == 500, [10, 500, 10]),
        (lambda stage, time: stage == MODELS, [50, 10, 50, 20, 50, 40]),
        (lambda stage, time: time <= 25, [35]),
        (lambda stage, time: stage != MODELS and time <= 200, [10, 200, 10]),
        (lambda stage, time: 1 if stage == MODELS else 2 * (time <= 100), [50, 55, 10, 20, 50]),
    ],
    ids=["seldom", "models", "at first", "other", "other more"],
)
def test_a_stage_keeps_its_turn_while_it_gains_more_per_evaluation(gain, lengths):
    assert lengths_of_turns(gain, len(lengths)) == lengths


@pytest.mark.parametrize(
    ("before", "scores", "gain"),
    [
        ([5.0], [7.0, 3.0, np.inf], 2),
        ([5.0], [6.0], 0),
        ([1.0], [1 - 1e-15], 0),
        ([3 + 1j], [1 + 9j], 2),
        ([0 + 4j], [1 + 0j, 0 + 3j], 1),
    ],
)
def test_a_gain_is_in_violation_until_a_point_is_feasible_and_then_in_value(before, scores, gain):
    assert value_gain(np.array(before), np.array(scores)) == gain


def test_a_fronts_gain_is_the_margin_by_which_a_point_is_not_dominated():
    front = np.array([[0, 0, 10], [0, 1, 0.0]])
    assert front_gain(front, np.array([[0, 0.5, 2], [0, 1, 10], [1, 0, 0]])) == pytest.approx(0.5)
    assert front_gain(front + np.array([3, 0, 0]), np.array([[1.0, 5, 5]])) == 2


@pytest.mark.parametrize("settings", [{}, {"n_residuals": 3}, {"n_objectives": 2}], ids=str)
def test_one_more_variable_changes_the_models_longest_turn_little(settings):
    def longest(d):
        search = Auto(Box(0, 1, d), **settings)._search
        return search.turns.longest if hasattr(search, "turns") else 0

    sizes = [60, 100, 199] if "n_objectives" in settings else [60, 100, 500, 999]
    most = max(map(longest, sizes))
    assert all(abs(longest(d + 1) - longest(d)) <= 0.011 * most for d in sizes)
    assert longest(sizes[-1] + 1) == 0


def test_the_models_get_the_turn_back_and_go_on_from_the_portfolios_best(seed):
    opt = Auto(BOX, seed=seed)
    search, late = opt._search, opt.ask(1)
    while search.turns.stage == MODELS:
        opt.tell(opt.ask(1), [5.0])
    opt.tell(late, [4.0])
    found = opt.ask(1)
    opt.tell(found, [1.0])
    opt = loads(dumps(opt))
    while opt._search.turns.stage != MODELS:
        opt.tell(opt.ask(1), [3.0])
    archive = opt._search.models.archive
    assert sorted(set(archive.values)) == [1, 4, 5]
    np.testing.assert_array_equal(archive.genes[archive.scores.argmin()], found.x[0])


def test_the_portfolio_starts_with_a_gradient_at_the_best_point_that_it_was_given():
    opt = Auto(BOX)
    portfolio = opt._search.other
    portfolio.take_over(Handover(np.array([[0.0, 0], [1, 2], [3, 3]]), np.array([5, 4, np.inf])), opt._run)
    np.testing.assert_allclose(portfolio.sample(opt._run).genes, [[1, 2], [1, 2]], atol=1e-6)
    assert portfolio.describe() == "quasi-Newton descent, step 1"


def test_the_portfolio_works_on_the_scale_of_the_start(seed):
    opt, x = Auto(Box(-1e6, 1e6, 2), x0=[1, 2], seed=seed), []
    while len(x) < 30:
        point = opt.ask(1)
        x += [point.x[0]] * (opt._search.turns.stage != MODELS)
        opt.tell(point, [float(opt.evaluations > 0)])
    assert np.abs(x).max() < 100


@pytest.mark.parametrize(
    ("budget", "warm_started", "held_until"),
    [(2999, False, 749), (3000, False, 750), (20_000, False, 10_000), (20_000, True, 0)],
)
def test_a_long_run_holds_the_models_points_back_from_the_population(budget, warm_started, held_until):
    opt = Auto(BOX, n_objectives=2, budget=budget)
    run, stage = opt._run, opt._search.other
    stage.take_over(Handover(np.array([[1.0, 2]]), np.array([[0.0, -1, -1]]), warm_started=warm_started), run)
    for run.evaluations in (held_until - 1, held_until):
        genes, tags, _ = stage.sample(run)
        stage.update(Results(genes, tags, np.zeros((len(genes), 3))), run)
        assert ([1, 2] in stage.population.genes.tolist()) == (warm_started or run.evaluations == held_until)
