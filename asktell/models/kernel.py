"""The covariance of a Gaussian process, and the prior of its parameters.

With z = x A and r = |z - z'|, it is Matérn-5/2(r) + a z·z' + b (z·z')² + c |z|² |z'|². The last three terms are a
plane, any quadratic and a round bowl, so a function that is nearly quadratic is extrapolated as one. A divides each
column by its length, and may then turn the first columns by the exponential of a symmetric matrix. Part of a is in
proportion to b + c: without it, the model would expect the bottom of a bowl to lie at x = 0.

The parameters are the logarithms of the noise's variance, of the rest of a, of b and c and of the lengths,
and then that matrix's entries above the diagonal.
"""

import math
from functools import lru_cache

import numpy as np

_SCALARS = 4
_LEAST_NOISE = 1e-13
# Centres and widths of the normal priors of the four scalars.
_CENTRES, _WIDTHS = np.array([-12.0, -1.0, -1.0, -1.0]), np.array([8.0, 3.0, 3.0, 3.0])
_LEVEL = 0.5  # the typical length, over the root of the number of columns
_LEVEL_WIDTH = 1.0  # of the mean log length
_LENGTH_WIDTH = 0.8  # of each log length about that mean
_TURN_WIDTH = 0.3  # of each entry of the symmetric matrix, with three columns; it narrows with more
# Of log c - log b. A bowl alone could be bent by A to pass through every point, and would then be far too sure.
_BOWL_WIDTH = 0.8
_OFF_CENTRE = 0.25  # four times the variance of the place of a bowl's bottom


@lru_cache(maxsize=8)
def _above_diagonal(size: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(size, 1)


def prior(columns: int, turned: int = 0) -> np.ndarray:
    """The most probable parameters, for a kernel that may turn the first `turned` of its columns."""
    lengths = np.full(columns, math.log(_LEVEL * math.sqrt(columns)))
    return np.concatenate([_CENTRES, lengths, np.zeros(turned * (turned - 1) // 2)])


def loud(parameters: np.ndarray) -> np.ndarray:
    """The same, with plenty of noise."""
    return np.concatenate([[-3.0], parameters[1:]])


def rounder(parameters: np.ndarray) -> np.ndarray:
    """The same, with far more weight on the quadratic terms."""
    return np.concatenate([parameters[:2], np.minimum(parameters[2:_SCALARS] + 3, 14), parameters[_SCALARS:]])


def smoothed(parameters: np.ndarray, columns: int) -> np.ndarray:
    """The same shape, for a function that is nearly quadratic and has no noise."""
    lengths = parameters[_SCALARS : _SCALARS + columns]
    lengths = lengths - lengths.mean() + math.log(_LEVEL * math.sqrt(columns)) + 0.5
    return np.concatenate([[-20, 0, 2, 0], lengths, parameters[_SCALARS + columns :]])


def _matern(squares: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Its value and its derivative, as functions of r²."""
    root = np.sqrt(5 * np.maximum(squares, 0))
    decay = np.exp(-root)
    first = (1 + root) * decay
    return first + (5 / 3) * squares * decay, (-5 / 6) * first


class Kernel:
    """The covariance at some parameters. Its methods take points that are already multiplied by `metric`, A."""

    def __init__(self, parameters: np.ndarray, columns: int) -> None:
        self.parameters = parameters
        self.noise, self._tilt, self.quadric, self.bowl = np.exp(parameters[:_SCALARS]).tolist()
        self.lengths = np.exp(parameters[_SCALARS : _SCALARS + columns])
        self._tie = _OFF_CENTRE * math.exp(-2 * parameters[_SCALARS : _SCALARS + columns].sum() / columns)
        self.plane = self._tilt + self._tie * (self.quadric + self.bowl)
        self.metric = np.diag(1 / self.lengths)
        turns = parameters[_SCALARS + columns :]
        self.turned = size = (1 + math.isqrt(1 + 8 * len(turns))) // 2 if len(turns) else 0
        if size:
            generator = np.zeros((size, size))
            generator[_above_diagonal(size)] = turns
            self._rates, self._axes = np.linalg.eigh(generator, "U")
            turn = (self._axes * np.exp(self._rates)) @ self._axes.T
            self.metric[:size, :size] = turn / self.lengths[:size, None]

    def between(self, z: np.ndarray, others: np.ndarray) -> np.ndarray:
        dots, left, right = z @ others.T, (z * z).sum(axis=1)[:, None], (others * others).sum(axis=1)
        smooth = _matern(left + right - 2 * dots)[0]
        return smooth + dots * (self.plane + self.quadric * dots) + (self.bowl * left) * right

    def variance(self, norms: np.ndarray) -> np.ndarray:
        """Of the function, at points whose |z|² are `norms`."""
        return 1 + norms * (self.plane + (self.quadric + self.bowl) * norms)

    def nugget(self, norms: np.ndarray) -> np.ndarray:
        """The variance of the noise, and enough more to keep the covariance matrix positive."""
        return self.noise + _LEAST_NOISE * self.variance(norms)

    def slopes(self, point: np.ndarray, z: np.ndarray, norms: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """`between` for one point, and its derivatives by that point, (n, d)."""
        dots, own = z @ point, point @ point
        smooth, fall = _matern(norms + own - 2 * dots)
        bowl, bent = self.bowl * norms, self.quadric * dots
        slopes = (self.plane + 2 * (bent - fall))[:, None] * z + (2 * (fall + bowl))[:, None] * point
        return smooth + dots * (self.plane + bent) + own * bowl, slopes

    def penalty(self) -> tuple[float, np.ndarray]:
        """Minus the log density of the prior, and its gradient."""
        columns = len(self.lengths)
        gaps = self.parameters - prior(columns, self.turned)
        lengths = gaps[_SCALARS : _SCALARS + columns]
        level = lengths.sum() / columns
        gradient = gaps * (max(self.turned / 3, 1) ** 0.6 / _TURN_WIDTH**2)
        gradient[:_SCALARS] = gaps[:_SCALARS] / _WIDTHS**2
        gradient[_SCALARS : _SCALARS + columns] = (lengths - level) / _LENGTH_WIDTH**2 + level / (
            columns * _LEVEL_WIDTH**2
        )
        pull = (gaps[3] - gaps[2]) / _BOWL_WIDTH**2
        gradient[2] -= pull
        gradient[3] += pull
        return float(gaps @ gradient) / 2, gradient


class Covariance:
    """The covariance matrix of noisy values at `x`, with what its derivatives need."""

    def __init__(self, kernel: Kernel, x: np.ndarray) -> None:
        self.kernel, self.x = kernel, x
        self.z = z = x @ kernel.metric
        self._dots = dots = z @ z.T
        self.norms = norms = dots.diagonal()
        self.matrix, self._fall = _matern(norms[:, None] + norms - 2 * dots)
        self.matrix += dots * (kernel.plane + kernel.quadric * dots) + (kernel.bowl * norms)[:, None] * norms
        self.matrix.reshape(-1)[:: len(x) + 1] += kernel.nugget(norms)

    def gradient(self, weights: np.ndarray) -> np.ndarray:
        """Of sum(weights * matrix), by the parameters. The weights are symmetric."""
        kernel, z, norms = self.kernel, self.z, self.norms
        bent, falls, bowls = weights * self._dots, weights * self._fall, weights @ norms
        by_plane = bent.sum()
        tied = kernel._tie * by_plane
        scalars = [
            kernel.noise * weights.trace(),
            kernel._tilt * by_plane,
            kernel.quadric * (np.vdot(bent, self._dots) + tied),
            kernel.bowl * (bowls @ norms + tied),
        ]
        by_z = (kernel.plane * weights + 2 * (kernel.quadric * bent - falls)) @ z
        by_z += (2 * (falls.sum(axis=1) + kernel.bowl * bowls))[:, None] * z
        by_metric = 2 * (self.x.T @ by_z)
        by_level = 2 * tied * (kernel.quadric + kernel.bowl) / len(kernel.lengths)
        parts = [scalars, -(by_metric * kernel.metric).sum(axis=1) - by_level]
        if size := kernel.turned:
            # The derivative of a matrix exponential, by divided differences in its eigenbasis.
            rates, axes = kernel._rates, kernel._axes
            halves = np.abs(rates[:, None] - rates) / 2 + 1e-100
            differences = np.exp((rates[:, None] + rates) / 2) * np.sinh(halves) / halves
            by_turn = by_metric[:size, :size] / kernel.lengths[:size, None]
            by_generator = axes @ (axes.T @ by_turn @ axes * differences) @ axes.T
            parts.append((by_generator + by_generator.T)[_above_diagonal(size)])
        return np.concatenate(parts)


def limits(count: int, columns: int) -> tuple[np.ndarray, np.ndarray]:
    """The bounds of `count` parameters, within which the arithmetic stays finite."""
    lower, upper = np.full(count, -3.0), np.full(count, 3.0)
    lower[:_SCALARS], upper[:_SCALARS] = [-30, -12, -12, -12], [5, 14, 14, 14]
    lower[_SCALARS : _SCALARS + columns], upper[_SCALARS : _SCALARS + columns] = -10, 10
    return lower, upper


def units(count: int) -> np.ndarray:
    """About how far each parameter must move to change the fit alike."""
    return np.concatenate([[4.0, 3.0, 3.0, 3.0], np.ones(count - _SCALARS)])
