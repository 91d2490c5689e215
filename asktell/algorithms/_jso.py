"""jSO (Brest, Sepesy Maučec and Bošković, 2017), with the settings of the authors' competition program."""

import math
from typing import Unpack

import numpy as np

from asktell import _checks
from asktell._strategy import Results, Run, Sample, values_of, violation_of
from asktell.algorithms._de import Differential, challengers, replace
from asktell.operators._differential import cauchy_factors
from asktell.optimizer import Optimizer, Settings
from asktell.space import Box, Space

_FINAL_SIZE = 4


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
        d = self._run.dimension
        if population_size is None:
            population_size = max(20, round(25 * math.log(d) * math.sqrt(d)))
        first = [_checks.positive("initial_f", initial_f, 1), _checks.number("initial_cr", initial_cr, 0, 1)]
        self._strategy = SuccessHistoryDE(
            _checks.integer("population_size", population_size, _FINAL_SIZE),
            self._run,
            np.tile(first, (_checks.integer("memory_size", memory_size, 2), 1)),
        )


class SuccessHistoryDE(Differential):
    tag_width = 3  # the target's label, F and CR

    def __init__(self, size: int, run: Run, memory: np.ndarray) -> None:
        super().__init__(size, run)
        self.memory = memory  # rows of F and CR
        self.memory[-1] = 0.9
        self.next_memory = 0
        self.archive = self.genes.copy()
        self.best_share = 0.25
        # Members change rows as the population shrinks, so a late trial finds its target by label.
        self.labels = np.arange(size)

    def breed(self, run: Run) -> Sample:
        x, n, t, rng = self.genes, len(self.genes), run.progress, run.rng
        means = self.memory[rng.integers(len(self.memory), size=n)]
        f = np.minimum(cauchy_factors(means[:, :1], 0.1, n, rng), 0.7 if t < 0.6 else 1.0)
        cr = np.where(means[:, 1:] < 0, 0.0, means[:, 1:] + 0.1 * rng.standard_normal((n, 1)))
        cr = cr.clip(0.7 if t < 0.25 else 0.6 if t < 0.5 else 0.0, 1.0)
        weight = 0.7 if t < 0.2 else 0.8 if t < 0.4 else 1.2

        rows, pool = np.arange(n), np.concatenate([x, self.archive])
        first = (rows + rng.integers(1, n, size=n)) % n
        second = rng.integers(len(pool) - 2, size=n)
        second += second >= np.minimum(rows, first)
        second += second >= np.maximum(rows, first)
        # current-to-pBest-w/1
        mutants = x + f * (weight * (x[self._leaders(run)] - x) + (x[first] - pool[second]))
        return Sample(self.trials(mutants, cr, run), np.column_stack([self.labels, f, cr]))

    def _leaders(self, run: Run) -> np.ndarray:
        """For each member one of the best; in the first half of the run, never itself."""
        n = len(self.genes)
        best = self.fittest(self.scores, max(2, round(self.best_share * n)))
        choices = run.rng.integers(len(best), size=n)
        if run.progress < 0.5:
            choices[best] = (np.arange(len(best)) + run.rng.integers(1, len(best), size=len(best))) % len(
                best
            )
        return best[choices]

    def select(self, results: Results, run: Run) -> None:
        labels, results = challengers(results)
        slots = np.minimum(self.labels.searchsorted(labels), len(self.labels) - 1)
        alive = self.labels[slots] == labels
        orphans, results, slots = results.take(~alive), results.take(alive), slots[alive]
        before = self.scores[slots]
        better = results.scores < before
        if better.any():
            self._remember(results.tags[better, 1:], _weights(before[better], results.scores[better]))
            self._store(self.genes[slots[better]], run)
        replace(self.genes, self.scores, slots, results, results.scores <= before)
        if len(orphans.genes):
            self.admit(orphans.genes, orphans.scores, run)
        self._shrink(run)

    def _remember(self, successes: np.ndarray, weights: np.ndarray) -> None:
        """Move one memory halfway to the weighted Lehmer mean; that of a CR which was always 0 is -1."""
        slot, self.next_memory = self.next_memory, (self.next_memory + 1) % len(self.memory)
        if slot < len(self.memory) - 1:
            sums = weights @ successes
            lehmer = np.divide(weights @ successes**2, sums, out=np.full(2, -1.0), where=sums > 0)
            self.memory[slot] = (self.memory[slot] + lehmer) / 2

    def _store(self, beaten: np.ndarray, run: Run) -> None:
        room = len(self.genes) - len(self.archive)
        self.archive, extra = np.concatenate([self.archive, beaten[:room]]), beaten[room:]
        self.archive[run.rng.integers(len(self.archive), size=len(extra))] = extra

    def _shrink(self, run: Run) -> None:
        planned = round(self.size + (_FINAL_SIZE - self.size) * run.progress)
        if planned < len(self.genes):
            kept = np.sort(self.fittest(self.scores, planned))
            self.genes, self.scores, self.labels = self.genes[kept], self.scores[kept], self.labels[kept]
            self.archive = self.archive[:planned].copy()
            self.best_share *= 1 - run.progress / 2


def _weights(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The size of each improvement: in violation where that fell, else in value. At most 1."""
    with np.errstate(invalid="ignore", over="ignore"):
        gains = violation_of(before) - violation_of(after)
        gains = np.where(gains > 0, gains, values_of(before) - values_of(after))
    finite = np.isfinite(gains)
    # Replacing a failure counts as much as the largest measurable gain.
    return np.where(finite, gains / gains[finite].max(), 1.0) if finite.any() else np.ones(len(gains))
