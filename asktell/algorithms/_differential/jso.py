"""jSO (Brest, Sepesy Maučec and Bošković, 2017), the L-SHADE variant of the CEC 2017 competition."""

from __future__ import annotations

import math
from typing import Unpack

import numpy as np

from asktell._base import checks
from asktell.algorithms._differential.de import Differential, challengers, replace
from asktell.operators._differential import cauchy_factors
from asktell.optimizer import Optimizer, Settings
from asktell.space import Box, Space
from asktell.strategy import Results, Run, Sample, values_of, violation_of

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
        if population_size is None:
            d = self._run.dimension
            population_size = max(20, round(25 * math.log(d) * math.sqrt(d)))
        size = checks.integer("population_size", population_size, _FINAL_SIZE)
        memory_size = checks.integer("memory_size", memory_size, 2)
        pair = [checks.positive("initial_f", initial_f, 1), checks.number("initial_cr", initial_cr, 0, 1)]
        self._strategy = SuccessHistoryDE(size, self._run, np.tile(pair, (memory_size, 1)))


class SuccessHistoryDE(Differential):
    tag_width = 3  # the target's label, F and CR

    def __init__(self, size: int, run: Run, memory: np.ndarray) -> None:
        super().__init__(size, run)
        self.memory = memory  # rows of F and CR
        self.memory[-1] = 0.9
        self.next_memory = 0
        self.archive = self.genes.copy()
        # Members change rows as the population shrinks, so a late trial finds its target by label.
        self.labels = np.arange(size)

    def breed(self, run: Run) -> Sample:
        x, n, t, rng = self.genes, len(self.genes), run.progress, run.rng
        means = self.memory.take(_below(len(self.memory), n, rng), axis=0)
        f = np.minimum(cauchy_factors(means[:, :1], 0.1, n, rng), 0.7 if t < 0.6 else 1.0)
        cr = (means[:, 1:] >= 0) * (means[:, 1:] + 0.1 * rng.standard_normal((n, 1)))
        cr = cr.clip(0.7 if t < 0.25 else 0.6 if t < 0.5 else 0.0, 1.0)
        weight = 0.7 if t < 0.2 else 0.8 if t < 0.4 else 1.2

        rows, pool = np.arange(n), np.concatenate([x, self.archive])
        first = _others(rows, rng)
        second = _below(len(pool) - 2, n, rng)
        second += second >= np.minimum(rows, first)
        second += second >= np.maximum(rows, first)
        leaders, plus, minus = pool.take([self._leaders(run), first, second], axis=0)
        mutants = x + f * (weight * (leaders - x) + (plus - minus))  # current-to-pBest-w/1
        return Sample(self.trials(mutants, cr, run), np.concatenate([self.labels[:, None], f, cr], axis=1))

    def _leaders(self, run: Run) -> np.ndarray:
        """For each member one of the best quarter, falling to an eighth; until half time, never itself."""
        n = len(self.genes)
        best = self.fittest(self.scores, max(2, round(n * 0.25 * (1 - run.progress / 2))))
        choices = _below(len(best), n, run.rng)
        if run.progress < 0.5:
            choices[best] = _others(np.arange(len(best)), run.rng)
        return best[choices]

    def select(self, results: Results, run: Run) -> None:
        labels, results = challengers(results)
        slots = self.labels.searchsorted(labels)
        orphaned = self.labels.take(slots, mode="clip") != labels
        if np.count_nonzero(orphaned):
            self._compete(slots[~orphaned], results.take(~orphaned), run)
            self.admit(results.genes[orphaned], results.scores[orphaned], run)
        else:
            self._compete(slots, results, run)
        self._shrink(run)

    def _compete(self, slots: np.ndarray, results: Results, run: Run) -> None:
        before = self.scores[slots]
        better = (results.scores < before).nonzero()[0]
        if len(better):
            self._remember(results.tags[better, 1:], _weights(before[better], results.scores[better]))
            self._store(self.genes[slots[better]], run)
        replace(self.genes, self.scores, slots, results, results.scores <= before)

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
        self.archive[_below(len(self.archive), len(extra), run.rng)] = extra

    def _shrink(self, run: Run) -> None:
        planned = round(self.size + (_FINAL_SIZE - self.size) * run.progress)
        if planned < len(self.genes):
            kept = np.sort(self.fittest(self.scores, planned))
            self.genes, self.scores, self.labels = self.genes[kept], self.scores[kept], self.labels[kept]
            self.archive = self.archive[:planned].copy()


def _below(limit: int, n: int, rng: np.random.Generator) -> np.ndarray:
    """Random indices; several times faster than `rng.integers` for a small population."""
    return (rng.random(n) * limit).astype(np.intp)


def _others(rows: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """For each of the rows 0 to n - 1, a random other one."""
    return (rows + 1 + _below(len(rows) - 1, len(rows), rng)) % len(rows)


def _weights(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The size of each improvement: in violation where that fell, else in value. At most 1."""
    with np.errstate(invalid="ignore", over="ignore"):
        gains = violation_of(before) - violation_of(after)
        gains = np.where(gains > 0, gains, values_of(before) - values_of(after))
    finite = np.isfinite(gains)
    # Replacing a failure counts as much as the largest measurable gain.
    return np.where(finite, gains / gains[finite].max(), 1.0) if finite.any() else np.ones(len(gains))
