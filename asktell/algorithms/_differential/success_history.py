"""L-SHADE (Tanabe and Fukunaga, 2014): the base of jSO, L-SHADE-EpSin, UMOEAs-II and EBOwithCMAR."""

import math
from collections.abc import Callable

import numpy as np

from asktell._base import checks
from asktell.algorithms._differential.de import Differential, best_trials, replace
from asktell.operators._differential import cauchy_factors, random_indices
from asktell.strategy import Results, Run, values_of, violation_of

FINAL_SIZE = 4
_MEMBERS_PER_VARIABLE = 18
F, CR, FREQUENCY = 0, 1, 2  # columns of the memory


class ShrinkingDE(Differential):
    """DE with success-history adaptation, an archive of beaten members and linear population size reduction.

    A subclass implements `breed`. A trial's tags are its target's label, then the parameters in the order of the
    memory's columns, then any others.
    """

    archive_rate = 1.0
    trial_wins_ties = False
    generation = 1

    def __init__(self, size: int, run: Run, memory: np.ndarray) -> None:
        super().__init__(size, run)
        self.memory = memory
        self.next_memory = 0
        self.archive = self.genes.copy()
        # Members change rows as the population shrinks, so a late trial finds its target by label.
        self.labels = np.arange(size)

    def sample_memory(self, run: Run) -> np.ndarray:
        """A random row of the memory for each member."""
        return self.memory.take(random_indices(len(self.memory), len(self.genes), run.rng), axis=0)

    def sinusoidal_factors(
        self, means: np.ndarray, wave: Callable[[np.ndarray], np.ndarray], run: Run
    ) -> tuple[np.ndarray, np.ndarray]:
        """Columns of F and of frequencies. In the budget's first half, each generation picks one of two waves."""
        n, rng = len(means), run.rng
        frequencies = cauchy_factors(means[:, FREQUENCY, None], 0.1, n, rng)
        if run.progress > 0.5:
            return cauchy_factors(means[:, F, None], 0.1, n, rng), frequencies
        if rng.random() < 0.5:  # the decreasing wave, whose sine is zero at every whole generation
            return np.full((n, 1), 0.5), frequencies
        first = max(self.size, FINAL_SIZE + 1)
        planned = run.horizon * math.log(first / FINAL_SIZE) / (first - FINAL_SIZE)  # generations
        g = self.generation
        return 0.5 + 0.5 * g / planned * wave(2 * np.pi * g * frequencies), frequencies

    def pbest(self, share: float, run: Run) -> np.ndarray:
        """For each member, a random one of the best `share` of the population."""
        n = len(self.genes)
        best = self.fittest(self.scores, max(2, round(share * n)))
        return self.genes.take(best[random_indices(len(best), n, run.rng)], axis=0)

    def archive_partners(self, taken: list[np.ndarray], run: Run) -> np.ndarray:
        """For each member, the genes of a member or an archived point that is in none of the rows `taken`."""
        pool = np.concatenate([self.genes, self.archive])
        rows = random_indices(len(pool) - len(taken), len(self.genes), run.rng)
        for skipped in np.sort(taken, axis=0):
            rows += rows >= skipped
        return pool.take(rows, axis=0)

    def tags(self, *columns: np.ndarray) -> np.ndarray:
        return np.concatenate([self.labels[:, None], *columns], axis=1)

    def select(self, results: Results, run: Run) -> None:
        labels, results = best_trials(results)
        slots = self.labels.searchsorted(labels)
        orphaned = self.labels.take(slots, mode="clip") != labels
        if np.count_nonzero(orphaned):
            self._compete(slots[~orphaned], results.take(~orphaned), run)
            self.admit(results.genes[orphaned], results.scores[orphaned], run)
        else:
            self._compete(slots, results, run)
        planned = round(self.size + (FINAL_SIZE - self.size) * run.progress)
        if planned < len(self.genes):
            kept = np.sort(self.fittest(self.scores, planned))
            self.genes, self.scores, self.labels = self.genes[kept], self.scores[kept], self.labels[kept]
        if len(self.archive) > (limit := round(self.archive_rate * len(self.genes))):
            self.trim_archive(limit, run)

    def _compete(self, slots: np.ndarray, results: Results, run: Run) -> None:
        before = self.scores[slots]
        improved = results.scores < before
        better, gains = improved.nonzero()[0], np.zeros(0)
        if len(better):
            gains = _gains(before[better], results.scores[better])
            slot, self.next_memory = self.next_memory, (self.next_memory + 1) % len(self.memory)
            self.update_memory(slot, results.tags[better, 1 : 1 + self.memory.shape[1]], gains)
            self.add_to_archive(self.genes[slots[better]], run)
        self.assign_credit(results.tags, better, gains)
        wins = results.scores <= before if self.trial_wins_ties else improved
        replace(self.genes, self.scores, slots, results, wins)

    def update_memory(self, slot: int, successes: np.ndarray, gains: np.ndarray) -> None:
        """Store the weighted Lehmer means. If every successful CR was 0, the slot keeps the terminal CR, -1."""
        row, sums = self.memory[slot], gains @ successes
        terminal = row[CR] < 0 or not successes[:, CR].any()
        squares = np.minimum(gains @ successes**2, sums)  # caps the mean at 1
        np.divide(squares, sums, out=row, where=sums > 0)
        if terminal:
            row[CR] = -1.0

    def assign_credit(self, tags: np.ndarray, better: np.ndarray, gains: np.ndarray) -> None:
        """Adaptive operator selection: of a generation's trials, the rows `better` improved by `gains`."""

    def add_to_archive(self, beaten: np.ndarray, run: Run) -> None:
        self.archive = np.concatenate([self.archive, beaten])

    def trim_archive(self, limit: int, run: Run) -> None:
        self.archive = self.archive.take(run.rng.permutation(len(self.archive))[:limit], axis=0)


def crossover_rates(means: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """A column of CR, before any clipping."""
    return (means[:, CR, None] >= 0) * (means[:, CR, None] + 0.1 * noise)


def initial_size(population_size: int | None, run: Run) -> int:
    size = _MEMBERS_PER_VARIABLE * run.dimension if population_size is None else population_size
    return checks.integer("population_size", size, FINAL_SIZE)


def _gains(before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """The size of each improvement: in violation where that fell, else in value. At most 1."""
    with np.errstate(invalid="ignore", over="ignore"):
        gains = violation_of(before) - violation_of(after)
        gains = np.where(gains > 0, gains, values_of(before) - values_of(after))
    finite = np.isfinite(gains)
    # Replacing a failure counts as much as the largest measurable gain.
    return np.where(finite, gains / gains[finite].max(), 1.0) if finite.any() else np.ones(len(gains))
