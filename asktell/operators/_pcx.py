"""The parent-centric crossover of Deb, Anand and Joshi (2002), equation 2."""

from __future__ import annotations

from typing import Literal

import numpy as np

from asktell._base import checks
from asktell.operators import _centric_kernels
from asktell.operators._base import Context, Crossover


class PCX(Crossover):
    """One child near one parent, spread along and across that parent's direction from the parents' centroid.

    Args:
        sigma_zeta: The standard deviation along that direction, relative to its length.
        sigma_eta: The standard deviation across it, relative to the other parents' mean distance from it.
        centre: The parent that the child lies near: the "first", which in `G3` is the best, or a "random" one.
    """

    name = "pcx"

    def __init__(
        self,
        n_parents: int = 3,
        sigma_zeta: float = 0.1,
        sigma_eta: float = 0.1,
        centre: Literal["first", "random"] = "first",
    ) -> None:
        self.n_parents = checks.integer("n_parents", n_parents, 2)
        self.sigma_zeta = checks.number("sigma_zeta", sigma_zeta, 0, 1e6)
        self.sigma_eta = checks.number("sigma_eta", sigma_eta, 0, 1e6)
        self.centre = checks.one_of("centre", centre, ("first", "random"))

    def __call__(self, parents: np.ndarray, context: Context) -> np.ndarray:
        return self._mate(np.ascontiguousarray(parents, float), context.rng)

    def _mate(self, parents: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        matings, mu, dimension = parents.shape
        if self.centre == "random":
            order = (rng.integers(mu, size=(matings, 1)) + np.arange(mu)) % mu
            parents = parents[np.arange(matings)[:, None], order]
        normal = rng.standard_normal((matings, 1 + dimension))
        return _centric_kernels.pcx(parents, normal, self.sigma_zeta, self.sigma_eta)
