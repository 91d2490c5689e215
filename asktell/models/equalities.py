"""Recovers h from an equality that is written as |h| - tolerance, whose kink no smooth model could follow."""

import math

import numpy as np

_STARTS = 48
_ROUNDS = 6
_MIN_LOG_LIKELIHOOD_RATIO = 3.0


def recover_equality(
    x: np.ndarray, values: np.ndarray, whitener: np.ndarray, floor: float
) -> tuple[np.ndarray, float] | None:
    """Return signed values h and a tolerance with |h| - tolerance = values, or None unless h is much smoother.

    Args:
        whitener: W, such that |W v|² is small for smooth values v at `x`, and 0 for linear ones.
        floor: How far below 0 the constraint has ever been. The tolerance is at least that.
    """
    n, d = x.shape
    plain = whitener @ values
    if np.abs(plain).max() <= 1e-4 * np.ptp(values):  # smooth as it is
        return None
    signs = _smoothest_signs(x, values + 1.2 * floor, whitener.T @ whitener)
    if abs(signs.sum()) == n:
        return None
    white, white_signs = whitener @ (signs * values), whitener @ signs
    tolerance = max(floor, -float(white @ white_signs) / (float(white_signs @ white_signs) + 1e-300))
    least = ((white + tolerance * white_signs) ** 2).sum()
    if ((white + floor * white_signs) ** 2).sum() < 4 * least:  # too little evidence of a wider tolerance
        tolerance, least = floor, ((white + floor * white_signs) ** 2).sum()
    gain = (n - d - 1) / 2 * math.log((plain @ plain + 1e-300) / (least + 1e-20 * (plain @ plain) + 1e-300))
    # A wide tolerance makes a false fit easier, so the gain must then also cover the choice among 2^n sign patterns.
    threshold = _MIN_LOG_LIKELIHOOD_RATIO + (tolerance > 0.05 * values.max()) * n * math.log(2)
    return (signs * (values + tolerance), tolerance) if gain > threshold else None


def _smoothest_signs(x: np.ndarray, sizes: np.ndarray, form: np.ndarray) -> np.ndarray:
    """Minimise a quadratic form of the signed sizes: by alternating projections, and then by single flips."""
    n = len(x)
    weights = 1 / (np.sqrt((x * x).sum(axis=1)) + 0.1 * np.abs(x).mean() + 1e-300)
    basis = np.linalg.qr(np.column_stack([np.ones(n), x]) * weights[:, None])[0]
    fitted = basis @ np.random.default_rng(0).standard_normal((basis.shape[1], _STARTS))
    for _ in range(_ROUNDS):
        fitted = basis @ (basis.T @ np.copysign((sizes * weights)[:, None], fitted))
    signs, starts = np.where(fitted < 0, -1.0, 1.0), np.arange(_STARTS)
    form = form * sizes * sizes[:, None]
    gradients = form @ signs
    for _ in range(n):
        gains = signs * gradients - form.diagonal()[:, None]
        rows = gains.argmax(axis=0)
        moves = np.where(gains[rows, starts] > 0, -2 * signs[rows, starts], 0)
        if not moves.any():
            break
        signs[rows, starts] += moves
        gradients += form[:, rows] * moves
    return signs[:, (signs * gradients).sum(axis=0).argmin()]
