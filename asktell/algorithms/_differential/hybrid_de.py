"""The DEs of UMOEAs-II and EBOwithCMAR, with adaptive selection among their mutations."""

from __future__ import annotations

import math

import numpy as np

from asktell.algorithms._differential.success_history import F, ShrinkingDE, crossover_rates
from asktell.operators._differential import cauchy_factors, de_partners, random_indices
from asktell.strategy import Run, Sample

_DECAY = 3  # the column of EBO's memory that holds T


def arcsine_noise(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """EBO's bounded stand-in for normal numbers, with a standard deviation of 0.943."""
    first, second = np.arcsin(rng.random((2, *shape)))
    return math.sqrt(math.pi) * (first - second)


class RivalMutationsDE(ShrinkingDE):
    """A trial's last tag is the number of its mutation. Each mutation's share follows its mean gain."""

    archive_rate = 2.6
    mutations: int
    first_memory: tuple[float, ...]

    def __init__(self, size: int, run: Run, memory_size: int) -> None:
        super().__init__(size, run, np.tile(self.first_memory, (memory_size, 1)))
        self.shares = np.full(self.mutations, 1 / self.mutations)

    def choose_mutations(self, run: Run) -> np.ndarray:
        """Each member's mutation, as a column. The shares need not sum to 1, and the last takes what remains."""
        return self.shares[:-1].cumsum().searchsorted(run.rng.random((len(self.genes), 1)))

    def three_partners(self, run: Run) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For each member x₁, x̃₂ and x₃, of which the second may come from the archive."""
        rows = np.arange(len(self.genes))
        first, third = de_partners(len(rows), rows, 2, run.rng)
        second = self.archive_partners([rows, first, third], run)
        return self.genes.take(first, axis=0), second, self.genes.take(third, axis=0)

    def assign_credit(self, tags: np.ndarray, better: np.ndarray, gains: np.ndarray) -> None:
        # The programs divide each gain by the target's value, which ties the search to the objective's offset.
        used = tags[:, -1].astype(np.intp)
        totals = np.bincount(used[better], gains, self.mutations)
        means = totals / np.maximum(np.bincount(used, minlength=self.mutations), 1)
        self.shares[:] = (means / means.sum()).clip(0.1, 0.9) if means.all() else 1 / self.mutations


class UnitedDE(RivalMutationsDE):
    tag_width = 4  # the target's label, F, CR and the mutation
    mutations = 3
    first_memory = (0.5, 0.5)

    def breed(self, run: Run) -> Sample:
        x, means, chosen = self.genes, self.sample_memory(run), self.choose_mutations(run)
        f = cauchy_factors(means[:, F, None], 0.1, len(x), run.rng)
        cr = crossover_rates(means, run.rng.standard_normal(f.shape)).clip(0, 1)
        first, second, third = self.three_partners(run)
        to_best = x + f * (self.pbest(0.1, run) - x + (first - np.where(chosen == 0, second, third)))
        # The paper's third mutation is F x₁ + top − x₃, which is drawn to the origin. The centroid takes its place.
        centroid = x.mean(axis=0)
        weighted = centroid + f * (first - centroid) + (self.pbest(0.5, run) - third)
        mutants = np.where(chosen == 2, weighted, to_best)
        return Sample(self.trials(mutants, cr, run), self.tags(f, cr, chosen))


class ButterflyDE(RivalMutationsDE):
    tag_width = 6  # the target's label, F, CR, the frequency, T and the mutation
    mutations = 2
    first_memory = (0.7, 0.5, 0.5, 0.1)

    def breed(self, run: Run) -> Sample:
        x, means, chosen = self.genes, self.sample_memory(run), self.choose_mutations(run)
        n, d = x.shape
        f, frequencies = self.sinusoidal_factors(means, np.tan, run)
        noise = arcsine_noise((2, n, 1), run.rng)
        cr = crossover_rates(means, noise[0]).clip(0, 1)
        decay = (means[:, _DECAY, None] + 0.05 * noise[1]).clip(0, 0.5)
        first, second, third = self.three_partners(run)
        criss_cross, to_best = third - second, self._guides(run) - third
        mutants = x + f * (first - x + np.where(chosen == 0, criss_cross, to_best))
        # The rate falls off on both sides of a random variable.
        places = (np.arange(d) - random_indices(d, n, run.rng)[:, None]) % d
        rates = cr * np.exp(np.minimum(places, d - 1 - places) * (decay / -d))
        return Sample(self.trials(mutants, rates, run), self.tags(f, cr, frequencies, decay, chosen))

    def _guides(self, run: Run) -> np.ndarray:
        """For each member the best of d random ones, or one of the best tenth once the members are few."""
        n, d = self.genes.shape
        if n < 2 * d:
            return self.pbest(0.1, run)
        # The distribution function of the winner's rank in a tournament of d, which is quicker than playing it.
        cdf = 1 - np.cumprod(1 - d / np.arange(n, d - 1, -1))
        return self.genes.take(self.fittest(self.scores, n)[cdf.searchsorted(run.rng.random(n))], axis=0)
