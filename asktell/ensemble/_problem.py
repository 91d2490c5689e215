"""The loss of a whole population of weight vectors, by matrix products over blocks of rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from asktell.ensemble._inputs import Target
from asktell.ensemble._metrics import METRICS, Metric, surprise

# Numbers per temporary array: it stays in the processor's cache, and memory does not grow with rows.
_BLOCK = 2**18


def blocks(length: int, width: int) -> Iterator[slice]:
    """Slices of `length` items, few enough at a time for `width` numbers each."""
    step = max(1, _BLOCK // width)
    return (slice(start, start + step) for start in range(0, length, step))


def mix(weights: np.ndarray, outputs: np.ndarray, probabilities: bool) -> np.ndarray:
    """Equation 15: (population, columns, rows) from weights (population, models[, columns])."""
    per_class = weights.ndim == 3
    by_column = np.ascontiguousarray(weights.transpose(2, 0, 1)) if per_class else weights
    models, columns, rows = outputs.shape
    scores = np.empty((len(weights), columns, rows))
    for part in blocks(rows, models * columns):
        block = outputs[:, :, part].astype(np.float64, copy=False)
        np.matmul(by_column, block.transpose(1, 0, 2), out=scores[:, :, part].transpose(1, 0, 2))
    if probabilities and (per_class or weights.min() < 0):
        np.maximum(scores, 1e-300, out=scores)
        scores /= scores.sum(axis=1, keepdims=True)
    return scores


@dataclass(frozen=True)
class Problem:
    """Models' outputs (models, columns, rows), what they should have been, and how that is scored."""

    outputs: np.ndarray
    target: Target
    metric: Metric
    probabilities: bool
    per_class: bool = False

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of one set of weights."""
        return self.outputs.shape[: 2 if self.per_class else 1]

    def rows(self, rows: Any) -> "Problem":
        return replace(self, outputs=self.outputs.take(rows, axis=2), target=self.target[rows])

    def models(self, models: Any) -> "Problem":
        return replace(self, outputs=self.outputs[models])

    def shared(self) -> "Problem":
        """The same problem with one weight per model."""
        return replace(self, per_class=False)

    def single_losses(self) -> np.ndarray:
        return self.shared().loss(np.eye(len(self.outputs)))

    def score(self, weights: np.ndarray) -> np.ndarray:
        """The metric of each of a population of weights."""
        models, columns, rows = self.outputs.shape
        metric, target = self.metric, self.target
        if not metric.additive:
            parts = blocks(len(weights), columns * rows)
            return np.concatenate([metric(self._mix(weights[part], slice(None)), target) for part in parts])
        parts = blocks(rows, columns * max(len(weights), models))
        total = sum(metric.tally(self._mix(weights, part), target[part]) for part in parts)
        return metric.finish(np.asarray(total), target)

    def _mix(self, weights: np.ndarray, rows: slice) -> np.ndarray:
        return mix(weights, self.outputs[:, :, rows], self.probabilities)

    def loss(self, weights: np.ndarray) -> np.ndarray:
        """The score turned so that lower is better, and infinite where it is undefined."""
        values = self.score(weights)
        return np.where(np.isnan(values), np.inf, -values if self.metric.maximize else values)

    def repeated_loss(self) -> tuple[Callable[[np.ndarray], np.ndarray], float]:
        """A function that ranks non-negative weights as `loss` does, and a value that none can beat.

        It is prepared once, for methods that call it many times.
        """
        if not self.per_class and self.metric is METRICS["accuracy"]:
            return _AvoidableErrors(self.outputs, self.target), 0.0
        if not self.per_class and self.metric is METRICS["log_loss"]:
            return self._true_class_loss(), -np.inf
        return self.loss, -np.inf

    def _true_class_loss(self) -> Callable[[np.ndarray], np.ndarray]:
        truth, weight = self.target.truth, self.target.weight
        chances = self.outputs[:, truth, np.arange(len(truth))].astype(np.float64, order="C")

        def loss(weights: np.ndarray) -> np.ndarray:
            parts = blocks(len(truth), len(weights))
            return np.sum([surprise(weights @ chances[:, part]) @ weight[part] for part in parts], axis=0)

        return loss


class _AvoidableErrors:
    """The weight of misclassified rows, among those whose outcome non-negative weights can change.

    A row is right when the blend's margin of the true class over each rival is positive. Only a class
    that some model prefers to the true one is a rival, which leaves few margins to multiply.
    """

    def __init__(self, outputs: np.ndarray, target: Target) -> None:
        models, columns, rows = outputs.shape
        truth = target.truth
        true = outputs[:, truth, np.arange(rows)]
        rival = np.empty((columns, rows), bool)
        hopeless = np.zeros(rows, bool)
        for column in range(columns):
            beaten = np.where(column < truth, outputs[:, column] >= true, outputs[:, column] > true)
            rival[column] = beaten.any(axis=0)
            hopeless |= beaten.all(axis=0)
        rivals = np.where(hopeless, 0, rival.sum(axis=0))
        # With the most contested rows first, the rows that have a j-th rival are a prefix.
        contested = np.argsort(-rivals, kind="stable")[: np.count_nonzero(rivals)]
        self._blocks = []
        for part in blocks(len(contested), 32 * columns):
            members = contested[part]
            sizes = (rivals[members] > np.arange(rivals[members[0]])[:, None]).sum(axis=1).tolist()
            ranked = np.argsort(~rival[:, members], axis=0, kind="stable")
            row = np.concatenate([members[:size] for size in sizes])
            other = np.concatenate([ranked[layer, :size] for layer, size in enumerate(sizes)])
            margins = true[:, row] - outputs[:, other, row]
            margins /= np.maximum(np.abs(margins).max(axis=0), np.finfo(margins.dtype).tiny)
            margins[np.abs(margins) < 1e-20] = 0  # subnormal products are slow
            # A tie goes to the earlier column; the last row tips it, against a constant weight of 1.
            tips = np.where(other < truth[row], -1e-30, 1e-30)
            table = np.empty((models + 1, len(row)), np.float32)
            table[:-1], table[-1] = margins, tips
            self._blocks.append((table, sizes, target.weight[members]))

    def __call__(self, weights: np.ndarray) -> np.ndarray:
        errors = np.zeros(len(weights))
        extended = np.ones((len(weights), weights.shape[1] + 1), np.float32)
        extended[:, :-1] = weights
        for table, sizes, weight in self._blocks:
            lost = extended @ table < 0
            start = sizes[0]
            for size in sizes[1:]:
                lost[:, :size] |= lost[:, start : start + size]
                start += size
            errors += lost[:, : sizes[0]] @ weight
        return errors
