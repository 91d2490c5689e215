"""What the models give `Auto` within a hundred evaluations. Every optimum is known, and off the centre of its box."""

import numpy as np
import pytest
from scipy.optimize import rosen

from asktell import Auto, BayesianSearch, Box, Choice, Integer, Real, Space, TrustRegion
from asktell.checkpoint import dumps, loads
from tests.seeds import at_least

CENTRE = np.array([1.3, -2.1, 0.6, 2.9, -0.8, 1.7])


def valley(x):
    """Smooth, turned, and not quadratic. Its least value is 0."""
    d = x.shape[1]
    z = (x - CENTRE[:d]) @ np.linalg.qr(np.random.default_rng(1).standard_normal((d, d)))[0]
    return (np.cosh(z / 2) - 1) @ np.geomspace(1, 30, d)


def finish(opt, objective, constraints=lambda x: None, n=None):
    asked = []
    while batch := opt.ask(n):
        opt.tell(batch, objective(batch.x), constraints(batch.x))
        asked.append(batch.x)
    return np.concatenate(asked)


def reaches_target(opt, *functions):
    finish(opt, *functions)
    return opt.best.feasible and opt.best.value <= opt.target


@pytest.mark.parametrize("kind", [Auto, TrustRegion])
@pytest.mark.parametrize(("n", "budget"), [(1, 70), (8, 104)])
def test_a_smooth_valley_is_solved_serially_and_in_batches(kind, n, budget, seed):
    opt = kind(Box(-5, 5, 4), budget=budget, target=1e-6, seed=seed)
    finish(opt, valley, n=n)
    assert opt.best.value <= 1e-6


def test_bayesian_search_finds_a_global_minimum_of_branins_function(seed):
    def branin(x):
        a, b = x.T
        return (
            (b - 5.1 * a**2 / (4 * np.pi**2) + 5 * a / np.pi - 6) ** 2
            + 10 * (1 - 1 / (8 * np.pi)) * np.cos(a)
            + 10
        )

    opt = BayesianSearch(Box([-5, 0], [10, 15]), budget=50, target=0.41, seed=seed)
    finish(opt, branin)
    assert opt.best.value <= 0.41


@pytest.mark.parametrize("kind", [Auto, TrustRegion])
def test_a_start_in_the_wrong_basin_is_left(kind, seed):
    def basins(x):
        return np.minimum(1 + ((x + 3) ** 2).sum(axis=1), ((x - 2.5) ** 2).sum(axis=1))

    opt = kind(Box(-5, 5, 2), x0=[-2.5, -3.2], budget=120, target=1e-4, seed=seed)
    finish(opt, basins)
    assert opt.best.value <= 1e-4


@pytest.mark.parametrize("digits", [4, 6, 8])
def test_printed_digits_are_solved_to_the_last_from_a_good_start(digits, seed):
    def is_solved(seed):
        last = 10.0 ** (1 - digits)
        opt = Auto(Box(-5, 5, 5), x0=CENTRE[:5] + 0.15, budget=100, target=3 + 1.5 * last, seed=seed)
        finish(opt, lambda x: [float(f"{value:.{digits}g}") for value in 3 + valley(x)])
        return valley(opt.best.x[None])[0] < 2 * last

    assert at_least(3, map(is_solved, range(seed, seed + 6)))  # with four digits, 19 runs in 20 are


@pytest.mark.parametrize("x0", [[-1.2, 1.0], [0.0, 0.0]])
def test_bounds_a_million_times_too_wide_do_not_ruin_a_good_start(x0, seed):
    runs = (Auto(Box(-2e6, 2e6, 2), x0=x0, budget=150, target=1e-5, seed=seed + i) for i in range(3))
    assert all(reaches_target(opt, lambda x: rosen(x.T)) for opt in runs)


def test_a_small_start_does_not_hide_a_far_optimum(seed):
    opt = Auto(Box(0, 1e4, 2), x0=[0.1, 0.2], budget=80, target=1e-3, seed=seed)
    finish(opt, lambda x: ((x - [7000, 2500]) ** 2).sum(axis=1))
    assert opt.best.value <= 1e-3


def test_a_curved_constraint_is_met_from_inside(seed):
    # The least sum over the ball of radius 2 about 1 is d - 2√d. Runs take about 20 evaluations.
    functions = lambda x: x.sum(axis=1), lambda x: 1e6 * (((x - 1) ** 2).sum(axis=1) - 4)
    runs = (Auto(Box(-5, 5, 4), budget=60, target=1e-5, n_constraints=1, seed=seed + i) for i in range(3))
    assert all(reaches_target(opt, *functions) for opt in runs)


def test_an_equality_may_be_written_with_an_absolute_value(seed):
    # The least surface of a box of volume 8 is a cube's. Forty runs of forty reach it.
    functions = (
        lambda x: 2 * (x * np.roll(x, 1, axis=1)).sum(axis=1),
        lambda x: np.abs(x.prod(axis=1) - 8) - 1e-4,
    )
    runs = (Auto(Box(0.5, 6, 3), budget=80, target=24.001, n_constraints=1, seed=seed + i) for i in range(6))
    assert at_least(4, (reaches_target(opt, *functions) for opt in runs))


def test_a_failing_region_is_avoided(seed):
    def is_avoided(seed):
        opt = Auto(Box(-5, 5, 3), budget=60, seed=seed)
        finish(opt, lambda x: np.where(x[:, 1] > -1.5, np.nan, valley(x)))  # two thirds of the box
        return opt.failures < 20 and opt.best.value < 1e-4

    assert at_least(4, map(is_avoided, range(seed, seed + 12)))  # as in four runs of five


def test_the_edge_of_a_failing_region_is_found_when_the_slope_leads_into_it(seed):
    def cut_bowl(x):
        return np.where(x[:, 0] > 0.3, np.nan, ((x - CENTRE[:3]) ** 2).sum(axis=1))

    # The least value is 1, on the edge. Four runs in five come this near.
    runs = (Auto(Box(-5, 5, 3), budget=70, target=1.1, seed=seed + i) for i in range(13))
    assert at_least(5, (reaches_target(opt, cut_bowl) for opt in runs))


def test_random_failures_only_cost_their_evaluations(seed):
    def unreliable(x):
        return np.where(rng.random(len(x)) < 0.25, np.nan, valley(x))

    rng = np.random.default_rng(seed)
    runs = (Auto(Box(-5, 5, 3), budget=100, target=1e-5, seed=seed + i) for i in range(7))
    assert at_least(4, (reaches_target(opt, unreliable) for opt in runs))  # as 29 runs in 30 do


def test_an_optimiser_made_anew_for_each_trial_converges_without_a_repeat(seed):
    x = np.zeros((0, 3))
    while len(x) < 60 and not (valley(x) < 1e-5).any():
        opt = Auto(Box(-5, 5, 3), seed=seed + len(x))
        opt.observe(x, valley(x))
        x = np.concatenate([x, opt.ask().x])
    assert valley(x).min() < 1e-5 and len(np.unique(x, axis=0)) == len(x)


def test_observed_improvements_do_not_restart_it(seed):
    workers, asked = [Auto(Box(-5, 5, 3), budget=50, seed=seed + i) for i in range(3)], []
    while len(asked) < 25 and min(map(np.min, map(valley, asked)), default=1) > 1e-4:
        batches = [worker.ask() for worker in workers]
        asked.append(np.concatenate([batch.x for batch in batches]))
        for i, (worker, batch) in enumerate(zip(workers, batches, strict=True)):
            worker.tell(batch, valley(batch.x))
            worker.observe(others := np.delete(asked[-1], i, axis=0), valley(others))
    assert workers[0].best.value <= 1e-4


def test_an_optimum_in_a_corner_is_paid_for_once(seed):
    opt = Auto(Box(0, 1, 3), budget=300, seed=seed)
    asked = finish(opt, lambda x: x.sum(axis=1).round(5))
    assert len(np.unique(asked, axis=0)) == 300 and opt.best.value == 0


def test_repeats_can_be_allowed_in_a_noisy_finite_space(seed):
    space, rng = Space({"n": Integer(1, 6)}), np.random.default_rng(seed)
    once, often = (Auto(space, budget=40, seed=seed, repeats=repeats) for repeats in (False, True))
    for opt in (once, often):
        finish(opt, lambda x: (x[:, 0] - 2) ** 2 + rng.normal(0, 0.7, len(x)))
    assert (once.evaluations, once.exhausted, often.evaluations) == (6, True, 40)
    assert often.recommended.params == {"n": 2}


def test_under_noise_the_recommended_point_beats_the_luckiest_and_is_within_a_tenth_of_the_noise(seed):
    errors, noticed, rng = [], 0, np.random.default_rng(seed)
    for i in range(16):  # the means of 120 runs are 0.08 and 0.28
        opt = Auto(Box(-5, 5, 3), budget=70, seed=seed + i)
        finish(opt, lambda x: ((x - CENTRE[:3]) ** 2).sum(axis=1) + rng.normal(0, 2, len(x)))
        noticed += "noise" in opt.activity
        errors.append([((point.x - CENTRE[:3]) ** 2).sum() for point in (opt.recommended, opt.best)])
    recommended, luckiest = np.mean(errors, axis=0)
    assert recommended < min(0.2, luckiest)
    assert noticed >= 14  # a run in some hundreds ends without it


@pytest.mark.parametrize("run", range(3))
def test_a_rugged_function_is_not_taken_for_a_noisy_one(seed, run):
    seed += run
    opt = Auto(Box(-5, 5, 2), budget=70, seed=seed)
    finish(opt, lambda x: np.sin(7 * x).sum(axis=1) + 0.01 * ((x - CENTRE[:2]) ** 2).sum(axis=1))
    assert "noise" not in opt.activity and opt.recommended.id == opt.best.id


@pytest.mark.parametrize("settings", [{}, {"n_objectives": 2}, {"n_residuals": 2}], ids=str)
def test_with_results_from_elsewhere_it_does_not_claim_to_be_at_its_first_points(settings, seed):
    opt, x = (
        Auto(Box(-5, 5, 2), budget=30, seed=seed, **settings),
        np.random.default_rng(seed).uniform(-5, 5, (12, 2)),
    )
    assert opt.activity == "spreading its first points"
    opt.observe(x, (x - CENTRE[:2]) ** 2 if settings else valley(x))
    assert opt.activity == "starting from the results so far"
    opt.ask(1)
    assert "models" in opt.activity or "model of" in opt.activity


def test_unordered_choices_log_scales_and_integers_are_searched_together(seed):
    space = Space({"rate": Real(1e-5, 1, log=True), "n": Integer(1, 40), "kind": Choice(list("abcdef"))})
    extra = np.array([2, 3, 1, 4, 0, 2.5])
    opt = Auto(space, budget=60, target=1e-3, seed=seed)
    finish(
        opt, lambda x: (np.log10(x[:, 0]) + 3.3) ** 2 + ((x[:, 1] - 29) / 8) ** 2 + extra[x[:, 2].astype(int)]
    )
    assert opt.best.value <= 1e-3


def test_a_conditional_parameter_is_tuned_in_its_branch(seed):
    space = Space(
        {
            "solver": Choice(["sgd", "adam", "newton"]),
            "rate": Real(0, 1),
            "momentum": Real(0, 1, when="solver == 'sgd'"),
            "beta": Real(0, 1, when="solver == 'adam'"),
        }
    )
    opt = Auto(space, budget=70, target=1e-4, seed=seed)
    while batch := opt.ask():
        point = batch.params[0]
        own = {
            "sgd": 0.2 + (point.get("momentum", 0) - 0.9) ** 2,
            "adam": 2 * (point.get("beta", 0) - 0.8) ** 2,
        }
        opt.tell(batch, [own.get(point["solver"], 0.3) + (point["rate"] - 0.27) ** 2])
    assert opt.best.value <= 1e-4


ORDERED = [f"x{i} < x{i + 1}" for i in range(9)]


@pytest.mark.parametrize(
    ("space", "aim", "least"),
    [
        (Box(0, 1, 3, rules=["x0 + x1 + x2 == 1"]), [0.9, 0.6, -0.2], 0.165),
        (Box(0, 10, 2, rules=["x0 * x1 <= 4"]), [3, 3], 2.0),
        (Box(0, 1, 10, rules=ORDERED), [0.05, 0.1, 0.3, 0.2, 0.4, 0.45, 0.5, 0.8, 0.7, 0.95], 0.01),
    ],
    ids=["equality", "curved", "ordered"],
)
def test_optima_on_the_boundary_of_rules_are_found(space, aim, least, seed):
    opt = Auto(space, budget=80, target=least + 1e-5, seed=seed)
    space.to_x(finish(opt, lambda x: ((x - aim) ** 2).sum(axis=1)))
    assert opt.best.value == pytest.approx(least, abs=1e-5)


def test_the_state_is_small_and_saving_it_at_every_call_changes_nothing(seed):
    space = Space({"a": Real(-5, 5), "b": Real(-5, 5), "n": Integer(-5, 5), "c": Choice(list("uvw"))})
    opt, twin = (Auto(space, n_constraints=1, seed=seed) for _ in range(2))
    for _ in range(12):
        twin = loads(dumps(twin))
        batch = opt.ask(2)
        np.testing.assert_array_equal(twin.ask(2).x, batch.x)
        values = np.where(batch.x[:, 1] > 2, np.nan, valley(batch.x))
        for run in (opt, twin):
            run.tell(batch.ids, values, np.abs(batch.x[:, 0] * batch.x[:, 1] + 2) - 0.01)
    assert len(dumps(opt)) < 30_000
