"""The covariance function of the Gaussian process, and the prior of its hyperparameters.

With z = x A and r = |z - z'|, it is Matérn-5/2(r) + a z·z' + b (z·z')² + c |z|² |z'|². The last three terms are
linear, quadratic and radial, so a function that is nearly quadratic is extrapolated as one. A divides each column by
its length scale, and may then mix the first columns by the exponential of a symmetric matrix, which rotates the axes
of the distance r. Part of a is in proportion to b + c: without it, a quadratic's minimum would be expected at x = 0.

The hyperparameters are the logarithms of the noise variance, of the rest of a, of b and c and of the length scales,
and then that matrix's entries above the diagonal.
"""

import math

import numpy as np

from asktell.models.exponential import SymmetricExponential

_SCALARS = 4
_JITTER = 1e-13
# The priors are normal. These are the means and standard deviations of the four scalars.
_SCALAR_MEANS, _SCALAR_SDS = np.array([-12.0, -1.0, -1.0, -1.0]), np.array([8.0, 3.0, 3.0, 3.0])
_TYPICAL_SCALE = 0.5  # the typical length scale, over the root of the number of columns
_MEAN_SCALE_SD = 1.0  # of the mean log length scale
_ANISOTROPY_SD = 0.8  # of each log length scale about that mean
_ROTATION_SD = 0.25  # of each entry of the symmetric matrix, with three columns; it narrows with more
# Of log c - log b. With the radial term alone, A could be fitted to pass through every point, and be overconfident.
_RADIAL_SD = 0.8
_OFF_CENTRE = 0.25  # four times the prior variance of the position of a quadratic's minimum


def prior_mode(columns: int, rotated: int = 0) -> np.ndarray:
    """The most probable hyperparameters, for a kernel that may rotate the first `rotated` of its columns."""
    log_scales = np.full(columns, math.log(_TYPICAL_SCALE * math.sqrt(columns)))
    return np.concatenate([_SCALAR_MEANS, log_scales, np.zeros(rotated * (rotated - 1) // 2)])


def with_high_noise(theta: np.ndarray) -> np.ndarray:
    """Return the hyperparameters with log noise variance -3."""
    return np.concatenate([[-3.0], theta[1:]])


def nearly_quadratic(theta: np.ndarray, columns: int) -> np.ndarray:
    """Return hyperparameters with the same anisotropy, for a function that is nearly quadratic and has no noise."""
    log_scales = theta[_SCALARS : _SCALARS + columns]
    log_scales = log_scales - log_scales.mean() + math.log(_TYPICAL_SCALE * math.sqrt(columns)) + 0.5
    return np.concatenate([[-20, 0, 2, 0], log_scales, theta[_SCALARS + columns :]])


def bounds(count: int, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """The bounds of `count` hyperparameters, within which the arithmetic stays finite."""
    lower, upper = np.full(count, -3.0), np.full(count, 3.0)
    lower[:_SCALARS], upper[:_SCALARS] = [-30, -12, -12, -12], [5, 14, 14, 14]
    lower[_SCALARS : _SCALARS + columns], upper[_SCALARS : _SCALARS + columns] = -10, 10
    return lower, upper


def step_scales(count: int) -> np.ndarray:
    """About how far each hyperparameter must move to change the likelihood by as much as the others."""
    return np.concatenate([[4.0, 3.0, 3.0, 3.0], np.ones(count - _SCALARS)])


def _matern(squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Matérn-5/2 and its derivative, as functions of r²."""
    root = np.sqrt(5 * np.maximum(squares, 0))
    decay = np.exp(-root)
    first = (1 + root) * decay
    return first + (5 / 3) * squares * decay, (-5 / 6) * first


class Kernel:
    """The covariance at hyperparameters `theta`. Its methods take points z, already multiplied by `metric`, A."""

    def __init__(self, theta: np.ndarray, columns: int) -> None:
        self.theta = theta
        self.noise, self._free_linear, self.quadratic, self.radial = np.exp(theta[:_SCALARS]).tolist()
        self.length_scales = np.exp(theta[_SCALARS : _SCALARS + columns])
        self._coupling = _OFF_CENTRE * math.exp(-2 * theta[_SCALARS : _SCALARS + columns].sum() / columns)
        self.linear = self._free_linear + self._coupling * (self.quadratic + self.radial)
        self.metric = np.diag(1 / self.length_scales)
        entries = theta[_SCALARS + columns :]
        self.rotated = size = (1 + math.isqrt(1 + 8 * len(entries))) // 2 if len(entries) else 0
        if size:
            self._exponential = SymmetricExponential(entries, size)
            self.metric[:size, :size] = self._exponential.matrix / self.length_scales[:size, None]

    def __call__(self, z: np.ndarray, others: np.ndarray) -> np.ndarray:
        dots, left, right = z @ others.T, (z * z).sum(axis=1)[:, None], (others * others).sum(axis=1)
        matern = _matern(left + right - 2 * dots)[0]
        return matern + dots * (self.linear + self.quadratic * dots) + (self.radial * left) * right

    def variance(self, norms: np.ndarray) -> np.ndarray:
        """The prior variance of the function, at points whose |z|² are `norms`."""
        return 1 + norms * (self.linear + (self.quadratic + self.radial) * norms)

    def nugget(self, norms: np.ndarray) -> np.ndarray:
        """The noise variance, plus jitter that keeps the covariance matrix positive definite."""
        return self.noise + _JITTER * self.variance(norms)

    def with_gradient(
        self, point: np.ndarray, z: np.ndarray, norms: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The covariances of one point with the rows of `z`, and their derivatives by that point, (n, d)."""
        dots, own = z @ point, point @ point
        matern, derivative = _matern(norms + own - 2 * dots)
        radial, quadratic = self.radial * norms, self.quadratic * dots
        along_z, along_point = self.linear + 2 * (quadratic - derivative), 2 * (derivative + radial)
        gradient = along_z[:, None] * z + along_point[:, None] * point
        return matern + dots * (self.linear + quadratic) + own * radial, gradient

    def negative_log_prior(self) -> tuple[float, np.ndarray]:
        """Its value, up to a constant, and its gradient."""
        columns = len(self.length_scales)
        offsets = self.theta - prior_mode(columns, self.rotated)
        log_scales = offsets[_SCALARS : _SCALARS + columns]
        mean = log_scales.sum() / columns
        gradient = offsets * (max(self.rotated / 3, 1) ** 0.6 / _ROTATION_SD**2)
        gradient[:_SCALARS] = offsets[:_SCALARS] / _SCALAR_SDS**2
        by_mean = mean / (columns * _MEAN_SCALE_SD**2)
        gradient[_SCALARS : _SCALARS + columns] = (log_scales - mean) / _ANISOTROPY_SD**2 + by_mean
        by_ratio = (offsets[3] - offsets[2]) / _RADIAL_SD**2
        gradient[2] -= by_ratio
        gradient[3] += by_ratio
        return float(offsets @ gradient) / 2, gradient


class Covariance:
    """The covariance matrix of noisy values at `x`, with what its derivatives need."""

    def __init__(self, kernel: Kernel, x: np.ndarray) -> None:
        self.kernel, self.x = kernel, x
        self.z = z = x @ kernel.metric
        self._dots = dots = z @ z.T
        self.norms = norms = dots.diagonal()
        self.matrix, self._derivative = _matern(norms[:, None] + norms - 2 * dots)
        radial = (kernel.radial * norms)[:, None] * norms
        self.matrix += dots * (kernel.linear + kernel.quadratic * dots) + radial
        self.matrix.reshape(-1)[:: len(x) + 1] += kernel.nugget(norms)

    def gradient(self, weights: np.ndarray) -> np.ndarray:
        """The gradient of sum(weights * matrix) by the hyperparameters. The weights are symmetric."""
        kernel, z, norms = self.kernel, self.z, self.norms
        dots, derivatives, radials = weights * self._dots, weights * self._derivative, weights @ norms
        by_linear = dots.sum()
        coupled = kernel._coupling * by_linear
        scalars = [
            kernel.noise * weights.trace(),
            kernel._free_linear * by_linear,
            kernel.quadratic * (np.vdot(dots, self._dots) + coupled),
            kernel.radial * (radials @ norms + coupled),
        ]
        by_z = (kernel.linear * weights + 2 * (kernel.quadratic * dots - derivatives)) @ z
        by_z += (2 * (derivatives.sum(axis=1) + kernel.radial * radials))[:, None] * z
        by_metric = 2 * (self.x.T @ by_z)
        by_mean_scale = 2 * coupled * (kernel.quadratic + kernel.radial) / len(kernel.length_scales)
        parts = [scalars, -(by_metric * kernel.metric).sum(axis=1) - by_mean_scale]
        if size := kernel.rotated:
            parts.append(
                kernel._exponential.gradient(by_metric[:size, :size] / kernel.length_scales[:size, None])
            )
        return np.concatenate(parts)
