"""The sequence, each transition and each last stage, alone."""

from types import SimpleNamespace

import numpy as np
import pytest

from asktell import Auto, Box, Integer, Space
from asktell.algorithms._auto.stages import StageSequence
from asktell.algorithms._auto.transitions import FrontStagnation, Stagnation, Transition
from asktell.algorithms._population import FOUNDER
from asktell.algorithms._stage import Handover, Stage
from asktell.strategy import Results, Sample

BOX = Box(-5, 5, 2)


def run_of(space=BOX, evaluations=0, **settings):
    run = Auto(space, **settings)._run
    run.evaluations = evaluations
    return run


class Recording(Stage):
    tag_width = 2

    def __init__(self, name):
        self.name, self.tags, self.handover = name, [], None

    def describe(self):
        return self.name

    def sample(self, run):
        return Sample(run.uniform(1), np.full((1, 2), 7.0))

    def update(self, results, run):
        self.tags += results.tags[:, 0].tolist()

    def hand_over(self):
        return self.name

    def take_over(self, handover, run):
        self.handover = handover


class After(Transition):
    def __init__(self, results):
        self.left = results

    def count(self, scores):
        self.left -= len(scores)

    def is_due(self, stage, run):
        return self.left <= 0


def test_stages_follow_each_other_and_the_last_can_tell_late_results_from_its_own():
    run, stages = run_of(), [Recording(name) for name in "abc"]
    sequence, order = StageSequence(list(stages), [After(2), After(1)]), ""
    late = sequence.sample(run)
    for _ in range(5):
        order += sequence.describe()
        sequence.update(Results(*sequence.sample(run)[:2], np.zeros(1)), run)
    sequence.update(Results(*late[:2], np.zeros(1)), run)
    assert order == "aabcc" and [stage.handover for stage in stages] == [None, "a", "b"]
    assert stages[2].tags == [7, 7, FOUNDER]


@pytest.mark.parametrize(
    ("d", "settings", "stages"),
    [
        (60, {}, ["HybridSearch", "Portfolio"]),
        (61, {}, ["Portfolio"]),
        (100, {"n_residuals": 3}, ["LeastSquaresSearch", "Portfolio"]),
        (100, {"n_objectives": 10}, ["MultiObjectiveSearch", "PopulationStage"]),
        (101, {"n_objectives": 2}, ["PopulationStage"]),
    ],
)
def test_the_stages_of_each_kind_of_problem(d, settings, stages):
    assert [type(stage).__name__ for stage in Auto(Box(0, 1, d), **settings)._search.stages] == stages


def evaluations_until_due(transition, run, value=np.pi, improving=False):
    while run.evaluations < run.horizon:
        run.evaluations += 1
        transition.count(np.array([value]))
        if transition.is_due(SimpleNamespace(since_improvement=0 if improving else run.evaluations), run):
            return run.evaluations
    return None


# The limits of the manual's table, with d = 2.
@pytest.mark.parametrize(
    ("settings", "value", "in_all", "without_a_gain"),
    [
        ({"budget": 1000}, np.pi, 250, 23),
        ({"budget": 5000}, np.pi, 50, 7),
        ({"budget": 10**6}, np.pi, 9, 2),
        ({"budget": 5000}, 3.14159, 500, 38),
        ({"budget": 5000}, np.inf, 500, 38),
        ({"budget": 5000, "n_constraints": 1}, np.pi, 500, 38),
        ({"budget": 5000, "space": Space({"m": Integer(0, 99), "n": Integer(0, 99)})}, np.pi, 500, 38),
        ({"budget": 100}, np.pi, None, None),
    ],
)
def test_stagnation_is_due_at_its_limits(settings, value, in_all, without_a_gain):
    assert evaluations_until_due(Stagnation(), run_of(**settings), value, improving=True) == in_all
    assert evaluations_until_due(Stagnation(), run_of(**settings), value) == without_a_gain


def test_stagnation_waits_longer_with_patience_outside_results_or_starting_points_left():
    informed = Stagnation()
    informed.note_outside_results()
    assert evaluations_until_due(informed, run_of(budget=5000)) == 38
    assert evaluations_until_due(Stagnation(patience=5), run_of(budget=5000)) == 35
    assert evaluations_until_due(Stagnation(), run_of(budget=500, x0=[1, 2])) is None


@pytest.mark.parametrize(
    ("budget", "joined", "due"),
    [(900, 3, 100), (900, 4, None), (199, 0, None), (4000, 40, 250), (10**6, 40, 100), (None, 40, 1000)],
)
def test_a_search_for_a_front_ends_at_its_limits(budget, joined, due):
    run, stage = run_of(budget=budget, n_objectives=2), SimpleNamespace(joined=np.arange(40) < joined)
    while run.evaluations < run.horizon and not FrontStagnation().is_due(stage, run):
        run.evaluations += 1
    assert run.evaluations == (due or run.horizon)


def test_the_portfolio_starts_with_a_gradient_at_the_best_point_that_it_was_given():
    opt = Auto(BOX)
    portfolio = opt._search.stages[-1]
    portfolio.take_over(Handover(np.array([[0.0, 0], [1, 2], [3, 3]]), np.array([5, 4, np.inf])), opt._run)
    np.testing.assert_allclose(portfolio.sample(opt._run).genes, [[1, 2], [1, 2]], atol=1e-6)
    assert portfolio.describe() == "quasi-Newton descent, step 1"


@pytest.mark.parametrize(
    ("budget", "warm_started", "held_back"), [(2999, False, False), (3000, False, True), (3000, True, False)]
)
def test_a_long_run_holds_the_models_points_back_from_the_population(budget, warm_started, held_back):
    opt = Auto(BOX, n_objectives=2, budget=budget)
    run, stage = opt._run, opt._search.stages[-1]
    stage.take_over(Handover(np.array([[1.0, 2]]), np.array([[0.0, -1, -1]]), warm_started=warm_started), run)
    assert len(stage.population.genes) == (not held_back)
    run.evaluations = budget // 2
    genes, tags, _ = stage.sample(run)
    stage.update(Results(genes, tags, np.zeros((len(genes), 3))), run)
    assert [1, 2] in stage.population.genes.tolist()
