"""Simulated binary crossover and polynomial mutation, Deb's pair of real-parameter operators."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from asktell._base import checks


def sbx(
    first: ArrayLike,
    second: ArrayLike,
    rng: np.random.Generator,
    *,
    eta: float = 20.0,
    lower: ArrayLike = -np.inf,
    upper: ArrayLike = np.inf,
    variable_probability: float = 0.5,
    swap_probability: float = 0.5,
    ordered: bool = False,
    scale: float = 1.0,
    mean_centric: bool = False,
) -> tuple[np.ndarray, np.ndarray]:
    """Cross each row of `first` with that row of `second`, and return two (n, d) arrays of children.

    A crossed variable takes the values (p₁ + p₂)/2 ∓ λβ|p₂ − p₁|/2; the others are copied.

    Args:
        first, second: The parents, (n, d) each.
        rng: The source of randomness.
        eta: The distribution index of β. The larger, the nearer children lie to their parents.
        lower, upper: Bounds, one number or (d,). Each child's β is conditioned on staying within them,
            so children do not pile up on a bound.
        variable_probability: The chance that a variable is crossed (DSBX's δ₁).
        swap_probability: The chance that the children exchange a crossed variable (DSBX's 1 − δ₂).
        ordered: Before any swap, give the first child the lower value, as Deb's programs do,
            rather than the value next to its own parent.
        scale: λ, which self-adaptive SBX adapts.
        mean_centric: Draw β = (1 − u)^(−1/(η + 1)) − 1, which peaks at the parents' mean.

    Raises:
        ValueError: If the shapes disagree or a setting is out of range.
    """
    from asktell.operators._variation_kernels import cross

    one, two = _rows("first", first), _rows("second", second)
    if one.shape != two.shape:
        raise ValueError(f"first and second must have the same shape, not {one.shape} and {two.shape}")
    n, d = one.shape
    settings = (
        checks.number("eta", eta, 0),
        checks.number("variable_probability", variable_probability, 0, 1),
        checks.number("swap_probability", swap_probability, 0, 1),
        checks.number("scale", scale, 0),
    )
    bounds = _bounds(lower, upper, d)
    cross(one, two, *bounds, rng.random((n, 3, d)), *settings, bool(ordered), bool(mean_centric))
    return one, two


def polynomial_mutation(
    x: ArrayLike,
    rng: np.random.Generator,
    *,
    lower: ArrayLike,
    upper: ArrayLike,
    eta: float = 20.0,
    probability: float | None = None,
    width: ArrayLike | None = None,
) -> np.ndarray:
    """Return a mutated copy of the (n, d) points `x`.

    A mutated variable moves up or down, equally likely, by δ·width. δ has a density proportional to
    (1 − δ)^η on [0, 1], conditioned on staying within the bounds.

    Args:
        x: The points.
        rng: The source of randomness.
        lower, upper: Bounds, one number or (d,).
        eta: The distribution index. The larger, the shorter the steps.
        probability: The chance that a variable is mutated; 1/d by default.
        width: The longest step; upper − lower by default. Infinite bounds need it.

    Raises:
        ValueError: If the shapes disagree or a setting is out of range.
    """
    from asktell.operators._variation_kernels import mutate

    points = _rows("x", x)
    n, d = points.shape
    low, high = _bounds(lower, upper, d)
    longest = high - low if width is None else _per_variable("width", width, d)
    if not np.isfinite(longest).all():
        raise ValueError("polynomial mutation needs finite bounds or a finite width=")
    eta = checks.number("eta", eta, 0)
    probability = 1 / d if probability is None else checks.number("probability", probability, 0, 1)
    mutate(points, low, high, longest, rng.random((n, 2, d)), eta, probability)
    return points


def _rows(name: str, points: ArrayLike) -> np.ndarray:
    rows = np.array(points, dtype=float, order="C")
    if rows.ndim != 2 or rows.shape[1] == 0:
        raise ValueError(f"{name} must have the shape (points, variables), not {rows.shape}")
    return rows


def _per_variable(name: str, value: ArrayLike, d: int) -> np.ndarray:
    given = np.asarray(value, dtype=float)
    if given.shape not in ((), (d,)):
        raise ValueError(f"{name} must be one number or {d} numbers, not of shape {given.shape}")
    return np.full(d, given)


def _bounds(lower: ArrayLike, upper: ArrayLike, d: int) -> tuple[np.ndarray, np.ndarray]:
    low, high = _per_variable("lower", lower, d), _per_variable("upper", upper, d)
    if not (low <= high).all():
        raise ValueError("lower must not exceed upper, and neither may be NaN")
    return low, high
