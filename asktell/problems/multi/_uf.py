"""The unconstrained problems of the CEC 2009 competition (Zhang, Zhou, Zhao, Suganthan, Liu and Tiwari)."""

import numpy as np

from asktell._base.simplex import lattice
from asktell.problems._formula import Formula, formula
from asktell.problems.multi._problem import MultiProblem, require_count
from asktell.problems.multi._shapes import sphere, sphere_front
from asktell.space import Box


def uf(number: int, n: int = 30) -> MultiProblem:
    """UF 1 to 7, with two objectives, or UF 8 to 10, with three."""
    if number not in range(1, 11):
        raise ValueError(f"the UF problems are 1 to 10, not {number!r}")
    m = 2 if number <= 7 else 3
    require_count("n", n, 2 * m - 1)
    low, high = (0, 1) if number == 3 else (-2, 2) if number in (4, 8, 9, 10) else (-1, 1)
    space = Box([0] * (m - 1) + [low] * (n - m + 1), [1] * (m - 1) + [high] * (n - m + 1))
    return MultiProblem(f"uf{number}", Formula(_values, number, m), space, m, Formula(_front, number))


@formula("uf")
def _values(number: int, m: int, x: np.ndarray) -> np.ndarray:
    j = np.arange(m, x.shape[1] + 1)
    residual = x[:, m - 1 :] - _pareto_set(number, x, j)
    values = _position(number, x[:, 0], x[:, 1])
    for objective in range(m):
        own = slice((objective + 1) % m, None, m)  # the j that leave objective + 1 when divided by m
        values[:, objective] += 2 / len(j[own]) * _distance(number, residual[:, own], j[own])
    return values


def _pareto_set(number: int, x: np.ndarray, j: np.ndarray) -> np.ndarray:
    first, n = x[:, :1], x.shape[1]
    if number >= 8:
        return 2 * x[:, 1:2] * np.sin(2 * np.pi * first + j * np.pi / n)
    if number == 3:
        return first ** (0.5 + 1.5 * (j - 2) / (n - 2))
    angle = 6 * np.pi * first + j * np.pi / n
    if number == 2:
        amplitude = 0.3 * first**2 * np.cos(4 * angle) + 0.6 * first
        return amplitude * np.where(j % 2, np.cos(angle), np.sin(angle))
    return np.sin(angle)


def _distance(number: int, y: np.ndarray, j: np.ndarray) -> np.ndarray:
    if number in (3, 6):
        return 4 * (y**2).sum(axis=1) - 2 * np.cos(20 * np.pi * y / np.sqrt(j)).prod(axis=1) + 2
    if number == 4:
        return (np.abs(y) / (1 + np.exp(2 * np.abs(y)))).sum(axis=1)
    if number in (5, 10):
        k = 2 if number == 5 else 4
        return (k * y**2 - np.cos(2 * k * np.pi * y) + 1).sum(axis=1)
    return (y**2).sum(axis=1)


def _position(number: int, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    if number <= 4:
        return np.column_stack([a, 1 - (a**2 if number == 4 else np.sqrt(a))])
    if number <= 6:
        wave = 0.15 * np.abs(np.sin(20 * np.pi * a)) if number == 5 else 0.7 * np.sin(4 * np.pi * a)
        return np.column_stack([a, 1 - a]) + np.maximum(wave, 0)[:, None]
    if number == 7:
        return np.column_stack([a**0.2, 1 - a**0.2])
    if number == 9:
        bump = 0.55 * np.maximum(0, 1 - 4 * (2 * a - 1) ** 2)
        return np.column_stack([(bump + a) * b, (bump + 1 - a) * b, 1 - b])
    return sphere(np.column_stack([a, b]))


@formula("uf front")
def _front(number: int, count: int) -> np.ndarray:
    if number in (8, 10):
        return sphere_front(count, 3)
    if number == 9:
        points = lattice(2 * count, 3)
        return points[3 * points[:, :2].min(axis=1) <= points[:, :2].max(axis=1) + 1e-12]
    t = np.linspace(0, 1, 21 if number == 5 else 4 * count + 1)
    if number <= 4:
        return _position(number, t if number == 4 else t**2, t)
    if number == 6:
        t = t[(t == 0) | (np.abs(t - 0.375) <= 0.125 + 1e-12) | (t >= 0.75 - 1e-12)]
    return np.column_stack([t, 1 - t])
