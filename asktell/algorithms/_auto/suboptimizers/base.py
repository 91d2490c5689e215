"""The base class of the sub-optimisers, and the incumbent that they share."""

import numpy as np

from asktell._base.state import Stateful
from asktell.strategy import Run, Strategy, failed, values_of, violation_of


class Incumbent(Stateful):
    """The best point of all searches."""

    def __init__(self, run: Run) -> None:
        self.genes = np.zeros(run.dimension)
        self.score = run.no_scores(1)

    @property
    def exists(self) -> bool:
        return not failed(self.score)[0]

    @property
    def value(self) -> float:
        return float(values_of(self.score)[0])

    @property
    def feasible(self) -> bool:
        return not violation_of(self.score)[0]

    def consider(self, genes: np.ndarray, scores: np.ndarray) -> bool:
        """Take the best of these points if it is better, and return whether it was."""
        i = scores.argmin()
        if not scores[i] < self.score[0]:
            return False
        self.genes, self.score = genes[i].copy(), scores[i : i + 1].copy()
        return True


class SubOptimizer(Strategy):
    """A strategy that sets `finished` when it has nothing more to gain.

    Its tags are at most `max_tag_width` wide. They come back padded to that width, and then the constraint values.
    """

    finished = False

    def describe(self) -> str:
        raise NotImplementedError

    def capacity(self, run: Run) -> float:
        """The most pending points that it can make use of."""
        return 1

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        """Most sub-optimisers have no use for other points."""


def max_tag_width(run: Run) -> int:
    return max(3, 1 + run.dimension)
