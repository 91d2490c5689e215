"""Metrics for a whole population of blends at once, with scikit-learn's definitions.

`scores` is always (population, columns, rows), and `chosen` (population, rows) column numbers.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Literal

import numpy as np

from asktell.ensemble._target import Target, both_classes

EPSILON = float(np.finfo(np.float64).eps)

# "predictions" are labels or values, whichever the data turns out to hold.
Reads = Literal["labels", "ranks", "probabilities", "values", "predictions", "anything"]


def _unchanged(values: np.ndarray, target: Target) -> np.ndarray:
    return values


@dataclass(frozen=True)
class Metric:
    """A metric in two parts, `finish(tally(scores, target), target)`, so that rows can be taken in blocks.

    Attributes:
        reads: What `tally` is given: `chosen` for labels, and `scores` otherwise.
        tally: Sums over the rows, such as the weighted errors or the confusion counts of each blend.
        finish: Turns those sums into the metric.
        additive: Whether the tallies of blocks of rows add up to that of all rows.
        like: The built-in metric whose fit the method `auto` uses; for a built-in one, its own name. Without a
            fit of its own, a metric gets least squares for values, and log loss and thresholds for classes.
    """

    name: str
    maximize: bool
    reads: Reads
    tally: Callable[[np.ndarray, Target], np.ndarray]
    finish: Callable[[np.ndarray, Target], np.ndarray] = _unchanged
    additive: bool = True
    like: str | None = None
    quantile: float = 0.5
    built_in: bool = True

    def __call__(self, scores: np.ndarray, target: Target) -> np.ndarray:
        return self.finish(self.count(scores, target), target)

    def count(self, scores: np.ndarray, target: Target) -> np.ndarray:
        labels = self.reads == "labels"
        return self.tally(choose(scores, target.classes, target.several) if labels else scores, target)

    def evaluate(self, answers: np.ndarray, target: Target) -> float:
        """The metric of a single blend, from its `scores` or `chosen` without the first axis."""
        return float(self.finish(self.tally(answers[None], target), target)[0])

    def as_loss(self, values: np.ndarray) -> np.ndarray:
        """Negated if higher is better, and infinite where undefined."""
        return np.where(np.isnan(values), np.inf, -values if self.maximize else values)


def choose(scores: np.ndarray, classes: np.ndarray | None, several: bool) -> np.ndarray:
    """The predicted classes: argmax with ties to the first column or, for one column, the nearest label."""
    assert classes is not None
    if several:
        return (scores > 0.5).astype(np.int8)
    if scores.shape[1] == 1:
        return np.searchsorted((classes[1:] + classes[:-1]) / 2, scores[:, 0])
    if scores.shape[1] > 100:
        return scores.argmax(axis=1)
    # Several times quicker than argmax along a short axis.
    highest = scores.max(axis=1)
    chosen, undecided = np.zeros(highest.shape, np.int8), np.ones(highest.shape, bool)
    for column in range(scores.shape[1] - 1):
        undecided &= scores[:, column] != highest
        chosen += undecided.view(np.int8)
    return chosen


def _mean(total: np.ndarray, target: Target) -> np.ndarray:
    return total / target.weight.sum()


def _root_mean(total: np.ndarray, target: Target) -> np.ndarray:
    return np.sqrt(_mean(total, target))


def _sums_by_class(chosen: np.ndarray, amount: np.ndarray, target: Target) -> np.ndarray:
    """(2, population, classes): the weighted `amount`, and the weight, of the rows given to each class."""
    population, classes = len(chosen), len(target.levels)
    cells = (chosen + classes * np.arange(population)[:, None]).ravel()
    amounts = (amount * target.weight).ravel(), np.tile(target.weight, population)
    return np.reshape([np.bincount(cells, each, population * classes) for each in amounts], (2, -1, classes))


def _confusion(chosen: np.ndarray, target: Target) -> np.ndarray:
    return _sums_by_class(chosen, chosen == target.truth, target)


def _disagreement(chosen: np.ndarray, target: Target) -> np.ndarray:
    return _sums_by_class(chosen, (target.levels[chosen] - target.levels[target.truth]) ** 2, target)


def _support(counts: np.ndarray, target: Target) -> np.ndarray:
    return np.bincount(target.truth, target.weight, counts.shape[-1])


def _ratio(top: np.ndarray, bottom: np.ndarray, otherwise: float) -> np.ndarray:
    return np.divide(top, bottom, out=np.full(top.shape, otherwise), where=bottom > 0)


def _accuracy(counts: np.ndarray, target: Target) -> np.ndarray:
    return _mean(counts[0].sum(axis=1), target)


def _balanced_accuracy(counts: np.ndarray, target: Target) -> np.ndarray:
    support = _support(counts, target)
    return (counts[0][:, support > 0] / support[support > 0]).mean(axis=1)


def _f1(counts: np.ndarray, target: Target) -> np.ndarray:
    return _ratio(2 * counts[0], counts[1] + _support(counts, target), 0.0)[:, target.positive]


def _f1_macro(counts: np.ndarray, target: Target) -> np.ndarray:
    """A class that is neither present nor predicted does not count."""
    return np.nanmean(_ratio(2 * counts[0], counts[1] + _support(counts, target), np.nan), axis=1)


def _mcc(counts: np.ndarray, target: Target) -> np.ndarray:
    hits, predicted, true = (each / target.weight.sum() for each in (*counts, _support(counts, target)))
    spread = (1 - np.square(predicted).sum(axis=1)) * (1 - true @ true)
    return _ratio(hits.sum(axis=1) - predicted @ true, np.sqrt(np.where(spread > 1e-14, spread, 0)), 0.0)


def _quadratic_kappa(counts: np.ndarray, target: Target) -> np.ndarray:
    distances = np.subtract.outer(target.levels, target.levels) ** 2
    by_chance = _mean(counts[1] @ distances @ _support(counts, target), target)
    return 1 - _ratio(counts[0].sum(axis=1), by_chance, np.nan)


def _ascending(scores: np.ndarray, weight: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if not len(weight) or weight.min() == weight.max():  # sorting is much quicker than finding the order
        return np.sort(scores), weight
    order = scores.argsort()
    return scores[order], weight[order]


def _weight_below(ascending: np.ndarray, weight: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """(2, limits): the weight of the scores below each limit, without and with those that equal it."""
    places = np.tile(np.searchsorted(ascending, limits), (2, 1))
    tied = np.append(ascending, np.inf)[places[0]] == limits
    places[1, tied] = np.searchsorted(ascending, limits[tied], "right")
    if len(weight) and weight.min() == weight.max():
        return places * weight[0]
    return np.append(0, weight.cumsum())[places]


def roc_auc(positives: np.ndarray, weight: np.ndarray, negatives: np.ndarray, others: np.ndarray) -> float:
    """The weighted Mann-Whitney statistic: the chance that a positive row outranks a negative one."""
    positives, weight = _ascending(positives, weight)
    outranked = _weight_below(*_ascending(negatives, others), positives).sum(axis=0)
    return weight @ outranked / (2 * weight.sum() * others.sum())


def _average_precision(
    positives: np.ndarray, weight: np.ndarray, negatives: np.ndarray, others: np.ndarray
) -> float:
    positives, weight = _ascending(positives, weight)
    hits = weight.sum() - _weight_below(positives, weight, positives)[0]
    false_positives = others.sum() - _weight_below(*_ascending(negatives, others), positives)[0]
    return weight @ _ratio(hits, hits + np.maximum(false_positives, 0), 0.0) / weight.sum()


def _one_vs_rest(measure: Callable[..., float], scores: np.ndarray, target: Target) -> np.ndarray:
    present = np.flatnonzero(np.bincount(target.truth, target.weight))
    if len(present) < 2:
        raise ValueError("a metric of ranks, such as roc_auc, needs rows of at least two classes in y")
    values = []
    for column in [target.positive] if scores.shape[1] == 2 else present:
        own, rest = np.flatnonzero(target.truth == column), np.flatnonzero(target.truth != column)
        weight, others = target.weight[own], target.weight[rest]
        values.append(
            [measure(each.take(own), weight, each.take(rest), others) for each in scores[:, column]]
        )
    return np.mean(values, axis=0)


def negative_log(probability: np.ndarray) -> np.ndarray:
    """The clipped negative log probability. It overwrites its argument."""
    np.clip(probability, EPSILON, 1 - EPSILON, out=probability)
    return np.negative(np.log(probability, out=probability), out=probability)


def _log_loss(scores: np.ndarray, target: Target) -> np.ndarray:
    return negative_log(scores[:, target.truth, np.arange(scores.shape[2])]) @ target.weight


def _squared_error(scores: np.ndarray, target: Target) -> np.ndarray:
    error = scores - target.as_outputs(scores.shape[1])
    return (np.square(error, out=error) @ target.weight).sum(axis=1)


def _brier(scores: np.ndarray, target: Target) -> np.ndarray:
    return _squared_error(scores, target) / (2 if scores.shape[1] == 2 else 1)


def _r2(total: np.ndarray, target: Target) -> np.ndarray:
    spread = target.weight @ (target.truth - np.average(target.truth, weights=target.weight)) ** 2
    return 1 - total / spread if spread else (total == 0).astype(float)


def _absolute_error(scores: np.ndarray, target: Target) -> np.ndarray:
    return np.abs(scores[:, 0] - target.truth) @ target.weight


def relative_weight(target: Target) -> np.ndarray:
    return target.weight / np.maximum(np.abs(target.truth), EPSILON)


def _relative_error(scores: np.ndarray, target: Target) -> np.ndarray:
    return np.abs(scores[:, 0] - target.truth) @ relative_weight(target)


def _squared_log_error(scores: np.ndarray, target: Target) -> np.ndarray:
    return np.square(np.log1p(np.maximum(scores[:, 0], 0)) - np.log1p(target.truth)) @ target.weight


def pinball(quantile: float) -> Metric:
    def tally(scores: np.ndarray, target: Target) -> np.ndarray:
        residual = target.truth - scores[:, 0]
        return np.maximum(quantile * residual, (quantile - 1) * residual) @ target.weight

    return Metric("pinball", False, "values", tally, _mean, like="pinball", quantile=quantile)


# The command line and the error messages list these; the docstring of `fit_weights` and the manual do so by hand.
METRICS = {
    metric.name: replace(metric, like=metric.name)
    for metric in (
        Metric("accuracy", True, "labels", _confusion, _accuracy),
        Metric("balanced_accuracy", True, "labels", _confusion, _balanced_accuracy),
        Metric("f1", True, "labels", _confusion, _f1),
        Metric("f1_macro", True, "labels", _confusion, _f1_macro),
        Metric("mcc", True, "labels", _confusion, _mcc),
        Metric("quadratic_kappa", True, "labels", _disagreement, _quadratic_kappa),
        Metric("roc_auc", True, "ranks", partial(_one_vs_rest, roc_auc), additive=False),
        Metric("average_precision", True, "ranks", partial(_one_vs_rest, _average_precision), additive=False),
        Metric("log_loss", False, "probabilities", _log_loss, _mean),
        Metric("brier", False, "probabilities", _brier, _mean),
        Metric("rmse", False, "values", _squared_error, _root_mean),
        Metric("mae", False, "values", _absolute_error, _mean),
        Metric("rmsle", False, "values", _squared_log_error, _root_mean),
        Metric("mape", False, "values", _relative_error, _mean),
        Metric("r2", True, "values", _squared_error, _r2),
        pinball(0.5),
    )
}


def of_one_target(metric: Metric) -> Metric:
    """The metric by which each of several targets is fitted."""
    if metric.like == "f1_macro":
        return METRICS["f1"]
    return pinball(metric.quantile) if metric.like == "pinball" else METRICS.get(metric.like or "", metric)


def of_several_targets(metric: Metric) -> Metric:
    """The mean over the targets; for accuracy, the share of rows in which all labels are right."""
    single = of_one_target(metric)

    def tally(scores: np.ndarray, target: Target) -> np.ndarray:
        if metric.like == "accuracy":
            return _mean((scores == target.truth).all(axis=1) @ target.weight, target)
        values = []
        for column in range(len(target.truth)):
            own, one = scores[:, column], target.only(column)
            if metric.reads != "labels":
                own = own[:, None] if target.classes is None else both_classes(own[:, None])
            if metric.reads != "ranks" or np.ptp(one.truth[one.weight > 0]):
                values.append(single.finish(single.tally(own, one), one))
        if not values:
            raise ValueError(f"{metric.name} needs a label that some rows have and others do not")
        return np.mean(values, axis=0)

    return replace(metric, tally=tally, finish=_unchanged, additive=False)
