import numpy as np
import pandas as pd
import pytest

import asktell
from asktell import Box, Choice, Real, Space
from asktell._ledger.goals import Goals
from asktell._ledger.recent import Recent, unpack
from asktell._ledger.recipe import settings_of
from asktell.algorithms._choose import make_optimizer
from asktell.checkpoint import dumps, loads

SPACE = Space(
    {"width": Real(0, 10), "kind": Choice(["solid", "tube"]), "wall": Real(0, 1, when="kind == 'tube'")}
)
SOLID = SPACE.to_x({"width": 4, "kind": "solid"})
BOX = Box(0, 1, 2)


def beam(**settings):
    return asktell.CMAES(
        SPACE, **{"seed": 1, "objectives": "mass", "constraints": "stress <= 250", **settings}
    )


@pytest.mark.parametrize(
    ("constraint", "excess"),
    [
        ("fc<=1000", {"fc<=1000": -100}),
        ("fc >= 1000", {"fc >= 1000": 100}),
        ("800 <= fc <= 850", {"800 <= fc": -100, "fc <= 850": 50}),
        ("fc == 1000 +- 5%", {"fc >= 950": 50, "fc <= 1050": -150}),
        ("gain == 0.3 ± 0.1", {"gain >= 0.2": 0, "gain <= 0.4": -0.2}),
        ("fc == 200 * width +/- 1", {"fc >= 200 * width - 1": -101, "fc <= 200 * width + 1": 99}),
        ("fc", {"fc": 900}),
        ("1000 - fc", {"1000 - fc": 100}),
        ("fc < 800 or fc > 950", {"fc < 800 or fc > 950": 50}),
        ("not fc > 1000", {"not fc > 1000": -100}),
        ("fc < 900", {"fc < 900": np.spacing(900.0)}),
        ("status == 'ok'", {"status == 'ok'": -1}),
        ("status in ['done', 'fine']", {"status in ['done', 'fine']": 1}),
        ("converged == True", {"converged == True": -1}),
        ("fc > 1 if converged else True", {"fc > 1 if converged else True": -1}),
        ("not converged", {"not converged": 1}),
        ("fc * wall <= 1", {"fc * wall <= 1": 0}),
        ("`v(out)` <= 2", {"`v(out)` <= 2": 1}),
    ],
)
def test_a_limit_has_a_name_and_an_excess_in_its_own_unit(constraint, excess):
    goals = Goals(SPACE, "fc / width", constraint)
    outputs = {"fc": 900, "gain": 0.2, "status": "ok", "converged": True, "v(out)": np.float32(3)}
    values, found = loads(dumps(beam(objectives="fc / width", constraints=constraint)))._ledger.goals.measure(
        [outputs], SOLID
    )
    assert values.tolist() == [225]
    assert dict(zip(goals.limits, found[0].tolist(), strict=True)) == excess


def test_bounds_give_back_the_limited_quantity():
    goals = Goals(SPACE, "m", ["fc >= 1000", "2 * s <= 5"])
    excess = goals.measure([{"m": 0, "fc": 900, "s": 1}], SOLID)[1][0]
    assert [limit + sign * e for (sign, limit), e in zip(goals.bounds, excess, strict=True)] == [900, 2]


@pytest.mark.parametrize("n", [1, 3])
@pytest.mark.parametrize(
    "form", [list, pd.DataFrame, lambda rows: {k: np.array([r[k] for r in rows]) for k in rows[0]}]
)
def test_results_come_as_dicts_as_columns_or_as_a_frame(form, n):
    opt = beam()
    batch = opt.ask(n)
    rows = [{"mass": 5.0 - i, "stress": 200.0 + 50 * i, "note": f"run {i}"} for i in range(n)]
    opt.tell(batch, form(rows))
    best = min(n - 1, 1)
    assert (opt.best.id, opt.best.outputs, opt.best.constraints.tolist()) == (
        best,
        rows[best],
        [50 * best - 50],
    )


def test_none_and_nan_are_failures_but_not_in_an_output_that_is_only_kept():
    opt = beam()
    failures = [None, np.nan, {"mass": None}, {"mass": 1, "stress": np.nan}, {"mass": np.inf, "stress": 1}]
    opt.tell(opt.ask(6), [*failures, {"mass": 2, "stress": 1, "spare": None}])
    opt.fail(opt.ask(2))
    assert (opt.failures, opt.best.id) == (7, 5)


def test_the_bests_outputs_are_a_copy_that_a_checkpoint_holds():
    opt, curve = beam(), np.arange(3.0)
    opt.observe(SOLID, {"mass": 1, "stress": 2, "curve": curve, "more": {"a": (1, 2)}, "solver": object})
    curve[:] = opt.best.outputs["curve"][:] = 0
    outputs = loads(dumps(opt)).best.outputs
    assert (outputs["curve"].tolist(), outputs["more"], outputs["solver"]) == (
        [0, 1, 2],
        {"a": [1, 2]},
        repr(object),
    )


@pytest.mark.parametrize(
    ("settings", "told", "cause"),
    [
        (
            {},
            [{"mass": 1, "Stres": 2}],
            "'stress' is missing from a result that has mass, Stres; did you mean 'Stres'",
        ),
        ({"objectives": "mass / widht"}, [{"mass": 1, "stress": 2}], "did you mean 'width'"),
        ({}, [{"mass": "1 kg", "stress": 2}], "the output 'mass' must be real numbers"),
        ({}, [{"mass": [1, 2], "stress": 2}], "must be one number"),
        ({}, [[{"mass": 1, "stress": 2}] * 2], "2 results were told for 1"),
        ({}, [12.5, [1500]], "as a dict with the outputs mass, stress"),
        ({}, [{"mass": 1, "stress": 2}, [0]], "tell only the dicts"),
        ({"constraints": "ok"}, [{"mass": 1, "ok": True}], "write ok == True"),
        ({"objectives": "width"}, [{"width": 99, "stress": 2}], "both a parameter"),
        ({"objectives": None, "constraints": None}, [{"mass": 1}], "made with objectives="),
        ({"n_residuals": 3}, [{"mass": [1, 2], "stress": 2}], "must hold 3 numbers"),
        ({"n_residuals": 3}, [{"mass": 1, "stress": 2}], "n_residuals is 3"),
    ],
)
def test_a_bad_result_is_refused_and_changes_nothing(settings, told, cause):
    opt = beam(**settings)
    batch, before = opt.ask(1), dumps(opt)
    with pytest.raises(ValueError, match=cause):
        opt.tell(batch, *told)
    assert dumps(opt) == before


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"objectives": None}, "need a named objective"),
        ({"objectives": "mass <= 3"}, "an objective is a quantity"),
        ({"objectives": "mass * wall"}, r"write \(wall if kind == 'tube' else 0\)"),
        ({"objectives": ["mass", "cost"]}, "CMAES is for 1 objective"),
        ({"constraints": "gain == 20"}, "needs a tolerance"),
        ({"constraints": "1 < 2"}, "names no output"),
        ({"constraints": "kind == 'tub'"}, "did you mean 'tube'"),
        ({"constraints": [len]}, "constraints must be text"),
        ({"n_constraints": 2}, "leave out n_constraints"),
    ],
)
def test_bad_goals_are_refused(settings, cause):
    with pytest.raises(ValueError, match=cause):
        beam(**settings)


def test_named_objectives_imply_their_number_also_in_a_successor():
    settings = {
        "objectives": ["a", "b", "a * b"],
        "constraints": ["0 <= c <= 1"],
        "maximize": [True, False, False],
    }
    for opt in (
        asktell.NSGA2(BOX, **settings),
        asktell.Auto(BOX, **settings),
        make_optimizer(None, BOX, 1, {}, settings),
    ):
        successor = make_optimizer(type(opt), BOX, 3, {}, settings_of(opt))
        successor.tell(successor.ask(1), {"a": 2, "b": 3, "c": 1})
        assert (successor.n_constraints, successor.front.values.tolist()) == (2, [[2, 3, 6]])


@pytest.mark.parametrize("n", [1, 2])
def test_residuals_may_be_an_expression_of_vectors(n):
    opt = asktell.CMAES(BOX, objectives="(model - data) / sd", constraints="sd <= 3", n_residuals=2)
    opt.tell(opt.ask(n), {"model": [[3, 9]] * n, "data": np.ones((n, 2)), "sd": [2] * n})
    assert (opt.best.value, opt.best.residuals.tolist()) == (17, [1, 4])
    opt.tell(opt.ask(1), {"model": [1, 3], "data": 1, "sd": 2})
    assert opt.best.value == 1


def test_while_nothing_is_feasible_the_best_misses_its_limits_by_the_least_share():
    opt = beam(constraints=["stress <= 2e8", "bend <= 1e-3"])
    opt.tell(opt.ask(2), [{"mass": 1, "stress": 2e8, "bend": 2e-3}, {"mass": 1, "stress": 2.1e8, "bend": 0}])
    assert (opt.best.id, opt.best.feasible) == (1, False)


def test_limits_of_zero_in_unlike_units_are_met_as_quickly_as_scaled_ones(seed):
    def evaluations(named):
        settings = {"objectives": "x0", "constraints": ["g", "h"]} if named else {"n_constraints": 2}
        opt = asktell.CMAES(Box(-5, 5, 4), seed=seed, budget=3000, target=5, **settings)
        while not opt.done:
            x = (batch := opt.ask()).x
            g, h = (
                1e9 * (np.abs(x[:, 1] - x[:, 0] ** 2) - 1e-3),
                1e-3 * (((x[:, [0, 2, 3]] - 1) ** 2).sum(1) - 0.01),
            )
            opt.tell(batch, {"g": g, "h": h}) if named else opt.tell(batch, x[:, 0], np.column_stack([g, h]))
        return opt.evaluations

    assert evaluations(True) < 0.75 * evaluations(False)


def test_the_recent_sample_is_the_best_and_the_latest_whenever_it_was_sorted_out():
    rng, recent = np.random.default_rng(0), Recent(400)
    values = rng.integers(30, size=600) - np.arange(600.0) // 50
    values[rng.random(600) < 0.1] = np.inf
    for ids in np.split(np.arange(600), 200):
        recent.add(
            ids, ids[:, None] * 1.0, values[ids], None, [{"i": i, "v": [i], "long": [i] * 99} for i in ids]
        )
    best = values.argsort(kind="stable")[:8].tolist()
    expected = sorted(best + [i for i in range(600) if i not in best and values[i] < np.inf][-8:])
    kept = recent.kept()
    assert kept.ids.tolist() == kept.x.ravel().tolist() == expected
    assert list(map(unpack, kept.outputs)) == [{"i": i, "v": [i]} for i in expected]
