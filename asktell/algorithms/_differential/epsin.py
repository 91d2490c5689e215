"""L-SHADE-EpSin (Awad, Ali, Suganthan and Reynolds, 2016), joint winner of the CEC 2016 competition."""

import math
from typing import Unpack

import numpy as np

from asktell._base import checks
from asktell.algorithms._differential.success_history import ShrinkingDE, crossover_rates, initial_size
from asktell.algorithms._restarts import has_converged
from asktell.operators._differential import other_indices
from asktell.optimizer import Optimizer, Settings
from asktell.space import Box, Space
from asktell.strategy import Results, Run, Sample, Stateful

_WALKER = -2.0  # the first tag of a point of the Gaussian walk
_WALKERS, _MAX_STEPS = 10, 250
_SIZE_AT_WALK = 20


class LSHADEEpSin(Optimizer):
    """L-SHADE whose F follows a sine wave for half the budget, and which ends with a short Gaussian walk.

    The published walk is drawn to the origin. This one is not.

    >>> opt = LSHADEEpSin(Box(-5, 5, 3), budget=3000, seed=1)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, ((batch.x - 2) ** 2).sum(axis=1))
    >>> opt.best.value < 1e-6
    True

    Args:
        space: A `Box` or a `Space`. The other common arguments are those of `Optimizer`.
        population_size: The first population; by default 18 per variable.
        memory_size: H, the number of remembered settings.
    """

    def __init__(
        self,
        space: Box | Space,
        *,
        population_size: int | None = None,
        memory_size: int = 5,
        **settings: Unpack[Settings],
    ) -> None:
        super().__init__(space, **settings)
        size = initial_size(population_size, self._run)
        memory = np.full((checks.integer("memory_size", memory_size, 1), 3), 0.5)
        self._strategy = SinusoidalDE(size, self._run, memory)


class SinusoidalDE(ShrinkingDE):
    tag_width = 4  # the target's label, F, CR and the frequency
    archive_rate = 1.4

    def __init__(self, size: int, run: Run, memory: np.ndarray) -> None:
        super().__init__(size, run, memory)
        self.walk: GaussianWalk | None = None  # the DE waits while there is one
        self.has_walked = False

    def brood_size(self, run: Run) -> int:
        return _WALKERS if self.walk else len(self.genes)

    def breed(self, run: Run) -> Sample:
        if self.walk:
            return Sample(self.walk.step(self.generation, run), np.full((_WALKERS, self.tag_width), _WALKER))
        x, rows, means = self.genes, np.arange(len(self.genes)), self.sample_memory(run)
        f, frequencies = self.sinusoidal_factors(means, np.sin, run)
        cr = crossover_rates(means, run.rng.standard_normal(f.shape)).clip(0, 1)
        first = other_indices(len(x), run.rng)
        mutants = x + f * (self.pbest(0.11, run) - x + (x[first] - self.archive_partners([rows, first], run)))
        return Sample(self.trials(mutants, cr, run), self.tags(f, cr, frequencies))

    def select(self, results: Results, run: Run) -> None:
        walked = results.tags[:, 0] == _WALKER
        if np.count_nonzero(walked):
            self._follow_walk(results.genes[walked], results.scores[walked], run)
            results = results.take(~walked)
        if not len(results.genes):
            return
        super().select(results, run)
        self.generation += 1
        if len(self.genes) <= _SIZE_AT_WALK and not self.has_walked:
            self.has_walked = True
            if steps := min(_MAX_STEPS, run.horizon // 400):
                self.walk = GaussianWalk(run.evaluations + _WALKERS * (1 + steps), run)

    def _follow_walk(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        if self.walk:
            self.walk.record(genes, scores)
            if not self.walk.is_over(run):
                return
            genes, scores, self.walk = self.walk.genes, self.walk.scores, None
        self.admit(genes, scores, run)


class GaussianWalk(Stateful):
    """The local search: ten points, at first uniform, each resampled around their best without selection."""

    def __init__(self, until: int, run: Run) -> None:
        self.until = until  # in evaluations, so that asking ahead does not lengthen the walk
        self.genes, self.scores = np.zeros((0, run.dimension)), run.no_scores()

    def step(self, generation: int, run: Run) -> np.ndarray:
        fresh = run.uniform(_WALKERS)
        if len(self.genes) < _WALKERS:
            return fresh
        best = self.genes[self.scores.argmin()]
        gaps, normal = best - self.genes, run.rng.standard_normal((_WALKERS, 1 + run.dimension))
        # The paper's last term is ε best − ε′ y, which shrinks only near the origin. Here ε′ = ε.
        moved = best + math.log(generation) / generation * np.abs(gaps) * normal[:, 1:] + normal[:, :1] * gaps
        return np.where((moved < run.lower) | (moved > run.upper), fresh, moved)

    def record(self, genes: np.ndarray, scores: np.ndarray) -> None:
        """Keep the best ten of these, and if they are fewer, the latest of the former points as well."""
        rows = np.sort(scores.argsort(kind="stable")[:_WALKERS])
        self.genes = np.concatenate([self.genes, genes[rows]])[-_WALKERS:]
        self.scores = np.concatenate([self.scores, scores[rows]])[-_WALKERS:]

    def is_over(self, run: Run) -> bool:
        converged = len(self.genes) == _WALKERS and has_converged(self.genes, run)
        return converged or run.evaluations >= self.until
