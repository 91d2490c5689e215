import pickle

import moocore
import numpy as np
import pytest

from asktell import indicators
from asktell.problems import multi

INSTANCES = {
    **{f"wfg{k}_m{m}": (multi.wfg, k, m) for k in range(1, 10) for m in (2, 3)},
    **{f"dtlz{k}_m{m}": (multi.dtlz, k, m) for k in range(1, 8) for m in (2, 3)},
    **{f"uf{k}_m{2 + (k > 7)}": (multi.uf, k, 10) for k in range(1, 11)},
    **{f"zdt{k}_m2": (multi.zdt, k) for k in (1, 2, 3, 4, 6)},
}


def make(key):
    suite, *arguments = INSTANCES[key]
    return suite(*arguments)


def sample(problem, n):
    return np.random.default_rng(0).uniform(
        problem.space.lower, problem.space.upper, (n, len(problem.space.lower))
    )


@pytest.mark.parametrize("key", INSTANCES)
def test_values_match_the_authors_programs(key, shared):
    problem = make(key)
    with np.load(shared / "reference" / "multiobjective_values.npz") as data:
        x, expected, lower, upper = (data[f"{key}_{part}"] for part in ("x", "f", "lower", "upper"))
    assert (problem.space.lower == lower).all() and (problem.space.upper == upper).all()
    exact = 8 if problem.name == "wfg1" else 10  # WFG1 magnifies rounding at its optimum
    np.testing.assert_allclose(problem(x)[:exact], expected[:exact], rtol=1e-9, atol=1e-9)
    np.testing.assert_allclose(problem(x), expected, atol=0.01)


@pytest.mark.parametrize(
    "problem",
    [multi.wfg(k, 4, 16, 6) for k in range(1, 10)]
    + [multi.dtlz(k, 5, 9) for k in range(1, 8)]
    + [multi.zdt(k, 7) for k in (1, 2, 3, 4, 6)],
    ids=lambda problem: problem.name,
)
def test_other_sizes_match_pymoo(problem):
    problems = pytest.importorskip("pymoo.problems")
    sizes = {"n_var": len(problem.space.lower)}
    if not problem.name.startswith("zdt"):
        sizes["n_obj"] = problem.n_objectives
    x = sample(problem, 20)
    np.testing.assert_allclose(problem(x), problems.get_problem(problem.name, **sizes).evaluate(x), atol=1e-9)


@pytest.mark.parametrize("key", INSTANCES)
def test_a_front_is_nondominated_and_no_sampled_point_beats_it(key):
    problem = pickle.loads(pickle.dumps(make(key)))
    front = problem.front(100)
    assert front.shape == (21 if problem.name == "uf5" else 100, problem.n_objectives)
    assert moocore.is_nondominated(front).all()
    values = problem(sample(problem, 300))
    assert not (values[:, None] < front - 1e-9).all(axis=2).any()


@pytest.mark.parametrize(
    ("key", "reference", "volume"),
    [
        ("uf1_m2", 2, 11 / 3),
        ("uf4_m2", 2, 10 / 3),
        ("uf5_m2", 2, 3.475),
        ("uf6_m2", 2, 3.4375),
        ("uf7_m2", 2, 3.5),
        ("uf8_m3", 2, 8 - np.pi / 6),
        ("uf9_m3", 2, 187 / 24),
        ("zdt2_m2", 2, 10 / 3),
        ("zdt4_m2", 2, 11 / 3),
        ("dtlz1_m3", 1, 1 - 1 / 48),
        ("dtlz2_m2", 1, 1 - np.pi / 4),
        ("wfg4_m2", [2, 4], 8 - 2 * np.pi),
        # Those below are from J. Chacón Castillo's sampled fronts.
        ("wfg1_m2", [2.1, 4.1], 5.716),
        ("wfg2_m2", [2.1, 4.1], 5.0806),
        ("wfg2_m3", [2.1, 4.1, 6.1], 49.17),
        ("wfg3_m3", [2.1, 4.1, 6.1], 31.618),
        ("dtlz5_m3", 3, 24.0),
        ("dtlz7_m2", [1.1, 4], 0.898),
    ],
)
def test_a_front_has_its_known_hypervolume(key, reference, volume):
    front = make(key).front()
    measured = indicators.hypervolume(front, np.broadcast_to(reference, front.shape[1]))
    assert measured == pytest.approx(volume, rel=0.005)


@pytest.mark.parametrize("number", [3, 6])
def test_the_irregular_zdt_fronts_are_what_the_optimal_points_attain(number):
    problem = multi.zdt(number, 2)
    attained = moocore.filter_dominated(problem(np.linspace([0, 0], [1, 0], 20_000)))
    assert indicators.igd_plus(attained, problem.front(300)) < 1e-3
    assert indicators.igd_plus(problem.front(300), attained) < 3e-3


@pytest.mark.parametrize("key", ["wfg2_m3", "wfg9_m2", "dtlz7_m3", "uf9_m3", "zdt6_m2"])
def test_one_point_and_no_points_work_and_the_input_is_unchanged(key):
    problem = make(key)
    x = sample(problem, 3)
    assert problem(x[1]) == pytest.approx(problem(x)[1])
    assert problem(x[:0]).shape == (0, problem.n_objectives)
    assert (x == sample(problem, 3)).all()


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: multi.zdt(5), "1, 2, 3, 4 and 6"),
        (lambda: multi.uf(8, 4), "at least 5"),
        (lambda: multi.dtlz(2, 1), "n_objectives"),
        (lambda: multi.wfg(2, 2, 7), "even number"),
        (lambda: multi.wfg(4, 4, n_position=4), "multiple"),
        (lambda: multi.zdt(1)([0, 0]), r"\(30,\)"),
    ],
)
def test_impossible_sizes_are_refused(call, message):
    with pytest.raises(ValueError, match=message):
        call()
