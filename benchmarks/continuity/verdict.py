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
    """A paired t-test, with a mean for each function. Each array has log errors by function and seed."""
    gaps, (functions, seeds) = second - first, first.shape
    # Where the runs of a pair end alike, there is neither a gap nor a variance.
    t = abs(gaps.mean()) / max(np.sqrt(gaps.var(axis=1, ddof=1).mean() / gaps.size), 1e-9)
    p = 2 * stats.t.sf(t, functions * (seeds - 1))
    spread = np.sqrt(np.var([first, second], axis=2, ddof=1).mean())
    return Difference(np.exp(gaps.mean()), np.exp(spread), min(p * comparisons, 1))
