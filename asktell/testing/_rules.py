"""Checks of rules, steps, conditions and named outputs."""

from typing import Any

import numpy as np

from asktell.checkpoint import dumps, loads
from asktell.optimizer import Optimizer
from asktell.space import Box, Choice, Integer, Real, Space
from asktell.testing._check import check, check_convergence, refused
from asktell.testing._subject import OPTIMUM, Subject, drive, kept, require, step, told

_RULED = Space(
    {
        "a": Real(0, 1),
        "b": Real(0, 1),
        "c": Real(0, 1),
        "t": Real(0.1, 3, log=True, step=0.1),
        "n": Integer(0, 100, step=5),
        "solver": Choice(["sgd", "adam"]),
        "momentum": Real(0, 1, when="solver == 'sgd'"),
    },
    rules=["a + b + c == 1", "b < a", "t * n >= 40"],
)
_POINT = {"a": 0.5, "b": 0.2, "c": 0.3, "t": 2.3, "n": 60, "solver": "adam"}


def _assert_valid(p: dict[str, Any]) -> None:
    assert abs(p["a"] + p["b"] + p["c"] - 1) <= 1e-9 and p["b"] < p["a"] and p["t"] * p["n"] >= 40, p
    assert p["t"] == round(p["t"], 1) and p["n"] % 5 == 0, p
    assert ("momentum" in p) == (p["solver"] == "sgd"), p


@check
def rules_steps_and_conditions_hold_for_every_point(subject: Subject) -> None:
    opt = subject.make(_RULED, budget=subject.first_batch_size + 20, x0=_POINT)
    with refused("b < a"):
        opt.enqueue(_POINT | {"a": 0.35, "b": 0.35})
    params = step(opt).params
    assert params[0] == _POINT
    twin = loads(dumps(opt))
    while not opt.done:
        batch = step(opt, 10)
        np.testing.assert_array_equal(batch.x, step(twin, 10).x)
        np.testing.assert_array_equal(batch.x, _RULED.to_x(batch.params))
        params += batch.params
    for point in [*params, *_RULED.to_params(kept(opt)[0])]:
        _assert_valid(point)


@check_convergence
def an_optimum_on_the_boundary_of_a_rule_is_found(subject: Subject) -> None:
    # The optimum moves by 1 along each of two variables, so no value is below 2.
    space = Box(-5, 5, 3, rules=[f"x1 + x2 <= {OPTIMUM[1:].sum() - 2:.1f}"])
    if subject.has_one_objective:
        opt = subject.make(space, budget=subject.converging().budget, target=2.02)
        drive(opt)
        require(kept(opt)[1].item() <= 2.02, "the best value is above 2.02")
    else:
        opt = subject.make(space, budget=subject.long_enough + 3 * subject.first_batch_size)
        drive(opt, n=20)
        error = np.median(np.abs(kept(opt)[0][:, 1:] - OPTIMUM[1:] + 1))
        require(error < 0.4, "the front is far from the true one")


@check
def a_small_space_with_rules_ends_only_when_all_of_it_is_known(subject: Subject) -> None:
    parameters: dict[str, Any] = {"n": Integer(0, 10, step=5), "t": Real(0, 0.3, step=0.1, when="n > 0")}
    opt = subject.make(Space(parameters, rules=["t * n < 2"]), budget=20)
    points = {tuple(row) for row in drive(opt).tolist()}
    every = {(0, 0), (5, 0), (5, 0.1), (5, 0.2), (5, 0.3), (10, 0), (10, 0.1)}
    assert points <= every if opt.evaluations == 20 else points == every and opt.exhausted


def _outputs(opt: Optimizer, x: np.ndarray, unit: float) -> list[dict[str, float]]:
    values = told(opt, x).reshape(len(x), -1).tolist()
    return [
        {"f": f[0], "second": f[-1], "stress": unit * (row[1] + 8), "gap": (row[2] + 1) / unit}
        for f, row in zip(values, x.tolist(), strict=True)
    ]


@check
def limits_on_named_outputs_work_alike_in_any_units(subject: Subject) -> None:
    objectives = ["f"] if subject.has_one_objective else ["f", "second"]
    # A power of two changes no digit.
    units, rng = (1.0, 2.0**30), np.random.default_rng(7)
    plain, other = (
        subject.make(
            budget=2 * subject.first_batch_size + 25,
            objectives=objectives,
            constraints=[f"stress <= {7 * unit}", "gap <= 0"],
        )
        for unit in units
    )
    any_feasible = False
    while not plain.done:
        batch, twin = plain.ask(), other.ask()
        any_feasible |= bool((batch.x[:, 1:] <= -1).all(axis=1).any())
        np.testing.assert_array_equal(batch.x, twin.x)
        plain.tell(batch, _outputs(plain, batch.x, units[0]))
        for half in np.array_split(rng.permutation(len(twin)), min(2, len(twin))):
            other.tell(twin[half], _outputs(other, twin.x[half], units[1]))
    x = kept(plain)[0]
    assert (x[:, 1:] <= -1).all() == any_feasible
    if subject.has_one_objective:
        assert plain.best is not None and plain.best.outputs == _outputs(plain, x, 1.0)[0]
