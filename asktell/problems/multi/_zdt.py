"""The real-valued problems of Zitzler, Deb and Thiele (2000)."""

from functools import partial

import numpy as np

from asktell.problems._formula import Formula, formula
from asktell.problems.multi._problem import MultiProblem, require_count
from asktell.problems.multi._shapes import nondominated_positions
from asktell.space import Box

# ZDT6's first objective is least where tan(6πx) = 9π.
_ZDT6_PEAK = np.arctan(9 * np.pi) / (6 * np.pi)


def zdt(number: int, n: int | None = None) -> MultiProblem:
    """ZDT 1, 2, 3, 4 or 6, with two objectives and n variables (30 for ZDT1-3, otherwise 10)."""
    if number not in (1, 2, 3, 4, 6):
        raise ValueError(f"the real-valued ZDT problems are 1, 2, 3, 4 and 6, not {number!r}")
    if n is None:
        n = 30 if number <= 3 else 10
    require_count("n", n, 2)
    low, high = (-5, 5) if number == 4 else (0, 1)
    space = Box([0] + [low] * (n - 1), [1] + [high] * (n - 1))
    return MultiProblem(f"zdt{number}", Formula(_values, number), space, 2, Formula(_front, number))


@formula("zdt")
def _values(number: int, x: np.ndarray) -> np.ndarray:
    first, rest = x[:, 0], x[:, 1:]
    if number == 4:
        g = 1 + (rest**2 + 10 - 10 * np.cos(4 * np.pi * rest)).sum(axis=1)
    elif number == 6:
        first, g = _zdt6_first(first), 1 + 9 * rest.mean(axis=1) ** 0.25
    else:
        g = 1 + rest.sum(axis=1) * (9 / rest.shape[1])
    return np.array([first, _second(number, first, g)]).T


def _zdt6_first(x: np.ndarray) -> np.ndarray:
    return 1 - np.exp(-4 * x) * np.sin(6 * np.pi * x) ** 6


def _second(number: int, first: np.ndarray, g: np.ndarray | float = 1.0) -> np.ndarray:
    if number in (2, 6):
        return g - first**2 / g
    convex = g - np.sqrt(first * g)
    return convex - first * np.sin(10 * np.pi * first) if number == 3 else convex


@formula("zdt front")
def _front(number: int, count: int) -> np.ndarray:
    first = np.linspace(_zdt6_first(_ZDT6_PEAK) if number == 6 else 0, 1, count)
    if number == 3:
        first = nondominated_positions(partial(_second, 3), first)
    elif number in (1, 4):
        first = first**2  # the curve starts vertically
    return np.column_stack([first, _second(number, first)])
