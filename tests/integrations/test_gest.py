import enum
import math

import gest_api
import numpy as np
import pytest
from gest_api.vocs import VOCS, ContinuousVariable

import asktell
from asktell.integrations import GestGenerator

PLANE = {"x": [-5, 5], "y": [-5, 5]}


def generator(variables=PLANE, objectives=None, settings=None, seed=1, **fields):
    vocs = VOCS(variables=variables, objectives=objectives or {"f": "MINIMIZE"}, **fields)
    return GestGenerator(vocs, seed=seed, **(settings or {}))


def distance(point):
    return (point["x"] - 2) ** 2 + (point["y"] - 2) ** 2


def run(gen, simulate, rounds):
    for _ in range(rounds):
        gen.ingest([point | simulate(point) for point in reversed(gen.suggest())])
    gen.finalize()
    return gen.optimizer


def test_it_suggests_exactly_as_many_points_as_asked_even_past_the_budget():
    gen = generator(constants={"alpha": 0.5}, settings={"budget": 5})
    points = gen.suggest(3) + gen.suggest(np.int64(40))
    assert isinstance(gen, gest_api.Generator) and gen.returns_id
    assert [point["_id"] for point in points] == list(range(43))
    assert all(set(point) == {"x", "y", "alpha", "_id"} and point["alpha"] == 0.5 for point in points)


@pytest.mark.parametrize("drop_ids", [False, True])
def test_the_run_is_that_of_the_algorithm(drop_ids):
    opt = asktell.CMAES({name: asktell.Real(-5, 5) for name in PLANE}, seed=1, maximize=True)
    for _ in range(10):
        batch = opt.ask()
        opt.tell(batch, [-distance(params) for params in batch.params])
    gen = generator(objectives={"f": "MAXIMIZE"}, settings={"algorithm": "cmaes"})
    ours = run(gen, lambda p: {"f": -distance(p), "_id": None if drop_ids else p["_id"]}, 10)
    assert (ours.best.params, len(ours.pending)) == (opt.best.params, 0)


def test_discrete_and_integer_variables_keep_their_types(seed):
    gen = generator(
        {"n": ContinuousVariable(domain=[0.5, 9], dtype=int), "metal": {"tin", "gold", 3}}, seed=seed
    )
    best = run(gen, lambda p: {"f": p["n"] + (p["metal"] != "gold")}, 30).best.params
    assert best == {"n": 1, "metal": "gold"} and type(best["n"]) is int


@pytest.mark.parametrize(
    ("constraint", "x"), [(["LESS_THAN", 1], 1), (["GREATER_THAN", 3], 3), (["BOUNDS", -1, 0.5], 0.5)]
)
def test_each_kind_of_constraint_means_what_the_standard_checks(constraint, x, seed):
    gen = generator(constraints={"c": constraint}, seed=seed)
    best = run(gen, lambda p: {"f": distance(p), "c": p["x"]}, 100).best
    assert best.x == pytest.approx([x, 2], abs=0.05)
    for c in (x - 1, x, x + 1, math.inf, -math.inf):
        gen = generator(constraints={"c": constraint})
        gen.ingest([{"x": 0, "y": 0, "f": 0, "c": c}])
        assert gen.optimizer.best.feasible == gen.vocs.constraints["c"].check(c)


def test_several_objectives_give_a_front(seed):
    gen = generator(objectives={"near": "MINIMIZE", "left": "MAXIMIZE"}, settings={"budget": 100}, seed=seed)
    front = run(gen, lambda p: {"near": distance(p), "left": -p["x"]}, 100).front
    assert (front.x[:, 0].min(), front.x[:, 0].max()) == pytest.approx((-5, 2), abs=0.2)
    assert np.median(np.abs(front.x[:, 1] - 2)) < 0.3


def test_failures_and_foreign_points_are_taken_as_hosts_send_them():
    gen = generator()
    first, second, third = gen.suggest(3)
    results = [first | {"f": None}, second | {"xopt_error": True}, third | {"f": 5, "_id": 2.0}]
    with pytest.warns(UserWarning, match="x = 7.0 is outside"):
        gen.ingest([*results, {"x": 1, "y": 1, "f": 2, "_id": math.nan}, {"x": 7, "y": 1, "f": 0}])
    assert (gen.optimizer.evaluations, gen.optimizer.failures, gen.optimizer.best.value) == (3, 2, 2)


def test_a_result_that_its_host_marks_as_failed_is_never_the_best():
    gen = generator()
    first, second = gen.suggest(2)
    gen.ingest([first | {"f": 0, "xopt_error": True}, second | {"f": 3, "xopt_error": math.nan}])
    assert (gen.optimizer.failures, gen.optimizer.best.value) == (1, 3)


@pytest.mark.parametrize(
    ("bad", "message"), [({"_id": 99, "f": 1}, "99 is unknown"), ({"x": 0, "y": 0}, "lacks 'f'")]
)
def test_a_refused_ingest_changes_nothing(bad, message):
    gen = generator()
    with pytest.raises(ValueError, match=message):
        gen.ingest([gen.suggest(1)[0] | {"f": 1}, {"x": 0, "y": 0, "f": 0}, bad])
    assert gen.optimizer.best is None


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"objectives": {"f": "EXPLORE"}}, "MINIMIZE or MAXIMIZE"),
        ({"variables": {"t": "CONTEXTUAL"}}, "variable t: a ContextualVariable"),
        ({"variables": {"t": [0, math.inf]}}, "variable t: .*finite"),
        ({"variables": {"t": ContinuousVariable(domain=[0, 1], dtype=(float, (3,)))}}, "t is an array"),
    ],
)
def test_a_vocs_that_cannot_be_optimised_is_refused(fields, message):
    with pytest.raises(ValueError, match=message):
        generator(**fields)


def test_a_failed_trial_of_optimas_is_a_failure():
    generator = GestGenerator(VOCS(variables={"x": [-5, 5]}, objectives={"f": "MINIMIZE"}), seed=1)
    status = enum.Enum("TrialStatus", "COMPLETED FAILED")
    first, second = generator.suggest(2)
    generator.ingest([first | {"_status": status.FAILED}])
    assert generator.optimizer.failures == 1
    with pytest.raises(ValueError, match="lacks 'f'"):
        generator.ingest([second | {"_status": status.COMPLETED}])


def test_a_used_up_space_still_gives_points():
    generator = GestGenerator(
        VOCS(variables={"x": {1, 2, 3}}, objectives={"f": "MINIMIZE"}), budget=2, seed=1
    )
    points = generator.suggest(5)
    assert len(points) == 5 and {point["x"] for point in points} == {1, 2, 3}
