import itertools
import math

import numpy as np
import pytest
from scipy import optimize, stats

import asktell
from asktell import Box, Choice, Integer, Real, Space
from tests.algorithms.driving import drive

TEN = [f"x{i}" for i in range(10)]
ORDERED = Box(0, 1, 10, rules=" < ".join(TEN))
UNIT = {name: Real(0, 1) for name in "abc"}
PARTS = {"r": Real(1, 1e7, log=True), "s": Real(1, 1e7, log=True), "c": Real(1e-12, 1e-3, log=True)}
LAYERS = {"n": Integer(1, 3), "u": Integer(8, 512, log=True), "v": Integer(8, 512, step=8, when="n > 1")}
SOLVER = {
    "solver": Choice(["sgd", "adam", None]),
    "lr": Real(1e-5, 1, log=True),
    "size": Choice([4, 1, 16, 2]),
}

# Each space, and what Python must find true of its points if that is not the rules as they are.
SPACES = {
    "ten ordered": (ORDERED, None),
    "ten ordered integers": (Space(dict.fromkeys(TEN, Integer(1, 14)), " < ".join(TEN)), None),
    "a corner": (Box(0, 1, 10, rules=" + ".join(TEN) + " < 0.01"), None),
    "a small ball": (Box(-5, 5, 3, rules="(x0 - 1)**2 + (x1 - 2)**2 + x2**2 < 1e-4"), None),
    "a thin ring": (Box(-2, 2, 2, rules="0.9999 < hypot(x0, x1) < 1"), None),
    "two islands": (Space(UNIT, "hypot(a - 0.1, b - 0.1) < 0.01 or hypot(a - 0.9, b - 0.8) < 0.01"), None),
    "undefined parts": (Space(UNIT, ["sqrt(a - b) > 0.9", "log(c - 0.5) < -3"]), None),
    "no inside": (Space(UNIT, ["a >= 1", "b <= c", "c <= b"]), None),
    "at a bound": (Space(UNIT, ["a > 0", "1 / b > 1"]), None),
    "a circle": (Box(-2, 2, 2, rules="x0**2 + x1**2 == 1"), "abs(x0**2 + x1**2 - 1) <= 1e-9"),
    "large terms": (Box(0, 1e6, 3, rules="x0 + x1 + x2 == 1e6"), "abs(x0 + x1 + x2 - 1e6) <= 1e-9"),
    "small terms": (Box(0, 1e-12, 2, rules="x0 + x1 == 1e-12"), "abs(x0 + x1 - 1e-12) <= 1e-21"),
    "repeated equalities": (
        Space(UNIT, ["a + b == 1", "2*a + 2*b == 2", "c == a / 3"]),
        "abs(a + b - 1) <= 1e-9 and abs(c - a / 3) <= 1e-9",
    ),
    "narrow ranges": (Box(1, 1 + 1e-9, 3, rules="x0 < x1 < x2"), None),
    "unbounded": (Box(-np.inf, np.inf, 2, init=Box(0, 1), rules="x0 + x1 < 0.5"), None),
    "a fixed variable": (Box([0, 3, 0], [5, 3, 5], rules="x0 + x1 <= x2"), None),
    "log scales": (
        Space(PARTS, ["999 < 1 / (2 * pi * r * c) < 1001", "r + s == 1e4"]),
        "999 < 1 / (2 * pi * r * c) < 1001 and abs(r + s - 1e4) <= 1e-9",
    ),
    "a stepped mixture": (
        Space(dict.fromkeys("abcd", Real(0, 1, step=0.05)), "a + b + c + d == 1"),
        "abs(a + b + c + d - 1) <= 1e-9",
    ),
    "an integer sum": (Space(dict.fromkeys(TEN, Integer(0, 100)), " + ".join(TEN) + " == 100"), None),
    "a needle": (Space(dict.fromkeys("nm", Integer(2, 400)), ["n * m == 89077", "n < m"]), None),
    "divisible": (Space({"n": Integer(64, 1024), "m": Integer(3, 16)}, ["n % m == 0", "m != 8"]), None),
    "mixed": (Space({"n": Integer(1, 50), "t": Real(0, 1)}, "n * t == 7.5"), "abs(n * t - 7.5) <= 1e-9"),
    "choices": (Space(SOLVER, ["solver != 'sgd' or lr < 1e-3", "lr * size > 0.1 or solver is None"]), None),
    "inactive": (Space(LAYERS, ["v < u < 100"]), "u < 100 and (n == 1 or v < u)"),
    "inactive as 0": (Space(LAYERS, ["u + (v if n > 1 else 0) <= 40"]), None),
}


@pytest.mark.parametrize(("space", "truth"), SPACES.values(), ids=SPACES)
def test_python_finds_the_rules_true_of_every_point(space, truth, seed):
    opt = asktell.CMAES(space, seed=seed, budget=60)
    first = opt._coding.decode(opt._run.uniform(40))
    x = np.concatenate([first, drive(opt, lambda x: x[:, 0] - x[:, -1])])
    code = compile(truth or " and ".join(f"({rule})" for rule in space.rules), "", "eval")
    for point in space.to_params(x):
        assert eval(code, vars(math).copy(), point), point
    assert ((space.lower <= x) & (x <= space.upper)).all()
    assert len(np.unique(first, axis=0)) >= min(20, opt._coding.size / 2)


@pytest.mark.parametrize(
    ("space", "marginals"),
    [
        (ORDERED, {0: stats.beta(1, 10), 4: stats.beta(5, 6)}),
        (Box(0, 1, 4, rules="x0 + x1 + x2 == 1"), {1: stats.beta(1, 2), 3: stats.uniform()}),
        (Box(0, 1, 10, rules=" + ".join(TEN) + " < 0.01"), {2: stats.beta(1, 10, scale=0.01)}),
        (Box(0, 1, 2, rules="x0 < x1"), {0: stats.beta(1, 2)}),
    ],
)
def test_first_samples_are_spread_evenly_over_the_region(space, marginals, seed):
    x = asktell.DE(space, seed=seed, population_size=600).ask().x
    for column, marginal in marginals.items():
        assert stats.kstest(x[:, column], marginal.cdf).statistic < 0.1


def test_a_repair_is_the_nearest_point_and_leaves_the_others_alone(seed):
    coding, rng = asktell.DE(ORDERED)._coding, np.random.default_rng(seed)
    genes = rng.random((50, 10))
    genes[0].sort()
    snapped = coding.snap(genes, rng)
    np.testing.assert_allclose(snapped, [optimize.isotonic_regression(row).x for row in genes], atol=1e-8)
    np.testing.assert_array_equal(snapped[0], genes[0])
    np.testing.assert_array_equal(coding.snap(snapped, rng), snapped)


@pytest.mark.parametrize("name", ["cmaes", "g3pcx", "bfgs"])
@pytest.mark.parametrize("swapped", [False, True], ids=["inside", "on the boundary"])
def test_the_optimum_in_a_millionth_of_the_box_is_found(name, swapped, seed):
    centre = np.linspace(0.12, 0.93, 10)[[1, 0, 2, 3, 6, 5, 4, 7, 8, 9] if swapped else slice(None)]
    least = ((optimize.isotonic_regression(centre).x - centre) ** 2).sum()
    # G3-PCX needs about 500 evaluations on the boundary, but one run in 70 stalls there for longer than the budget.
    for run in range(2 if (name, swapped) == ("g3pcx", True) else 1):
        opt = asktell.ALGORITHMS[name](ORDERED, budget=2000, seed=seed + run, target=least + 1e-5)
        drive(opt, lambda x: ((x - centre) ** 2).sum(axis=1))
        if opt.evaluations < 2000:
            break
    assert least - 1e-12 <= opt.best.value <= least + 1e-5


def test_a_search_that_starts_far_outside_comes_in_from_the_plateau(seed):
    # From outside, every sample is repaired to the ball's surface, where the best value is 1e-4.
    space, centre = Box(-5, 5, 4, rules="x0**2 + x1**2 + x2**2 + x3**2 <= 0.01"), np.array([0.09, 0, 0, 0])
    opt = asktell.CMAES(space, budget=1500, seed=seed, restarts=None, target=1e-8)
    drive(opt, lambda x: ((x - centre) ** 2).sum(axis=1))
    assert opt.best.value <= 1e-8


def test_egna_reaches_a_curved_boundary(seed):
    space = Box(-1, 1, 5, rules=" + ".join(f"{name}**2" for name in TEN[:5]) + " <= 0.2")
    opt = asktell.EGNA(space, population_size=500, budget=6000, seed=seed, target=-0.999)
    drive(opt, lambda x: x.sum(axis=1))
    assert opt.best.value <= -0.999


def test_asking_one_point_at_a_time_gives_the_same_run():
    space = SPACES["divisible"][0]
    np.testing.assert_array_equal(*(drive(asktell.CMAES(space, budget=40, seed=1), n=n) for n in (None, 1)))


def test_starting_points_that_keep_an_equality_to_six_digits_are_handed_out_as_typed():
    x0 = [[0.333333] * 3] * 2
    opt = asktell.DE(Space(UNIT, "a + b + c == 1"), x0=x0)
    assert opt.ask(2).x.tolist() == x0
    assert not len(opt._ledger.starts.x)


@pytest.mark.parametrize(
    ("space", "named"),
    [
        (Space(UNIT, ["a < b", "c > 2"]), "the rule 'c > 2', within the bounds"),
        (Space(UNIT, ["a < b", "c < 0.5", "b < a"]), "the rules 'a < b' and 'b < a' together"),
        (Space(UNIT, ["a * b > 0.5", "c < a", "a + b == 1"]), r"'a \* b > 0.5' and 'a \+ b == 1' together"),
        (Space(dict.fromkeys("nm", Integer(0, 9)), "2 * n + 2 * m == 7"), "the rule '2"),
        (Box([1, 2], [1, 2], rules="x1 < x0"), "the rule 'x1 < x0'"),
        (Box(0, 9, 1, init=Box(0, 1), rules="x0 > 2"), "within the init region"),
    ],
)
def test_rules_that_nothing_satisfies_are_named(space, named):
    with pytest.raises(ValueError, match=named):
        asktell.DE(space)


def test_a_starting_point_shows_the_way_to_a_region_that_no_search_finds(seed):
    space = Space(UNIT, "floor(a * 1e9) == 123456789 and floor(b * 1e6) * 7919 % 1e6 == 7919")
    with pytest.raises(ValueError, match="pass it as x0"):
        asktell.DE(space)
    x = asktell.DE(space, x0=[0.1234567895, 1.5e-6, 0.5], seed=seed).ask(5).x
    assert (np.floor(x[:, :2] * [1e9, 1e6]) == [123456789, 1]).all()


def test_the_points_of_a_finite_space_are_counted():
    parameters = {"n": Integer(1, 3), "v": Integer(0, 9, step=3, when="n > 1"), "t": Real(0, 0.2, step=0.1)}
    coding = asktell.DE(Space(parameters, "n + v <= 6"))._coding
    every = itertools.product((1, 2, 3), (0, 3, 6, 9), (0, 0.1, 0.2))
    expected = {(n, v * (n > 1), t) for n, v, t in every if n == 1 or n + v <= 6}
    assert coding.size == len(expected)
    assert sorted(map(tuple, coding.decode(coding.points()).tolist())) == sorted(expected)
    assert asktell.DE(SPACES["ten ordered integers"][0])._coding.size == math.comb(14, 10)
    shares = Space(dict.fromkeys(TEN, Integer(0, 5)), " + ".join(TEN) + " == 5")
    assert asktell.DE(shares)._coding.size == math.comb(14, 5)
    assert asktell.DE(ORDERED)._coding.size == math.inf


def test_models_get_the_rules_as_functions_of_the_genes():
    parameters = {"a": Real(0, 1), "k": Real(2, 2), "b": Real(0, 1000), "n": Integer(1, 9)}
    opt = asktell.DE(Space(parameters, ["a + k <= b / 100 - n", "a * b > 5", "3 * a == b / 400"]))
    rules, run = opt._coding.rules, opt._run
    genes = np.random.default_rng(0).uniform(run.lower, run.upper, (50, 3))
    a, k, b, n = opt._coding.relax(genes).T
    values = rules.values(genes)
    factors = values / np.column_stack([a + k - b / 100 + n, 5 - a * b, 3 * a - b / 400])
    np.testing.assert_allclose(factors / np.abs(factors[0]), 1)
    assert (rules.linear.tolist(), rules.equal.tolist()) == ([True, False, True], [False, False, True])
    np.testing.assert_allclose((genes @ rules.matrix.T + rules.offset)[:, ::2], values[:, ::2], atol=1e-12)
