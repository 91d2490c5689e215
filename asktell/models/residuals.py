"""A local model of many outputs: Bayesian regression on their Taylor series about one point.

The linear terms have a nearly flat prior. The terms of order 2 to 4 are those of the kernel 2 (exp(z) - 1 - z), where
z is the inner product of two offsets divided by the length scales, and higher orders count as noise. So the model
interpolates d + 1 points linearly, gains curvature with more, and gives little weight to distant ones. All outputs
share one factorisation.
"""

import math
from typing import Any

import numpy as np

from asktell.models import lbfgs

_GRADIENT_SD = 1e4  # of the prior, where the curvature's is 1
_JITTER, _MIN_LOG_NOISE = 1e-9, math.log(1e-13)  # limits of floating point
# Tuned on the development half of `benchmarks/residuals`. A study's standard errors depend on them too.
_OUTLIER_RATIO, _MAX_INFLATION = 10, 30
_EFFECTIVE_OUTPUTS = 2  # in the likelihood, the correlated outputs count as this many independent ones
_LOG_SCALE, _LOG_SCALE_SD, _ANISOTROPY_SD = math.log(0.5), 1.5, 0.75  # the prior of the log length scales
# The prior of the log noise is flat up to the knee, and then exponential.
_NOISE_KNEE, _NOISE_RATE = -10.0, 2.5


def initial_hyperparameters(columns: int) -> np.ndarray:
    """The logarithms of a length scale for each column, and of the noise's standard deviation.

    Distances grow with the root of the dimension (Hvarfner et al. 2024), faster than a fit of many scales could follow.
    """
    return np.append(np.full(columns, _LOG_SCALE + math.log(max(1, columns / 12)) / 2), _MIN_LOG_NOISE)


def outlier_inflation(around: np.ndarray, centre: np.ndarray, d: int) -> np.ndarray:
    """Extra variance for outliers: residuals far larger than those of the centre and of its d best neighbours."""
    sizes = np.linalg.norm(around, axis=1)
    usual = _OUTLIER_RATIO * np.sort(sizes)[:d].max(initial=np.linalg.norm(centre) + 1e-100)
    return np.square((sizes / usual).clip(1, _MAX_INFLATION)) - 1


def _kernel(z: np.ndarray) -> np.ndarray:
    return z * z * (1 + z * (1 / 3 + z / 12))


def _kernel_derivative(z: np.ndarray) -> np.ndarray:
    return z * (2 + z * (1 + z / 3))


class InterpolationSet:
    """The geometry of the points: the part of the model that does not depend on their values.

    Args:
        offsets: From the centre, (n, d), which is not among them.
        inflation: For each result, extra noise as a multiple of its prior variance.
    """

    def __init__(
        self, offsets: np.ndarray, hyperparameters: np.ndarray, inflation: np.ndarray | float = 0.0
    ) -> None:
        from scipy.linalg.lapack import dtrtri

        self.offsets, self.hyperparameters, self.inflation = offsets, hyperparameters, inflation + _JITTER
        self.length_scales, self.noise = np.exp(hyperparameters[:-1]), math.exp(2 * hyperparameters[-1])
        self.u = offsets / self.length_scales
        self.z = self.u @ self.u.T
        n, d = offsets.shape
        covariance = _kernel(self.z) + self.noise  # the centre's noise is in every difference
        covariance.flat[:: n + 1] += self.z.diagonal() ** 5 / 60 + self.noise
        covariance.flat[:: n + 1] *= 1 + self.inflation
        sizes = np.sqrt(covariance.diagonal())
        root = np.linalg.cholesky(covariance / sizes / sizes[:, None])
        self.whiten = dtrtri(root, lower=1)[0] / sizes if n else root
        self.design = self.whiten @ offsets
        self.q, self.r = np.linalg.qr(np.vstack([self.design, np.eye(d) / _GRADIENT_SD]))
        self.inverse_r = dtrtri(self.r)[0]
        self.half_log_determinant = (
            np.log(root.diagonal() * sizes).sum() + np.log(abs(self.r.diagonal())).sum()
        )

    def relative_error(self, offsets: np.ndarray) -> np.ndarray:
        """The posterior standard deviation at some points, over the prior one of curvature and noise there."""
        u = offsets / self.length_scales
        known = self.whiten @ _kernel(self.u @ u.T)
        gradients = self.inverse_r.T @ (offsets.T - self.design.T @ known)
        z = np.square(u).sum(axis=1)
        own = _kernel(z)
        variance = np.maximum(own - np.square(known).sum(axis=0), 0) + np.square(gradients).sum(axis=0)
        return np.sqrt(variance / (own + self.noise))

    def least_known_direction(self, axes: np.ndarray) -> np.ndarray:
        """The unit combination of some axes along which the gradient is least certain."""
        spread = self.inverse_r.T @ axes
        return np.linalg.eigh(spread.T @ spread)[1][:, -1]


class ResidualModel(InterpolationSet):
    """`changes` are the outputs less those at the centre, (n, k)."""

    def __init__(
        self, offsets: np.ndarray, hyperparameters: np.ndarray, inflation: np.ndarray, changes: np.ndarray
    ) -> None:
        super().__init__(offsets, hyperparameters, inflation)
        n, white = len(offsets), self.whiten @ changes
        explained = self.q[:n].T @ white
        self.gradients = self.inverse_r @ explained
        rest = white - self.q[:n] @ explained
        self.weights = self.whiten.T @ rest
        penalty = np.square(self.gradients).sum() / _GRADIENT_SD**2
        self.weighted_rss = float(np.square(rest).sum() + penalty) + 1e-200
        self.degrees_of_freedom = max(n - offsets.shape[1], 1)
        self.shift = self.noise * self.weights.sum(axis=0)  # takes the centre's noise out

    def predict_with_gradients(self, offset: np.ndarray) -> tuple[np.ndarray, Any]:
        """The changes at one point, (k,), and their gradients as a (d, k) operator, which is far cheaper to apply."""
        from scipy.sparse.linalg import LinearOperator

        slopes = _kernel_derivative(self.u @ (offset / self.length_scales))

        def apply(v: np.ndarray) -> np.ndarray:
            v = v.ravel()
            return self.gradients @ v + slopes * (self.weights @ v) @ self.u / self.length_scales

        return self.predict(offset), LinearOperator(self.gradients.shape, apply, dtype=float)

    def predict(self, offsets: np.ndarray) -> np.ndarray:
        z = offsets / self.length_scales @ self.u.T
        return self.shift + offsets @ self.gradients + _kernel(z) @ self.weights

    def loss(self) -> tuple[float, np.ndarray]:
        """The negative log posterior of the hyperparameters, from the restricted likelihood, and its gradient."""
        n, logs = len(self.z), self.hyperparameters[:-1]
        fitted = self.whiten.T @ self.q[:n]
        by_covariance = self.whiten.T @ self.whiten - fitted @ fitted.T
        by_covariance -= self.weights @ self.weights.T * (self.degrees_of_freedom / self.weighted_rss)
        on_diagonal = by_covariance.diagonal() * (1 + self.inflation)
        by_covariance.flat[:: n + 1] = on_diagonal
        by_noise = self.noise * (by_covariance.sum() + on_diagonal.sum())
        by_covariance *= _kernel_derivative(self.z)
        by_covariance.flat[:: n + 1] += on_diagonal * self.z.diagonal() ** 4 / 12
        gradient = _EFFECTIVE_OUTPUTS * np.append(-(by_covariance @ self.u * self.u).sum(axis=0), by_noise)
        size, shape = (logs.mean() - _LOG_SCALE) / _LOG_SCALE_SD, (logs - logs.mean()) / _ANISOTROPY_SD
        gradient[:-1] += size / _LOG_SCALE_SD / len(logs) + shape / _ANISOTROPY_SD
        profiled = self.degrees_of_freedom / 2 * math.log(self.weighted_rss)
        value = _EFFECTIVE_OUTPUTS * (self.half_log_determinant + profiled)
        excess_noise = max(self.hyperparameters[-1] - _NOISE_KNEE, 0)
        gradient[-1] += _NOISE_RATE * (excess_noise > 0)
        return value + _NOISE_RATE * excess_noise + (size**2 + shape @ shape) / 2, gradient


def fit(
    offsets: np.ndarray,
    changes: np.ndarray,
    inflation: np.ndarray,
    start: np.ndarray,
    evaluations: int,
    noise: float,
) -> ResidualModel:
    """Return the model after so many evaluations of L-BFGS on its hyperparameters.

    Args:
        noise: Unless 0, noise that would hide the curvature over this share of the least offset is tried too. The
            likelihood is flat where the noise is far too small, so no step would find it.
    """

    def loss(hyperparameters: np.ndarray) -> tuple[float, np.ndarray, ResidualModel]:
        model = ResidualModel(offsets, hyperparameters, inflation, changes)
        return *model.loss(), model

    n, d = offsets.shape
    if not evaluations or n <= d + 1:
        return ResidualModel(offsets, start, inflation, changes)
    if noise:
        nearest = np.square(offsets / np.exp(start[:-1])).sum(axis=1).min()
        noisy = np.append(start[:-1], np.clip(math.log(noise**2 * nearest + 1e-300), _MIN_LOG_NOISE, 0))
        if loss(noisy)[0] + 1 < loss(start)[0]:
            start = noisy
    bounds = np.append(np.full(d, -12.0), _MIN_LOG_NOISE), np.append(np.full(d, 12.0), 3.0)
    return lbfgs.minimize(loss, start, bounds, np.ones(d + 1), evaluations)
