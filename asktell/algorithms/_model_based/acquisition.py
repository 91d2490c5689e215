"""Acquisition functions: how much a point is worth evaluating, by the models. Higher is better."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from asktell.models.gaussian_process import GaussianProcess
from asktell.models.taylor import TaylorModel

_TINY = 1e-300
# Limits on the distribution of a log objective, beyond which the two terms of G cancel or overflow.
_MIN_SD, _MAX_SD, _MAX_MEAN = 1e-9, 5.0, 100.0


class Acquisition(Protocol):
    """Points are in the coordinates of the models."""

    def __call__(self, x: np.ndarray) -> np.ndarray:
        """The value at each row."""

    def with_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The value at one point, and its gradient."""


@dataclass
class LogExpectedImprovement:
    """log E max(0, best - value), computed so that it stays exact far into the tail (Ament et al. 2023)."""

    process: GaussianProcess
    best: float

    def __call__(self, x: np.ndarray) -> np.ndarray:
        from scipy.special import erfcx

        mean, sd = self.process.predict(x)
        z = _standard_score(self.best, mean, sd)
        near = np.minimum(z, 25.0)
        # The improvement is sd (φ(z) + z Φ(z)). This is the bracket over φ(z), or its asymptote.
        ratio = 1 + near * math.sqrt(math.pi / 2) * erfcx(-near / math.sqrt(2))
        ratio = np.where(z > -1e3, ratio, 1 / np.maximum(z * z, 1))
        bracket = np.log(ratio / math.sqrt(2 * math.pi)) - near * near / 2
        return np.log(sd) + np.where(z > 25, np.log(np.maximum(z, 1)), bracket)

    def with_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        from scipy.special import erfcx

        mean, sd, mean_gradient, sd_gradient = self.process.predict_with_gradients(point)
        z = min(max((self.best - mean) / sd, -1e6), 1e6)
        if z > 25:
            return math.log(sd * z), -1 / (sd * z) * mean_gradient
        mills = math.sqrt(math.pi / 2) * float(erfcx(-z / math.sqrt(2)))  # Φ(z) / φ(z)
        ratio = 1 + z * mills if z > -1e3 else 1 / (z * z)
        gradient = -mills / (ratio * sd) * mean_gradient + 1 / (ratio * sd) * sd_gradient
        return math.log(sd * ratio / math.sqrt(2 * math.pi)) - z * z / 2, gradient


@dataclass
class LowerConfidenceBound:
    """How far mean - β sd lies below a `reference` value (Cox and John 1992)."""

    process: GaussianProcess
    beta: float
    reference: float

    def __call__(self, x: np.ndarray) -> np.ndarray:
        mean, sd = self.process.predict(x)
        return self.reference - (mean - self.beta * sd)

    def with_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        mean, sd, mean_gradient, sd_gradient = self.process.predict_with_gradients(point)
        return self.reference - (mean - self.beta * sd), self.beta * sd_gradient - mean_gradient


class LogExpectedHypervolumeImprovement:
    """The logarithm of the expected volume that a point dominates in some boxes (Yang et al. 2019).

    The objectives are independent and log-normal. The expected volume in one box is a product over the objectives
    of G(upper) - G(lower), where G(t) = E max(0, t - value).

    Args:
        processes: Of the logarithm of each objective.
        boxes: The lower and upper ends of the boxes, which are not negative.
    """

    def __init__(self, processes: Sequence[GaussianProcess], boxes: tuple[np.ndarray, np.ndarray]) -> None:
        self.processes, ends = processes, np.maximum(np.stack(boxes), _TINY)
        # Boxes share their ends, so G is computed once for each level of each objective.
        found = [np.unique(ends[:, :, j], return_inverse=True) for j in range(ends.shape[2])]
        counts = [len(levels) for levels, _ in found]
        self._levels = np.concatenate([levels for levels, _ in found])
        self._logs, self._objectives = np.log(self._levels), np.repeat(np.arange(len(counts)), counts)
        indices = np.array([where.reshape(2, -1) for _, where in found])
        self._lower, self._upper = indices.swapaxes(0, 1) + (np.cumsum(counts) - counts)[:, None]

    def __call__(self, x: np.ndarray) -> np.ndarray:
        mean, sd = map(np.column_stack, zip(*(each.predict(x) for each in self.processes), strict=True))
        sides = self._sides(self._improvements(mean, sd)[0])
        return np.log(np.maximum(sides.prod(axis=1).sum(axis=1), _TINY))

    def with_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        predictions = (each.predict_with_gradients(point) for each in self.processes)
        mean, sd, mean_gradients, sd_gradients = map(np.array, zip(*predictions, strict=True))
        improvements, partial_means, z, sd = self._improvements(mean, sd)
        by_sd = self._levels * np.exp(-z * z / 2) / math.sqrt(2 * math.pi) - sd * partial_means
        sides, *derivatives = self._sides(np.array([improvements, -partial_means, by_sd]))
        volumes = sides.prod(axis=0)
        total = max(volumes.sum(), _TINY)
        by_side = volumes / total / np.maximum(sides, _TINY)
        by_mean, by_sd = ((by_side * each).sum(axis=1) for each in derivatives)
        return math.log(total), by_mean @ mean_gradients + by_sd @ sd_gradients

    def _sides(self, at_levels: np.ndarray) -> np.ndarray:
        return at_levels[..., self._upper] - at_levels[..., self._lower]

    def _improvements(self, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, ...]:
        """At each level t: G(t), E[value; value < t], t's standard score, and the deviation that was used."""
        from scipy.special import ndtr

        mean, sd = mean.clip(-_MAX_MEAN, _MAX_MEAN), sd.clip(_MIN_SD, _MAX_SD)
        expected, sd = np.exp(mean + sd * sd / 2)[..., self._objectives], sd[..., self._objectives]
        z = (self._logs - mean[..., self._objectives]) / sd
        partial_means = expected * ndtr(z - sd)
        return self._levels * ndtr(z) - partial_means, partial_means, z, sd


@dataclass
class PredictedReduction:
    """By how much the sum of squares of the modelled residuals falls (Cartis and Roberts 2019).

    Args:
        residuals: Those at the model's centre.
        scale: The model's offsets are the points times this.
    """

    model: TaylorModel
    residuals: np.ndarray
    scale: float = 1.0

    def __call__(self, x: np.ndarray) -> np.ndarray:
        changes = self.model.predict(x * self.scale)
        return -(changes * (2 * (self.residuals + self.model.shift) + changes)).sum(axis=-1)

    def with_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        before, changes = self.residuals + self.model.shift, self.model.predict(point * self.scale)
        gradient = self.model.gradients_at(point * self.scale, (before + changes)[:, None])[:, 0]
        return -changes @ (2 * before + changes), -2 * self.scale * gradient


def log_probability_of_feasibility(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """That each row of independent normal constraints is <= 0. It weights an acquisition (Gardner et al. 2014)."""
    from scipy.special import log_ndtr

    return log_ndtr(_standard_score(0.0, mean, sd)).sum(axis=1)


def _standard_score(value: float, mean: Any, sd: Any) -> np.ndarray:
    return np.clip(value - mean, -1e100 * sd, 1e100 * sd) / sd
