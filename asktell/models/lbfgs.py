"""A few steps of limited-memory BFGS, for hyperparameters that are refitted after every result.

scipy's L-BFGS-B cannot be held to a number of evaluations, and its first step is too long for a warm start.
"""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

Model = TypeVar("Model")

_FIRST_STEP, _MAX_STEP = 0.3, 1.5
_MIN_DECREASE = 0.02


def minimize(
    loss: Callable[[np.ndarray], tuple[float, np.ndarray, Model]],
    start: np.ndarray,
    bounds: tuple[np.ndarray, np.ndarray],
    scales: np.ndarray,
    evaluations: int,
) -> Model:
    """Return the model with the least loss that was found in so many evaluations.

    Args:
        loss: Gives a negative log density, its gradient, and the model at those hyperparameters.
        scales: The typical change of each hyperparameter, for preconditioning.
    """
    point, (lower, upper) = start, bounds
    value, gradient, best = loss(point)
    pairs: list[tuple[np.ndarray, np.ndarray, float]] = []
    step = None
    for _ in range(evaluations):
        if step is None:
            at_bound = np.where(gradient > 0, point <= lower, point >= upper)
            step = _direction(np.where(at_bound, 0, gradient * scales), pairs) * scales
        trial = np.minimum(np.maximum(point + step, lower), upper)
        slope = float(gradient @ (trial - point))
        if not slope < -_MIN_DECREASE:
            break
        new_value, new_gradient, model = loss(trial)
        s, y = (trial - point) / scales, (new_gradient - gradient) * scales
        if new_value < value:
            if (curvature := float(s @ y)) > 0:
                pairs.append((s, y, curvature))
            point, value, gradient, best, step = trial, new_value, new_gradient, model, None
        else:  # backtrack by quadratic interpolation
            step *= max(0.1, slope / (2 * (slope + value - new_value)))
    return best


def _direction(gradient: np.ndarray, pairs: list[tuple[np.ndarray, np.ndarray, float]]) -> np.ndarray:
    """The two-loop recursion (Nocedal and Wright 2006, algorithm 7.4), with a limit on the step's length."""
    step, alphas = -gradient, []
    for s, y, curvature in reversed(pairs):
        alphas.append(s @ step / curvature)
        step -= alphas[-1] * y
    if pairs:
        step *= pairs[-1][2] / (pairs[-1][1] @ pairs[-1][1])
    for s, y, curvature in pairs:
        step += (alphas.pop() - y @ step / curvature) * s
    longest = _MAX_STEP if pairs else _FIRST_STEP
    return step * (longest / max(math.sqrt(step @ step), longest))
