"""A few steps of limited-memory BFGS, for parameters that are refitted after every result.

scipy's L-BFGS-B cannot be held to a number of trials, and its first step is too long for a start that is nearly right.
"""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

Fit = TypeVar("Fit")

_FIRST_STEP, _LONGEST_STEP = 0.3, 1.5
_LEAST_GAIN = 0.02


def descend(
    loss: Callable[[np.ndarray], tuple[float, np.ndarray, Fit]],
    start: np.ndarray,
    limits: tuple[np.ndarray, np.ndarray],
    units: np.ndarray,
    trials: int,
) -> Fit:
    """The third result of `loss` at the lowest point found. The first two are a log density and its gradient."""
    point, (lower, upper) = start, limits
    value, gradient, best = loss(point)
    pairs: list[tuple[np.ndarray, np.ndarray, float]] = []
    step = None
    for _ in range(trials):
        if step is None:
            held = np.where(gradient > 0, point <= lower, point >= upper)
            step = _direction(np.where(held, 0, gradient * units), pairs) * units
        trial = np.minimum(np.maximum(point + step, lower), upper)
        slope = float(gradient @ (trial - point))
        if not slope < -_LEAST_GAIN:
            break
        new_value, new_gradient, fitted = loss(trial)
        moved, change = (trial - point) / units, (new_gradient - gradient) * units
        if new_value < value:
            if (curvature := float(moved @ change)) > 0:
                pairs.append((moved, change, curvature))
            point, value, gradient, best, step = trial, new_value, new_gradient, fitted, None
        else:  # to the vertex of the parabola
            step *= max(0.1, slope / (2 * (slope + value - new_value)))
    return best


def _direction(gradient: np.ndarray, pairs: list[tuple[np.ndarray, np.ndarray, float]]) -> np.ndarray:
    """Nocedal and Wright's algorithm 7.4."""
    step, shares = -gradient, []
    for moved, change, curvature in reversed(pairs):
        shares.append(moved @ step / curvature)
        step -= shares[-1] * change
    if pairs:
        step *= pairs[-1][2] / (pairs[-1][1] @ pairs[-1][1])
    for moved, change, curvature in pairs:
        step += (shares.pop() - change @ step / curvature) * moved
    longest = _LONGEST_STEP if pairs else _FIRST_STEP
    return step * (longest / max(math.sqrt(step @ step), longest))
