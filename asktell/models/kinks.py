"""Recovers h from an equality that is written as |h| - tolerance, whose kink no smooth model could follow."""

import math

import numpy as np

_STARTS = 48
_ROUNDS = 6
_PRICE = 3.0


def unfold(
    x: np.ndarray, values: np.ndarray, roughness: np.ndarray, floor: float
) -> tuple[np.ndarray, float] | None:
    """Signed values h and a tolerance with |h| - tolerance = values, if they are smoother than `values`.

    Args:
        roughness: R, such that |R v|² is small for values v at `x` that are smooth, and 0 for a plane.
        floor: How far below 0 the constraint has ever been. The tolerance is at least that.
    """
    n, d = x.shape
    plain = roughness @ values
    if np.abs(plain).max() <= 1e-4 * np.ptp(values):  # smooth as it is
        return None
    signs = _smoothest_signs(x, values + 1.2 * floor, roughness.T @ roughness)
    if abs(signs.sum()) == n:
        return None
    rough, rough_signs = roughness @ (signs * values), roughness @ signs
    tolerance = max(floor, -float(rough @ rough_signs) / (float(rough_signs @ rough_signs) + 1e-300))
    least = ((rough + tolerance * rough_signs) ** 2).sum()
    if ((rough + floor * rough_signs) ** 2).sum() < 4 * least:  # too little evidence of any more room
        tolerance, least = floor, ((rough + floor * rough_signs) ** 2).sum()
    gain = (n - d - 1) / 2 * math.log((plain @ plain + 1e-300) / (least + 1e-20 * (plain @ plain) + 1e-300))
    # With much room below 0, the gain in log likelihood must also pay for the choice among all the signs.
    price = _PRICE + (tolerance > 0.05 * values.max()) * n * math.log(2)
    return (signs * (values + tolerance), tolerance) if gain > price else None


def _smoothest_signs(x: np.ndarray, sizes: np.ndarray, form: np.ndarray) -> np.ndarray:
    """Alternating projections on to planes from many starts, and then the best single flips."""
    n = len(x)
    weights = 1 / (np.sqrt((x * x).sum(axis=1)) + 0.1 * np.abs(x).mean() + 1e-300)
    basis = np.linalg.qr(np.column_stack([np.ones(n), x]) * weights[:, None])[0]
    fitted = basis @ np.random.default_rng(0).standard_normal((basis.shape[1], _STARTS))
    for _ in range(_ROUNDS):
        fitted = basis @ (basis.T @ np.copysign((sizes * weights)[:, None], fitted))
    signs, starts = np.where(fitted < 0, -1.0, 1.0), np.arange(_STARTS)
    form = form * sizes * sizes[:, None]
    pulls = form @ signs
    for _ in range(n):
        gains = signs * pulls - form.diagonal()[:, None]
        rows = gains.argmax(axis=0)
        moves = np.where(gains[rows, starts] > 0, -2 * signs[rows, starts], 0)
        if not moves.any():
            break
        signs[rows, starts] += moves
        pulls += form[:, rows] * moves
    return signs[:, (signs * pulls).sum(axis=0).argmin()]
