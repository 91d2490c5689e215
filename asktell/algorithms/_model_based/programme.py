"""A small non-linear programme, solved by scipy's SLSQP."""

import warnings
from collections.abc import Callable

import numpy as np

Criterion = Callable[[np.ndarray], tuple[float, np.ndarray]]
Constraints = Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
"""Gives values that must not be positive, (k,), and their gradients, (k, d)."""

_MOST_ITERATIONS = 30
_ELASTIC = 100.0  # the price of passing a soft constraint by one unit of distance
_TOLERANCE = 1e-6


def minimise(
    criterion: Criterion, hard: Constraints, soft: Constraints, first: np.ndarray
) -> tuple[np.ndarray, bool]:
    """The minimum, and whether it keeps the soft constraints. One more variable says by how much it passes them."""
    from scipy.optimize import minimize

    d, (heights, slopes) = len(first), soft(first)
    k = len(heights)
    units = 1 / (np.sqrt((slopes * slopes).sum(axis=1)) + 1e-2 * np.abs(heights) + 1e-12)
    matrix = np.zeros((k + len(hard(first)[0]) + 1, d + 1))
    matrix[:k, d] = matrix[-1, d] = 1
    slack, gradient = np.zeros(len(matrix)), np.full(d + 1, _ELASTIC)
    measured = valued = b""  # where `slack` and `gradient` were last computed

    def slacks(v: np.ndarray) -> np.ndarray:
        nonlocal measured
        if (key := v.tobytes()) != measured:
            measured = key
            if k:
                heights, slopes = soft(v[:d])
                slack[:k], matrix[:k, :d] = v[d] - heights * units, -slopes * units[:, None]
            heights, slopes = hard(v[:d])
            slack[k:-1], matrix[k:-1, :d], slack[-1] = -heights, -slopes, v[d]
        return slack

    def normals(v: np.ndarray) -> np.ndarray:
        slacks(v)
        return matrix

    def total(v: np.ndarray) -> float:
        nonlocal valued
        valued = v.tobytes()
        value, gradient[:d] = criterion(v[:d])
        return value + _ELASTIC * v[d]

    def slope(v: np.ndarray) -> np.ndarray:
        if v.tobytes() != valued:
            total(v)
        return gradient.copy()

    with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
        v = minimize(
            total,
            np.append(first, (heights * units).max(initial=0)),
            jac=slope,
            method="SLSQP",
            constraints={"type": "ineq", "fun": slacks, "jac": normals},
            options={"ftol": _TOLERANCE, "maxiter": _MOST_ITERATIONS},
        ).x
    return (v[:d], bool(v[d] < 1e-6)) if np.abs(v).max() < 1e6 else (first, False)
