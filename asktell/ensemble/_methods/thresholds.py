"""Decision thresholds for metrics of labels: shifts of the logits, and cut points on an ordinal scale."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from asktell.ensemble._methods.likelihood import effective_counts
from asktell.ensemble._metrics.builtin import Metric, choose
from asktell.ensemble._steps import CutPoints
from asktell.ensemble._target import Target

_COARSE, _FINE = np.linspace(-9, 9, 13), np.linspace(-1.5, 1.5, 13)
# With more classes, their shifts are a power of their frequencies, and not fitted one by one.
_MAX_SEPARATE_CLASSES = 30
# True and sampled labels weigh the same when the harmonic mean of the class sizes is this large.
_TRUSTED_ROWS = 1500
# With fewer rows in each class, a fixed rule does better than a fit.
_FEW_ROWS = 300
_GOLDEN = (5**0.5 - 1) / 2

_Loss = Callable[[np.ndarray], float]


def _grid_search(loss: Callable[[float], float], grid: np.ndarray, smooth: bool = True) -> float:
    """The grid point with the least loss, ties going to the middle. A 1-2-1 filter removes dips of noise."""
    losses = np.array([loss(point) for point in grid])
    if smooth:
        padded = np.pad(losses, 1, mode="edge")
        losses = padded[:-2] + 2 * losses + padded[2:]
    order = np.argsort(np.abs(np.arange(len(grid)) - len(grid) // 2), kind="stable")
    return float(grid[order[losses[order].argmin()]])


def _best_shift(loss: Callable[[float], float], start: float) -> float:
    return _grid_search(loss, _grid_search(loss, start + _COARSE, smooth=False) + _FINE)


def _coordinate_search(loss: _Loss, x: np.ndarray, steps: np.ndarray) -> np.ndarray:
    """One grid search along each coordinate in turn, over its row of `steps`. It overwrites `x`."""

    def moved(i: int, value: float) -> float:
        x[i] = value
        return loss(x)

    for i in range(len(x)) if len(x) <= _MAX_SEPARATE_CLASSES else ():
        x[i] = _grid_search(partial(moved, i), x[i] + steps[i])
    return x


def _sample_labels(proba: np.ndarray, draws: int) -> np.ndarray:
    """(draws, rows) labels drawn from the probabilities by quasi-Monte Carlo.

    The rows are sorted by their likeliest class, and take their uniform numbers from the golden-ratio sequence.
    """
    rows = proba.shape[1]
    uniform = np.empty(rows)
    uniform[np.argsort(proba.argmax(axis=0) + proba.max(axis=0))] = np.arange(rows) * _GOLDEN
    edges = proba.cumsum(axis=0)[:-1]
    return np.array([(edges < (uniform + (draw + 0.5) / draws) % 1).sum(axis=0) for draw in range(draws)])


def _harmonic_mean(sizes: np.ndarray) -> float:
    return float(1 / np.mean(1 / sizes[sizes > 0]))


def _regularised_loss(metric: Metric, target: Target, proba: np.ndarray | None) -> _Loss:
    """The loss of chosen classes against the true labels, mixed with that against labels drawn from `proba`.

    The former alone follows the noise of the few rows near a boundary; the latter trusts the calibration.
    """
    targets, shares = [target], [1.0]
    if proba is not None:
        rows = proba.shape[-1]
        draws = min(12 if metric.built_in else 3, -(-20_000 // rows))
        if target.several:
            drawn = np.stack([_sample_labels(np.array([1 - each, each]), draws) for each in proba], axis=1)
            sizes = np.maximum(target.truth @ effective_counts(target), 1)
        else:
            drawn = _sample_labels(proba, draws)
            sizes = np.bincount(target.truth, effective_counts(target))
        targets += [replace(target, truth=truth) for truth in drawn]
        shares = [_harmonic_mean(sizes), *[_TRUSTED_ROWS / draws] * draws]

    def loss(chosen: np.ndarray) -> float:
        return float(metric.as_loss(np.array([metric.evaluate(chosen, each) for each in targets])) @ shares)

    return loss


def fit_shift(metric: Metric, target: Target, proba: np.ndarray) -> np.ndarray:
    """What to add to the logits of calibrated `proba`, so that the largest is the best choice."""
    counts, classes = effective_counts(target), len(proba)
    shift = np.zeros(classes)
    frequency = np.bincount(target.truth, counts, classes)
    frequency[frequency == 0] = frequency.max()  # a class without rows is not favoured
    rarity = np.log(frequency.max() / frequency)
    if metric.like == "balanced_accuracy":
        return rarity
    if metric.like == "f1_macro" and _harmonic_mean(frequency) < _FEW_ROWS:
        return rarity / 2
    if metric.like == "f1":
        threshold = _best_expected_f1(proba[target.positive], counts) / 2
        shift[target.positive] = np.log((1 - threshold) / threshold)
        return shift

    loss, logs = _regularised_loss(metric, target, proba), np.log(np.maximum(proba, 1e-300))

    def at_power(power: float) -> float:
        return loss(choose((logs + power * rarity[:, None])[None], target.classes, False)[0])

    if classes > 2:
        shift = rarity * _grid_search(at_power, np.linspace(-1.2, 1.2, 13))
    for column in [1] if classes == 2 else range(classes) if classes <= _MAX_SEPARATE_CLASSES else ():
        others = logs + shift[:, None]
        others[column] = -np.inf
        rival, gap = choose(others[None], target.classes, False)[0], others.max(axis=0) - logs[column]
        shift[column] = _best_shift(partial(_loss_at_shift, loss, gap, column, rival), shift[column])
    return shift


def _loss_at_shift(loss: _Loss, gap: np.ndarray, column: int, rival: np.ndarray, shift: float) -> float:
    return loss(np.where(gap < shift, column, rival))


def _best_expected_f1(proba: np.ndarray, counts: np.ndarray) -> float:
    """The best F1 to expect from any threshold. Half of it is the threshold that reaches it."""
    order = np.argsort(-proba)
    hits = (proba * counts)[order].cumsum()
    return max(float((2 * hits / (counts[order].cumsum() + hits[-1])).max()), 1e-12)


def fit_label_shifts(metric: Metric, target: Target, proba: np.ndarray) -> np.ndarray:
    """A shift for each of several labels, under a metric that takes them all together."""
    loss = _regularised_loss(metric, target, proba)
    gaps = np.log(np.maximum(1 - proba, 1e-300) / np.maximum(proba, 1e-300))

    def at(shifts: np.ndarray) -> float:
        return loss((gaps < shifts[:, None]).astype(np.int8))

    ones = np.ones(len(proba))
    common = _best_shift(lambda shift: at(shift * ones), 0)
    return _coordinate_search(at, common * ones, np.outer(ones, 2 * _FINE))


def fit_cuts(metric: Metric, target: Target, scores: np.ndarray) -> CutPoints:
    """Shrink the midpoints between the classes towards the mean by one factor, then tune each cut in turn."""
    assert target.classes is not None
    levels = target.levels
    values = np.sort(target.classes if len(scores) == 1 else levels).astype(float)
    midpoints, gaps = (values[1:] + values[:-1]) / 2, np.diff(values)
    position, by_level = CutPoints(midpoints, levels).position(scores), levels.argsort()
    loss = _regularised_loss(metric, target, scores if len(scores) > 1 else None)
    mean = np.average(values[levels[target.truth]], weights=target.weight)
    centre = np.average(position, weights=target.weight)

    def at(cuts: np.ndarray) -> float:
        return loss(by_level[np.searchsorted(np.sort(cuts), position)])

    def shrunk(factor: float) -> np.ndarray:
        return centre + factor * (midpoints - mean)

    factor = _grid_search(lambda factor: at(shrunk(factor)), np.linspace(0.1, 1.3, 25))
    # Few rows say little about a single cut.
    rows = effective_counts(target).sum() / len(values)
    reach = factor * gaps * 0.5 * rows / (rows + _FEW_ROWS)
    cuts = _coordinate_search(at, shrunk(factor), np.outer(reach, np.linspace(-1, 1, 11)))
    return CutPoints(np.sort(cuts), levels)
