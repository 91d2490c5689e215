"""Compiled loops of SBX and polynomial mutation.

A steady-state algorithm varies one point at a time, where numpy's cost per call would be most of
the run. The caller draws the uniform numbers, so these functions hold no random state.
"""

import numpy as np
from numba import njit

# Parents closer than this, relative to their size, differ by rounding alone.
_SAME = 1e-14


@njit(cache=True)
def _spread(u: float, limit: float, eta: float, mean_centric: bool) -> float:
    """The u-quantile of the spread factor β, given that β <= limit."""
    power = eta + 1.0
    if mean_centric:
        u *= 1.0 - (1.0 + limit) ** -power
        return (1.0 - u) ** (-1.0 / power) - 1.0
    # α is twice the probability of β <= limit.
    alpha = 2.0 - limit**-power if limit >= 1.0 else limit**power
    u *= alpha
    return u ** (1.0 / power) if u <= 1.0 else (2.0 - u) ** (-1.0 / power)


@njit(cache=True)
def cross(
    first: np.ndarray,
    second: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    uniform: np.ndarray,
    eta: float,
    variable_probability: float,
    swap_probability: float,
    scale: float,
    ordered: bool,
    mean_centric: bool,
) -> None:
    """Turn each pair of rows into its two children, in place. `uniform` is (n, 3, d)."""
    for i in range(first.shape[0]):
        for j in range(first.shape[1]):
            if uniform[i, 0, j] >= variable_probability:
                continue
            low, high = min(first[i, j], second[i, j]), max(first[i, j], second[i, j])
            if high - low <= _SAME * max(abs(low), abs(high)):
                continue
            middle, reach = 0.5 * low + 0.5 * high, scale * (0.5 * high - 0.5 * low)
            low = high = middle
            if reach > 0.0:
                u = uniform[i, 1, j]
                low -= reach * _spread(u, max(middle - lower[j], 0.0) / reach, eta, mean_centric)
                high += reach * _spread(u, max(upper[j] - middle, 0.0) / reach, eta, mean_centric)
            low, high = min(max(low, lower[j]), upper[j]), min(max(high, lower[j]), upper[j])
            first_takes_low = ordered or first[i, j] < second[i, j]
            if first_takes_low != (uniform[i, 2, j] < swap_probability):
                first[i, j], second[i, j] = low, high
            else:
                first[i, j], second[i, j] = high, low


@njit(cache=True)
def mutate(
    x: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    width: np.ndarray,
    uniform: np.ndarray,
    eta: float,
    probability: float,
) -> None:
    """Mutate the rows of `x` in place. `uniform` is (n, 2, d)."""
    power = eta + 1.0
    for i in range(x.shape[0]):
        for j in range(x.shape[1]):
            if uniform[i, 0, j] >= probability or width[j] <= 0.0:
                continue
            u = 2.0 * uniform[i, 1, j]
            if u <= 1.0:
                sign, room = -1.0, x[i, j] - lower[j]
            else:
                sign, room, u = 1.0, upper[j] - x[i, j], 2.0 - u
            beyond = (1.0 - min(max(room / width[j], 0.0), 1.0)) ** power
            step = 1.0 - (u + (1.0 - u) * beyond) ** (1.0 / power)
            x[i, j] = min(max(x[i, j] + sign * step * width[j], lower[j]), upper[j])
