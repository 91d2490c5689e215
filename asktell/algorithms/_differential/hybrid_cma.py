"""The CMA-ES of UMOEAs-II, and its variant CMAR in EBOwithCMAR. Both start with a small σ, and so search locally."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from asktell.algorithms._differential.hybrid_de import arcsine_noise
from asktell.algorithms._evolution_strategies.cma_model import Gaussian, Rates, default_population_size
from asktell.strategy import Results, Run, Sample, Stateful, failed

FIRST_SIGMA = 0.0015  # the authors' 0.3, in a box that is 200 wide
_MIN_SIGMA, _MAX_SIGMA = 1e-13, 0.5


@lru_cache(maxsize=64)
def hybrid_rates(n: int, equal_weights: bool) -> Rates:
    """The constants of the authors' programs. Equal weights leave all the others as they are."""
    size = default_population_size(n)
    mu = math.ceil(size / 2)
    good = math.log(max(mu, n / 2) + 0.5) - np.log(np.arange(1, mu + 1))
    mu_eff = float(good.sum() ** 2 / (good @ good))
    c_sigma = (mu_eff + 2) / (n + mu_eff + 3)
    d_sigma = 0.5 + 0.5 * min(1, (0.27 * size / mu_eff - 1) ** 2) + c_sigma
    d_sigma += 2 * max(0.0, math.sqrt((mu_eff - 1) / (n + 1)) - 1)
    c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)
    c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)
    c_mu = 2 * (mu_eff - 2 + 1 / mu_eff) / ((n + 2) ** 2 + mu_eff)
    weights = np.zeros(size)
    weights[:mu] = 1 / mu if equal_weights else good / good.sum()
    return Rates(weights, mu, mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu, 1.0, np.append(c_mu * weights, c_1))


class LocalCMA(Stateful):
    """A point's tags are the number of its restart, and its generation, or -1 if it was clipped to the bounds."""

    def __init__(self, retreats: bool, run: Run) -> None:
        self.retreats = retreats  # CMAR's retreat phase: arcsine noise, and equal weights
        self.size = default_population_size(run.dimension)
        self.gaussian: Gaussian | None = None  # the first sample is uniform
        self.starts = 0
        # The latest generation, best first.
        self.genes, self.scores = np.zeros((0, run.dimension)), run.no_scores()
        # The genes, generations and scores of results that are too few for an update.
        self.held = self.genes, np.zeros(0), self.scores

    def restart(self, mean: np.ndarray, sigma: float, run: Run) -> None:
        width = run.init_upper - run.init_lower
        self.gaussian = Gaussian(mean, max(sigma, _MIN_SIGMA), width, active=False)
        self.starts += 1
        self._drop_held()

    def sample(self, run: Run) -> Sample:
        tags = np.full((self.size, 2), float(self.starts))
        if self.gaussian is None:
            return Sample(run.uniform(self.size), tags)
        points = self.gaussian.unwhiten(self._noise((self.size, run.dimension), run.rng))
        tags[:, 1] = self.gaussian.generation
        tags[((points < run.lower) | (points > run.upper)).any(axis=1), 1] = -1
        return Sample(points, tags)

    def _noise(self, shape: tuple[int, int], rng: np.random.Generator) -> np.ndarray:
        if not self.retreats:
            return rng.standard_normal(shape)
        if rng.random() < 0.5:
            return arcsine_noise(shape, rng)
        return math.sqrt(math.pi) * np.arcsin(2 * rng.random(shape) - 1)

    def update(self, results: Results, run: Run) -> None:
        ours = results.tags[:, 0] == self.starts
        new = results.genes[ours], results.tags[ours, 1], results.scores[ours]
        genes, generations, scores = (np.concatenate(pair) for pair in zip(self.held, new, strict=True))
        self.held = genes, generations, scores
        if len(genes) < self.size:
            return
        self._drop_held()
        rows = scores.argsort(kind="stable")[: self.size]
        self.genes, self.scores = genes[rows], scores[rows]
        if self.gaussian is None:
            # The programs start at the sample's centroid, which favours the centre of the box.
            self.restart(self.genes[0].copy(), FIRST_SIGMA, run)
        elif usable := self.size - np.count_nonzero(failed(self.scores)):
            injected = generations[rows] != self.gaussian.generation
            constants = hybrid_rates(run.dimension, self.retreats)
            self.gaussian.update(self.genes, int(usable), injected if injected.any() else None, constants)
            _limit_deviations(self.gaussian)

    def _drop_held(self) -> None:
        self.held = self.genes[:0], np.zeros(0), self.scores[:0]


def _limit_deviations(gaussian: Gaussian) -> None:
    # Normalise C and move its scale into σ. Otherwise C would diverge while σ is held at a limit.
    largest = math.sqrt(gaussian.C.diagonal().max())
    gaussian.C /= largest**2
    gaussian.D /= largest
    gaussian.p_c /= largest
    gaussian.sigma = min(max(gaussian.sigma * largest, _MIN_SIGMA), _MAX_SIGMA)
