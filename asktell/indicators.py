"""The quality of a set of objective values, one row a point.

Rows that failed (NaN or the worst infinity) are left out. `maximize` is one flag or one per objective.

>>> hypervolume([[1, 2], [2, 1]], reference=[3, 3])
3.0
"""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

__all__ = ["hypervolume", "igd_plus", "normalized_hypervolume"]


def hypervolume(values: ArrayLike, reference: ArrayLike, *, maximize: bool | Sequence[bool] = False) -> float:
    """The volume that the values dominate, up to the reference point. More is better.

    The cost grows steeply with the number of objectives: a hundred points take seconds from about eight.
    """
    import moocore

    corner = np.asarray(reference, dtype=float)
    if corner.ndim != 1 or not corner.size or not np.isfinite(corner).all():
        raise ValueError(f"reference must be one finite number per objective, not {reference!r}")
    sign = _sign(maximize, len(corner))
    points = _minimized("values", values, sign)
    return float(moocore.hypervolume(points, ref=corner * sign)) if len(points) else 0.0


def normalized_hypervolume(
    values: ArrayLike, front: ArrayLike, reference: ArrayLike, *, maximize: bool | Sequence[bool] = False
) -> float:
    """The hypervolume of the values as a share of that of the true `front`. 1 is a perfect result."""
    whole = hypervolume(front, reference, maximize=maximize)
    if whole == 0:
        raise ValueError("no point of the front is better than the reference in every objective")
    return hypervolume(values, reference, maximize=maximize) / whole


def igd_plus(values: ArrayLike, front: ArrayLike, *, maximize: bool | Sequence[bool] = False) -> float:
    """The mean distance from a point of the true `front` to the region that the values dominate.

    Less is better; no values give infinity. Distances are in the objectives' own units.
    """
    import moocore

    if np.ndim(front) != 2:
        raise ValueError(f"front must have the shape (points, objectives), not {np.shape(front)}")
    sign = _sign(maximize, np.shape(front)[1])
    targets, points = _minimized("front", front, sign), _minimized("values", values, sign)
    if not targets.size:
        raise ValueError("front holds no finite point")
    return float(moocore.igd_plus(points, ref=targets)) if len(points) else np.inf


def _sign(maximize: bool | Sequence[bool], m: int) -> np.ndarray:
    flags = np.asarray(maximize)
    if flags.dtype != bool or flags.shape not in ((), (m,)):
        raise ValueError(f"maximize must be True, False or {m} of these, not {maximize!r}")
    return np.where(np.broadcast_to(flags, m), -1.0, 1.0)


def _minimized(name: str, values: ArrayLike, sign: np.ndarray) -> np.ndarray:
    points = np.asarray(values, dtype=float)
    if points.shape == (0,):
        return np.empty((0, len(sign)))
    if points.ndim != 2 or points.shape[1] != len(sign):
        raise ValueError(f"{name} must have the shape (points, {len(sign)}), not {points.shape}")
    points = points * sign
    points = points[(points < np.inf).all(axis=1)]
    if np.isinf(points).any():
        raise ValueError(f"{name} holds an infinitely good value, which no indicator can measure")
    return points
