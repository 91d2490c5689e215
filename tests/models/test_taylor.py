"""The Taylor model, and the metric that it learns."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime

from asktell.models import metric
from asktell.models.exponential import SymmetricExponential
from asktell.models.taylor import InterpolationSet, TaylorModel


def outputs(x):
    return np.column_stack([np.exp(x[:, 0]) - 1 + 3 * x[:, 1] * x[:, 2], np.sin(2 * x[:, 0] + x[:, 2])])


def test_the_exponential_is_scipys(seed):
    from scipy.linalg import expm

    a, b, c = entries = np.random.default_rng(seed).normal(size=3)
    expected = expm(np.array([[0, a, b], [a, 0, c], [b, c, 0]]))
    np.testing.assert_allclose(SymmetricExponential(entries, 3).matrix, expected, atol=1e-10)


def test_a_quadratic_is_found_from_as_many_near_points_as_it_has_terms(seed):
    rng = np.random.default_rng(seed)
    slopes, hessian, x = rng.normal(size=3) * 1e-3, rng.normal(size=(3, 3)), rng.normal(0, 1e-3, (15, 3))
    changes = (x @ slopes + (x @ hessian * x).sum(axis=1))[:, None]
    model = TaylorModel(InterpolationSet(x[:12], *metric.prior_mode(3)), changes[:12])
    np.testing.assert_allclose(model.predict(x[12:]), changes[12:], atol=1e-7)
    np.testing.assert_allclose(model.gradients[:, 0], slopes, atol=1e-5)


def test_the_gradients_agree_with_differences(seed):
    rng = np.random.default_rng(seed)
    x, point = rng.normal(0, 0.3, (12, 3)), rng.normal(0, 0.2, 3)
    start = np.append(2 * np.eye(3) + rng.normal(0, 0.3, (3, 3)), [0.5, -0.3, -6])

    def points(theta):
        return InterpolationSet(x, theta[:9].reshape(3, 3), theta[9:])

    differences = approx_fprime(start, lambda theta: metric.loss(points(theta), outputs(x))[0], 1e-6)
    gradient = np.append(*metric.loss(points(start), outputs(x))[1:])
    np.testing.assert_allclose(gradient, differences, rtol=1e-3, atol=1e-3)
    model = TaylorModel(points(start), outputs(x))
    np.testing.assert_allclose(
        model.gradients_at(point, np.eye(2)), approx_fprime(point, model.predict).T, atol=1e-5
    )


def test_the_least_known_direction_is_where_no_point_lies():
    points = InterpolationSet(0.1 * np.array([[1.0, 1, 0], [0, 0, 1], [-1, -1, 0]]), *metric.prior_mode(3))
    assert np.abs(points.least_known_direction(np.eye(3))) == pytest.approx([0.5**0.5, 0.5**0.5, 0], abs=1e-6)
    unseen, seen = points.relative_error(0.1 * np.array([[1.0, -1, 0], [0.5, 0.5, 0]]))
    assert seen < 1 < 100 < unseen


def test_the_metric_drifts_to_the_shape_of_a_turned_valley(seed):
    x = np.random.default_rng(seed).normal(0, 0.1, (20, 2))
    across, along = np.array([[0.6, 0.8], [-0.8, 0.6]])
    changes = (np.cosh(8 * x @ across) - 1 + np.cosh(0.5 * x @ along) - 1)[:, None]
    points = InterpolationSet(x, *metric.prior_mode(2))
    for _ in range(20):
        points = metric.fit(points, changes, 3, 0)
    assert np.linalg.norm(across @ points.metric) > 4 * np.linalg.norm(along @ points.metric)
