"""The loss of a whole population of weight vectors, by matrix products over blocks of rows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from asktell.ensemble._metrics.builtin import Metric, negative_log, of_one_target
from asktell.ensemble._target import Target, both_classes

# Numbers per temporary array: it stays in the processor's cache, and memory does not grow with rows.
_BLOCK = 2**18
# Numbers in all models' outputs, above which searches take short cuts.
_LARGE = 2**22
# Numbers in a product so small that BLAS does not first copy the matrices.
_SMALL_PRODUCT = 30_000


def blocks(length: int, width: int, numbers: int | None = None) -> Iterator[slice]:
    """Slices that cover `length` items of `width` numbers each, with about `numbers` in a slice."""
    step = max(1, (numbers or _BLOCK) // width)
    return (slice(start, start + step) for start in range(0, length, step))


def mix(weights: np.ndarray, outputs: np.ndarray, probabilities: bool) -> np.ndarray:
    """Equation 15 of the CIXL2 paper: (population, columns, rows) from weights (population, models[, columns])."""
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
class BlendProblem:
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

    def rows(self, rows: Any) -> "BlendProblem":
        return replace(self, outputs=self.outputs.take(rows, axis=2), target=self.target[rows])

    def models(self, models: Any) -> "BlendProblem":
        return replace(self, outputs=self.outputs[models])

    def only(self, column: int) -> "BlendProblem":
        """The problem for one of several targets."""
        outputs, labels = self.outputs[:, column : column + 1], self.target.classes is not None
        target = replace(self.target.only(column), flat=True)
        outputs = both_classes(outputs) if labels else outputs
        return BlendProblem(outputs, target, of_one_target(self.metric), labels)

    def sample(self, size: int) -> "BlendProblem":
        """A stratified systematic sample of about `size` rows with square-root allocation, reweighted."""
        truth, rows = self.target.truth, len(self.target.weight)
        if rows <= size:
            return self
        strata = np.zeros(rows, int) if self.target.classes is None or self.target.several else truth
        sizes = np.bincount(strata)
        strides = np.ceil(np.sqrt(sizes) * np.sqrt(sizes).sum() / size).astype(int)
        by_stratum = [np.flatnonzero(strata == each)[:: strides[each]] for each in sizes.nonzero()[0]]
        kept = np.sort(np.concatenate(by_stratum))
        part = self.rows(kept)
        return replace(part, target=replace(part.target, weight=part.target.weight * strides[strata[kept]]))

    def shared(self) -> "BlendProblem":
        """The same problem with one weight per model."""
        return replace(self, per_class=False)

    def score(self, weights: np.ndarray) -> np.ndarray:
        """The metric of each of a population of weights."""
        models, columns, rows = self.outputs.shape
        metric, target = self.metric, self.target
        if not metric.additive:
            # Each product is a pass over all outputs, so it should serve several blends.
            parts = blocks(len(weights), min(columns * rows, _BLOCK // max(1, models // 4)))
            return np.concatenate([metric(self._mix(weights[part], slice(None)), target) for part in parts])
        parts = blocks(rows, columns * max(len(weights), models))
        total = sum(metric.count(self._mix(weights, part), target[part]) for part in parts)
        return metric.finish(np.asarray(total), target)

    def _mix(self, weights: np.ndarray, rows: slice) -> np.ndarray:
        return mix(weights, self.outputs[:, :, rows], self.probabilities)

    def loss(self, weights: np.ndarray) -> np.ndarray:
        """The score as a loss to minimise."""
        return self.metric.as_loss(self.score(weights))

    @property
    def large(self) -> bool:
        return self.outputs.size > _LARGE

    def prepared_loss(self) -> tuple[Callable[[np.ndarray], np.ndarray], float]:
        """A function that ranks non-negative weights as `loss` does, and a lower bound on its values.

        It is prepared once, for methods that call it many times. Its rounding may break ties in another way
        than that of `loss`.
        """
        target = self.target
        plain = self.metric.built_in and not self.per_class and not target.several
        name = self.metric.like if plain else None
        if name == "accuracy":
            return _MarginErrors(self.outputs, target), 0.0
        if name == "log_loss":
            return self._true_class_loss(), -np.inf
        if name == "balanced_accuracy" and self.large:
            support = np.maximum(np.bincount(target.truth, target.weight), 1e-300)[target.truth]
            return _MarginErrors(self.outputs, replace(target, weight=target.weight / support)), 0.0
        if name in ("brier", "rmse", "r2") and self.large:
            pooled = self.error_correlation().sum(axis=0)
            return lambda weights: (weights @ pooled * weights).sum(axis=1), -np.inf
        return self.loss, -np.inf

    def error_correlation(self) -> np.ndarray:
        """The matrix C of equation 20 of the CIXL2 paper, for each column: (columns, models, models)."""
        models, columns, rows = self.outputs.shape
        if self.target.truth.dtype.kind in "OU":
            raise ValueError("gem needs classes= to compare one column with labels of text")
        correlation = np.zeros((columns, models, models))
        for part in blocks(rows, models * columns):
            target = self.target[part]
            error = self.outputs[:, :, part].astype(np.float64) - target.as_outputs(columns)
            error = (error * np.sqrt(target.weight)).transpose(1, 0, 2)
            correlation += error @ error.transpose(0, 2, 1)
        return correlation / self.target.weight.sum()

    def _true_class_loss(self) -> Callable[[np.ndarray], np.ndarray]:
        truth, weight = self.target.truth, self.target.weight
        proba = self.outputs[:, truth, np.arange(len(truth))].astype(np.float64, order="C")

        def loss(weights: np.ndarray) -> np.ndarray:
            parts = blocks(len(truth), len(weights))
            return np.sum([negative_log(weights @ proba[:, part]) @ weight[part] for part in parts], axis=0)

        return loss


class _MarginErrors:
    """The weight of misclassified rows, among those whose outcome non-negative weights can change.

    A row is right when the blend's margin of the true class over each rival is positive. Only a class
    that some model prefers to the true one is a rival, which leaves few margins to multiply.
    """

    def __init__(self, outputs: np.ndarray, target: Target) -> None:
        models, columns, rows = outputs.shape
        truth = target.truth
        true = outputs[:, truth, np.arange(rows)]
        rival = np.empty((columns, rows), bool)
        always_wrong = np.zeros(rows, bool)
        for column in range(columns):
            beaten = np.where(column < truth, outputs[:, column] >= true, outputs[:, column] > true)
            rival[column] = beaten.any(axis=0)
            always_wrong |= beaten.all(axis=0)
        rivals = np.where(always_wrong, 0, rival.sum(axis=0))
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
            # A tie goes to the earlier column; a tiny last column, whose weight is always 1, decides it.
            tie_breaks = np.where(other < truth[row], -1e-30, 1e-30)
            table = np.empty((len(row), models + 1), np.float32)
            table[:, :-1], table[:, -1] = margins.T, tie_breaks
            self._blocks.append((table, sizes, target.weight[members]))

    def __call__(self, weights: np.ndarray) -> np.ndarray:
        errors = np.zeros(len(weights))
        extended = np.ones((weights.shape[1] + 1, len(weights)), np.float32)
        extended[:-1] = weights.T
        for table, sizes, weight in self._blocks:
            lost = np.empty((len(table), len(weights)), bool)
            for part in blocks(len(table), len(weights), _SMALL_PRODUCT):
                np.less(table[part] @ extended, 0, out=lost[part])
            start = sizes[0]
            for size in sizes[1:]:
                lost[:size] |= lost[start : start + size]
                start += size
            errors += weight @ lost[: sizes[0]]
        return errors
