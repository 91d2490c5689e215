"""A small non-linear programme with hard and elastic constraints, solved by scipy's SLSQP."""

import warnings

import numpy as np

from asktell.algorithms._model_based import augmented_lagrangian
from asktell.algorithms._model_based.augmented_lagrangian import Inequalities, Loss

__all__ = ["Inequalities", "minimize"]

_MAX_ITERATIONS = 30
_MAX_VARIABLES = 70  # about where the other method gets quicker; both solve the same programme
_PENALTY = 100.0  # for violating a soft constraint by one unit of distance
_TOLERANCE = 1e-6


def minimize(
    loss: Loss, hard: Inequalities, soft: Inequalities, first: np.ndarray
) -> tuple[np.ndarray, bool]:
    """The minimum, and whether it meets the soft constraints. An extra variable holds their greatest violation."""
    from scipy import optimize

    d, (values, gradients) = len(first), soft(first)
    k = len(values)
    units = 1 / (np.sqrt((gradients * gradients).sum(axis=1)) + 1e-2 * np.abs(values) + 1e-12)
    if d > _MAX_VARIABLES:
        w = augmented_lagrangian.minimize(loss, hard, soft, units, first)
        return (w, bool((soft(w)[0] * units < 1e-6).all())) if np.abs(w).max() < 1e6 else (first, False)
    matrix = np.zeros((k + len(hard(first)[0]) + 1, d + 1))
    matrix[:k, d] = matrix[-1, d] = 1
    slack, gradient = np.zeros(len(matrix)), np.full(d + 1, _PENALTY)
    measured = valued = b""  # where `slack` and `gradient` were last computed

    def slacks(v: np.ndarray) -> np.ndarray:
        nonlocal measured
        if (key := v.tobytes()) != measured:
            measured = key
            if k:
                values, gradients = soft(v[:d])
                slack[:k], matrix[:k, :d] = v[d] - values * units, -gradients * units[:, None]
            values, gradients = hard(v[:d])
            slack[k:-1], matrix[k:-1, :d], slack[-1] = -values, -gradients, v[d]
        return slack

    def normals(v: np.ndarray) -> np.ndarray:
        slacks(v)
        return matrix

    def total(v: np.ndarray) -> float:
        nonlocal valued
        valued = v.tobytes()
        value, gradient[:d] = loss(v[:d])
        return value + _PENALTY * v[d]

    def total_gradient(v: np.ndarray) -> np.ndarray:
        if v.tobytes() != valued:
            total(v)
        return gradient.copy()

    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        v = optimize.minimize(
            total,
            np.append(first, (values * units).max(initial=0)),
            jac=total_gradient,
            method="SLSQP",
            constraints={"type": "ineq", "fun": slacks, "jac": normals},
            options={"ftol": _TOLERANCE, "maxiter": _MAX_ITERATIONS},
        ).x
    return (v[:d], bool(v[d] < 1e-6)) if np.abs(v).max() < 1e6 else (first, False)
