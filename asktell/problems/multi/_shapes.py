"""Shapes of fronts, as functions of m − 1 positions in [0, 1], and samples of those positions."""

from collections.abc import Callable

import numpy as np

from asktell._base.simplex import lattice


def products(along: np.ndarray, across: np.ndarray) -> np.ndarray:
    """The pattern of DTLZ and WFG; for three objectives (a₁a₂, a₁b₂, b₁), with a along and b across."""
    values = np.ones((len(along), along.shape[1] + 1))
    values[:, 1:] = np.cumprod(along, axis=1)
    values[:, :-1] *= across
    return values[:, ::-1]


def plane(position: np.ndarray) -> np.ndarray:
    return products(position, 1 - position)


def sphere(position: np.ndarray) -> np.ndarray:
    return products(np.cos(position * (np.pi / 2)), np.sin(position * (np.pi / 2)))


def sphere_front(count: int, m: int) -> np.ndarray:
    points = lattice(count, m)
    return points / np.linalg.norm(points, axis=1, keepdims=True)


def positions(count: int, dimensions: int) -> np.ndarray:
    """Fixed points of the unit cube, its faces and corners included."""
    if dimensions == 1:
        return np.linspace(0, 1, count)[:, None]
    return np.random.default_rng(0).uniform(-0.05, 1.05, (count, dimensions)).clip(0, 1)


def nondominated_positions(
    last_objective: Callable[[np.ndarray], np.ndarray], share: np.ndarray
) -> np.ndarray:
    """Map shares in [0, 1] onto the pieces of a disconnected front.

    The other objectives grow with the position, so it is optimal where the last one reaches a new low.
    """
    grid = np.linspace(0, 1, 200_001)
    values = last_objective(grid)
    optimal = grid[values <= np.minimum.accumulate(values)]
    return optimal[np.rint(share * (len(optimal) - 1)).astype(int)]
