"""Outputs that are lists, and limits that a model sees element by element."""

import numpy as np
import pandas as pd
import pytest

import asktell
from asktell import Box
from asktell._ledger.goals import Goals
from asktell._ledger.limits import MAX_COLUMNS
from asktell.checkpoint import dumps, loads
from tests.ledger.test_ledger import Witness

BOX = Box(0, 1, 2)
OUTPUTS = {
    "m": 1,
    "s": [3, 1, 2],
    "d": np.array([1, -4.0]),
    "cap": (4, 2, 1),
    "a": 5,
    "b": -6,
    "ok": [True, False],
}


class Watched(asktell.Optimizer):
    _models_elements = True

    def __init__(self, space=BOX, **settings):
        super().__init__(space, **{"objectives": "m", **settings})
        self._strategy = self._new_strategy()

    def _new_strategy(self):
        return Witness()

    def columns(self):
        """Those of each result so far, in their own units."""
        return (
            np.vstack([evidence.constraints for evidence in self._strategy.seen]) * self._ledger.scales.scales
        )


@pytest.mark.parametrize(
    ("objective", "value"),
    [
        ("max(s)", 3),
        ("min(s - cap)", -1),
        ("mean(s * a)", 10),
        ("sum(d ** 2) + m", 18),
        ("sum(max(s, cap, 1.5))", 8),
        ("max(a)", 5),
        ("mean(a, b, m) + sum(a, m)", 6),
        ("sum(s > 1.5)", 2),
        ("mean(s if ok_too else cap)", 2),
    ],
)
def test_lists_combine_element_by_element_and_are_reduced(objective, value):
    opt = asktell.DE(BOX, objectives=objective)
    opt.tell(opt.ask(1), OUTPUTS | {"ok_too": True})
    assert opt.best.value == value


@pytest.mark.parametrize(
    ("limit", "columns"),
    [
        ("s <= 2.5", [0.5, -1.5, -0.5]),
        ("s >= 2", [-1, 1, 0]),
        ("s <= cap", [-1, -1, 1]),
        ("max(s) <= 2", [1, -1, 0]),
        ("2 >= max(a, b, m)", [3, -8, -1]),
        ("min(a, b) >= 1", [-4, 7]),
        ("max(abs(d)) <= 1", [0, -5, -2, 3]),
        ("abs(b) <= 1", [-7, 5]),
        ("max(s) / 2 - 1 <= 0", [0.5, -0.5, 0]),
        ("max(s) <= a", [-2, -4, -3]),
        ("max(s) / a <= 1", [-0.4, -0.8, -0.6]),
        ("-min(s)", [-3, -1, -2]),
        ("b * min(s) <= 0", [-18, -6, -12]),
        ("6 / max(s) >= 3", [1, -3, 0]),
        ("max(max(s), a) <= 4", [-1, -3, -2, 1]),
        ("max(d) - min(d) <= 1", [-1, 4, -6, -1]),
        ("max(s) <= min(d)", [2, 7, 0, 5, 1, 6]),
        ("log2(max(abs(d))) <= 1", [-1, 1]),
        ("max(s) ** 2 <= 1", [8, 0, 3]),
        ("max(b, 0) <= 0", [-6]),
        ("s < 3", [np.spacing(3.0), -2, -1]),
        ("s <= 1 or cap >= 3", [-1, 0, 1]),
        ("ok == True", [-1, 1]),
        ("sqrt(max(d)) <= 0.5", [0.5, 0.5]),
        # One element decides these, or all together.
        ("max(s) >= 4", [1]),
        ("abs(b) >= 1", [-5]),
        ("mean(s) <= 1", [1]),
    ],
)
def test_a_limit_is_one_figure_for_the_user_and_a_column_for_each_element_and_side_for_a_model(
    limit, columns
):
    opt = Watched(constraints=limit)
    opt.tell(opt.ask(1), OUTPUTS)
    np.testing.assert_allclose(opt.columns(), [columns], rtol=1e-12)
    assert (opt.n_constraints, opt.best.feasible) == (1, max(columns) <= 0)
    assert opt.best.constraints.tolist() == [pytest.approx(max(columns) if "0) <=" not in limit else 0)]


@pytest.mark.parametrize("limit", ["h == 0 +- 0.25", "abs(h) <= 0.25"])
def test_the_two_sides_of_an_equality_share_their_scale(limit):
    opt = Watched(constraints=["g <= 9", limit])
    opt.tell(opt.ask(1), {"m": 0, "g": 0, "h": 2.25})
    assert sorted(opt._strategy.seen[0].constraints[0, 1:]) == [-1.25, 1]


def test_whatever_the_lengths_the_worst_column_is_the_limits_excess():
    rng = np.random.default_rng(0)
    limits = [
        "max(abs(s)) <= 1",
        "a * max(s) - min(s) / a <= 1",
        "1 / max(s, a) <= max(s) ** 2",
        "s < a or s > 1",
    ]
    for first in (1, 3, 5000):
        for limit in limits:
            opt = Watched(constraints=limit)
            results = [{"m": 0, "a": rng.normal(), "s": rng.normal(size=n)} for n in (first, 1, 2, 7, 7, 300)]
            for result in results:
                opt.tell(opt.ask(1), result)
            excess = Goals(BOX, "m", limit).measure(results, np.zeros((6, 2)))[1][:, 0]
            assert opt.columns().shape[1] <= MAX_COLUMNS
            np.testing.assert_allclose(opt.columns().max(axis=1).clip(0), excess.clip(0))


def test_failures_and_points_from_before_the_first_list_reach_the_new_strategy():
    opt = Watched(constraints="s <= 2", budget=5)
    batch = opt.ask(5)
    opt.fail(batch[0])
    opt.tell(batch[1], {"m": 1, "s": [1, np.nan, None]})
    opt.release(batch[2])
    opt._strategy.seen.clear()  # which a checkpoint could not hold
    opt = loads(dumps(opt))
    opt.tell(batch[4], OUTPUTS)
    assert (opt.pending.ids.tolist(), opt.ask(9).ids.tolist()) == ([3], [2])
    opt.tell(batch[2:4], [OUTPUTS, OUTPUTS | {"s": 1}])
    np.testing.assert_allclose(opt.columns()[2:], [[1, -1, 0], [1, -1, 0], [-1, -1, -1]])
    assert (opt.failures, opt.done, opt.best.id) == (2, True, 3)


@pytest.mark.parametrize("n", [1, 3])
@pytest.mark.parametrize(
    "form", [list, pd.DataFrame, lambda rows: {k: np.array([r[k] for r in rows]) for k in rows[0]}]
)
@pytest.mark.parametrize("length", [1, 3])
def test_lists_come_in_dicts_in_columns_or_in_a_frame(form, n, length):
    opt = asktell.DE(BOX, objectives="m", constraints="s <= 5")
    opt.tell(opt.ask(n), form([{"m": -i, "s": [3.0 * i + j for j in range(length)]} for i in range(n)]))
    assert opt.best.constraints.tolist() == [3 * min(n - 1, 1) + length - 1 - 5]
    opt.tell(opt.ask(1), {"m": -9, "s": [4.0] * length})
    assert opt.best.outputs["s"] == [4] * length


def test_a_fit_may_limit_and_reduce_the_list_of_its_residuals():
    opt = Watched(objectives="s - mean(s)", n_residuals=3, constraints="s <= 2")
    opt.tell(opt.ask(1), OUTPUTS)
    assert (opt.best.residuals.tolist(), opt._strategy.seen[0].residuals.tolist()) == (
        [1, -1, 0],
        [[1, -1, 0]],
    )


@pytest.mark.parametrize(
    ("outputs", "cause"),
    [
        ({"s": []}, "'s' must be a number or a flat list of numbers, but is empty"),
        ({"s": [[1, 2], [3, 4]]}, r"flat list of numbers, but has the shape \(2, 2\)"),
        ({"s": [[1, 2], 3]}, "'s' must be real numbers"),
        ({"s": [1, "2", 3]}, "'s' must be real numbers"),
        ({"s": {1, 2, 3}}, "'s' must be real numbers"),
        ({"s": [1, 2]}, "s <= cap combines lists of different lengths: s has 2, cap has 3"),
        ({"m": [1, 2]}, r"a list of 2: reduce it, as in max\(m\)"),
        ({"a": [True, False]}, "write a == True"),
    ],
)
def test_a_bad_list_is_refused_and_changes_nothing(outputs, cause):
    opt = Watched(constraints=["s <= cap", "a"])
    batch, before = opt.ask(2), dumps(opt)
    with pytest.raises(ValueError, match=cause):
        opt.tell(batch, [OUTPUTS, OUTPUTS | outputs])
    assert dumps(opt) == before
