"""Gaussian process regression (Rasmussen and Williams 2006, chapters 2 and 5), with the kernel of `kernel.py`.

Each column of values has a constant mean and an amplitude of its own, both at their most likely values.
"""

import copy
import math
from typing import Any, Self

import numpy as np

from asktell.models import kernel as kernels
from asktell.models.descent import descend
from asktell.models.kernel import Covariance, Kernel

_TINY = 1e-30


def _whitener(matrix: np.ndarray) -> np.ndarray:
    """The inverse of the lower Cholesky factor. Where rounding spoils that, the diagonal is raised first."""
    from scipy.linalg import lapack

    factor, fault = lapack.dpotrf(matrix, lower=True)
    lift = 1e-12
    while fault and lift < 1e3:
        factor, fault = lapack.dpotrf(matrix + np.diag(lift * matrix.diagonal()), lower=True)
        lift *= 100
    return lapack.dtrtri(factor, lower=True, overwrite_c=True)[0]


def roughness(x: np.ndarray, parameters: np.ndarray, trend: np.ndarray) -> np.ndarray:
    """R, such that |R y|² measures how unlikely values y are, once any sum of the columns of `trend` is free."""
    whitener = _whitener(Covariance(Kernel(parameters, x.shape[1]), x).matrix)
    basis = np.linalg.qr(whitener @ trend)[0]
    return whitener - basis @ (basis.T @ whitener)


class GaussianProcess:
    """The posterior for finite values `y`, (n,) or (n, k), at given parameters. Trends are centred on x = 0.

    Attributes:
        misfit: Minus the log likelihood of the values.
    """

    def __init__(self, x: np.ndarray, y: np.ndarray, parameters: np.ndarray) -> None:
        self.parameters, self.kernel = parameters, Kernel(parameters, x.shape[1])
        self._covariance = covariance = Covariance(self.kernel, x)
        self._z, self._norms = covariance.z, covariance.norms
        self._whitener = whitener = _whitener(covariance.matrix)
        least = y.min(axis=0)
        self._unit = np.maximum(y.max(axis=0) - least, 1e-200)
        ones, white = whitener.sum(axis=1), whitener @ ((y - least) / self._unit)
        level = ones @ white / (ones @ ones)
        white = white - np.multiply.outer(ones, level)
        self._variance = (white * white).sum(axis=0) / len(x) + _TINY
        self._weights = whitener.T @ white
        self.level, self.amplitude = least + level * self._unit, np.sqrt(self._variance) * self._unit
        self.misfit = float(
            len(x) * (np.log(self.amplitude) + math.log(2 * math.pi * math.e) / 2).sum()
            - np.size(level) * np.log(whitener.diagonal()).sum()
        )

    @property
    def lengths(self) -> np.ndarray:
        """One for each column of x. The shorter, the more that column matters."""
        return self.kernel.lengths

    @property
    def noise(self) -> Any:
        """Its standard deviation."""
        return self.amplitude * math.sqrt(self.kernel.noise)

    def mean(self, x: np.ndarray) -> np.ndarray:
        return self.level + self.kernel.between(x @ self.kernel.metric, self._z) @ self._weights * self._unit

    def predict(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of the function, without its noise, at each row."""
        z = x @ self.kernel.metric
        between = self.kernel.between(z, self._z)
        white = between @ self._whitener.T
        prior = self.kernel.variance((z * z).sum(axis=1))
        left = np.maximum(prior - (white * white).sum(axis=1), 1e-15 * prior)
        return self.level + between @ self._weights * self._unit, np.multiply.outer(
            np.sqrt(left), self.amplitude
        )

    def mean_slope(self, point: np.ndarray) -> tuple[Any, np.ndarray]:
        """The mean at one point and its gradient, (d,) or (d, k)."""
        metric = self.kernel.metric
        between, slopes = self.kernel.slopes(point @ metric, self._z, self._norms)
        return self.level + between @ self._weights * self._unit, metric @ (
            slopes.T @ self._weights
        ) * self._unit

    def slopes(self, point: np.ndarray) -> tuple[Any, Any, np.ndarray, np.ndarray]:
        """The mean and the standard deviation at one point, and their gradients, (d,) or (d, k)."""
        kernel = self.kernel
        z = point @ kernel.metric
        between, slopes = kernel.slopes(z, self._z, self._norms)
        white, norm = self._whitener @ between, z @ z
        prior = kernel.variance(norm)
        left = math.sqrt(max(prior - white @ white, 1e-15 * prior))
        rise = (
            kernel.plane + 2 * (kernel.quadric + kernel.bowl) * norm
        ) * z - white @ self._whitener @ slopes
        return (
            self.level + between @ self._weights * self._unit,
            left * self.amplitude,
            kernel.metric @ (slopes.T @ self._weights) * self._unit,
            np.multiply.outer(kernel.metric @ rise / left, self.amplitude),
        )

    def believing(self, x: np.ndarray) -> Self:
        """A process with the same mean, which is as sure at `x` as if it had been evaluated there."""
        if not len(x):
            return self
        twin, kernel = copy.copy(self), self.kernel
        twin._z = z = np.concatenate([self._z, x @ kernel.metric])
        twin._norms = (z * z).sum(axis=1)
        twin._whitener = _whitener(kernel.between(z, z) + np.diag(kernel.nugget(twin._norms)))
        twin._weights = np.concatenate([self._weights, np.zeros((len(x), *self._weights.shape[1:]))])
        return twin

    @property
    def cost(self) -> float:
        """Minus the log posterior density of the parameters."""
        return self.misfit + self.kernel.penalty()[0]

    def loss(self) -> tuple[float, np.ndarray]:
        """`cost` and its gradient."""
        scaled = (self._weights / np.sqrt(self._variance)).reshape(len(self._z), -1)
        weights = scaled.shape[1] * (self._whitener.T @ self._whitener) - scaled @ scaled.T
        penalty, pull = self.kernel.penalty()
        return self.misfit + penalty, self._covariance.gradient(weights) / 2 + pull


def fit(x: np.ndarray, y: np.ndarray, start: np.ndarray | None = None, steps: int = 40) -> GaussianProcess:
    """The process with the most probable parameters that `steps` trials find. The range of `x` should be about 1.

    Args:
        start: The parameters of an earlier fit, or `kernel.prior(...)` for a kernel that turns.
    """
    start = kernels.loud(kernels.prior(x.shape[1])) if start is None else start
    if not steps or not np.ptp(y, axis=0).all():
        return GaussianProcess(x, y, start)

    def loss(parameters: np.ndarray) -> tuple[float, np.ndarray, GaussianProcess]:
        process = GaussianProcess(x, y, parameters)
        return *process.loss(), process

    return descend(loss, start, kernels.limits(len(start), x.shape[1]), kernels.units(len(start)), steps)
