"""Output transforms: increasing, invertible maps that keep a few very bad values from dominating a model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

LARGEST = 1e100  # models clip values to this, so that their squares stay finite
_LOG = 1e-6  # the Box-Cox power that stands for the logarithm
# The powers and shifts that are tried for an objective. The square suits a cone.
_BOX_COX = ((1.0, 1.0), (_LOG, 10.0), (_LOG, 3.0), (_LOG, 1.0), (_LOG, 0.3), (0.5, 0.1), (2.0, 1.0))


@dataclass(frozen=True)
class Transform:
    """The linear map z = (value - origin) / unit. Subclasses warp z, and keep its value and slope at 0."""

    origin: float
    unit: float

    def __call__(self, values: np.ndarray) -> np.ndarray:
        return self.with_log_slopes(values)[0]

    def with_log_slopes(self, values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The transformed values, and the logarithm of the transform's derivative at each."""
        z = (values.clip(-LARGEST, LARGEST) - self.origin) / self.unit
        y, log_slopes = self._warp(np.minimum(z, 1e30))
        return y, log_slopes - math.log(self.unit)

    def inverse(self, y: np.ndarray) -> np.ndarray:
        with np.errstate(over="ignore"):
            return self.origin + self.unit * self._unwarp(y)

    def _warp(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return z, np.zeros(z.shape)

    def _unwarp(self, y: np.ndarray) -> np.ndarray:
        return y


@dataclass(frozen=True)
class BoxCox(Transform):
    """((1 + z / shift)^power - 1) shift / power (Box and Cox 1964), and linear below the origin."""

    power: float
    shift: float

    def _warp(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        logs = np.log1p(np.maximum(z, 0) / self.shift)
        y = np.expm1(self.power * logs) * (self.shift / self.power)
        return y + np.minimum(z, 0), (self.power - 1) * logs

    def _unwarp(self, y: np.ndarray) -> np.ndarray:
        logs = np.log1p(np.maximum(y, 0) * (self.power / self.shift)) / self.power
        return np.expm1(logs) * self.shift + np.minimum(y, 0)


@dataclass(frozen=True)
class Arcsinh(Transform):
    def _warp(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return np.arcsinh(z), -np.log1p(z * z) / 2

    def _unwarp(self, y: np.ndarray) -> np.ndarray:
        return np.sinh(y)


@dataclass(frozen=True)
class ShiftedLog(Transform):
    """shift log(1 + z / shift), for z / shift > -1. A negative shift compresses the low values."""

    shift: float

    def _warp(self, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        logs = np.log1p(z / self.shift)
        return logs * self.shift, -logs

    def _unwarp(self, y: np.ndarray) -> np.ndarray:
        return np.expm1(y / self.shift) * self.shift


def median_gap_scaling(values: np.ndarray) -> Transform:
    """The linear map that takes the least value to 0, and the median of the higher ones to 1."""
    values = values.clip(-LARGEST, LARGEST)
    least = values.min()
    gaps = np.sort(values - least)
    gaps = gaps[gaps > 1 / LARGEST]
    return Transform(float(least), float(gaps[(len(gaps) - 1) // 2]) if len(gaps) else 1.0)


def objective_transforms(values: np.ndarray) -> list[BoxCox]:
    """Seven Box-Cox transforms, each after `median_gap_scaling`."""
    scaling = median_gap_scaling(values)
    return [BoxCox(scaling.origin, scaling.unit, power, shift) for power, shift in _BOX_COX]


def constraint_transforms(values: np.ndarray) -> list[Transform]:
    """Transforms that keep 0, and so the signs. The logarithms suit a ratio less its limit."""
    sizes = np.sort(np.abs(values))
    unit = max(sizes[len(sizes) // 2], 1e-15 * sizes[-1], 1 / LARGEST)
    below, above = max(-values.min() / unit, 0.1), max(values.max() / unit, 0.1)
    shifts = below * 1.1, below * 2, below * 5, above * -1.2, above * -3
    return [Transform(0.0, unit), Arcsinh(0.0, unit), *(ShiftedLog(0.0, unit, shift) for shift in shifts)]


def most_likely(transforms: Sequence[Transform], values: np.ndarray, whitener: np.ndarray) -> int:
    """The index of the transform under which `values` have the highest profile likelihood, Jacobian included.

    The first is the simplest, and is favoured by one unit of log likelihood.

    Args:
        whitener: The `residual_whitener` of a Gaussian process at the values' points.
    """
    y, log_slopes = np.array([each.with_log_slopes(values) for each in transforms]).swapaxes(0, 1)
    losses = len(values) / 2 * np.log(np.square(y @ whitener.T).sum(axis=1) + 1e-300) - log_slopes.sum(axis=1)
    losses[0] -= 1
    return int(losses.argmin())
