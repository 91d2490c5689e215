import heapq

import numpy as np
import pytest

import asktell
from asktell.algorithms._multi_objective.variation import schedule
from asktell.indicators import igd_plus
from asktell.problems import multi

ZDT1 = multi.zdt(1, 5)


@pytest.fixture
def small(seed):
    return {"population_size": 20, "batch_size": 10, "seed": seed}


@pytest.fixture(params=["NSGA2", "MOEAD", "SMSEMOA"])
def algorithm(request):
    return getattr(asktell, request.param)


def enough(algorithm):
    """A budget for ZDT1. After 3,000 evaluations MOEA/D is still spreading out in one run of eight."""
    return 6000 if algorithm is asktell.MOEAD else 3000


def solve(opt, function, constraints=lambda x: None):
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch, function(batch.x), constraints=constraints(batch.x))
    return opt.front


@pytest.mark.parametrize("variation", ["sbx", "dsbx5", "de"])
def test_each_variation_reaches_the_front(algorithm, variation, small):
    front = solve(algorithm(ZDT1.space, budget=enough(algorithm), variation=variation, **small), ZDT1)
    assert igd_plus(front.values, ZDT1.front(100)) < 0.03


@pytest.mark.parametrize(
    ("kind", "expected"),
    [
        ("sbx", [(0.5, 0.5, 20)] * 3),
        ("dsbx1", [(0.5, 0.5, 20)] * 3),
        ("dsbx2", [(1, 0.5, 20), (0.75, 0.5, 20), (0.5, 0.5, 20)]),
        ("dsbx3", [(0.5, 0, 20), (0.5, 0.25, 20), (0.5, 0.5, 20)]),
        ("dsbx4", [(0.5, 0.5, 2), (0.5, 0.5, 7), (0.5, 0.5, 22)]),
        ("dsbx5", [(0.5, 0, 2), (0.5, 0.25, 7), (0.5, 0.5, 22)]),
    ],
)
def test_the_five_cases_follow_the_papers_schedules(kind, expected):
    assert [schedule(kind, progress, 20) for progress in (0, 0.25, 1)] == expected


@pytest.mark.parametrize(
    ("options", "spent", "swapped"),
    [({}, 0, 0.5), ({"variation": "dsbx5"}, 0, 0), ({"variation": "dsbx5"}, 6000, 0.5)],
)
def test_sbx_is_the_default_and_dynamic_sbx_swaps_only_as_the_budget_is_spent(options, spent, swapped, seed):
    opt = asktell.SMSEMOA(asktell.Box(-9, 9, 200), population_size=2, budget=10_000, seed=seed, **options)
    opt.observe([[-1] * 200, [1] * 200], [[0, 1], [1, 0]])
    opt._run.evaluations = spent
    x = opt.ask(500).x
    crossed, away = np.abs(x) != 1, np.sign(x) != np.sign(x.mean(axis=1, keepdims=True))
    assert crossed.mean() == pytest.approx(0.5 * 0.9, abs=0.06)
    assert away[crossed].mean() == pytest.approx(swapped, abs=0.03)


def test_the_units_and_directions_of_objectives_do_not_change_the_run(algorithm, small):
    problem, units = multi.dtlz(2, 3, 5), np.array([2.0**-40, -(2.0**50), 1])
    settings = {"n_objectives": 3, "budget": 600, **small}
    plain = solve(algorithm(problem.space, **settings), problem)
    opt = algorithm(problem.space, maximize=[False, True, False], **settings)
    scaled = solve(opt, lambda x: problem(x) * units)
    assert np.array_equal(scaled.x, plain.x) and np.array_equal(scaled.values, plain.values * units)


def test_a_constraint_cuts_the_front_although_no_founder_is_feasible(algorithm, small):
    def constraints(x):
        return np.column_stack([0.5 - x[:, 0], x[:, 1:].sum(axis=1) - 0.1])

    front = solve(algorithm(ZDT1.space, budget=3000, n_constraints=2, **small), ZDT1, constraints)
    assert front.feasible and (constraints(front.x) <= 0).all()
    whole = ZDT1.front(100)
    assert igd_plus(front.values, whole[whole[:, 0] >= 0.5]) < 0.02


@pytest.mark.parametrize("bad", [np.nan, np.inf, 1e300])
def test_failures_and_huge_penalties_in_one_objective_do_not_spoil_the_front(algorithm, bad, small):
    def function(x):
        values = ZDT1(x)
        values[x[:, 1] > 0.4, 1] = bad
        return values

    front = solve(algorithm(ZDT1.space, budget=enough(algorithm), **small), function)
    assert np.isfinite(front.values).all()
    assert igd_plus(front.values, ZDT1.front(100)) < 0.03


def test_32_workers_stay_busy_and_reach_the_front(algorithm, seed):
    opt, rng = (
        algorithm(ZDT1.space, budget=3000, population_size=20, seed=seed),
        np.random.default_rng(seed + 1),
    )
    running, now = [], 0.0
    while not opt.done:
        batch = opt.ask(32 - len(running))
        for point_id, values in zip(batch.ids, ZDT1(batch.x), strict=True):
            heapq.heappush(running, (now + rng.lognormal(), point_id, values))
        assert len(running) == min(32, 3000 - opt.evaluations)
        now, point_id, values = heapq.heappop(running)
        opt.tell(point_id, values)
    assert igd_plus(opt.front.values, ZDT1.front(100)) < 0.1  # random search reaches about 0.4


@pytest.mark.parametrize("variation", ["dsbx5", "de"])
def test_no_child_repeats_its_parent_even_in_a_corner(algorithm, variation, small):
    opt = algorithm(asktell.Box(0, 1, 4), variation=variation, **small)
    opt.observe([[0, 1, 0, 1]] * 20, np.zeros((20, 2)))
    assert (opt.ask(500).x != [0, 1, 0, 1]).any(axis=1).all()


def test_mutation_reaches_other_choices(algorithm, small):
    space = asktell.Space({"kind": asktell.Choice(["a", "b", "c"])})
    opt = algorithm(space, **small)
    opt.observe([{"kind": "b"}] * 20, np.zeros((20, 2)))
    assert np.mean([params["kind"] != "b" for params in opt.ask(500).params]) > 0.3


def test_moead_spreads_again_after_gathering_at_one_end(small):
    problem = multi.zdt(2, 3)
    opt = asktell.MOEAD(problem.space, budget=2000, variation="sbx", **small)
    gathered = np.linspace([0, 0, 0], [1e-9, 1e-9, 0], 20)
    opt.observe(gathered, problem(gathered))
    assert igd_plus(solve(opt, problem).values, problem.front(100)) < 0.03


@pytest.mark.parametrize(("size", "m"), [(2, 2), (3, 6), (7, 3), (23, 4)])
def test_any_population_size_goes_with_any_number_of_objectives(algorithm, size, m):
    problem = multi.dtlz(2, m, m + 1)
    front = solve(
        algorithm(problem.space, n_objectives=m, population_size=size, budget=10 * size, seed=1), problem
    )
    assert 1 <= len(front.x) <= size
    assert front.values == pytest.approx(problem(front.x))


@pytest.mark.parametrize("name", ["NSGA2", "MOEAD"])
def test_255_objectives_work(name, small):
    problem = multi.dtlz(2, 255)
    opt = getattr(asktell, name)(problem.space, n_objectives=255, budget=100, **small)
    front = solve(opt, problem)
    assert front.values == pytest.approx(problem(front.x))


@pytest.mark.parametrize(
    ("name", "settings", "message"),
    [
        ("SMSEMOA", {"n_objectives": 7}, "SMSEMOA must be at most 6"),
        ("NSGA2", {"n_objectives": 1}, "at least 2"),
        ("NSGA2", {"variation": "blx"}, "'dsbx5', 'de'"),
        ("NSGA2", {"eta": 15, "variation": "dsbx5"}, "needs variation='sbx'"),
        ("MOEAD", {"variation": "de", "population_size": 3}, "at least 4"),
        ("MOEAD", {"neighbors": 1}, "neighbors"),
        ("SMSEMOA", {"offset": 0}, "offset"),
    ],
)
def test_bad_settings_are_named(name, settings, message):
    with pytest.raises(ValueError, match=message):
        getattr(asktell, name)(ZDT1.space, **settings)
