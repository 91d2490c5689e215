"""The Gaussian process against scikit-learn's, and every derivative against finite differences."""

import numpy as np
import pytest
from scipy import integrate, stats
from scipy.linalg import expm
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import DotProduct, Matern, PairwiseKernel

from asktell.models import kernel
from asktell.models.gaussian_process import GaussianProcess, fit
from asktell.models.improvement import improvement_slopes, log_expected_improvement, log_probability_below
from asktell.models.warping import compress


def sample(seed, turned=0, outputs=()):
    rng = np.random.default_rng(seed)
    x, parameters = rng.uniform(-0.5, 0.5, (25, 4)), kernel.prior(4, turned)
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


@pytest.mark.parametrize("turned", [0, 3])
def test_the_posterior_and_the_likelihood_are_scikit_learns(turned):
    x, y, parameters, new = sample(0, turned)
    ours = GaussianProcess(x, y, parameters)
    noise, plane, quadric, bowl = np.exp(parameters[:4])
    plane += 0.25 * (quadric + bowl) / np.exp(2 * parameters[4:8].mean())
    generator = np.zeros((4, 4))
    generator[np.triu_indices(turned, 1)] = parameters[8:]
    metric = np.diag(np.exp(-parameters[4:8])) @ expm(generator + generator.T)
    round_bowl = PairwiseKernel(metric=lambda a, b, gamma: (a @ a) * (b @ b))
    theirs = GaussianProcessRegressor(
        Matern(nu=2.5) + plane * DotProduct(1e-12) + quadric * DotProduct(1e-12) ** 2 + bowl * round_bowl,
        alpha=noise,
        optimizer=None,
    )

    def likelihood(level, amplitude):
        theirs.fit(x @ metric, (y - level) / amplitude)
        return theirs.log_marginal_likelihood_value_ - len(y) * np.log(amplitude)

    for shift, factor in [(0.1, 1), (-0.1, 1), (0, 1.02), (0, 0.98)]:
        assert likelihood(ours.level + shift, ours.amplitude * factor) < -ours.misfit
    assert likelihood(ours.level, ours.amplitude) == pytest.approx(-ours.misfit)
    mean, sd = theirs.predict(new @ metric, return_std=True)
    np.testing.assert_allclose(
        ours.predict(new), [ours.level + ours.amplitude * mean, ours.amplitude * sd], 1e-6
    )


@pytest.mark.parametrize("outputs", [(), (3,)])
@pytest.mark.parametrize("turned", [0, 3, 4])
def test_gradients_are_those_of_finite_differences(turned, outputs):
    x, y, parameters, new = sample(1, turned, outputs)
    process = GaussianProcess(x, y, parameters)
    expected = differences(lambda moved: GaussianProcess(x, y, moved).loss()[0], parameters)
    np.testing.assert_allclose(process.loss()[1], expected, rtol=1e-5, atol=1e-6)
    mean, sd, *gradients = process.slopes(new[0])
    np.testing.assert_allclose([mean, sd], np.array(process.predict(new))[:, 0])
    for i, gradient in enumerate(gradients):
        expected = differences(lambda point, i=i: process.predict(point[None])[i][0], new[0])
        np.testing.assert_allclose(gradient, expected, rtol=1e-5, atol=1e-6)


def test_believed_points_leave_the_mean_and_remove_the_doubt():
    x, y, parameters, new = sample(2)
    process = GaussianProcess(x, y, parameters)
    (mean, sd), (same, less) = process.predict(new), process.believing(new[:3]).predict(new)
    np.testing.assert_allclose(same, mean)
    assert (less[:3] < process.noise).all() and (less <= sd).all() and (less[3:] > process.noise).all()


@pytest.mark.parametrize("seed", range(3))
def test_a_fit_finds_the_noise_and_the_idle_variable(seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-0.5, 0.5, (100, 3))
    clean = np.sin(6 * x[:, 0]) + np.cos(5 * x[:, 1])
    noisy = fit(x, clean + 0.1 * rng.standard_normal(100))
    assert noisy.noise == pytest.approx(0.1, rel=0.3)
    assert noisy.lengths[2] > 3 * noisy.lengths[:2].max()
    assert fit(x, clean).noise < 0.005


@pytest.mark.parametrize("y", [np.ones(4), np.array([1, 2, 2, 1e99]), np.array([0, 0, 1e-300, 0])])
def test_repeated_points_and_odd_values_give_finite_predictions(y):
    x = np.array([[0.1], [0.1], [0.3], [0.3]])
    mean, sd = fit(x, y).predict(np.array([[0.1], [0.7]]))
    assert np.isfinite(mean).all() and (sd > 0).all()


@pytest.mark.parametrize("best", [-9.0, -1.0, 2.5, 80.0])
def test_expected_improvement_is_the_integral(best):
    expected = integrate.quad(lambda v: (best - v) * stats.norm.pdf(v, 1, 2), -30, min(best, 30), epsabs=0)[0]
    value, *slopes = improvement_slopes(1.0, 2.0, best)
    assert value == pytest.approx(np.log(expected)) == log_expected_improvement(1.0, 2.0, best)
    expected = differences(lambda point: log_expected_improvement(*point, best), np.array([1.0, 2.0]))
    np.testing.assert_allclose(slopes, expected, rtol=1e-5, atol=1e-9)
    assert log_probability_below(1.0, 2.0, best) == pytest.approx(stats.norm.logcdf(best, 1, 2))


def test_hopeless_points_are_still_ranked():
    assert (np.diff(log_expected_improvement(np.geomspace(1, 1e30, 200), 1.0, 0.0)) < 0).all()


def test_compressed_values_are_finite_and_keep_their_order():
    warped = compress(np.array([-np.inf, -1e50, 0, 1.7e308]))
    assert np.isfinite(warped).all() and (np.diff(warped) >= 0).all()
    np.testing.assert_allclose(compress(np.array([5.0, 6, 7, 15])), np.log([1, 1.5, 2, 6]))
