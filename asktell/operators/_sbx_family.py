"""Simulated binary crossover and the two variants of Deb and Jain (2011), as operators for any model."""

from typing import ClassVar

import numpy as np

from asktell._base import checks
from asktell.operators import _variation_kernels
from asktell.operators._base import Context, Crossover


class SBX(Crossover):
    """Simulated binary crossover (Deb and Agrawal 1995): two children, each gene near one parent's value.

    A crossed gene takes the values (p₁ + p₂)/2 ∓ β|p₂ − p₁|/2, where β is the spread factor.

    Args:
        eta: The distribution index. The larger, the nearer children lie to their parents.
        variable_probability: The chance that a gene is crossed; the others are copied.
        swap_probability: The chance that the children exchange a crossed gene.
        ordered: Before any swap, give the first child the lower value of every crossed gene.
        bounded: Condition the spread on the bounds. Otherwise children beyond a bound are clipped onto it.
    """

    name = "sbx"
    _mean_centric: ClassVar[bool] = False

    def __init__(
        self,
        eta: float = 2.0,
        *,
        variable_probability: float = 0.5,
        swap_probability: float = 0.5,
        ordered: bool = False,
        bounded: bool = True,
    ) -> None:
        self.eta = checks.number("eta", eta, 0)
        self.variable_probability = checks.number("variable_probability", variable_probability, 0, 1)
        self.swap_probability = checks.number("swap_probability", swap_probability, 0, 1)
        self.ordered = checks.flag("ordered", ordered)
        self.bounded = checks.flag("bounded", bounded)

    def __call__(self, parents: np.ndarray, context: Context) -> np.ndarray:
        first, second = (np.array(parents[:, i], float, order="C") for i in (0, 1))
        n, d = first.shape
        bounds = (context.lower, context.upper) if self.bounded else (-np.inf, np.inf)
        lower, upper = (np.full(d, bound, float) for bound in bounds)
        rates = self.eta, self.variable_probability, self.swap_probability
        uniform, scale = context.rng.random((n, 3, d)), self._scale(context)
        _variation_kernels.cross(
            first, second, lower, upper, uniform, *rates, scale, self.ordered, self._mean_centric
        )
        return np.stack([first, second], axis=1)

    def _scale(self, context: Context) -> float:
        return 1.0


class MeanCentricSBX(SBX):
    """SBX whose spread β has the density (η + 1)/(β + 1)^(η + 2), so children gather at the parents' mean."""

    name = "mean-centric-sbx"
    _mean_centric = True


class SASBXCrossover(SBX):
    """Self-adaptive SBX: SBX of virtual parents that lie λ times as far apart as the real ones.

    λ is the best member's distance from the population's centroid over the members' mean distance from it.
    """

    name = "sa-sbx"

    def _scale(self, context: Context) -> float:
        return relative_distance_of_best(context.population, context.scores)


def relative_distance_of_best(population: np.ndarray, scores: np.ndarray) -> float:
    """λ of equation 5; 1 where all members coincide."""
    offsets = population - population[0]  # exactly zero where they coincide, which the mean is not
    offsets -= offsets.mean(axis=0)
    distances = np.sqrt(np.vecdot(offsets, offsets))
    average = distances.mean()
    return float(distances[scores.argmin()] / average) if average > 0 else 1.0
