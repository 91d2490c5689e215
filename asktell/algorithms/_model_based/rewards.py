"""Adaptive operator selection by probability matching (Thierens 2005): a kind of step that gains comes more often."""

import math

import numpy as np

from asktell._base.state import Stateful

# Tuned on the development half of `benchmarks/cutest`.
_MEMORY = 2.0  # results for each variable
_PRIOR_COUNT = 2.0


class Rewards(Stateful):
    """Each kind's recent reward per evaluation, which starts at one of the `priors`.

    Gains shrink as a search converges, so a reward compares a gain g with the usual one of late: g / (g + usual).
    """

    def __init__(self, priors: tuple[float, ...], dimension: int) -> None:
        self.priors = np.array(priors)
        self.sums, self.counts = np.zeros(len(priors)), np.zeros(len(priors))
        self.discount, self.usual = 1 - 1 / (_MEMORY * (dimension + 3)), 0.0

    def add(self, kind: int, gain: float) -> None:
        self.sums, self.counts = self.sums * self.discount, self.counts * self.discount
        self.counts[kind] += 1
        if gain > 0:
            usual = self.usual or gain
            self.sums[kind] += gain / (gain + usual)
            self.usual = math.exp((2 * math.log(usual) + math.log(gain)) / 3)

    def shares(self) -> np.ndarray:
        """In proportion to the cubes of the rewards."""
        cubes = ((self.sums + _PRIOR_COUNT * self.priors) / (self.counts + _PRIOR_COUNT)) ** 3
        return cubes / cubes.sum()
