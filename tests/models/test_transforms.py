import numpy as np
import pytest
from scipy.special import boxcox1p

from asktell.models import kernel
from asktell.models.equalities import recover_equality
from asktell.models.gaussian_process import residual_whitener
from asktell.models.transforms import (
    constraint_transforms,
    median_gap_scaling,
    most_likely,
    objective_transforms,
)
from tests.seeds import at_least

VALUES = np.array([-3.0, -2.5, -0.1, 0, 0.2, 4, 90])


@pytest.mark.parametrize("transform", objective_transforms(VALUES) + constraint_transforms(VALUES), ids=repr)
def test_each_transform_rises_has_an_inverse_and_knows_its_slope(transform):
    values = VALUES + 0.01
    y, log_slopes = transform.with_log_slopes(values)
    assert (np.diff(y) > 0).all()
    np.testing.assert_allclose(transform.inverse(y), values, rtol=1e-9)
    differences = (transform(values + 1e-6) - transform(values - 1e-6)) / 2e-6
    np.testing.assert_allclose(np.exp(log_slopes), differences, rtol=1e-5)


@pytest.mark.parametrize("transform", objective_transforms(VALUES), ids=repr)
def test_box_cox_is_scipys_and_inverts_any_prediction(transform):
    z = median_gap_scaling(VALUES)(VALUES) / transform.shift
    np.testing.assert_allclose(transform(VALUES), transform.shift * boxcox1p(z, transform.power), rtol=1e-9)
    predictions = np.array([-1e9, -5, -0.5, 0, 3])
    np.testing.assert_allclose(transform(transform.inverse(predictions)), predictions, rtol=1e-9)
    assert transform.inverse(np.array([1e300])) > VALUES.max()


def test_scaled_values_are_finite_and_keep_their_order():
    extreme = np.array([-np.inf, -1e50, 0, 1.7e308])
    for transform in objective_transforms(extreme):
        assert np.isfinite(transform(extreme)).all() and (np.diff(transform(extreme)) >= 0).all()
    values = np.array([5.0, 6, 7, 15])
    np.testing.assert_allclose(median_gap_scaling(values)(values), [0, 0.5, 1, 5])


def test_transforms_of_constraints_keep_the_signs():
    for transform in constraint_transforms(VALUES):
        np.testing.assert_array_equal(np.sign(transform(VALUES)), np.sign(VALUES))


def scattered(seed, linear_trend):
    x = np.random.default_rng(seed).uniform(-0.5, 0.5, (24, 3))
    trend = np.column_stack([np.ones(24), x])[:, : 4 if linear_trend else 1]
    return x, residual_whitener(x, kernel.nearly_quadratic(kernel.prior_mode(3), 3), trend)


def test_the_most_likely_transform_undoes_an_exponential_and_leaves_a_quadratic(seed):
    x, whitener = scattered(seed, linear_trend=False)
    bowl = ((x - 0.1) ** 2).sum(axis=1)
    assert most_likely(objective_transforms(bowl), bowl, whitener) == 0
    values = np.exp(6 * bowl)
    transforms = objective_transforms(values)
    assert np.corrcoef(transforms[most_likely(transforms, values, whitener)](values), bowl)[0, 1] > 0.99


def test_an_equality_is_recovered_and_a_smooth_constraint_is_left(seed):
    def is_recovered(seed):
        x, whitener = scattered(seed, linear_trend=True)
        h = x @ [1, -2, 0.5] + 0.5 * x[:, 0] * x[:, 1] - 0.1
        assert recover_equality(x, np.exp(h), whitener, 0.0) is None
        values = np.abs(h) - 0.01
        signed, tolerance = recover_equality(x, values, whitener, max(0, -values.min())) or (values, np.inf)
        return np.abs(signed * np.sign(signed @ h) - h).max() < 0.011 and 0 <= tolerance < 0.02

    assert at_least(23, map(is_recovered, range(seed, seed + 30)))  # 97 in 100 are
