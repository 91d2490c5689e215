"""The shortest step that satisfies some linear inequalities and bounds."""

import numpy as np

_FAR = 1e8  # times the worst violation; a limit that is further away has no effect


def shortest_steps(normals: np.ndarray, room: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """For each row, the shortest `step` with `normals @ step <= room` and `low <= step <= high`; NaN if none.

    `normals` is (n, k, d), with vectors of length 1 or 0. A step to a bound is infinite, for the caller to clip.
    """
    rows, worst = np.arange(len(room)), room.argmin(axis=1)
    depth = np.maximum(-room[rows, worst], 0)[:, None]
    # Mostly the step that mends the worst violation is all that is needed.
    steps = -depth * normals[rows, worst]
    fits = (np.einsum("nkd,nd->nk", normals, steps) <= room + 1e-14 * depth).all(axis=1)
    fits &= ((low <= steps) & (steps <= high)).all(axis=1)
    for i in np.flatnonzero(~fits & (depth[:, 0] > 0)):
        limits = np.concatenate([room[i], high[i], -low[i]]) / depth[i]
        steps[i] = depth[i] * _least_distance(normals[i], np.minimum(limits, _FAR))
    return steps


def _least_distance(normals: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Lawson and Hanson (1974), chapter 23: the dual is a non-negative least-squares problem."""
    from scipy.optimize import nnls

    k, d = normals.shape
    system = np.zeros((d + 1, k + 2 * d))
    system[:d, :k], system[d] = -normals.T, -limits
    system[range(d), range(k, k + d)], system[range(d), range(k + d, k + 2 * d)] = -1, 1
    target = np.zeros(d + 1)
    target[d] = 1
    try:
        weights = nnls(system, target)[0]
    except (RuntimeError, np.linalg.LinAlgError):  # it may cycle among dependent limits
        return np.full(d, np.nan)
    residual = system @ weights - target
    if not -residual[d] > 1e-12:
        return np.full(d, np.nan)
    step = -residual[:d] / residual[d]
    if (normals @ step > limits[:k] + 1e-4).any():
        return np.full(d, np.nan)
    at_upper, at_lower = weights[k:].reshape(2, d) > 0
    return np.where(at_upper, np.inf, np.where(at_lower, -np.inf, step))
