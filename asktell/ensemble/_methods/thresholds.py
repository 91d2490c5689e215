"""Where to draw the line between labels: shifts of the logits, and cut points on an ordinal scale."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from asktell.ensemble._methods.likelihood import row_counts
from asktell.ensemble._metrics.builtin import Metric, choose
from asktell.ensemble._steps import CutPoints
from asktell.ensemble._target import Target

_COARSE, _FINE = np.linspace(-9, 9, 13), np.linspace(-1.5, 1.5, 13)
# With more classes, their shifts are a power of their frequencies, and not fitted one by one.
_MOST_SEPARATE = 30
# The true labels count for half when the classes have this many rows each, in the harmonic mean.
_TRUSTED_ROWS = 1500
# With fewer, a fixed rule does better than a fit.
_FEW_ROWS = 300
_GOLDEN = (5**0.5 - 1) / 2

_Loss = Callable[[np.ndarray], float]


def _best(loss: Callable[[float], float], grid: np.ndarray, smooth: bool = True) -> float:
    """The point with the least loss, and of equals the nearest to the middle. Smoothing passes over lucky dips."""
    losses = np.array([loss(point) for point in grid])
    if smooth:
        padded = np.pad(losses, 1, mode="edge")
        losses = padded[:-2] + 2 * losses + padded[2:]
    order = np.argsort(np.abs(np.arange(len(grid)) - len(grid) // 2), kind="stable")
    return float(grid[order[losses[order].argmin()]])


def _best_shift(loss: Callable[[float], float], start: float) -> float:
    return _best(loss, _best(loss, start + _COARSE, smooth=False) + _FINE)


def _drawn_labels(chances: np.ndarray, draws: int) -> np.ndarray:
    """(draws, rows) labels that follow the probabilities with hardly any noise.

    Like rows are put side by side, and take their uniform numbers from the golden-ratio sequence.
    """
    rows = chances.shape[1]
    uniform = np.empty(rows)
    uniform[np.argsort(chances.argmax(axis=0) + chances.max(axis=0))] = np.arange(rows) * _GOLDEN
    edges = chances.cumsum(axis=0)[:-1]
    return np.array([(edges < (uniform + (draw + 0.5) / draws) % 1).sum(axis=0) for draw in range(draws)])


def _harmonic_mean(sizes: np.ndarray) -> float:
    return float(1 / np.mean(1 / sizes[sizes > 0]))


def _steadied_loss(metric: Metric, target: Target, chances: np.ndarray | None) -> _Loss:
    """The loss of chosen classes against the true labels, mixed with that against labels drawn from `chances`.

    The former alone follows the noise of the few rows near a boundary; the latter trusts the calibration.
    """
    targets, shares = [target], [1.0]
    if chances is not None:
        rows = chances.shape[-1]
        draws = min(12 if metric.built_in else 3, -(-20_000 // rows))
        if target.several:
            drawn = np.stack([_drawn_labels(np.array([1 - each, each]), draws) for each in chances], axis=1)
            sizes = np.maximum(target.truth @ row_counts(target), 1)
        else:
            drawn, sizes = _drawn_labels(chances, draws), np.bincount(target.truth, row_counts(target))
        targets += [replace(target, truth=truth) for truth in drawn]
        shares = [_harmonic_mean(sizes), *[_TRUSTED_ROWS / draws] * draws]

    def loss(chosen: np.ndarray) -> float:
        return float(metric.as_loss(np.array([metric.of_one(chosen, each) for each in targets])) @ shares)

    return loss


def fit_shift(metric: Metric, target: Target, chances: np.ndarray) -> np.ndarray:
    """What to add to the logits of calibrated `chances`, so that the largest is the best choice."""
    counts, classes = row_counts(target), len(chances)
    shift = np.zeros(classes)
    frequency = np.bincount(target.truth, counts, classes)
    frequency[frequency == 0] = frequency.max()  # nothing speaks for favouring a class that never came
    rarity = np.log(frequency.max() / frequency)
    if metric.like == "accuracy":
        return shift
    if metric.like == "balanced_accuracy":
        return rarity
    if metric.like == "f1_macro" and _harmonic_mean(frequency) < _FEW_ROWS:
        return rarity / 2
    if metric.like == "f1":
        threshold = _best_expected_f1(chances[target.positive], counts) / 2
        shift[target.positive] = np.log((1 - threshold) / threshold)
        return shift

    loss, logs = _steadied_loss(metric, target, chances), np.log(np.maximum(chances, 1e-300))

    def at_power(power: float) -> float:
        return loss(choose((logs + power * rarity[:, None])[None], target.classes, False)[0])

    if classes > 2:
        shift = rarity * _best(at_power, np.linspace(-1.2, 1.2, 13))
    for column in [1] if classes == 2 else range(classes) if classes <= _MOST_SEPARATE else ():
        others = logs + shift[:, None]
        others[column] = -np.inf
        rival, gap = choose(others[None], target.classes, False)[0], others.max(axis=0) - logs[column]
        shift[column] = _best_shift(partial(_switching, loss, gap, column, rival), shift[column])
    return shift


def _switching(loss: _Loss, gap: np.ndarray, column: int, rival: np.ndarray, shift: float) -> float:
    return loss(np.where(gap < shift, column, rival))


def _best_expected_f1(chances: np.ndarray, counts: np.ndarray) -> float:
    """The best F1 to expect from any threshold. Half of it is the threshold that reaches it."""
    order = np.argsort(-chances)
    hits = (chances * counts)[order].cumsum()
    return max(float((2 * hits / (counts[order].cumsum() + hits[-1])).max()), 1e-12)


def fit_label_shifts(metric: Metric, target: Target, chances: np.ndarray) -> np.ndarray:
    """A shift for each of several labels, under a metric that takes them all together."""
    loss = _steadied_loss(metric, target, chances)
    gaps = np.log(np.maximum(1 - chances, 1e-300) / np.maximum(chances, 1e-300))
    shifts = np.full(len(chances), _best_shift(lambda shift: loss((gaps < shift).astype(np.int8)), 0))

    def moving(label: int, shift: float) -> float:
        shifts[label] = shift
        return loss((gaps < shifts[:, None]).astype(np.int8))

    for label in range(len(shifts)) if len(shifts) <= _MOST_SEPARATE else ():
        shifts[label] = _best(partial(moving, label), shifts[label] + 2 * _FINE)
    return shifts


def fit_cuts(metric: Metric, target: Target, scores: np.ndarray) -> CutPoints:
    """Draw the midpoints between the classes towards the mean as one, then move each a little on its own."""
    assert target.classes is not None
    levels = target.levels
    marks = np.sort(target.classes if len(scores) == 1 else levels).astype(float)
    midpoints, gaps = (marks[1:] + marks[:-1]) / 2, np.diff(marks)
    position, by_level = CutPoints(midpoints, levels).position(scores), levels.argsort()
    loss = _steadied_loss(metric, target, scores if len(scores) > 1 else None)
    mean, centre = (
        np.average(each, weights=target.weight) for each in (marks[levels[target.truth]], position)
    )

    def at(cuts: np.ndarray) -> float:
        return loss(by_level[np.searchsorted(np.sort(cuts), position)])

    def drawn_in(factor: float) -> np.ndarray:
        return centre + factor * (midpoints - mean)

    factor = _best(lambda factor: at(drawn_in(factor)), np.linspace(0.1, 1.3, 25))
    cuts = drawn_in(factor)
    # Few rows say little about a single cut.
    rows = row_counts(target).sum() / len(marks)
    reach = factor * gaps * 0.5 * rows / (rows + _FEW_ROWS)

    def moving(cut: int, place: float) -> float:
        cuts[cut] = place
        return at(cuts)

    for cut in range(len(cuts)) if len(cuts) <= _MOST_SEPARATE else ():
        cuts[cut] = _best(partial(moving, cut), cuts[cut] + reach[cut] * np.linspace(-1, 1, 11))
    return CutPoints(np.sort(cuts), levels)
