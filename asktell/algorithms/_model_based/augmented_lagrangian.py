"""The programme of `slsqp.py` in many variables, where SLSQP's iterations cost d³: an augmented Lagrangian method."""

from collections.abc import Callable

import numpy as np

Loss = Callable[[np.ndarray], tuple[float, np.ndarray]]
Inequalities = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""Gives values that must not be positive, (k,), and their gradients, (k, d)."""

# Limits on CPU time.
_ROUNDS, _EVALUATIONS, _PROJECTIONS = 4, 25, 3
_FIRST_PENALTY, _GROWTH = 10.0, 3.0
_TOLERANCE = 1e-3  # in units of distance


@np.errstate(all="ignore")
def minimize(
    loss: Loss, hard: Inequalities, soft: Inequalities, units: np.ndarray, first: np.ndarray
) -> np.ndarray:
    """Nocedal and Wright's (2006) algorithm 17.4, and then Newton steps onto the constraints that are still broken.

    The soft constraints times `units` are distances, as the hard ones are.
    """
    from scipy import optimize

    def constraints(w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        (values, gradients), (more, normals) = soft(w), hard(w)
        return np.append(values * units, more), np.vstack([gradients * units[:, None], normals])

    w, penalty, multipliers = first, _FIRST_PENALTY, np.zeros(len(constraints(first)[0]))

    def lagrangian(w: np.ndarray) -> tuple[float, np.ndarray]:
        (value, gradient), (values, gradients) = loss(w), constraints(w)
        forces = np.maximum(multipliers + penalty * values, 0)
        return value + float(forces @ forces) / (2 * penalty), gradient + forces @ gradients

    for _ in range(_ROUNDS):
        options = {"maxfun": _EVALUATIONS, "ftol": 1e-4}
        w = optimize.minimize(lagrangian, w, jac=True, method="L-BFGS-B", options=options).x
        before, multipliers = multipliers, np.maximum(multipliers + penalty * constraints(w)[0], 0)
        if np.abs(multipliers - before).max() < _TOLERANCE * penalty:
            break
        penalty *= _GROWTH
    binding = multipliers > 0
    for _ in range(_PROJECTIONS):
        values, gradients = constraints(w)
        binding |= values > 0
        if values.max() > 0 and np.isfinite(values).all():
            step = np.linalg.lstsq(gradients[binding], values[binding], rcond=1e-6)[0]
            w = w - step * (step @ step < 1)
    return w
