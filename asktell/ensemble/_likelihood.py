"""The most probable weights, slope and offsets of a blend, under priors that hold them near a plain average.

The priors have a fixed strength, so they decide on few rows and fade on many.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell._base.state import Stateful
from asktell.ensemble._newton import minimise
from asktell.ensemble._problem import Problem, blocks

# Precisions of the priors. They were chosen on the development half of benchmarks/ensemble_weights.py.
WEIGHT_PRIOR = 2.5
_CLASS_SLOPE_PRIOR, _CLASS_OFFSET_PRIOR = 5.0, 1.5
_VALUE_SLOPE_PRIOR, _VALUE_OFFSET_PRIOR = 150.0, 100.0
# The class frequencies are mixed in with the weight 10 / (rows + 500), so that being certain and wrong costs
# a finite amount, and yet a rare class's small probabilities are not drowned.
_FLOOR_ROWS, _FLOOR_BASE = 10.0, 500.0
# The absolute error is rounded off within this share of the best model's mean absolute error.
_ROUNDING = 0.1


@dataclass(frozen=True)
class Calibration(Stateful):
    """Maps a weighted sum s to `slope * s + offset`, or to `softmax(slope * log(s + floor) + offset)`."""

    slope: float
    offset: np.ndarray
    floor: np.ndarray

    def to_json(self) -> dict[str, Any]:
        return {"slope": self.slope, "offset": self.offset.tolist(), "floor": self.floor.tolist()}

    @classmethod
    def from_json(cls, content: Any, columns: int) -> "Calibration":
        slope = float(content["slope"])
        offset, floor = np.array(content["offset"], float), np.array(content["floor"], float)
        if not offset.shape == floor.shape == (columns,) or not np.isfinite(slope + offset + floor).all():
            raise ValueError(f"its calibration must be a slope, {columns} offsets and as many floors")
        return cls(slope, offset, floor)

    def __call__(self, scores: np.ndarray) -> np.ndarray:
        """`scores` is (columns, rows); one column means values."""
        if len(scores) == 1:
            return self.slope * scores + self.offset
        return np.exp(self.log_probabilities(np.log(scores + self.floor[:, None])))

    def log_probabilities(self, log_scores: np.ndarray) -> np.ndarray:
        logits = self.slope * log_scores + self.offset[:, None]
        logits -= logits.max(axis=0)
        return logits - np.log(np.exp(logits).sum(axis=0))


def row_counts(weight: np.ndarray) -> np.ndarray:
    """How many rows each row stands for: whole weights are repeats, others add up to Kish's sample size."""
    if np.array_equal(weight, weight.round()):
        return weight
    weight = weight / weight.max()
    return weight * weight.sum() / (weight @ weight)


def _tolerance(counts: np.ndarray) -> float:
    return 1e-3 + 1e-6 * counts.sum()


def fit_probabilities(problem: Problem, prior: np.ndarray) -> tuple[np.ndarray, Calibration]:
    """Minimise the log loss of the calibrated blend. `prior` holds each model's Dirichlet pseudo-count.

    The variables are (weights, slope, offsets). The loss does not depend on the weights' sum, so
    independent gamma priors stand in for the Dirichlet prior and bring that sum to one.
    """
    outputs, truth, counts = problem.outputs, problem.target.truth, row_counts(problem.target.weight)
    models, classes, rows = outputs.shape
    frequency = np.bincount(truth, counts, classes) + 1
    floor = frequency / frequency.sum() * _FLOOR_ROWS / (counts.sum() + _FLOOR_BASE)
    rates = np.concatenate([np.full(models, prior.sum()), [_CLASS_SLOPE_PRIOR], np.zeros(classes)])
    ridge = np.concatenate([np.zeros(models + 1), np.full(classes, _CLASS_OFFSET_PRIOR)])

    def forward(x: np.ndarray, part: slice) -> tuple[np.ndarray, np.ndarray]:
        blend = x[:models] @ outputs[:, :, part].transpose(1, 0, 2) + floor[:, None] * x[:models].sum()
        return blend, Calibration(float(x[models]), x[models + 1 :], floor).log_probabilities(np.log(blend))

    def value(x: np.ndarray) -> float:
        total = rates @ x + ridge @ x**2 / 2
        for part in blocks(rows, models * classes):
            log_chances = forward(x, part)[1]
            total -= log_chances[truth[part], np.arange(log_chances.shape[1])] @ counts[part]
        return float(total)

    def derivatives(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        gradient, fisher = rates + ridge * x, np.diag(ridge)
        shared, offsets = slice(models + 1), slice(models + 1, None)
        for part in blocks(rows, models * classes):
            blend, log_chances = forward(x, part)
            chances, count = np.exp(log_chances), counts[part]
            # How each logit moves with each weight and the slope, less the mean over the classes.
            moves = np.empty((models + 1, *blend.shape))
            np.add(outputs[:, :, part], floor[:, None], out=moves[:models], dtype=np.float64)
            moves[:models] *= x[models] / blend
            moves[models] = np.log(blend)
            moves -= np.einsum("vkn,kn->vn", moves, chances)[:, None]
            expected = chances * count
            gradient[shared] -= moves[:, truth[part], np.arange(len(count))] @ count
            gradient[offsets] += expected.sum(axis=1) - np.bincount(truth[part], count, classes)
            fisher[offsets, offsets] += np.diag(expected.sum(axis=1)) - expected @ chances.T
            fisher[offsets, shared] += (moves.transpose(1, 0, 2) @ expected[:, :, None])[:, :, 0]
            moves *= np.sqrt(expected)
            flat = moves.reshape(models + 1, -1)
            fisher[shared, shared] += flat @ flat.T
        fisher[shared, offsets] = fisher[offsets, shared].T
        return gradient, fisher

    start = np.concatenate([prior / prior.sum(), [1], np.zeros(classes)])
    x = minimise(value, derivatives, start, np.append(prior, _CLASS_SLOPE_PRIOR), _tolerance(counts))
    return x[:models] / x[:models].sum(), Calibration(float(x[models]), x[models + 1 :], floor)


def fit_values(problem: Problem, prior: np.ndarray, absolute: bool) -> tuple[np.ndarray, Calibration]:
    """Maximise the likelihood of normal, or if `absolute` of Laplace errors, whatever their size.

    The variables are (slope * weights, offset), in units of the best model's error.
    """
    outputs, truth, counts = problem.outputs[:, 0], problem.target.truth, row_counts(problem.target.weight)
    models, size = len(outputs), counts.sum()
    centre = counts @ truth / size
    errors = np.array([counts @ np.abs(model - truth) / size for model in outputs])
    unit = max(errors.min(), 1e-6 * counts @ np.abs(truth - centre) / size, 1e-12 * abs(centre)) or 1.0
    features = np.ones((models + 1, len(truth)))
    np.subtract(outputs, centre, out=features[:models], dtype=np.float64)
    features[:models] /= unit
    wanted = (truth - centre) / unit
    is_weight = np.append(np.ones(models), 0)
    precision = _VALUE_SLOPE_PRIOR * np.outer(is_weight, is_weight) + np.diag(
        _VALUE_OFFSET_PRIOR * (1 - is_weight)
    )
    start = np.append(prior / prior.sum(), 0)
    exponent = size if absolute else size / 2

    def mean_loss(residual: np.ndarray) -> float:
        return counts @ (np.hypot(residual, _ROUNDING) if absolute else residual**2) / size + 1e-10

    def value(x: np.ndarray) -> float:
        penalty = prior.sum() * is_weight @ x + (x - start) @ precision @ (x - start) / 2
        return float(exponent * np.log(mean_loss(x @ features - wanted)) + penalty)

    def derivatives(x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        residual = x @ features - wanted
        first = second = counts / mean_loss(residual)
        if absolute:
            length = np.hypot(residual, _ROUNDING)
            first = first / length
            # A little of the reweighted least-squares curvature keeps steps short while residuals are large.
            second = first * (0.02 + (_ROUNDING / length) ** 2)
        gradient = features @ (first * residual) + prior.sum() * is_weight + precision @ (x - start)
        parts = blocks(len(truth), models)
        return gradient, precision + sum(features[:, p] * second[p] @ features[:, p].T for p in parts)

    x = minimise(value, derivatives, start, prior, _tolerance(counts))
    slope = float(x[:models].sum())
    offset = centre * (1 - slope) + unit * x[models]
    return x[:models] / slope, Calibration(slope, np.array([offset]), np.zeros(1))
