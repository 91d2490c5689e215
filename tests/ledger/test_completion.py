"""Enqueued points of which only some parameters are given."""

import numpy as np
import pandas as pd
import pytest

import asktell
from asktell import Box, Choice, Integer, Real, Space
from asktell.checkpoint import dumps, loads
from tests.ledger.test_ledger import Witness

SPACE = Space(
    {
        **dict.fromkeys("abc", Real(0, 1)),
        "lr": Real(1e-6, 1, log=True),
        "n": Integer(0, 100, step=5),
        "heads": Integer(1, 16),
        "solver": Choice(["adam", (1, 2), "sgd"]),
        "momentum": Real(0, 1, step=0.1, when="solver == 'sgd'"),
        "damping": Real(0, 1, when="momentum > 0.85"),
    },
    rules=["a + b + c == 1", "a < b", "n % heads == 0", "lr * n <= 10"],
)


@pytest.mark.parametrize(
    "given",
    [
        {"lr": 0.0047},
        {"lr": 0.9, "heads": 5},
        {"a": 0.499},
        {"a": 0.25, "b": 0.75},
        {"a": 0.166667, "b": 0.5, "c": 0.333334},
        {"heads": 13, "solver": (1, 2)},
        {"momentum": 0.3},
        {"damping": 0.5},
    ],
    ids=str,
)
def test_the_given_values_go_out_exactly_in_a_point_of_the_space(given, seed):
    opt = asktell.DE(SPACE, seed=seed)
    for _ in range(2):
        opt.enqueue([given] * 2)
        batch = opt.ask(2)
        assert all(given.items() <= params.items() for params in batch.params)
        np.testing.assert_array_equal(SPACE.to_x(batch.params), batch.x)
        assert "c" in given or np.allclose(batch.x[:, :3].sum(axis=1), 1, rtol=0, atol=1e-9)
        opt.tell(batch, [1, 2])


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({}, "at least one parameter"),
        ({"solvr": "sgd"}, "did you mean 'solver'"),
        ({"solver": "newton"}, "must be one of"),
        ({"a": 2}, "a = 2.0 is outside"),
        ({"a": np.nan}, "a = nan is outside"),
        ({"n": 7}, "steps of 5"),
        ({"a": 0.6}, "no point was found with a = 0.6 that satisfies .*'a < b'"),
        ({"n": 5, "heads": 2}, "with n = 5, heads = 2 that satisfies 'n % heads == 0'$"),
        (
            {"solver": "adam", "momentum": 0.5},
            "solver = 'adam', momentum = 0.5 that satisfies \"solver == 'sgd'\"$",
        ),
        ({"solver": "adam", "damping": 0.5}, "momentum > 0.85"),
    ],
)
def test_an_impossible_request_is_refused_at_once_and_changes_nothing(given, cause):
    before = dumps(opt := asktell.DE(SPACE))
    with pytest.raises(ValueError, match=cause):
        opt.enqueue([{"lr": 0.1}, given])
    assert dumps(opt) == before


def test_a_row_must_be_whole():
    with pytest.raises(ValueError, match="x1 = nan"):
        asktell.DE(Box(0, 1, 2)).enqueue([0.5, np.nan])


def test_the_rest_is_that_of_the_best_result_when_the_point_goes_out_and_then_differs(seed):
    opt = asktell.DE(Box(-np.inf, np.inf, 3, init=Box(0, 1)), seed=seed)
    opt.enqueue(pd.DataFrame({"x1": [7] * 4}))
    opt.observe([[0.1, 0.2, 0.3], [0.4, 0.5, 0.6]], [2, 1])
    points = []
    for _ in range(4):
        opt.fail(batch := opt.ask(1))
        points.append(tuple(batch.x[0]))
    assert points[0] == (0.4, 7, 0.6) and len(set(points)) == 4
    np.testing.assert_allclose(points, [points[0]] * 4, atol=0.02)


def test_with_several_objectives_the_rest_is_that_of_the_nearest_point_of_the_front():
    opt = asktell.NSGA2(Box(0, 1, 2))
    opt.observe([[0, 0.2], [1, 0.4], [0.8, 0.9]], [[0, 1], [1, 0], [2, 2]])
    opt.enqueue([{"x0": 0.8}, {"x0": 0.1}])
    assert opt.ask(2).x.tolist() == [[0.8, 0.4], [0.1, 0.2]]


class Choosing(Witness):
    def _complete(self, genes, run):
        self.seen.append((genes, run.waiting))
        return np.array([0.0, 0.25 * len(self.seen)])


def test_a_strategy_may_choose_the_rest_which_is_then_repaired():
    opt = asktell.Optimizer(Box(0, 1, 2, rules=["x0 + x1 <= 1"]))
    opt._strategy = strategy = Choosing()
    opt.enqueue([{"x0": 0.7}, {"x0": 0.7}, {"x0": 0.5, "x1": 0.5}])
    np.testing.assert_allclose(opt.ask(3).x, [[0.7, 0.25], [0.7, 0.3], [0.5, 0.5]])
    genes, waiting = strategy.seen[1]
    np.testing.assert_array_equal(genes, [0.7, np.nan])
    assert waiting.tolist() == [[0.7, 0.25], [0.5, 0.5]]


def test_what_is_left_may_be_fixed():
    opt = asktell.DE(Box([0, 2], [1, 2], rules=["x0 * x1 <= 1"]))
    opt.enqueue([{"x0": 0.5}, {"x1": 2}])
    first, second = opt.ask(2).x.tolist()
    assert first == [0.5, 2] and second[0] <= 0.5
    with pytest.raises(ValueError, match="no point was found"):
        opt.enqueue({"x0": 0.75})
    assert len(loads(dumps(opt)).ask(1)) == 1
