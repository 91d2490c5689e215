"""What the searches that make up `Auto` have in common."""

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
        """Whether one of these points is better; it then takes over."""
        i = scores.argmin()
        if not scores[i] < self.score[0]:
            return False
        self.genes, self.score = genes[i].copy(), scores[i : i + 1].copy()
        return True


class Part(Strategy):
    """A search that ends.

    Its tags are at most `tag_room` wide. They come back padded to that width, and then the constraint values.
    """

    finished = False

    def describe(self) -> str:
        raise NotImplementedError

    def capacity(self, run: Run) -> float:
        """The most points that it can usefully have out at once."""
        return 1

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        """Most parts have no use for other points."""


def tag_room(run: Run) -> int:
    return max(3, 1 + run.dimension)
