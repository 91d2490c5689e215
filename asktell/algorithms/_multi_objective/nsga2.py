"""The non-dominated sorting genetic algorithm II (Deb, Pratap, Agarwal and Meyarivan, 2002)."""

import numpy as np

from asktell.algorithms._multi_objective.base import MultiOptimizer, MultiPopulation
from asktell.algorithms._multi_objective.variation import Variation
from asktell.operators._selection import shuffled_rows
from asktell.strategy import Run, Sample


class NSGA2(MultiOptimizer):
    """NSGA-II: of parents and children, the best fronts survive, and of the last one the least crowded.

    >>> from asktell.problems.multi import zdt
    >>> problem = zdt(1, n=5)
    >>> opt = NSGA2(problem.space, n_objectives=2, budget=3000, seed=1)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, problem(batch.x))
    >>> opt.front.values.shape[1]
    2

    The arguments are those of `MultiOptimizer`. A natural batch is one generation.
    """

    def _make_strategy(self, size: int, batch_size: int | None, variation: Variation) -> MultiPopulation:
        return CrowdedPopulation(size, batch_size or size, variation, self._run)


class CrowdedPopulation(MultiPopulation):
    """The members are kept best first, so the lower row wins a tournament."""

    def start(self, run: Run) -> None:
        self.admit(self.genes[:0], self.scores[:0], run)

    def breed(self, run: Run) -> Sample:
        n = self.batch_size
        if self.variation.kind == "de":
            genes = self.rand_trials(shuffled_rows(self.size, n, run.rng), run)
        else:
            pairs = shuffled_rows(self.size, 4 * ((n + 1) // 2), run.rng).reshape(-1, 2, 2).min(axis=2)
            genes = self.variation.cross(self.genes, pairs, n, run)
        return Sample(genes, np.zeros((n, 1)))

    def admit(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        # Newcomers go first and so win ties, which lets the population drift across plateaus.
        genes, scores = np.concatenate([genes, self.genes]), np.concatenate([scores, self.scores])
        rows = self.fittest(scores, self.size)
        self.genes, self.scores = genes[rows], scores[rows]
