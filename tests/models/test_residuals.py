import numpy as np
import pytest
from scipy.optimize import approx_fprime

from asktell.models import residuals
from asktell.models.residual_span import ResidualSpan


def outputs(x):
    return np.column_stack(
        [np.exp(x[:, 0]) - 1 + 3 * x[:, 1], np.sin(x[:, 0] * 2 + x[:, 2]), x[:, 1] * x[:, 2]]
    )


SLOPES = np.array([[1, 2, 0], [3, 0, 0], [0, 1, 0]])


def fitted(offsets, changes):
    parameters = residuals.initial_hyperparameters(3)
    for probe in (0, 0.3, 3):
        model = residuals.fit(offsets, changes, np.zeros(len(offsets)), parameters, 15, probe)
        parameters = model.hyperparameters
    return model


def test_a_plane_is_exact_on_the_least_points():
    offsets = np.random.default_rng(0).normal(0, 0.1, (3, 3))
    np.testing.assert_allclose(fitted(offsets, offsets @ SLOPES).gradients, SLOPES, atol=1e-5)


def test_near_points_decide_the_slopes_among_far_ones():
    offsets = np.random.default_rng(1).normal(size=(30, 3)) * np.geomspace(1e-6, 3, 30)[:, None]
    np.testing.assert_allclose(fitted(offsets, outputs(offsets)).gradients, SLOPES, atol=1e-6)


def test_noise_is_found_and_averaged():
    rng = np.random.default_rng(2)
    offsets = rng.normal(size=(60, 3)) * np.geomspace(1e-5, 0.1, 60)[:, None]
    noise = rng.normal(0, 1e-4, (61, 3))
    model = fitted(offsets, outputs(offsets) + noise[1:] - noise[0])
    np.testing.assert_allclose(model.gradients, SLOPES, atol=0.02)
    np.testing.assert_allclose(model.shift, -noise[0], atol=5e-5)


def test_the_gradients_agree_with_differences():
    rng = np.random.default_rng(3)
    offsets, inflation = rng.normal(0, 0.3, (12, 3)), rng.random(12)

    def model(parameters):
        return residuals.ResidualModel(offsets, parameters, inflation, outputs(offsets))

    parameters, point = np.array([-0.5, 0.2, -1, -4]), np.array([0.1, -0.2, 0.15])
    differences = approx_fprime(parameters, lambda p: model(p).negative_log_posterior()[0], 1e-6)
    np.testing.assert_allclose(model(parameters).negative_log_posterior()[1], differences, rtol=1e-3)
    differences = approx_fprime(point, lambda x: model(parameters).predict(x[None])[0])
    gradients = model(parameters).gradients_at(point, np.eye(3))
    np.testing.assert_allclose(gradients, differences.T, atol=1e-5)


def test_a_bounded_span_keeps_the_inner_products_of_the_latest_and_the_best():
    rng, t = np.random.default_rng(4), np.linspace(0, 5, 10_000)
    x = 1 + rng.normal(size=(100, 2)) * 0.9 ** np.arange(100)[:, None] / 3
    vectors = np.exp(-x[:, :1] * t) * np.cos(5 * x[:, 1:] * t) - rng.normal(size=len(t))
    span = ResidualSpan(len(t), 2)
    for vector in vectors:
        span.add(vector[None], 3)
    assert span.basis.shape[0] <= 16
    assert np.linalg.norm(span.rows[3]) == pytest.approx(np.linalg.norm(vectors[3]), rel=1e-6)
    for found, true in [(span.rows[-9:-1] - span.rows[-1], vectors[-9:-1] - vectors[-1])]:
        np.testing.assert_allclose(found @ found.T, true @ true.T, rtol=1e-3, atol=1e-12)
        np.testing.assert_allclose(found @ span.rows[-1], true @ vectors[-1], rtol=1e-3, atol=1e-6)


def test_a_span_adds_no_noise_to_the_differences_of_close_vectors():
    rng = np.random.default_rng(5)
    vectors = rng.normal(size=300) + 1e-7 * rng.normal(size=(200, 300))
    span = ResidualSpan(300, 2)
    span.add(vectors, 199)
    found, true = (np.linalg.norm(np.diff(each[-25:], axis=0), axis=1) for each in (span.rows, vectors))
    np.testing.assert_allclose(found, true, rtol=1e-3)
