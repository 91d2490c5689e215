"""Crossovers of two parents that treat each gene apart from the others."""

import numpy as np

from asktell._base import checks
from asktell.operators._base import Context, Crossover


class BLX(Crossover):
    """The blend crossover of Eshelman and Schaffer (1993): one child, uniform in the parents' widened interval.

    Args:
        alpha: How far the interval reaches beyond each parent, relative to their distance.
    """

    name = "blx"

    def __init__(self, alpha: float = 0.5) -> None:
        self.alpha = checks.number("alpha", alpha, 0)

    def __call__(self, parents: np.ndarray, context: Context) -> np.ndarray:
        first, second = parents[:, 0], parents[:, 1]
        return first + context.rng.uniform(-self.alpha, 1 + self.alpha, first.shape) * (second - first)


class FuzzyRecombination(Crossover):
    """The operator of Voigt et al. (1995): two children, each gene triangular about either parent's value.

    Args:
        d: The half-width of the triangles, relative to the parents' distance.
    """

    name = "fuzzy"

    def __init__(self, d: float = 0.5) -> None:
        self.d = checks.number("d", d, 0)

    def __call__(self, parents: np.ndarray, context: Context) -> np.ndarray:
        first, second = parents[:, :1], parents[:, 1:]
        side, u, v = context.rng.random((3, *parents.shape))
        return np.where(side < 0.5, first, second) + (u - v) * (self.d * (second - first))


class LogicalCrossover(Crossover):
    """The crossover by logical fuzzy connectives of Herrera et al. (1998).

    On genes x and y, measured from the lower bound, its four children are min(x, y), max(x, y),
    (1 − λ)x + λy and min(x, y)^(1 − λ) · max(x, y)^λ. They never leave the parents' interval.

    Args:
        weight: λ.
    """

    name = "logical"

    def __init__(self, weight: float = 0.5) -> None:
        self.weight = checks.number("weight", weight, 0, 1)

    def __call__(self, parents: np.ndarray, context: Context) -> np.ndarray:
        first, second = parents[:, 0], parents[:, 1]
        low, high = np.minimum(first, second), np.maximum(first, second)
        origin = context.lower
        if np.isinf(origin).any():
            # Without a lower bound, measure from the population's minimum, so that a shift changes nothing.
            origin = np.where(np.isinf(origin), context.population.min(axis=0), origin)
        origin = np.minimum(origin, low)
        geometric = origin + (low - origin) ** (1 - self.weight) * (high - origin) ** self.weight
        arithmetic = first + self.weight * (second - first)
        return np.stack([low, high, arithmetic, np.minimum(np.maximum(geometric, low), high)], axis=1)
