"""Whether two settings differ by more than seeds do."""

from dataclasses import dataclass

import numpy as np
from scipy import stats

LEVEL = 0.05


@dataclass(frozen=True)
class Difference:
    ratio: float
    """The second setting's geometric-mean error over the first's."""
    spread: float
    """The geometric standard deviation between seeds."""
    p: float
    """After Bonferroni's correction."""

    @property
    def verdict(self) -> str:
        if max(self.ratio, 1 / self.ratio) > self.spread:
            return "cliff" if self.p < LEVEL else "unclear"
        return "shift" if self.p < LEVEL else "level"


def difference(first: np.ndarray, second: np.ndarray, comparisons: int) -> Difference:
    """The setting's effect in a two-way analysis of variance. Each array has log errors by function and seed."""
    functions, seeds = first.shape
    gap, variance = (second - first).mean(), np.var([first, second], axis=2, ddof=1).mean()
    # Where all runs end at the floor, there is neither a gap nor a variance.
    t = abs(gap) / max(np.sqrt(2 * variance / first.size), 1e-9)
    p = 2 * stats.t.sf(t, 2 * functions * (seeds - 1))
    return Difference(np.exp(gap), np.exp(np.sqrt(variance)), min(p * comparisons, 1))
