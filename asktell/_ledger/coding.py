"""A space as algorithms see it: its genes, and the rules among them."""

from functools import cached_property

import numpy as np

from asktell._ledger.enumeration import Enumeration
from asktell._ledger.genes import GeneMap
from asktell._ledger.rules import Rules
from asktell.space import Box, Space


class Coding(GeneMap):
    """Adds what depends on the space's rules.

    Attributes:
        rules: The rules as functions of the genes, if there are any.
    """

    rules: Rules | None = None

    def __init__(
        self, space: Box | Space, init_lower: np.ndarray, init_upper: np.ndarray, x0: np.ndarray | None = None
    ) -> None:
        super().__init__(space, init_lower, init_upper)
        if space.rules:
            init = np.array([init_lower, init_upper])
            self.rules = Rules(self, space, init, init[:0] if x0 is None else x0)

    @property
    def size(self) -> float:
        """How many distinct points keep the rules; inf if they are too many to count."""
        return self._enumeration.size

    def points(self) -> np.ndarray | None:
        """The genes of all points, unless they are too many."""
        x = self._enumeration.points()
        return None if x is None else self.encode(x)

    def holds(self, genes: np.ndarray) -> np.ndarray:
        """Which rows keep the rules."""
        return np.ones(len(genes), bool) if self.rules is None else self.rules.holds(genes)

    def snap(self, genes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The canonical genes of the nearest points that keep the rules, which `decode` does not move."""
        if not len(self.free):
            return np.zeros(genes.shape)
        bounds = np.tile(self.template, (2, 1))
        bounds[:, self.free] = self.x_lower, self.x_upper
        genes = genes.clip(*self.encode(bounds))
        if self.rules is not None:
            genes = self.rules.repair(genes, rng)
        if not (self.whole.any() or self.conditional):
            return genes
        return np.where(self.whole | ~self.active(genes), self.encode(self.decode(genes)), genes)

    @cached_property
    def _enumeration(self) -> Enumeration:
        return self.enumeration()
