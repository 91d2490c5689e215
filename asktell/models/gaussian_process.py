"""Gaussian process regression (Rasmussen and Williams 2006, chapters 2 and 5), with the kernel of `kernel.py`.

Each column of values has a constant mean and an amplitude of its own, both estimated by maximum likelihood.
"""

import copy
import math
from typing import Any, Self

import numpy as np

from asktell.models import kernel as kernels
from asktell.models import lbfgs
from asktell.models.kernel import Covariance, Kernel

_TINY = 1e-30


def _inverse_cholesky(matrix: np.ndarray) -> np.ndarray:
    """The inverse of the lower Cholesky factor. If rounding spoils the factorisation, jitter is added."""
    from scipy.linalg import lapack

    factor, fault = lapack.dpotrf(matrix, lower=True)
    jitter = 1e-12
    while fault and jitter < 1e3:
        factor, fault = lapack.dpotrf(matrix + np.diag(jitter * matrix.diagonal()), lower=True)
        jitter *= 100
    return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]


def residual_whitener(x: np.ndarray, hyperparameters: np.ndarray, trend: np.ndarray) -> np.ndarray:
    """W, such that W y are the whitened residuals of values y after generalised least squares on `trend`."""
    whitener = _inverse_cholesky(Covariance(Kernel(hyperparameters, x.shape[1]), x).matrix)
    basis = np.linalg.qr(whitener @ trend)[0]
    return whitener - basis @ (basis.T @ whitener)


class GaussianProcess:
    """The posterior for finite values `y`, (n,) or (n, k), at given hyperparameters.

    The kernel's polynomial terms are centred on x = 0, and its prior expects a range of x of about 1.
    """

    def __init__(self, x: np.ndarray, y: np.ndarray, hyperparameters: np.ndarray) -> None:
        self.hyperparameters, self.kernel = hyperparameters, Kernel(hyperparameters, x.shape[1])
        self._covariance = covariance = Covariance(self.kernel, x)
        self._z, self._norms = covariance.z, covariance.norms
        self._whitener = whitener = _inverse_cholesky(covariance.matrix)
        least = y.min(axis=0)
        self._unit = np.maximum(y.max(axis=0) - least, 1e-200)
        ones, white = whitener.sum(axis=1), whitener @ ((y - least) / self._unit)
        constant = ones @ white / (ones @ ones)
        white = white - np.multiply.outer(ones, constant)
        self._variance = (white * white).sum(axis=0) / len(x) + _TINY
        self._weights = whitener.T @ white
        self.constant, self.amplitude = least + constant * self._unit, np.sqrt(self._variance) * self._unit
        self.negative_log_likelihood = float(
            len(x) * (np.log(self.amplitude) + math.log(2 * math.pi * math.e) / 2).sum()
            - np.size(constant) * np.log(whitener.diagonal()).sum()
        )

    @property
    def noise(self) -> Any:
        """The standard deviation of the noise."""
        return self.amplitude * math.sqrt(self.kernel.noise)

    def mean(self, x: np.ndarray) -> np.ndarray:
        return self._mean(self.kernel(x @ self.kernel.metric, self._z))

    def predict(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of the function, without its noise, at each row."""
        z = x @ self.kernel.metric
        cross = self.kernel(z, self._z)
        white = cross @ self._whitener.T
        prior = self.kernel.variance((z * z).sum(axis=1))
        variance = np.maximum(prior - (white * white).sum(axis=1), 1e-15 * prior)
        return self._mean(cross), np.multiply.outer(np.sqrt(variance), self.amplitude)

    def mean_with_gradient(self, point: np.ndarray) -> tuple[Any, np.ndarray]:
        """The mean at one point and its gradient, (d,) or (d, k)."""
        metric = self.kernel.metric
        cross, gradients = self.kernel.with_gradient(point @ metric, self._z, self._norms)
        return self._mean(cross), metric @ (gradients.T @ self._weights) * self._unit

    def predict_with_gradients(self, point: np.ndarray) -> tuple[Any, Any, np.ndarray, np.ndarray]:
        """The mean and the standard deviation at one point, and their gradients, (d,) or (d, k)."""
        kernel = self.kernel
        z = point @ kernel.metric
        cross, gradients = kernel.with_gradient(z, self._z, self._norms)
        white, norm = self._whitener @ cross, z @ z
        prior = kernel.variance(norm)
        sd = math.sqrt(max(prior - white @ white, 1e-15 * prior))
        # Half the gradients by z of the prior variance and of the posterior variance.
        of_prior = (kernel.linear + 2 * (kernel.quadratic + kernel.radial) * norm) * z
        of_posterior = of_prior - white @ self._whitener @ gradients
        return (
            self._mean(cross),
            sd * self.amplitude,
            kernel.metric @ (gradients.T @ self._weights) * self._unit,
            np.multiply.outer(kernel.metric @ of_posterior / sd, self.amplitude),
        )

    def kriging_believer(self, x: np.ndarray) -> Self:
        """The process after observing its own mean at `x` (Ginsbourger et al. 2010). Only the variance changes."""
        if not len(x):
            return self
        believer, kernel = copy.copy(self), self.kernel
        believer._z = z = np.concatenate([self._z, x @ kernel.metric])
        believer._norms = (z * z).sum(axis=1)
        believer._whitener = _inverse_cholesky(kernel(z, z) + np.diag(kernel.nugget(believer._norms)))
        believer._weights = np.concatenate([self._weights, np.zeros((len(x), *self._weights.shape[1:]))])
        return believer

    @property
    def negative_log_posterior(self) -> float:
        """Of the hyperparameters, up to a constant."""
        return self.negative_log_likelihood + self.kernel.negative_log_prior()[0]

    def loss(self) -> tuple[float, np.ndarray]:
        """The negative log posterior and its gradient (equation 5.9)."""
        scaled = (self._weights / np.sqrt(self._variance)).reshape(len(self._z), -1)
        weights = scaled.shape[1] * (self._whitener.T @ self._whitener) - scaled @ scaled.T
        prior, prior_gradient = self.kernel.negative_log_prior()
        return self.negative_log_likelihood + prior, self._covariance.gradient(weights) / 2 + prior_gradient

    def _mean(self, cross: np.ndarray) -> np.ndarray:
        return self.constant + cross @ self._weights * self._unit


def maximize_posterior(x: np.ndarray, y: np.ndarray, start: np.ndarray, evaluations: int) -> GaussianProcess:
    """The process with the most probable hyperparameters that L-BFGS finds from `start`."""
    if not np.ptp(y, axis=0).all():
        return GaussianProcess(x, y, start)

    def loss(hyperparameters: np.ndarray) -> tuple[float, np.ndarray, GaussianProcess]:
        process = GaussianProcess(x, y, hyperparameters)
        return *process.loss(), process

    bounds, scales = kernels.bounds(len(start), x.shape[1]), kernels.step_scales(len(start))
    return lbfgs.minimize(loss, start, bounds, scales, evaluations)
