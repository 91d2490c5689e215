from collections import Counter

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import asktell
from asktell import Box, Choice, Integer, Real, Space
from tests.algorithms.driving import drive
from tests.seeds import SIGNIFICANCE

MIXED = Space(
    {"lr": Real(1e-5, 1e-1, log=True), "layers": Integer(1, 8), "act": Choice(["relu", "tanh", None])}
)


@pytest.mark.parametrize(
    ("build", "cause"),
    [
        (lambda: Box(5, -5, 3), "no values between"),
        (lambda: Box(0, np.nan, 3), "no values between"),
        (lambda: Box([0, 0], [1, 1, 1]), "shapes"),
        (lambda: Box([0, 0], [1, 1], 3), "3 variables"),
        (lambda: Box(0, 1, 0), "at least 1"),
        (lambda: Box("0", 1), "real numbers"),
        (lambda: Box(0, 1e200), "limited"),
        (lambda: Box(0, 1, 2, init=Box(0, 2)), "leaves its bounds"),
        (lambda: asktell.CMAES(Box(0, np.inf, 2)), "init="),
        (lambda: asktell.CMAES([(0, 1)]), "Box"),
        (lambda: asktell.CMAES(Box(0, 1, 2), init=Box(0, 1, 3)), "2 variables"),
        (lambda: asktell.CMAES(Box(0, 1, 2), x0=[0.5, 2]), r"x1 = 2.0 is outside \[0, 1\]"),
        (lambda: Real(0, 1, log=True), "above 0"),
        (lambda: Real(0, np.inf), "finite"),
        (lambda: Integer(0.5, 3), "whole"),
        (lambda: Integer(3, 1), "above its upper"),
        (lambda: Choice([]), "at least one"),
        (lambda: Choice("abc"), "list"),
        (lambda: Choice({"a", "b"}), "list"),
        (lambda: Space({}), "at least one"),
        (lambda: Space({"x": (0, 1)}), "x must be a Real"),
        (lambda: MIXED.to_x({"lr": 0.01, "layers": 2}), "'act' is missing"),
        (lambda: MIXED.to_x({"lr": 0.01, "layers": 2.5, "act": None}), "layers = 2.5 is not a whole"),
        (lambda: MIXED.to_x({"lr": 0.01, "layers": 2, "act": "gelu"}), "act must be one of"),
    ],
)
def test_a_bad_space_or_point_is_refused_with_its_cause(build, cause):
    with pytest.raises(ValueError, match=cause):
        build()


def test_first_samples_are_uniform_on_each_parameters_own_scale(seed):
    params = asktell.CIXL2(MIXED, seed=seed).ask(12_000).params
    assert stats.kstest([np.log10(p["lr"]) for p in params], stats.uniform(-5, 4).cdf).pvalue > SIGNIFICANCE
    for name, values in (("layers", range(1, 9)), ("act", ["relu", "tanh", None])):
        counts = Counter(p[name] for p in params)
        assert set(counts) == set(values)
        assert stats.chisquare(list(counts.values())).pvalue > SIGNIFICANCE
    assert {(type(p["lr"]), type(p["layers"])) for p in params} == {(float, int)}


def test_params_rows_and_data_frames_describe_the_same_points():
    batch = asktell.CIXL2(MIXED, seed=0).ask(50)
    np.testing.assert_array_equal(MIXED.to_x(batch.params), batch.x)
    frame = pd.DataFrame(batch.params, dtype=object)[["act", "lr", "layers"]]
    np.testing.assert_array_equal(MIXED.to_x(frame), batch.x)


def test_equal_options_of_different_types_stay_apart():
    space = Space({"v": Choice([1, True, 1.0])})
    assert space.to_x([{"v": True}, {"v": 1.0}, {"v": 1}]).ravel().tolist() == [1, 2, 0]


def test_init_narrows_the_first_samples_but_not_the_search(seed):
    opt = asktell.CIXL2(MIXED, init=Space({"lr": Real(1e-3, 1e-2)}), budget=3000, seed=seed)
    lr = drive(opt, lambda x: x[:, 0])[:, 0]
    assert 1e-3 <= lr[:100].min() < lr[:100].max() <= 1e-2
    assert lr.min() == pytest.approx(1e-5)


@pytest.mark.parametrize("name", ["cmaes", "cixl2", "g3pcx"])
def test_variables_of_very_different_widths_are_all_optimised(name, seed):
    width = np.array([1e-9, 1, 1e12])
    opt = asktell.ALGORITHMS[name](Box(0, width), budget=4000, seed=seed)
    drive(opt, lambda x: ((x / width - 0.3) ** 2).sum(axis=1))
    np.testing.assert_allclose(opt.best.x, 0.3 * width, rtol=1e-2)
