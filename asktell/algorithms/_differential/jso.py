"""jSO (Brest, Sepesy Maučec and Bošković, 2017), the L-SHADE variant of the CEC 2017 competition."""

import math
from typing import Unpack

import numpy as np

from asktell._base import checks
from asktell.algorithms._differential.success_history import FINAL_SIZE, ShrinkingDE, crossover_rates
from asktell.operators._differential import cauchy_factors, other_indices, random_indices
from asktell.optimizer import Optimizer, Settings
from asktell.space import Box, Space
from asktell.strategy import Run, Sample


class JSO(Optimizer):
    """DE that learns F and CR from its successes, and shrinks its population to four as the budget is spent.

    >>> opt = JSO(Box(-5, 5, 3), budget=3000, seed=1)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, (batch.x**2).sum(axis=1))
    >>> opt.best.value < 1e-6
    True

    Args:
        space: A `Box` or a `Space`. The other common arguments are those of `Optimizer`.
        population_size: The first population; by default 25 ln(d) √d, and at least 20.
        memory_size: H, the number of remembered pairs of F and CR. The last is always (0.9, 0.9).
        initial_f, initial_cr: What the memory holds at first.
    """

    def __init__(
        self,
        space: Box | Space,
        *,
        population_size: int | None = None,
        memory_size: int = 5,
        initial_f: float = 0.3,
        initial_cr: float = 0.8,
        **settings: Unpack[Settings],
    ) -> None:
        super().__init__(space, **settings)
        if population_size is None:
            d = self._run.dimension
            population_size = max(20, round(25 * math.log(d) * math.sqrt(d)))
        size = checks.integer("population_size", population_size, FINAL_SIZE)
        memory_size = checks.integer("memory_size", memory_size, 2)
        pair = [checks.positive("initial_f", initial_f, 1), checks.number("initial_cr", initial_cr, 0, 1)]
        self._strategy = SuccessHistoryDE(size, self._run, np.tile(pair, (memory_size, 1)))


class SuccessHistoryDE(ShrinkingDE):
    tag_width = 3  # the target's label, F and CR
    trial_wins_ties = True

    def __init__(self, size: int, run: Run, memory: np.ndarray) -> None:
        super().__init__(size, run, memory)
        self.memory[-1] = 0.9

    def breed(self, run: Run) -> Sample:
        x, n, t, rng = self.genes, len(self.genes), run.progress, run.rng
        means = self.sample_memory(run)
        f = np.minimum(cauchy_factors(means[:, :1], 0.1, n, rng), 0.7 if t < 0.6 else 1.0)
        cr = crossover_rates(means, rng.standard_normal((n, 1)))
        cr = cr.clip(0.7 if t < 0.25 else 0.6 if t < 0.5 else 0.0, 1.0)
        weight = 0.7 if t < 0.2 else 0.8 if t < 0.4 else 1.2

        first = other_indices(n, rng)
        minus = self.archive_partners([np.arange(n), first], run)
        pbest, plus = x.take([self._pbest_rows(run), first], axis=0)
        mutants = x + f * (weight * (pbest - x) + (plus - minus))  # current-to-pBest-w/1
        return Sample(self.trials(mutants, cr, run), self.tags(f, cr))

    def _pbest_rows(self, run: Run) -> np.ndarray:
        """For each member one of the best p, which falls from 25% to 12.5%; in the first half never itself."""
        n = len(self.genes)
        best = self.fittest(self.scores, max(2, round(n * 0.25 * (1 - run.progress / 2))))
        choices = random_indices(len(best), n, run.rng)
        if run.progress < 0.5:
            choices[best] = other_indices(len(best), run.rng)
        return best[choices]

    def update_memory(self, slot: int, successes: np.ndarray, gains: np.ndarray) -> None:
        """Move halfway to the weighted Lehmer means. The mean of CR counts as -1 if every CR was 0."""
        if slot < len(self.memory) - 1:
            sums = gains @ successes
            lehmer = np.divide(gains @ successes**2, sums, out=np.full(2, -1.0), where=sums > 0)
            self.memory[slot] = (self.memory[slot] + lehmer) / 2

    def add_to_archive(self, beaten: np.ndarray, run: Run) -> None:
        room = len(self.genes) - len(self.archive)
        self.archive, extra = np.concatenate([self.archive, beaten[:room]]), beaten[room:]
        self.archive[random_indices(len(self.archive), len(extra), run.rng)] = extra

    def trim_archive(self, limit: int, run: Run) -> None:
        self.archive = self.archive[:limit].copy()
