"""Finding a first point that can be evaluated."""

import numpy as np

from asktell.algorithms._auto.suboptimizers.base import SubOptimizer
from asktell.strategy import Results, Run, Sample, failed


def inner_point(run: Run) -> np.ndarray:
    """A random point of the middle half of each range, which is nearer to an unknown optimum on average."""
    return run.init_lower + (run.init_upper - run.init_lower) * run.rng.uniform(0.25, 0.75, run.dimension)


class StartSearch(SubOptimizer):
    """The user's starting points, or else random points until one succeeds."""

    def __init__(self, run: Run) -> None:
        self.size = max(1, len(run.x0))
        self.sampled = False

    def describe(self) -> str:
        return "looking for a starting point"

    def wanted(self, run: Run) -> int:
        return self.size

    def sample(self, run: Run) -> Sample:
        genes = run.take_x0(self.size)
        if not len(genes):
            genes = run.uniform(1) if self.sampled else inner_point(run)[None]
        self.sampled = True
        return Sample(genes, np.zeros((len(genes), 1)))

    def update(self, results: Results, run: Run) -> None:
        self.size, self.finished = 1, not failed(results.scores).all()
