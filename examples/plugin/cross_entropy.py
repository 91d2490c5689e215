"""The cross-entropy method: sample a Gaussian, and move it towards the best samples."""

import numpy as np

import asktell
from asktell.strategy import Results, Run, Sample, Strategy, failed


class EliteGaussian(Strategy):
    def __init__(self, run: Run, size: int) -> None:
        self.size = size
        self.mean = run.uniform(1)[0]
        self.spread = (run.init_upper - run.init_lower) / 2

    def wanted(self, run: Run) -> int:
        return self.size

    def sample(self, run: Run) -> Sample:
        genes = run.rng.normal(self.mean, self.spread, (self.size, run.dimension))
        starts = run.take_x0(self.size)
        genes[: len(starts)] = starts
        return Sample(genes, keep=len(starts) > 0)

    def update(self, results: Results, run: Run) -> None:
        good = ~failed(results.scores)
        self.absorb(results.genes[good], results.scores[good], run)

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        elite = genes[scores.argsort(kind="stable")[: self.size // 4]]
        if len(elite):
            # Measured from the old mean, the spread stays wide while the mean is on its way.
            self.spread = 0.7 * self.spread + 0.3 * np.sqrt(((elite - self.mean) ** 2).mean(axis=0))
            self.mean = elite.mean(axis=0)


class CrossEntropy(asktell.Optimizer):
    def __init__(self, space: asktell.Box | asktell.Space, *, size: int = 24, **settings) -> None:
        super().__init__(space, **settings)
        if size < 4:
            raise ValueError(f"size must be at least 4, not {size}")
        self.use(EliteGaussian, size)
