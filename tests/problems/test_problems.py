import pickle
from concurrent.futures import ThreadPoolExecutor
from math import cos, e, exp, floor, pi, prod, sin, sqrt

import numpy as np
import pytest

from asktell import problems

ALL = [(suite, name) for suite, names in problems.NAMES.items() for name in names]


def step_ellipsoid(x):
    s = [floor(0.5 + v) if abs(v) > 0.5 else floor(0.5 + 10 * v) / 10 for v in x]
    return 0.1 * max(abs(x[0]) / 1e4, sum(10 ** (2 * i / (len(x) - 1)) * v**2 for i, v in enumerate(s)))


def schaffer(x):
    s = [sqrt(x[i] ** 2 + x[i + 1] ** 2) for i in range(len(x) - 1)]
    return (sum(sqrt(v) + sqrt(v) * sin(50 * v**0.2) ** 2 for v in s) / len(s)) ** 2


def ackley(x):
    n = len(x)
    return (
        20 + e - 20 * exp(-0.2 * sqrt(sum(v * v for v in x) / n)) - exp(sum(cos(2 * pi * v) for v in x) / n)
    )


def fletcher_powell(x):
    a, b, alpha = problems.cixl2("fletcher_powell", len(x)).function.arguments

    def total(i, y):
        return sum(a[i, j] * sin(v) + b[i, j] * cos(v) for j, v in enumerate(y))

    return sum((total(i, alpha) - total(i, x)) ** 2 for i in range(len(x)))


def langerman(x):
    centres, depths = problems.cixl2("langerman", len(x)).function.arguments
    squares = [sum((v - a) ** 2 for v, a in zip(x, centre, strict=True)) for centre in centres]
    return -sum(c * exp(-s / pi) * cos(pi * s) for c, s in zip(depths, squares, strict=True))


FORMULAS = {
    "sphere": lambda x: sum(v * v for v in x),
    "ellipsoid": lambda x: sum(i * v * v for i, v in enumerate(x, 1)),
    "double_sum": lambda x: sum(sum(x[: i + 1]) ** 2 for i in range(len(x))),
    "rosenbrock": lambda x: sum(
        100 * (x[i + 1] - x[i] ** 2) ** 2 + (x[i] - 1) ** 2 for i in range(len(x) - 1)
    ),
    "rastrigin": lambda x: 10 * len(x) + sum(v * v - 10 * cos(2 * pi * v) for v in x),
    "schwefel": lambda x: 418.9829 * len(x) + sum(v * sin(sqrt(abs(v))) for v in x),
    "griewank": lambda x: (
        1 + sum(v * v for v in x) / 4000 - prod(cos(v / sqrt(i)) for i, v in enumerate(x, 1))
    ),
    "discus": lambda x: 1e4 * x[0] ** 2 + sum(v * v for v in x[1:]),
    "cigar": lambda x: x[0] ** 2 + 1e4 * sum(v * v for v in x[1:]),
    "ridge": lambda x: x[0] ** 2 + 100 * sqrt(sum(v * v for v in x[1:])),
    **{f.__name__: f for f in (step_ellipsoid, schaffer, ackley, fletcher_powell, langerman)},
}


def make(suite, name, n=6):
    return getattr(problems, suite)(name, n)


def starts(problem, n=20):
    region = problem.space.init or problem.space
    return np.random.default_rng(0).uniform(region.lower, region.upper, (n, region.dimension))


@pytest.mark.parametrize(("suite", "name"), ALL)
def test_batches_and_single_points_match_the_papers_formula(suite, name):
    problem = make(suite, name)
    x = starts(problem)
    x = np.vstack([x, x / 30, x / 1000])
    expected = [FORMULAS[name](row) for row in x.tolist()]
    assert problem(x) == pytest.approx(expected, rel=1e-8, abs=0)
    assert problem(x[0].tolist()) == pytest.approx(expected[0])
    assert type(problem(x[0])) is float
    assert problem(x[:0]).shape == (0,)


@pytest.mark.parametrize(("suite", "name"), ALL)
def test_the_optimum_is_attained_and_not_beaten_however_the_problem_is_moved(suite, name):
    plain = make(suite, name)
    offset = np.linspace(-3, 7, 6)
    for problem in (plain, plain.rotated(1), plain.shifted(offset), plain.shifted(offset).rotated(2)):
        problem = pickle.loads(pickle.dumps(problem))
        near = problem.minimizer + np.random.default_rng(0).normal(0, 1e-3, (50, 6))
        assert problem(problem.minimizer) == pytest.approx(problem.optimum, abs=1e-12)
        assert problem(np.vstack([near, starts(problem, 500)])).min() > problem.optimum


@pytest.mark.parametrize("n", [1, 2, 3])
def test_langermans_optimum_is_global_where_its_wells_overlap(n):
    problem = problems.cixl2("langerman", n)
    assert problem.optimum <= problem(starts(problem, 100_000)).min() + 1e-12


def test_schwefel_has_no_deeper_minimum_outside_its_box():
    problem = problems.cixl2("schwefel", 1)
    assert problem(np.linspace(-3000, 3000, 10_000)[:, None]).min() >= problem.optimum


def test_the_generated_constants_never_change():
    assert problems.cixl2("fletcher_powell")(np.zeros(30)) == pytest.approx(6111981.9)
    assert problems.cixl2("langerman").optimum == pytest.approx(-0.989458641)


def test_each_suite_starts_where_its_paper_does():
    assert repr(problems.cixl2("schwefel").space) == "Box(-512.03, 511.97, 30)"
    assert repr(problems.g3pcx("ellipsoid").space) == "Box(-inf, inf, 20, init=Box(-10.0, -5.0, 20))"
    assert repr(problems.sasbx("cigar").space.init) == "Box(-20.0, 20.0, 20)"
    assert repr(problems.sasbx("cigar", 50, "one-sided").space.init) == "Box(20.0, 60.0, 50)"


def test_a_shift_moves_the_start_too_unless_told_not_to():
    problem = problems.g3pcx("rosenbrock", 3)
    x = starts(problem)
    assert problem.shifted(100)(x + 100) == pytest.approx(problem(x))
    assert problem.shifted(100).space.init.lower.tolist() == [90] * 3
    assert problem.shifted(100, move_space=False).space == problem.space


def test_a_rotation_keeps_distances_and_couples_the_variables():
    sphere, ellipsoid = problems.cixl2("sphere", 6), problems.g3pcx("ellipsoid", 6)
    x = starts(sphere)
    assert sphere.rotated(3)(x) == pytest.approx(sphere(x))
    turned, (a, b) = ellipsoid.rotated(3), np.eye(6)[:2]
    assert abs(turned(a + b) - turned(a) - turned(b)) > 0.01
    assert turned(a) == ellipsoid.rotated(3)(a) != ellipsoid.rotated(4)(a)


@pytest.mark.parametrize("year", [2014, 2017])
@pytest.mark.parametrize("n", [10, 30])
def test_cec_functions_equal_the_organisers_programs(shared, year, n):
    pytest.importorskip("minionpy")
    reference = np.load(shared / "reference" / f"cec{year}_values.npz")
    suite = [getattr(problems, f"cec{year}")(number, n) for number in range(1, 31)]
    for problem, x, values in zip(suite, reference[f"x_d{n}"], reference[f"f_d{n}"], strict=True):
        assert problem(x) == pytest.approx(values, rel=1e-12)
        assert problem(x[0]) == pytest.approx(problem.optimum, abs=1e-8)


def test_cec_functions_can_be_pickled_and_used_in_turn():
    pytest.importorskip("minionpy")
    cases = [(problems.cec2017, 5), (problems.cec2014, 5), (problems.cec2014, 21), (problems.cec2017, 21)]
    suite = [cec(number) for cec, number in cases]
    first = []
    for problem in suite:
        with ThreadPoolExecutor(1) as fresh:  # minionpy's state is per thread
            first.append(fresh.submit(problem, starts(problem)).result().tolist())
    for copies in (suite, pickle.loads(pickle.dumps(suite))):
        assert [problem(starts(problem)).tolist() for problem in copies] == first
    with pytest.raises(ValueError, match="no known minimizer"):
        suite[0].rotated()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: problems.cixl2("spere"), "choose from sphere"),
        (lambda: problems.g3pcx("rosenbrock", 1), "from 2 up"),
        (lambda: problems.sasbx("cigar", 2.5), "whole number"),
        (lambda: problems.sasbx("cigar", start="O"), "one-sided"),
        (lambda: problems.cec2017(31), "1 to 30"),
        (lambda: problems.cec2014(1, 7), "10, 30, 50 or 100"),
        (lambda: problems.cixl2("sphere")([1, 2]), r"\(30,\)"),
        (lambda: problems.cixl2("sphere").shifted([1, 2]), "30 of them"),
        (lambda: problems.cixl2("sphere").shifted(6, move_space=False), "out of bounds"),
    ],
)
def test_bad_input_is_refused_with_its_cause(call, message):
    with pytest.raises(ValueError, match=message):
        call()
