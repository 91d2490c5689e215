"""The Gaussian estimation-of-distribution algorithms of Larrañaga et al. (2000), set up as in the CIXL2 paper."""

from typing import ClassVar, Unpack

import numpy as np

from asktell._base import checks
from asktell.algorithms._distribution.gaussian_network import learn_arcs, sampling_factor
from asktell.algorithms._population import Population
from asktell.optimizer import Optimizer, Settings
from asktell.space import Box, Space
from asktell.strategy import Results, Run, Sample, failed


class _GaussianOptimizer(Optimizer):
    _strategy: "GaussianEstimation"
    _learns_arcs: ClassVar[bool]

    def __init__(
        self,
        space: Box | Space,
        *,
        population_size: int = 2000,
        selected: int | None = None,
        pooled: bool = True,
        **settings: Unpack[Settings],
    ) -> None:
        super().__init__(space, **settings)
        size = checks.integer("population_size", population_size, 4)
        self._strategy = GaussianEstimation(
            size,
            size // 2 if selected is None else checks.integer("selected", selected, 2, size),
            checks.flag("pooled", pooled),
            self._learns_arcs,
            self._run,
        )


class UMDA(_GaussianOptimizer):
    """UMDAc: samples each variable from a normal distribution that is fitted to the best members.

    >>> opt = UMDA(Box(-5, 5, 3), population_size=200, budget=8000, seed=1)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, ((batch.x - 2) ** 2).sum(axis=1))
    >>> opt.best.x.round(3).tolist()
    [2.0, 2.0, 2.0]

    Args:
        population_size: A generation samples one point fewer. The default suits budgets of about 300,000.
        selected: How many of the best members the model is fitted to; half by default.
        pooled: The best of the old and the new points survive. Otherwise the new ones and the best old one do.
    """

    _learns_arcs = False


class EGNA(_GaussianOptimizer):
    """EGNA-BGe: as `UMDA`, and with its arguments, but it learns which variables depend on which.

    Each generation searches for the acyclic Gaussian network of the best BGe score, and samples from that.

    >>> opt = EGNA(Box(-5, 5, 3), budget=10_000, seed=1)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, 100 * (batch.x[:, 0] - batch.x[:, 2]) ** 2 + ((batch.x - 1) ** 2).sum(axis=1))
    >>> {0, 2} in map(set, opt.arcs)
    True
    """

    _learns_arcs = True

    @property
    def arcs(self) -> list[tuple[int, int]]:
        """The network that was last sampled from, as (parent, child) pairs of columns of `x`."""
        return [(parent, child) for parent, child in self._coding.free[self._strategy.arcs].tolist()]


class GaussianEstimation(Population):
    """The model is fitted when it is first needed after the population has changed."""

    overshoot = 3.0  # the Gaussian shrinks faster than it moves, so it must start beyond a rule's boundary

    def __init__(self, size: int, selected: int, pooled: bool, learns_arcs: bool, run: Run) -> None:
        super().__init__(size, run)
        self.selected = selected
        self.pooled = pooled
        self.learns_arcs = learns_arcs
        self.fitted = False
        self.mean, self.deviation = np.zeros(run.dimension), np.zeros(run.dimension)
        self.arcs = np.zeros((0, 2), int)
        self.factor = np.zeros((0, 0))

    def brood_size(self, run: Run) -> int:
        return self.size - 1

    def breed(self, run: Run) -> Sample:
        if not self.fitted:
            self._fit(run)
        noise = run.rng.standard_normal((self.size - 1, run.dimension))
        if len(self.arcs):
            noise = noise @ self.factor
        return Sample(self.mean + self.deviation * noise, np.zeros((len(noise), 1)))

    def select(self, results: Results, run: Run) -> None:
        # More old members stay if there are too few samples, as when late founders were among the results.
        staying = self.size if self.pooled else max(1, self.size - len(results.genes))
        old = self.fittest(self.scores, staying)
        # New points come first and so win ties, which lets the population drift across a plateau.
        genes = np.concatenate([results.genes, self.genes[old]])
        scores = np.concatenate([results.scores, self.scores[old]])
        rows = self.fittest(scores, self.size)
        self.genes, self.scores, self.fitted = genes[rows], scores[rows], False

    def admit(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        super().admit(genes, scores, run)
        self.fitted = False

    def _fit(self, run: Run) -> None:
        rows = self.fittest(self.scores, self.selected)
        best = self.genes[rows[~failed(self.scores[rows])]]
        self.mean = best.mean(axis=0)
        offsets = best - self.mean
        # A single success gives a mean but no deviation, so the population's is used.
        self.deviation = np.sqrt(np.square(offsets).mean(axis=0)) if len(best) > 1 else self.genes.std(axis=0)
        if self.learns_arcs:
            standardized = offsets / np.where(self.deviation > 0, self.deviation, 1)
            correlation = standardized.T @ standardized / len(best)
            arcs = learn_arcs(correlation, len(best))
            self.arcs, self.factor = np.argwhere(arcs), sampling_factor(correlation, arcs)
        self.fitted = True
