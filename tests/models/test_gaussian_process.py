"""The Gaussian process against scikit-learn's, and every derivative against finite differences."""

import numpy as np
import pytest
from scipy.linalg import expm
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import DotProduct, Matern, PairwiseKernel

from asktell.models import kernel
from asktell.models.gaussian_process import GaussianProcess


def sample(seed, rotated=0, outputs=()):
    rng = np.random.default_rng(seed)
    x, parameters = rng.uniform(-0.5, 0.5, (25, 4)), kernel.prior_mode(4, rotated)
    parameters = parameters + 0.3 * rng.standard_normal(len(parameters))
    parameters[0] = -6
    return (
        x,
        50 + 7 * np.sin(3 * x @ rng.standard_normal((4, *outputs))),
        parameters,
        rng.uniform(-0.6, 0.6, (6, 4)),
    )


def differences(function, point, step=1e-5):
    return np.array(
        [(function(point + h) - function(point - h)) / (2 * step) for h in step * np.eye(len(point))]
    )


@pytest.mark.parametrize("rotated", [0, 3])
def test_the_posterior_and_the_likelihood_are_scikit_learns(rotated):
    x, y, parameters, new = sample(0, rotated)
    ours = GaussianProcess(x, y, parameters)
    noise, linear, quadratic, radial = np.exp(parameters[:4])
    linear += 0.25 * (quadratic + radial) / np.exp(2 * parameters[4:8].mean())
    generator = np.zeros((4, 4))
    generator[np.triu_indices(rotated, 1)] = parameters[8:]
    metric = np.diag(np.exp(-parameters[4:8])) @ expm(generator + generator.T)
    radial_term = PairwiseKernel(metric=lambda a, b, gamma: (a @ a) * (b @ b))
    theirs = GaussianProcessRegressor(
        Matern(nu=2.5)
        + linear * DotProduct(1e-12)
        + quadratic * DotProduct(1e-12) ** 2
        + radial * radial_term,
        alpha=noise,
        optimizer=None,
    )

    def likelihood(level, amplitude):
        theirs.fit(x @ metric, (y - level) / amplitude)
        return theirs.log_marginal_likelihood_value_ - len(y) * np.log(amplitude)

    for shift, factor in [(0.1, 1), (-0.1, 1), (0, 1.02), (0, 0.98)]:
        assert likelihood(ours.constant + shift, ours.amplitude * factor) < -ours.negative_log_likelihood
    assert likelihood(ours.constant, ours.amplitude) == pytest.approx(-ours.negative_log_likelihood)
    mean, sd = theirs.predict(new @ metric, return_std=True)
    np.testing.assert_allclose(
        ours.predict(new), [ours.constant + ours.amplitude * mean, ours.amplitude * sd], 1e-6
    )


@pytest.mark.parametrize("outputs", [(), (3,)])
@pytest.mark.parametrize("rotated", [0, 3, 4])
def test_gradients_are_those_of_finite_differences(rotated, outputs):
    x, y, parameters, new = sample(1, rotated, outputs)
    process = GaussianProcess(x, y, parameters)
    expected = differences(lambda moved: GaussianProcess(x, y, moved).loss()[0], parameters)
    np.testing.assert_allclose(process.loss()[1], expected, rtol=1e-5, atol=1e-6)
    mean, sd, *gradients = process.predict_with_gradients(new[0])
    np.testing.assert_allclose([mean, sd], np.array(process.predict(new))[:, 0])
    for i, gradient in enumerate(gradients):
        expected = differences(lambda point, i=i: process.predict(point[None])[i][0], new[0])
        np.testing.assert_allclose(gradient, expected, rtol=1e-5, atol=1e-6)


def test_the_kriging_believer_keeps_the_mean_and_lowers_the_variance():
    x, y, parameters, new = sample(2)
    process = GaussianProcess(x, y, parameters)
    (mean, sd), (same, less) = process.predict(new), process.kriging_believer(new[:3]).predict(new)
    np.testing.assert_allclose(same, mean)
    assert (less[:3] < process.noise).all() and (less <= sd).all() and (less[3:] > process.noise).all()
