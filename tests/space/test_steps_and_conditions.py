import pickle
from collections import Counter
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import asktell
from asktell import Box, Choice, Integer, Real, Space
from tests.seeds import SIGNIFICANCE

NESTED = Space(
    {
        "damping": Real(0.1, 1, when="nesterov"),
        "solver": Choice(["sgd", "adam"]),
        "nesterov": Choice([False, True], when="momentum > 0.5"),
        "momentum": Real(0, 1, when="solver == 'sgd'"),
        "cap": Choice([None, 5], when="not nesterov or solver == 'adam'"),
    }
)
RULED = Space(
    {"a": Real(0, 1), "b": Real(0, 1), "c": Real(0, 1), "t": Real(0, 0.3, step=0.1), "n": Integer(0, 10**7)},
    rules=["a + b + c == 1", "a <= b < 0.9", "n == 1000000 or n < 5"],
)
POINT = {"a": 0.2, "b": 0.3, "c": 0.5, "t": 0.1, "n": 0}


def sample(space, n, seed=0):
    return asktell.CIXL2(space, seed=seed).ask(n)


@pytest.mark.parametrize(
    ("lower", "upper", "step"),
    [
        ("0", "1", "0.1"),
        ("-0.3", "0.3", "0.1"),
        ("0.05", "1", "0.3"),
        ("1e-9", "2.2e-9", "1e-10"),
        ("3e-30", "9e-30", "1e-30"),
        ("1e23", "7e23", "1e23"),
        ("1000000.1", "1000000.7", "0.1"),
    ],
)
def test_steps_are_the_decimals_that_a_person_would_write_and_equally_likely(lower, upper, step, seed):
    count = int((Decimal(upper) - Decimal(lower)) / Decimal(step)) + 1
    space = Space({"t": Real(float(lower), float(upper), step=float(step))})
    counts = Counter(repr(p["t"]) for p in sample(space, 3000, seed).params)
    assert set(counts) == {repr(float(Decimal(lower) + k * Decimal(step))) for k in range(count)}
    assert stats.chisquare(list(counts.values())).pvalue > SIGNIFICANCE


@pytest.mark.parametrize(
    ("parameter", "values"),
    [
        (Real(0, 1, step=1 / 3), [0.0, 1 / 3, 2 / 3, 1.0]),
        (Real(0, np.pi, step=np.pi / 2), [0.0, np.pi / 2, np.pi]),
        (Real(0.1, 2.1, log=True, step=1), [0.1, 1.1, 2.1]),
        (Integer(-3, 8, step=5), [-3, 2, 7]),
        (Integer(8, 32, log=True, step=8), [8, 16, 24, 32]),
    ],
)
def test_other_steps(parameter, values):
    found = sorted({p["t"] for p in sample(Space({"t": parameter}), 300).params})
    assert list(map(repr, found)) == list(map(repr, values))


def test_a_parameter_is_absent_while_it_or_what_it_depends_on_is_inactive():
    batch = sample(NESTED, 300)
    for p in batch.params:
        assert ("momentum" in p) == (p["solver"] == "sgd")
        assert ("nesterov" in p) == (p.get("momentum", 0) > 0.5)
        assert ("damping" in p) == p.get("nesterov", False)
        assert ("cap" in p) == (p.get("nesterov") is False or p["solver"] == "adam")
    assert len({tuple(p) for p in batch.params}) == 4
    np.testing.assert_array_equal(NESTED.to_x(batch.params), batch.x)


def test_points_that_differ_in_inactive_parameters_are_the_same_point():
    point = {"solver": "adam", "cap": 5}
    others = [
        point,
        point | {"momentum": 7, "nesterov": True},
        point | {"momentum": None, "nesterov": np.nan},
    ]
    rows = [
        NESTED.to_x(given)
        for given in (others, pd.DataFrame(others), pd.DataFrame([point]), [9, 1, 1, 0.7, 1])
    ]
    assert np.unique(np.concatenate(rows), axis=0).tolist() == [[0.1, 1, 0, 0, 1]]


def test_typed_points_may_miss_a_step_or_an_equality_by_their_rounding():
    third = dict.fromkeys("abc", 0.333333)
    assert RULED.to_params(RULED.to_x(POINT | third | {"t": 0.1 + 0.2})) == [third | {"t": 0.3, "n": 0}]


def test_steps_conditions_and_rules_are_part_of_a_space():
    for space in (NESTED, RULED, Box(0, 1, 2, rules="x0 < x1")):
        assert space == eval(repr(space)) == pickle.loads(pickle.dumps(space))
    assert Space(RULED.parameters) != RULED
    assert Box(0, 1, 2, rules="x0 < x1") != Box(0, 1, 2)
    assert Choice([1], when="a") != Choice([1])
    assert repr(Integer(1, 2)) == "Integer(lower=1, upper=2, log=False)"


def ruled(*rules):
    return Space({"width": Real(0, 1), "solver": Choice(["sgd", "adam"]), "wall mm": Real(0, 1)}, rules)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Real(0, 1, step=0), "above 0"),
        (lambda: Real(0, 1, step=5), "wider than the range"),
        (lambda: Real(0, 1, step=1e-20), "too fine"),
        (lambda: Integer(0, 9, step=0.5), "whole number"),
        (lambda: Real(0, 1, when=lambda p: True), "is text"),
        (lambda: Space({"a": Real(0, 1, when="b > 0"), "b": Real(0, 1, when="a > 0")}), "circle"),
        (lambda: Space({"a": Real(0, 1, when="a > 0")}), "circle: a -> a"),
        (lambda: ruled("0 < widht"), "position 5: 'widht' is unknown; did you mean 'width'"),
        (lambda: ruled("solver == 'sdg'"), "no option 'sdg'; did you mean 'sgd'"),
        (lambda: ruled("solver in ['sgd', 1]"), "no option 1; it has"),
        (lambda: ruled("solver == sgd"), "quotes"),
        (lambda: ruled("solver > 1"), "not a number"),
        (lambda: ruled("width == '1'"), "is a number"),
        (lambda: ruled("width + 1"), "no condition"),
        (lambda: ruled("width == 1 or 2"), "2 names no parameter"),
        (lambda: ruled("wall mm < 1"), "backticks"),
        (lambda: ruled(len), "rules must be text"),
        (lambda: Space({"pi": Real(0, 1)}, ["pi < 1"]), "backticks"),
        (lambda: asktell.DE(Box(0, 1, 2), init=Box(0, 1, 2, rules="x0 < x1")), "rules belong to the space"),
        (lambda: NESTED.to_x({"solver": "sgd"}), "'momentum' is missing, and is needed when solver == 'sgd'"),
        (lambda: NESTED.to_x({"solver": "adam", "cop": 5}), "'cop' is unknown; did you mean 'cap'"),
        (lambda: RULED.to_x(POINT | {"t": 0.15}), "t = 0.15 is not 0 plus a whole number of steps of 0.1"),
        (lambda: RULED.to_x(POINT | {"n": 1000001}), "broken by n = 1000001"),
        (lambda: asktell.DE(RULED, x0=POINT | {"c": 0.499}), r"'a \+ b \+ c == 1' is broken by a = 0.2, b"),
        (lambda: asktell.DE(RULED).enqueue(POINT | {"a": 0.1, "b": 0.9, "c": 0}), "'a <= b < 0.9'"),
        (lambda: asktell.DE(RULED).observe(POINT | {"a": 0.3, "b": 0.2}, 1.0), "'a <= b < 0.9'"),
    ],
)
def test_a_mistake_is_refused_with_its_cause(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()
