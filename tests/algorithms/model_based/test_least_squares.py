"""Auto with residuals. The best fits come from scipy."""

import copy
import pickle

import numpy as np
import pytest
from scipy.optimize import least_squares, minimize

from asktell import Auto, Box, Choice, Integer, Real, Space, checkpoint
from tests.seeds import at_least

T = np.linspace(0, 8, 40)
TRUTH = (2, 0.4, 1.3, 0.5)
RANGES = {"a": Real(0.1, 5), "k": Real(0.01, 5, log=True), "w": Real(0.3, 3), "c": Real(-2, 2)}


def curve(a, k, w, c, t=T, **_):
    return a * np.exp(-k * t) * np.cos(w * t) + c


MEASURED = curve(*TRUTH) + np.random.default_rng(0).normal(0, 0.02, len(T))


def misfit(**params):
    return curve(**params) - MEASURED


def least(**limits):
    return minimize(
        lambda x: ((curve(*x) - MEASURED) ** 2).sum(), TRUTH, method="SLSQP", tol=1e-14, **limits
    ).fun


def attempt(seed, target, budget, space=None, residuals=misfit, workers=1, limit=None, **settings):
    """Runs until the sum of squares is within 0.01% of `target`, or the budget is spent."""
    settings = {"n_residuals": len(T), "n_constraints": int(limit is not None), **settings}
    opt = Auto(space or Space(RANGES), budget=budget, seed=seed, target=target * 1.0001, **settings)
    return finish(opt, residuals, workers, limit)


def finish(opt, residuals=misfit, workers=1, limit=None):
    while not opt.done:
        batch = opt.ask(workers)
        opt.tell(batch, [residuals(**p) for p in batch.params], limit and [limit(**p) for p in batch.params])
    return opt


def is_fitted(opt):
    return opt.best.feasible and opt.best.value <= opt.target


def fit(*arguments, **settings):
    opt = attempt(*arguments, **settings)
    assert is_fitted(opt)
    return opt


def test_a_fit_takes_few_evaluations(seed):
    assert "residuals" in fit(seed, least(), 30).activity


def test_eight_workers_take_few_rounds(seed):
    fit(seed, least(), 8 * 8, workers=8)


def test_six_digits_are_enough(seed):
    fit(seed, least(), 30, residuals=lambda **p: np.array([float(f"{y:.6g}") for y in curve(**p)]) - MEASURED)


def test_random_failures_cost_little(seed):
    # One evaluation of each five fails, so that even a short run meets failures.
    fails = iter(np.random.default_rng(seed).permuted(np.tile(np.arange(5) == 0, (10, 1)), axis=1).ravel())
    assert fit(seed, least(), 50, residuals=lambda **p: None if next(fails) else misfit(**p)).failures


@pytest.mark.parametrize(
    "beyond",
    [None, np.full(40, 1e10), np.full(40, 50), 5 - MEASURED],
    ids=["fails", "1e10", "50", "flat curve"],
)
def test_the_best_fit_may_lie_beside_a_region_without_results(beyond, seed):
    fit(seed, least(), 120, residuals=lambda **p: misfit(**p) if p["w"] < 1.4 and p["a"] < 3 else beyond)


@pytest.mark.parametrize("inert", [0, 2])
@pytest.mark.parametrize("level", [1, 5000, 1e9])
def test_equal_residuals_are_data_whatever_their_size(level, inert, seed):
    def residuals(x0, **_):
        return np.full(6, x0 - level)

    fit(seed, (1e-6 * level) ** 2, 25, Box(0, 6 * level, 1 + inert), residuals, n_residuals=6)


def test_only_a_bad_vector_that_comes_back_elsewhere_counts_as_a_failure():
    opt = Auto(Box(0, 9, 3), n_residuals=2)
    results = {
        (1, 1, 1): (1, 0),
        (1, 2, 2): (1, 0),  # the best, twice
        (2, 1, 1): (2, 0),
        (3, 1, 1): (3, 0),
        (4, 1, 1): (4, 0),
        (5, 1, 1): (5, 0),
        (6, 1, 1): (6, 0),
        (6, 5, 1): (6, 0),  # a variable without effect
        (6, 6, 6): (0, 6),  # the same sum
        (8, 1, 1): (7, 7),
        (9, 2, 1): (7, 7),
    }
    opt.observe(list(results), list(results.values()))
    assert opt._search.models.archive.failed.tolist() == [False] * 9 + [True] * 2
    assert not opt.failures


@pytest.mark.parametrize(("d", "workers"), [(40, 8), (101, 1)])
def test_many_variables_take_a_few_evaluations_each(d, workers, seed):
    rng = np.random.default_rng(seed)
    matrix, truth = rng.normal(size=(3 * d, d)) / d**0.5, rng.uniform(-1, 1, d)
    opt = Auto(Box(-2, 2, d), x0=np.zeros(d), budget=6 * d, seed=seed, n_residuals=3 * d, target=1e-6)
    while not opt.done:
        batch = opt.ask(workers)
        opt.tell(batch, np.tanh(batch.x @ matrix.T) - np.tanh(matrix @ truth))
    assert is_fitted(opt)


def test_noise_is_averaged(seed):
    def excess(seed):
        rng, opt = np.random.default_rng(seed), Auto(Space(RANGES), budget=60, seed=seed, n_residuals=40)
        while not opt.done:
            (point,) = opt.ask()
            opt.tell(point, misfit(**point.params) + rng.normal(0, 0.002, 40))
        return (misfit(**opt.best.params) ** 2).sum() / least() - 1

    assert at_least(4, (excess(seed + i) < 0.01 for i in range(13)))  # as in three runs of four


def test_a_fit_ends_on_a_bound_exactly(seed):
    target = least(bounds=[(0, 1.7)] + [(None, None)] * 3)
    assert fit(seed, target, 30, Space(RANGES | {"a": Real(0.1, 1.7)})).best.params["a"] == 1.7


@pytest.mark.parametrize(
    ("kind", "room", "budget", "settings"),
    [
        ("ineq", lambda x: 0.6 - x[0] * x[1], 50, {"space": Space(RANGES, rules=["a * k <= 0.6"])}),
        ("ineq", lambda x: 0.6 - x[0] * x[1], 60, {"limit": lambda a, k, **_: a * k - 0.6}),
        ("eq", lambda x: 2.3 - x[0] - x[3], 50, {"space": Space(RANGES, rules=["a + c == 2.3"])}),
    ],
    ids=["rule", "constraint", "equality"],
)
def test_a_fit_follows_rules_and_constraints(kind, room, budget, settings, seed):
    target = least(constraints={"type": kind, "fun": room})
    runs = (attempt(seed + i, target, budget, **settings) for i in range(7))
    assert at_least(4, map(is_fitted, runs))  # as 29 runs in 30 are


def test_integers_choices_and_conditions_are_fitted_too(seed):
    space = Space(RANGES | {"a": Integer(1, 9), "m": Choice([0, 1, 2]), "z": Real(0, 1, when="m == 1")})

    def residuals(m, z=0, **params):
        return misfit(**params) + [0.1, z - 0.3, 0.2][m] * np.sin((3 + m) * T)

    best = fit(seed, least(bounds=[(2, 2)] + [(None, None)] * 3), 90, space, residuals).best
    assert (best.params["a"], best.params["m"]) == (2, 1)


def test_a_start_gives_the_scale_where_ranges_are_far_too_wide(seed):
    fit(seed, least(), 40, Space(dict.fromkeys(RANGES, Real(0, 1e6))), x0=dict.fromkeys(RANGES, 1))


def test_a_restart_leaves_a_local_minimum(seed):
    x0, truth = [4.0, 1], np.sin(1.1 * T)
    assert least_squares(lambda x: x[1] * np.sin(x[0] * T) - truth, x0).cost > 1
    fit(seed, 1e-12, 150, Box([0.5, 0], [5, 2]), lambda x0, x1: x1 * np.sin(x0 * T) - truth, x0=x0)


def test_observed_results_serve_as_its_own(seed):
    space, rng = Space(RANGES), np.random.default_rng(seed)
    points = space.to_params(np.array(TRUTH) * rng.uniform(0.8, 1.2, (300, 4)))
    opt = Auto(space, budget=4, seed=seed, n_residuals=40, target=least() * 1.0001)
    opt.observe(points, [misfit(**params) for params in points])
    assert is_fitted(finish(opt))


def test_ten_thousand_residuals_leave_a_small_checkpoint(seed):
    t = np.linspace(0, 8, 10_000)
    measured = curve(*TRUTH, t) + np.random.default_rng(seed).normal(0, 0.02, len(t))
    target = 2 * least_squares(lambda x: curve(*x, t) - measured, TRUTH).cost
    opt = fit(seed, target, 30, residuals=lambda **p: curve(**p, t=t) - measured, n_residuals=len(t))
    opt.target, opt.budget = None, 70
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch, [curve(**params, t=t) - measured for params in batch.params])
        assert len(checkpoint.dumps(opt)) < 1_000_000


@pytest.mark.parametrize("length", [3, 2000])
def test_it_resumes_exactly_with_points_out_and_whatever_the_order_of_a_batch(length, seed):
    t = np.linspace(0, 8, length)

    def go_on(opt, rounds):
        asked = []
        for _ in range(rounds):
            asked.append(opt.ask(3).x)
            batch = opt.pending[:3]
            opt.tell(
                batch, [None if p.id % 7 == 3 else curve(**p.params, t=t) - curve(*TRUTH, t) for p in batch]
            )
        return np.concatenate(asked)

    opt = Auto(Space(RANGES), seed=seed, n_residuals=length)
    opt.ask(2)
    go_on(opt, 7)
    twins = checkpoint.loads(checkpoint.dumps(opt)), pickle.loads(pickle.dumps(opt)), copy.deepcopy(opt)
    expected = go_on(opt, 4)
    for twin in twins:
        np.testing.assert_array_equal(go_on(twin, 4), expected)


def test_asking_far_ahead_gives_fresh_points(seed):
    opt = fit(seed, least(), 30)
    opt.target = opt.budget = None
    assert len(np.unique(opt.ask(200).x, axis=0)) == 200


ODD_SPACES = {
    "one variable": Box(-1, 3, 1),
    "all fixed": Box(2, 2, 2),
    "one fixed": Box([0, 2], [3, 2]),
    "narrow and wide": Box([1, 0], [1 + 1e-9, 1e12]),
    "few points": Space({"n": Integer(0, 3), "m": Choice([0, 1])}),
    "only choices": Space({"m": Choice([0, 1, 2]), "n": Choice([0, 1, 2])}),
}
ODD_RESIDUALS = {
    "plain": lambda x: np.append(x, x.sum()) - 1.3,
    "zero": lambda x: np.zeros(len(x) + 1),
    "constant": lambda x: np.ones(len(x) + 1),
    "huge": lambda x: np.append(np.tanh(x - 1), 1) * 1e150,
    "tiny": lambda x: np.append(x - 1, 1) * 1e-170,
    "stairs": lambda x: np.round(np.append(x, 1) - 1),
}


@pytest.mark.parametrize(
    ("space", "residuals"),
    [(name, "plain") for name in ODD_SPACES] + [("one fixed", name) for name in list(ODD_RESIDUALS)[1:]],
)
def test_odd_spaces_and_results_give_no_warning(space, residuals, seed):
    space = ODD_SPACES[space]
    opt = Auto(space, budget=24, seed=seed, n_residuals=space.dimension + 1)
    while not opt.done:
        batch = opt.ask(1 + opt.evaluations % 3)
        assert ((space.lower <= batch.x) & (batch.x <= space.upper)).all()
        opt.tell(batch, np.array([ODD_RESIDUALS[residuals](x) for x in batch.x]))
    assert not opt.failures


@pytest.mark.parametrize("run", range(4))
def test_plateaus_failures_and_late_results_together_break_nothing(seed, run):
    seed += run
    rng, opt = (
        np.random.default_rng(seed),
        Auto(Box(-3, 3, 1), budget=40, seed=seed, n_residuals=2, n_constraints=1),
    )
    while not opt.done:
        opt.ask(max(0, 3 - len(opt.pending)))
        point = opt.pending[int(rng.integers(len(opt.pending)))]
        residuals = np.round(point.x * [0.7, -1.2] - 1, 1) if rng.random() > 0.3 else None
        opt.tell(point, residuals, point.x**2 - 2)
    assert opt.best.feasible and opt.best.value < 2.2  # the least is about 1.9
