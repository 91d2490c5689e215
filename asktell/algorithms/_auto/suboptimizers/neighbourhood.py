"""Local search over the integers and choices of a mixed space."""

import numpy as np

from asktell.algorithms._auto.suboptimizers.base import Incumbent, SubOptimizer
from asktell.algorithms._model_based.search_space import discrete_neighbours
from asktell.strategy import Results, Run, Sample

_TRIES_PER_VARIABLE = 4


class NeighbourhoodSearch(SubOptimizer):
    """Changes one discrete variable of the incumbent at a time, or at times two, until that stops helping."""

    def __init__(self, incumbent: Incumbent, run: Run) -> None:
        self.incumbent, self.score = incumbent, incumbent.score
        self.patience = _TRIES_PER_VARIABLE * int(np.count_nonzero(run.steps))
        self.since_improvement = 0

    def describe(self) -> str:
        return "trying other integers and choices around the best"

    def capacity(self, run: Run) -> float:
        return run.dimension

    def wanted(self, run: Run) -> int:
        return 1

    def sample(self, run: Run) -> Sample:
        moves = 1 + (run.rng.random() < 0.2)
        return Sample(discrete_neighbours(self.incumbent.genes[None], moves, run), np.zeros((1, 1)))

    def update(self, results: Results, run: Run) -> None:
        self.since_improvement += len(results.scores)
        if (results.scores < self.score).any():
            self.since_improvement = 0
        self.score, self.finished = self.incumbent.score, self.since_improvement >= self.patience
