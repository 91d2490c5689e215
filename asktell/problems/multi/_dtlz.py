"""The scalable problems of Deb, Thiele, Laumanns and Zitzler (2005)."""

import numpy as np

from asktell._base.simplex import lattice
from asktell.problems._formula import Formula, formula
from asktell.problems.multi._problem import MultiProblem, require_count
from asktell.problems.multi._shapes import nondominated_positions, plane, positions, sphere, sphere_front
from asktell.space import Box


def dtlz(number: int, n_objectives: int = 3, n: int | None = None) -> MultiProblem:
    """DTLZ 1 to 7. By default n = n_objectives − 1 + r, with r = 5 (DTLZ1), 20 (DTLZ7) or 10.

    The `front` of DTLZ5 and DTLZ6 is the curve that their authors intended. From four objectives on,
    some points off that curve are Pareto-optimal too.
    """
    if number not in range(1, 8):
        raise ValueError(f"the DTLZ problems are 1 to 7, not {number!r}")
    m = n_objectives
    require_count("n_objectives", m, 2)
    if n is None:
        n = m - 1 + {1: 5, 7: 20}.get(number, 10)
    require_count("n", n, m)
    function, front = Formula(_values, number, m), Formula(_front, number, m)
    return MultiProblem(f"dtlz{number}", function, Box(0, 1, n), m, front)


@formula("dtlz")
def _values(number: int, m: int, x: np.ndarray) -> np.ndarray:
    position = x[:, : m - 1]
    g = _distance(number, x[:, m - 1 :])[:, None]
    if number == 1:
        return 0.5 * (1 + g) * plane(position)
    if number == 7:
        return np.hstack([position, m * (1 + g) + _ripple(position).sum(axis=1, keepdims=True)])
    if number == 4:
        position = position**100
    elif number in (5, 6):
        position = np.hstack([position[:, :1], (0.5 + g * position[:, 1:]) / (1 + g)])
    return (1 + g) * sphere(position)


def _distance(number: int, x: np.ndarray) -> np.ndarray:
    if number in (1, 3):
        return 100 * (1 + (x - 0.5) ** 2 - np.cos(20 * np.pi * (x - 0.5))).sum(axis=1)
    if number == 6:
        return (x**0.1).sum(axis=1)
    if number == 7:
        return 1 + 9 * x.mean(axis=1)
    return ((x - 0.5) ** 2).sum(axis=1)


def _ripple(position: np.ndarray) -> np.ndarray:
    return -position * (1 + np.sin(3 * np.pi * position))


@formula("dtlz front")
def _front(number: int, m: int, count: int) -> np.ndarray:
    if number == 1:
        return 0.5 * lattice(count, m)
    if number <= 4:
        return sphere_front(count, m)
    if number <= 6:
        return sphere(np.hstack([positions(count, 1), np.full((count, m - 2), 0.5)]))
    position = nondominated_positions(_ripple, positions(count, m - 1))
    return _values(7, m, np.hstack([position, np.zeros((count, 1))]))
