"""Polynomials of degree two in whitened coordinates: their terms, Hessians and minima."""

import math
from functools import lru_cache

import numpy as np

# How far a step may go, in units of the typical length of a sample.
_MAX_STEP = 10
# With constraints, in standard deviations: how far each coordinate may go, and how far inside to stay.
_BOX, _MARGIN = 3, 0.03


@lru_cache(maxsize=8)
def _pairs(d: int) -> tuple[np.ndarray, np.ndarray]:
    first, second = np.triu_indices(d, 1)
    return np.concatenate([np.arange(d), first]), np.concatenate([np.arange(d), second])


def features(z: np.ndarray, terms: int) -> np.ndarray:
    """The first `terms` columns of the design matrix: 1, the variables, their squares and their products."""
    d = z.shape[1]
    first, second = _pairs(d)
    table = np.empty((len(z), terms))
    table[:, 0], table[:, 1 : d + 1] = 1, z
    n = terms - d - 1
    np.multiply(z.take(first[:n], axis=1), z.take(second[:n], axis=1), out=table[:, d + 1 :])
    return table


def hessians(coefficients: np.ndarray, d: int) -> np.ndarray:
    """One matrix for each column of coefficients."""
    second_order = coefficients[d + 1 :].T
    first, second = _pairs(d)
    halves = np.zeros((len(second_order), d, d))
    halves[:, first[: second_order.shape[1]], second[: second_order.shape[1]]] = second_order
    return halves + halves.mT


def unconstrained_minimum(
    gradient: np.ndarray, curvatures: np.ndarray, axes: np.ndarray
) -> np.ndarray | None:
    """The minimum of a convex model, if it is near; otherwise a step downhill."""
    typical = math.sqrt(len(gradient))
    if curvatures[-1] > 1e-100:
        step = axes @ (-gradient @ axes / np.maximum(np.abs(curvatures), 1e-10 * curvatures[-1]))
        length, limit = math.hypot(*step.tolist()), typical * (_MAX_STEP if curvatures[0] > 0 else 1)
        return step * (limit / length) if length > limit else step
    length = math.hypot(*gradient.tolist())
    return gradient * (-2 * typical / length) if length > 1e-300 else None


def constrained_minimum(coefficients: np.ndarray, d: int) -> np.ndarray | None:
    """Minimise the first column's model nearby, where the others' are negative."""
    from scipy.optimize import minimize

    scaled = coefficients / np.maximum(np.abs(coefficients[1:]).max(axis=0), 1e-100)
    scaled[0] = scaled[0].clip(-1e6, 1e6) + _MARGIN
    scaled[0, 0] = 0
    constants, first_order, second_order = scaled[0], scaled[1 : d + 1].T, hessians(scaled, d)

    def values(z: np.ndarray, models: int | slice) -> np.ndarray:
        return constants[models] + (first_order[models] + second_order[models] @ z / 2) @ z

    def gradients(z: np.ndarray, models: int | slice) -> np.ndarray:
        return first_order[models] + second_order[models] @ z

    rest = slice(1, None)
    step = minimize(
        values,
        np.zeros(d),
        args=(0,),
        jac=gradients,
        method="SLSQP",
        bounds=[(-_BOX, _BOX)] * d,
        constraints={"type": "ineq", "fun": lambda z: -values(z, rest), "jac": lambda z: -gradients(z, rest)},
        options={"ftol": 1e-9, "maxiter": 30},
    ).x
    return step if np.isfinite(step).all() else None
