"""The Walking Fish Group's problems (Huband, Hingston, Barone and While, 2006).

Each is a chain of transformations of the unit cube, which ends in m − 1 positions on a shape and one
distance from it. The transformations keep the paper's names and the letters of its constants.
"""

import numpy as np

from asktell._base.simplex import lattice
from asktell.problems._formula import Formula, formula
from asktell.problems.multi import _shapes as shapes
from asktell.problems.multi._problem import MultiProblem, require_count
from asktell.space import Box


def wfg(
    number: int, n_objectives: int = 2, n: int | None = None, n_position: int | None = None
) -> MultiProblem:
    """WFG 1 to 9, with n variables of which the first n_position set the position on the front.

    n_position is a multiple of n_objectives − 1, by default 4 for two objectives and otherwise twice that
    number. By default 20 distance variables follow; WFG2 and WFG3 need an even number of them.

    The `front` of WFG3 is the line that its authors intended. From three objectives on, some points off
    that line are Pareto-optimal too. Rounding keeps WFG1 about 0.07 above its front in every objective.
    """
    if number not in range(1, 10):
        raise ValueError(f"the WFG problems are 1 to 9, not {number!r}")
    m = n_objectives
    require_count("n_objectives", m, 2)
    k = max(4, 2 * (m - 1)) if n_position is None else n_position
    require_count("n_position", k, 1)
    if k % (m - 1):
        raise ValueError(f"n_position must be a multiple of n_objectives - 1 = {m - 1}, not {k}")
    n = k + 20 if n is None else n
    require_count("n", n, k + 1)
    if number in (2, 3) and (n - k) % 2:
        raise ValueError(f"WFG{number} needs an even number of distance variables, not {n} - {k}")
    space = Box(np.zeros(n), _even_numbers(n))
    return MultiProblem(f"wfg{number}", Formula(_values, number, m, k), space, m, Formula(_front, number, m))


@formula("wfg")
def _values(number: int, m: int, k: int, x: np.ndarray) -> np.ndarray:
    y = _transformed(number, k, _clip(x / _even_numbers(x.shape[1])))
    size = k // (m - 1)
    groups = [slice(start, start + size) for start in range(0, k, size)] + [slice(k, None)]
    if number in (6, 9):
        reduced = [_r_nonsep(y[:, group]) for group in groups]
    else:
        weights = _even_numbers(y.shape[1]) if number == 1 else np.ones(y.shape[1])
        reduced = [(y[:, group] * weights[group]).sum(axis=1) / weights[group].sum() for group in groups]
    t = _clip(np.column_stack(reduced))
    position, distance = t[:, :-1], t[:, -1:]
    if number == 3:
        position[:, 1:] = distance * (position[:, 1:] - 0.5) + 0.5
    return distance + _even_numbers(m) * _shape(number, position)


def _transformed(number: int, k: int, y: np.ndarray) -> np.ndarray:
    """Every step before the last reduction. Changes `y`."""
    if number == 4:
        return _s_multi(y, 30, 10)
    if number == 5:
        return _s_decept(y)
    if number == 7:
        y[:, :k] = _b_param(y[:, :k], _mean_before(y[:, ::-1])[:, ::-1][:, :k])
    elif number == 8:
        y[:, k:] = _b_param(y[:, k:], _mean_before(y)[:, k - 1 :])
    elif number == 9:
        y[:, :-1] = _b_param(y[:, :-1], _mean_before(y[:, ::-1])[:, ::-1])
        return np.hstack([_s_decept(y[:, :k]), _s_multi(y[:, k:], 30, 95)])
    y[:, k:] = _s_linear(y[:, k:])
    if number == 1:
        y[:, k:] = _b_flat(y[:, k:])
        return y**0.02
    if number in (2, 3):
        pairs = y[:, k:].reshape(len(y), (y.shape[1] - k) // 2, 2)
        return np.hstack([y[:, :k], _r_nonsep(pairs)])
    return y


def _shape(number: int, position: np.ndarray) -> np.ndarray:
    if number == 3:
        return shapes.plane(position)
    if number >= 4:
        return shapes.sphere(1 - position)
    angle, first = position * (np.pi / 2), position[:, 0]
    values = shapes.products(1 - np.cos(angle), 1 - np.sin(angle))
    values[:, -1] = _mixed(first) if number == 1 else _disconnected(first)
    return values


@formula("wfg front")
def _front(number: int, m: int, count: int) -> np.ndarray:
    if number >= 4:
        return _even_numbers(m) * shapes.sphere_front(count, m)
    if number == 3:
        position = np.hstack([lattice(count, 2)[:, :1], np.full((count, m - 2), 0.5)])
    else:
        position = shapes.positions(count, m - 1)
    if number == 2:
        position[:, 0] = shapes.nondominated_positions(_disconnected, position[:, 0])
    return _even_numbers(m) * _shape(number, position)


def _even_numbers(n: int) -> np.ndarray:
    return np.arange(2.0, 2 * n + 1, 2)


def _clip(y: np.ndarray) -> np.ndarray:
    """Rounding can leave [0, 1], and a later power would then give NaN."""
    return np.minimum(np.maximum(y, 0), 1)


def _mean_before(y: np.ndarray) -> np.ndarray:
    """For each variable but the first, the mean of those before it."""
    return np.cumsum(y[:, :-1], axis=1) / np.arange(1, y.shape[1])


def _mixed(x: np.ndarray) -> np.ndarray:
    return 1 - x + np.sin(10 * np.pi * x) / (10 * np.pi)


def _disconnected(x: np.ndarray) -> np.ndarray:
    return 1 - x * np.cos(5 * np.pi * x) ** 2


def _b_flat(y: np.ndarray, a: float = 0.8, b: float = 0.75, c: float = 0.85) -> np.ndarray:
    return _clip(a * np.minimum(y / b, 1) + (1 - a) * np.maximum(y - c, 0) / (1 - c))


def _b_param(
    y: np.ndarray, u: np.ndarray, a: float = 0.98 / 49.98, b: float = 0.02, c: float = 50
) -> np.ndarray:
    return y ** (b + (c - b) * (a - (1 - 2 * u) * np.abs(np.floor(0.5 - u) + a)))


def _s_linear(y: np.ndarray, a: float = 0.35) -> np.ndarray:
    return np.maximum((a - y) / a, (y - a) / (1 - a))


def _s_decept(y: np.ndarray, a: float = 0.35, b: float = 0.001, c: float = 0.05) -> np.ndarray:
    """A narrow well at a, and a slope down to the deceptive value c on either side of it."""
    return np.interp(y, [0, a - b, a, a + b, 1], [c, 1, 0, 1, c])


def _s_multi(y: np.ndarray, a: float, b: float, c: float = 0.35) -> np.ndarray:
    half = _s_linear(y, c) / 2
    return _clip((1 + np.cos((4 * a + 2) * np.pi * (0.5 - half)) + 4 * b * half**2) / (b + 2))


def _r_nonsep(y: np.ndarray) -> np.ndarray:
    """Reduce the last axis, with every variable tied to every other."""
    a = y.shape[-1]
    half = (a + 1) // 2
    # In sorted order, the sum of |yᵢ − yⱼ| over all i and j is a weighted sum.
    weights = 1 + 2 * (2 * np.arange(a) - a + 1)
    return (np.sort(y, axis=-1) * weights).sum(axis=-1) / (half * (1 + 2 * a - 2 * half))
