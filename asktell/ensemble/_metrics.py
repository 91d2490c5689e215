"""Metrics for a whole population of blends at once, with scikit-learn's definitions.

`scores` is always (population, columns, rows).
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from asktell.ensemble._inputs import Target

EPSILON = float(np.finfo(np.float64).eps)


@dataclass(frozen=True)
class Metric:
    """`finish(tally(scores, target))`, where the tallies of blocks of rows add up if `additive`."""

    name: str
    maximize: bool
    reads: Literal["labels", "ranks", "probabilities", "values", "anything"]
    tally: Callable[[np.ndarray, Target], np.ndarray]
    finish: Callable[[np.ndarray, Target], np.ndarray]
    additive: bool = True

    def __call__(self, scores: np.ndarray, target: Target) -> np.ndarray:
        return self.finish(self.tally(scores, target), target)


def _mean(total: np.ndarray, target: Target) -> np.ndarray:
    return total / target.weight.sum()


def _root_mean(total: np.ndarray, target: Target) -> np.ndarray:
    return np.sqrt(_mean(total, target))


def _unchanged(values: np.ndarray, target: Target) -> np.ndarray:
    return values


def _confusion(scores: np.ndarray, target: Target) -> np.ndarray:
    """The weight of rows that are (hits, predicted), each (population, classes). Ties go to the first."""
    population, classes, _ = scores.shape
    highest = scores.max(axis=1)
    undecided = np.ones(highest.shape, bool)
    counts = np.empty((2, population, classes))
    for column in range(classes):
        chosen = (scores[:, column] == highest) & undecided
        undecided ^= chosen
        counts[:, :, column] = np.stack([target.weight * (target.truth == column), target.weight]) @ chosen.T
    return counts


def _support(counts: np.ndarray, target: Target) -> np.ndarray:
    return np.bincount(target.truth, target.weight, counts.shape[-1])


def _accuracy(counts: np.ndarray, target: Target) -> np.ndarray:
    return _mean(counts[0].sum(axis=1), target)


def _balanced_accuracy(counts: np.ndarray, target: Target) -> np.ndarray:
    support = _support(counts, target)
    return (counts[0][:, support > 0] / support[support > 0]).mean(axis=1)


def _f1_per_class(counts: np.ndarray, target: Target) -> np.ndarray:
    """NaN for a class that is neither present nor predicted."""
    sizes = counts[1] + _support(counts, target)
    return np.divide(2 * counts[0], sizes, out=np.full(sizes.shape, np.nan), where=sizes > 0)


def _f1(counts: np.ndarray, target: Target) -> np.ndarray:
    return np.nan_to_num(_f1_per_class(counts, target)[:, target.positive])


def _f1_macro(counts: np.ndarray, target: Target) -> np.ndarray:
    return np.nanmean(_f1_per_class(counts, target), axis=1)


def _area(scores: np.ndarray, positive: np.ndarray, weight: np.ndarray) -> np.ndarray:
    """The chance that a positive row outranks a negative one, a tie counting half."""
    order = scores.argsort(axis=1)
    tied = np.diff(np.take_along_axis(scores, order, axis=1), axis=1) == 0
    positives, negatives = weight * positive, weight * ~positive
    up_to = negatives[order].cumsum(axis=1)
    below = np.zeros_like(up_to)
    below[:, 1:] = np.where(tied, 0, up_to[:, :-1])
    np.maximum.accumulate(below, axis=1, out=below)
    up_to[:, :-1][tied] = np.inf
    up_to = np.minimum.accumulate(up_to[:, ::-1], axis=1)[:, ::-1]
    return (positives[order] * (below + up_to)).sum(axis=1) / (2 * positives.sum() * negatives.sum())


def _roc_auc(scores: np.ndarray, target: Target) -> np.ndarray:
    present = np.flatnonzero(np.bincount(target.truth, target.weight))
    if len(present) < 2:
        raise ValueError("roc_auc needs rows of at least two classes in y")
    columns = [target.positive] if scores.shape[1] == 2 else list(present)
    return np.mean([_area(scores[:, c], target.truth == c, target.weight) for c in columns], axis=0)


def surprise(probability: np.ndarray) -> np.ndarray:
    return -np.log(np.clip(probability, EPSILON, 1 - EPSILON))


def _log_loss(scores: np.ndarray, target: Target) -> np.ndarray:
    return surprise(scores[:, target.truth, np.arange(scores.shape[2])]) @ target.weight


def _squared_error(scores: np.ndarray, target: Target) -> np.ndarray:
    misfit = scores - target.as_outputs(scores.shape[1])
    return (np.square(misfit, out=misfit) @ target.weight).sum(axis=1)


def _brier(scores: np.ndarray, target: Target) -> np.ndarray:
    return _squared_error(scores, target) / (2 if scores.shape[1] == 2 else 1)


def _absolute_error(scores: np.ndarray, target: Target) -> np.ndarray:
    return np.abs(scores[:, 0] - target.truth) @ target.weight


METRICS = {
    metric.name: metric
    for metric in (
        Metric("accuracy", True, "labels", _confusion, _accuracy),
        Metric("balanced_accuracy", True, "labels", _confusion, _balanced_accuracy),
        Metric("f1", True, "labels", _confusion, _f1),
        Metric("f1_macro", True, "labels", _confusion, _f1_macro),
        Metric("roc_auc", True, "ranks", _roc_auc, _unchanged, additive=False),
        Metric("log_loss", False, "probabilities", _log_loss, _mean),
        Metric("brier", False, "probabilities", _brier, _mean),
        Metric("rmse", False, "values", _squared_error, _root_mean),
        Metric("mae", False, "values", _absolute_error, _mean),
    )
}


def built_in(name: Any, maximize: bool | None) -> Metric:
    if not isinstance(name, str) or name not in METRICS:
        raise ValueError(f"unknown metric {name!r}; use a callable or one of {', '.join(METRICS)}")
    metric = METRICS[name]
    if maximize is not None and maximize != metric.maximize:
        raise ValueError(f"maximize={maximize} contradicts the metric {name}; leave it out")
    return metric


def from_callable(
    function: Callable[..., float], maximize: bool | None, on_labels: bool, flat: bool, weighted: bool
) -> Metric:
    """Wrap `function(y, blended)`. `flat` says that the models gave one column each."""
    if maximize is None:
        raise ValueError("a callable metric needs its direction: pass maximize=True or maximize=False")

    def tally(scores: np.ndarray, target: Target) -> np.ndarray:
        y = target.truth if target.classes is None else target.classes[target.truth]
        options = {"sample_weight": target.weight} if weighted else {}
        blends: Any = scores[:, -1] if flat else scores.transpose(0, 2, 1)
        if on_labels and target.classes is not None:
            blends = target.classes[scores.argmax(axis=1)]
        return np.array([float(function(y, blend, **options)) for blend in blends])

    name = getattr(function, "__name__", type(function).__name__)
    return Metric(name, maximize, "labels" if on_labels else "anything", tally, _unchanged, additive=False)
