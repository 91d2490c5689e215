import subprocess
import sys

import moocore
import numpy as np
import pytest

from asktell import NSGA2, Auto, Box, Choice, Integer, Real, Space
from asktell.algorithms._auto import stages
from asktell.checkpoint import dumps, loads
from asktell.problems import multi
from asktell.testing import CHECKS
from tests.seeds import at_least

MODELS = "improving the front on models of the objectives"


def two_bowls(x):
    """The front is √f1 + √f2 = 1, where all variables but the first are 0.8."""
    away = np.square(x[:, 1:] - 0.8).sum(axis=1)
    return np.column_stack([np.square(x[:, 0] - 0.3) + away, np.square(x[:, 0] - 1.3) + away])


def missing(values):
    """Of the hypervolume of `two_bowls`."""
    return 1 - moocore.hypervolume(values, ref=[1.1, 1.1]) / (1.21 - 1 / 6)


def finish(opt, objectives, n=None, constraints=None):
    asked = []
    while not opt.done:
        batch = opt.ask(n)
        opt.tell(batch, objectives(batch.x), constraints and constraints(batch.x))
        asked.append(batch.x)
    return np.concatenate(asked)


@pytest.fixture
def early_transition(monkeypatch):
    for name, value in {
        "_WINDOW": 4,
        "_TURN": 10,
        "_WINDOW_PER_VARIABLE": 0,
        "_TURN_PER_VARIABLE": 0,
    }.items():
        monkeypatch.setattr(stages, name, value)


@pytest.mark.parametrize("batch", [1, 8])
def test_forty_evaluations_trace_a_smooth_front(batch, seed):
    opt = Auto(Box(-2, 2, 4), n_objectives=2, budget=40, seed=seed)
    finish(opt, two_bowls, batch)
    assert opt.activity == MODELS
    assert missing(opt.front.values) < 0.05


def test_the_front_keeps_every_result_that_none_dominates(early_transition, seed):
    opt = Auto(Box(-2, 2, 2), n_objectives=2, budget=300, seed=seed)
    values = two_bowls(finish(opt, two_bowls))
    assert opt.activity == "SMSEMOA with 10 members"
    assert len(opt.front) > 50
    np.testing.assert_array_equal(opt.front.values, np.unique(moocore.filter_dominated(values), axis=0))


def test_a_front_of_thousands_is_thinned_evenly_and_keeps_its_ends(seed):
    def widest_gap(seed):
        x = np.column_stack([0.3 + np.random.default_rng(seed).random(3000) ** 3, np.full(3000, 0.8)])
        opt = Auto(Box(-2, 2, 2), n_objectives=2, seed=seed)
        for part in np.split(x, 10):
            opt.observe(part, two_bowls(part))
        values = opt.front.values
        assert len(values) == 500
        assert values.min(axis=0).tolist() == two_bowls(x).min(axis=0).tolist()
        gaps = np.hypot(*np.diff(values, axis=0).T)
        return gaps.max() / gaps.mean()

    # One sample in twenty misses this, often because it has such a gap itself.
    assert at_least(6, (widest_gap(seed + i) < 5 for i in range(10)))


def test_a_front_on_a_curved_limit_is_followed(seed):
    def points_on_the_limit(seed):
        opt = Auto(Box(0, 2, 2), n_objectives=2, n_constraints=1, budget=40, seed=seed)
        finish(opt, lambda x: x, constraints=lambda x: 1 - np.square(x).sum(axis=1))
        radii = np.hypot(*opt.front.x.T)
        return np.count_nonzero((radii >= 1) & (radii < 1.01))

    assert at_least(3, (points_on_the_limit(seed + i) >= 20 for i in range(6)))  # as in 19 runs of 20


def test_a_failing_region_is_avoided(seed):
    opt = Auto(Box(-2, 2, 3), n_objectives=2, budget=50, seed=seed)
    finish(opt, lambda x: np.where(x[:, :1] > 0.9, np.nan, two_bowls(x)))
    assert opt.failures < 15
    assert opt.front.x[:, 0].max() > 0.8
    assert np.median(np.abs(opt.front.x[:, 1:] - 0.8)) < 0.02


def test_a_mixed_space_with_rules_gets_valid_points_and_none_twice(seed):
    parameters = {
        "share": Real(0, 2),
        "rate": Real(1e-3, 10, log=True),
        "layers": Integer(1, 9),
        "kind": Choice(["a", "b", "c"]),
        "extra": Real(0, 1, when="kind == 'c'"),
    }
    space = Space(parameters, rules=["share * layers <= 8"])

    def objectives(x):
        away = np.square(np.log10(x[:, 1])) + np.abs(x[:, 2] - 3) / 4 + (x[:, 3] != 1)
        return np.column_stack([x[:, 0] + away, np.square(2 - x[:, 0]) + away])

    opt = Auto(space, n_objectives=2, budget=50, seed=seed)
    asked = finish(opt, objectives)
    assert len(np.unique(space.to_x(asked), axis=0)) == 50
    assert sum((point["kind"], point["layers"]) == ("b", 3) for point in opt.front.params) >= 10


def test_a_table_of_earlier_results_saves_the_first_points(seed):
    x = np.random.default_rng(seed).uniform(-2, 2, (30, 4))
    opt = Auto(Box(-2, 2, 4), n_objectives=2, budget=15, seed=seed)
    opt.observe(x, two_bowls(x))
    finish(opt, two_bowls)
    assert missing(opt.front.values) < 0.06


def test_bounds_that_are_far_too_wide_around_a_start_do_not_ruin_the_run(seed):
    opt = Auto(Box(-1e6, 1e6, 3), n_objectives=2, x0=[0.6, 1.1, 0.5], budget=40, seed=seed)
    finish(opt, two_bowls)
    assert missing(opt.front.values) < 0.05


def test_five_objectives_beat_nsga2_at_ten_times_the_budget(seed):
    centres = np.random.default_rng(seed).uniform(-1, 1.5, (5, 6))

    def bowls(x):
        return np.square(x[:, None] - centres).sum(axis=2)

    ours = Auto(Box(-2, 2, 6), n_objectives=5, budget=50, seed=seed)
    rival = NSGA2(Box(-2, 2, 6), n_objectives=5, budget=500, population_size=20, seed=seed)
    corner = 1.1 * bowls(centres).max(axis=0)
    volumes = [moocore.hypervolume(bowls(finish(opt, bowls))[-100:], ref=corner) for opt in (ours, rival)]
    assert volumes[0] > volumes[1]


@pytest.mark.parametrize(("n_objectives", "choice"), [(2, "SMSEMOA"), (3, "SMSEMOA"), (5, "NSGA2")])
def test_a_population_that_suits_the_objectives_takes_over(n_objectives, choice, early_transition, seed):
    problem = multi.dtlz(2, n_objectives, n=n_objectives + 19)
    opt = Auto(problem.space, n_objectives=n_objectives, budget=600, seed=seed)
    finish(opt, problem)
    assert opt.activity == f"{choice} with 20 members"
    # A random point lies 20 / 12 beyond the unit sphere, on average.
    assert np.linalg.norm(opt.front.values, axis=1).min() - 1 < 20 / 12 / (3 if n_objectives <= 3 else 1)


def test_models_that_add_nothing_to_the_front_are_dropped_and_late_results_still_count(seed):
    opt, rng = Auto(Box(-2, 2, 2), n_objectives=2, budget=900, seed=seed), np.random.default_rng(seed)
    late = opt.ask(1)
    for level in range(5):
        assert "members" not in opt.activity
        opt.tell(opt.ask(30), level + rng.random((30, 2)))
    assert opt.activity == "SMSEMOA with 30 members"
    twin = loads(dumps(opt))
    for run in (opt, twin):
        run.tell(late, [[-1, -1]])
        assert run.front.x.tolist() == late.x.tolist()
    np.testing.assert_array_equal(opt.ask(5).x, twin.ask(5).x)


@pytest.mark.parametrize(("variables", "objectives", "choice"), [(200, 2, "SMSEMOA"), (3, 11, "NSGA2")])
def test_very_large_problems_are_not_modelled(variables, objectives, choice):
    assert (
        Auto(Box(0, 1, variables), n_objectives=objectives, budget=90).activity == f"{choice} with 8 members"
    )


def test_a_small_budget_does_not_load_numba(root):
    program = (
        "import sys, asktell\n"
        "asktell.minimize(lambda x: (x[0], 1 - x.prod()), asktell.Box(0, 1, 2), budget=15, n_objectives=2)\n"
        "assert 'numba' not in sys.modules"
    )
    subprocess.run([sys.executable, "-c", program], check=True, cwd=root)


@pytest.mark.slow
@pytest.mark.parametrize("check", CHECKS, ids=str)
def test_the_contract_holds_across_the_hand_over(check, early_transition):
    check(Auto, n_objectives=2)


@pytest.mark.parametrize("steered", [False, True])
def test_in_a_long_run_the_population_first_searches_on_its_own(steered, seed, early_transition):
    opt = Auto(Box(-2, 2, 4), n_objectives=2, budget=20_000, seed=seed, x0=[1, 1, 1, 1] if steered else None)
    for n in [1] * 15 + [90, 100]:
        batch = opt.ask(n)
        opt.tell(batch, two_bowls(batch.x))
    # The first points of the batch may have been sampled by the models.
    assert (np.median(np.abs(batch.x[30:, 1:] - 0.8)) < 0.6) == steered


def test_models_stay_while_each_result_pushes_the_last_out_of_the_front(seed):
    opt = Auto(Box(-2, 2, 2), n_objectives=2, budget=900, seed=seed)
    opt.tell(opt.ask(95), np.arange(1, 191).reshape(95, 2))
    for level in range(10):
        opt.tell(opt.ask(1), [[-level, -level]])
    assert len(opt.front) == 1
    assert "members" not in opt.activity


def test_a_hundred_evaluations_find_most_of_the_front_of_zdt1(seed):
    def share(seed):
        problem = multi.zdt(1)
        opt = Auto(problem.space, n_objectives=2, budget=100, seed=seed)
        finish(opt, problem)
        return moocore.hypervolume(opt.front.values, ref=[1.1, 1.1]) / (0.21 + 2 / 3)

    assert at_least(2, (share(seed + i) > 0.9 for i in range(5)))  # as in 19 runs of 20
