"""Simulated binary crossover and the two variants of Deb and Jain (2011), as operators for any model."""

from typing import ClassVar

import numpy as np

from asktell._base import checks
from asktell.operators._base import Context, Crossover
from asktell.operators._sbx import sbx


class SBX(Crossover):
    """Simulated binary crossover (Deb and Agrawal 1995): two children, each gene near one parent's value.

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
        children = sbx(
            parents[:, 0],
            parents[:, 1],
            context.rng,
            eta=self.eta,
            lower=context.lower if self.bounded else -np.inf,
            upper=context.upper if self.bounded else np.inf,
            variable_probability=self.variable_probability,
            swap_probability=self.swap_probability,
            ordered=self.ordered,
            scale=self._scale(context),
            mean_centric=self._mean_centric,
        )
        return np.stack(children, axis=1)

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
