"""What Auto adds to the contract. Every optimum here is known, and off the centre of its box."""

import itertools
import tracemalloc

import numpy as np
import pytest

import asktell
from asktell import Auto, Box, Choice, Integer, Real, Space, problems
from asktell.checkpoint import dumps, loads
from tests.seeds import at_least


def moved(problem, seed):
    offset = np.random.default_rng([seed, 77]).uniform(-2, 2, problem.space.dimension)
    return problem.shifted(offset, move_space=False)


def ellipsoid(d, seed):
    rng = np.random.default_rng([seed, 78])
    centre, turn = rng.uniform(-3, 3, d), np.linalg.qr(rng.standard_normal((d, d)))[0]
    return lambda x: ((x - centre) @ turn) ** 2 @ np.logspace(0, 4, d)


def finish(opt, objective, constraints=lambda x: None):
    """Finish the run, and return the points that were asked for."""
    asked = []
    while batch := opt.ask():
        opt.tell(batch, objective(batch.x), constraints(batch.x))
        asked.append(batch.x)
    return np.concatenate(asked)


def cost(algorithm, objective, seed, target=1e-8):
    opt = algorithm(Box(-5, 5, 5), budget=10_000, target=target, seed=seed)
    finish(opt, objective)
    assert opt.best.value <= target
    return opt.evaluations


def test_it_is_the_default_for_one_objective_and_for_several():
    one = asktell.minimize(lambda x: x @ x, Box(-1, 2, 2), budget=5)
    two = asktell.minimize(lambda x: (x[0], x[1]), Box(-1, 2, 2), budget=5, n_objectives=2)
    assert type(one.optimizer) is type(two.optimizer) is Auto


@pytest.mark.parametrize("run", range(3))
def test_a_smooth_problem_costs_under_a_quarter_of_cma_es(seed, run):
    seed += run
    objective = ellipsoid(5, seed)
    assert cost(Auto, objective, seed) < cost(asktell.CMAES, objective, seed) / 4


@pytest.mark.parametrize("run", range(3))
def test_a_separable_multimodal_problem_is_solved_axis_by_axis(seed, run):
    seed += run
    problem = moved(problems.cixl2("rastrigin", 10), seed)
    opt = Auto(problem.space, budget=2000, target=1e-8, seed=seed)
    finish(opt, problem)
    assert opt.best.value <= 1e-8 and "coordinate" in opt.activity


def test_a_rotated_problem_is_not_taken_for_separable(seed):
    problem = moved(problems.cixl2("rastrigin", 5).rotated(1), seed)
    opt, activities = Auto(problem.space, budget=1000, seed=seed), []
    while batch := opt.ask():
        activities.append(opt.activity)
        opt.tell(batch, problem(batch.x))
    story = " ".join(activities)
    assert "separable" in story and "CMA-ES" in story and "coordinate" not in story


@pytest.mark.parametrize("spoil", ["noise", "rounding", "failures"])
def test_where_differences_mislead_it_is_no_slower_than_cma_es(spoil, seed):
    def costs(algorithm):
        for each in range(seed, seed + 3):
            clean, rng = ellipsoid(5, each), np.random.default_rng([each, 79])
            spoiled = {
                "noise": lambda y, rng=rng: y * (1 + 0.01 * rng.standard_normal(len(y))),
                "rounding": lambda y: [float(f"{value:.3e}") for value in y],
                "failures": lambda y, rng=rng: np.where(rng.random(len(y)) < 0.2, np.nan, y),
            }[spoil]
            yield cost(algorithm, lambda x, clean=clean, spoiled=spoiled: spoiled(clean(x)), each)

    assert sum(costs(Auto)) < sum(costs(asktell.CMAES))


@pytest.mark.parametrize("run", range(3))
def test_it_finds_an_optimum_on_a_curved_constraint(seed, run):
    seed += run
    # The least sum over the ball of radius 2 about 1 is d - 2√d.
    opt = Auto(Box(-5, 5, 4), budget=600, target=1e-5, n_constraints=1, seed=seed)
    finish(opt, lambda x: x.sum(axis=1), lambda x: ((x - 1) ** 2).sum(axis=1) - 4)
    assert opt.best.feasible and opt.best.value == pytest.approx(0, abs=1e-5)


@pytest.mark.parametrize("run", range(3))
def test_it_finds_an_optimum_in_a_corner(seed, run):
    seed += run
    opt = Auto(Box(-5, 5, 6), budget=200, seed=seed)
    finish(opt, lambda x: np.abs(x - np.resize([7, -9], 6)).sum(axis=1) ** 2)
    np.testing.assert_allclose(opt.best.x, np.resize([5, -5], 6), atol=1e-6)


@pytest.mark.parametrize("n_objectives", [1, 2])
def test_a_small_discrete_space_is_exhausted_before_any_point_is_repeated(n_objectives, seed):
    space = Space({"n": Integer(1, 6), "k": Integer(1, 4, log=True), "c": Choice(list("abc"))})
    opt = Auto(space, budget=80, n_objectives=n_objectives, seed=seed)
    asked = finish(opt, lambda x: (x[:, 0] - 2) ** 2 if n_objectives == 1 else x[:, :2] * [1, -1])
    assert set(map(tuple, asked[:72])) == set(itertools.product(range(1, 7), range(1, 5), range(3)))


def test_observed_points_are_not_asked_for_again(seed):
    opt = Auto(Space({"n": Integer(0, 19)}), budget=10, seed=seed)
    opt.observe(np.arange(0.0, 20, 2)[:, None], np.arange(10))
    assert sorted(finish(opt, lambda x: x[:, 0])[:, 0]) == list(range(1, 20, 2))


@pytest.mark.parametrize("run", range(3))
def test_a_mixed_space_is_solved_without_a_repeat(seed, run):
    seed += run
    space = Space({"x": Real(-5, 5), "y": Real(-5, 5), "n": Integer(0, 20), "c": Choice(list("abcde"))})
    penalties = np.array([3, 0, 4, 1, 2])

    def objective(x):
        return (
            (x[:, 0] - x[:, 2] / 7) ** 2
            + (x[:, 1] + 3) ** 2
            + (x[:, 2] - 14) ** 2
            + penalties[x[:, 3].astype(int)]
        )

    opt = Auto(space, budget=400, seed=seed)
    asked = finish(opt, objective)
    assert len(np.unique(asked, axis=0)) == 400
    assert opt.best.params == {
        "x": pytest.approx(2, abs=1e-4),
        "y": pytest.approx(-3, abs=1e-4),
        "n": 14,
        "c": "b",
    }


def test_a_long_run_goes_through_every_stage_and_resumes_exactly_from_each(seed):
    def stages_of(seed):
        problem = moved(problems.cixl2("rastrigin", 2).rotated(1), seed)
        opt, stages = Auto(problem.space, budget=2000, seed=seed), set()
        while batch := opt.ask():
            new = {part.split(",")[0].rstrip("0123456789 ") for part in opt.activity.split("; ")} - stages
            stages |= new
            twin = loads(dumps(opt)) if new else None
            opt.tell(batch, problem(batch.x))
            if twin:
                twin.tell(batch.ids, problem(batch.x))
                np.testing.assert_array_equal(twin.ask().x, loads(dumps(opt)).ask().x)
        return stages

    # Which local searches come up is left to chance, and one run in twenty lacks the CMA-ES.
    wanted = {"quasi-Newton descent", "CMA-ES run", "local CMA-ES"}
    assert any(wanted <= stages_of(seed + i) for i in range(4))


@pytest.mark.parametrize(
    "kind", [Auto, lambda *space, **settings: asktell.CMAES(*space, diagonal=True, **settings)]
)
def test_a_thousand_variables_need_no_square_matrix(kind, seed):
    d = 1000
    centre = np.random.default_rng(80).uniform(-3, 3, d)
    tracemalloc.start()
    opt = kind(Box(-5, 5, d), budget=4000, seed=seed)
    first = None
    while batch := opt.ask():
        opt.tell(batch, ((batch.x - centre) ** 2).sum(axis=1))
        first = first or opt.best.value
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 8 * d * d and opt.best.value < first * 0.7


def test_diagonal_cma_es_learns_the_scales_of_a_separable_ellipsoid(seed):
    def objective(x):
        return (x - 1.5) ** 2 @ np.logspace(0, 6, 20)

    spent = {}
    for diagonal in (True, False):
        opt = asktell.CMAES(Box(-5, 5, 20), diagonal=diagonal, budget=30_000, target=1e-8, seed=seed)
        spent[diagonal] = len(finish(opt, objective))
    assert spent[True] < spent[False] / 2


@pytest.mark.parametrize("run", range(3))
def test_a_sharp_ridge_is_followed_to_the_end_by_the_first_descents(seed, run):
    seed += run
    problem = moved(problems.sasbx("ridge", 5).rotated(seed), seed)
    opt = Auto(Box(-5, 5, 5), budget=1500, target=1e-9, seed=seed)
    finish(opt, problem)
    assert opt.best.value <= 1e-9


@pytest.mark.slow
def test_a_long_valley_in_many_variables_is_followed_to_its_end(seed):
    def is_solved(seed):
        problem = problems.cixl2("rosenbrock", 20).rotated(1)
        opt = Auto(problem.space, budget=4000, target=1e-6, seed=seed)
        finish(opt, problem)
        return opt.best.value <= 1e-6

    assert at_least(2, map(is_solved, range(seed, seed + 12)))  # two runs in three are
