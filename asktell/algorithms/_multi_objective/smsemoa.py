"""The S-metric selection algorithm (Beume, Naujoks and Emmerich, 2007)."""

from typing import Unpack

import numpy as np

from asktell._base import checks
from asktell.algorithms._multi_objective.base import MultiOptimizer, MultiPopulation, MultiSettings
from asktell.algorithms._multi_objective.variation import Variation
from asktell.operators import _survival_kernels as survival
from asktell.operators import _variation_kernels
from asktell.space import Box, Space
from asktell.strategy import Run, Sample


class SMSEMOA(MultiOptimizer):
    """SMS-EMOA: each child joins, and the member of the worst front that adds the least hypervolume leaves.

    >>> from asktell.problems.multi import dtlz
    >>> problem = dtlz(2, n_objectives=3, n=5)
    >>> opt = SMSEMOA(problem.space, n_objectives=3, population_size=20, budget=1000, seed=1)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, problem(batch.x))
    >>> opt.front.values.shape
    (20, 3)

    A natural batch is one child. It takes at most 6 objectives, as exact hypervolumes are slow beyond.

    Args:
        space: A `Box` or a `Space`. The other common arguments are those of `MultiOptimizer`.
        offset: How far the reference point lies beyond the worst member, in each objective.
        normalize: Measure the offset in the members' ranges, rather than in the objectives' own units.
    """

    _most_objectives = 6

    def __init__(
        self,
        space: Box | Space,
        *,
        offset: float = 10.0,
        normalize: bool = True,
        **settings: Unpack[MultiSettings],
    ) -> None:
        self._reference = checks.positive("offset", offset, 1e30), checks.flag("normalize", normalize)
        super().__init__(space, **settings)

    def _make_strategy(self, size: int, batch_size: int | None, variation: Variation) -> MultiPopulation:
        strategy = HypervolumePopulation(size, batch_size or 1, variation, self._run)
        strategy.offset, strategy.normalize = self._reference
        return strategy


class HypervolumePopulation(MultiPopulation):
    """The (μ + 1) population. Once started, its arrays have a last row for the child under selection."""

    offset: float
    normalize: bool

    def start(self, run: Run) -> None:
        self.genes, self.scores = (np.concatenate([rows, rows[:1]]) for rows in (self.genes, self.scores))
        self.ranks = survival.ranks_of(self.scores)
        self.order = np.arange(self.size + 1)

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        return self.genes[: self.size], self.scores[: self.size]

    def breed(self, run: Run) -> Sample:
        n = self.batch_size
        if self.variation.kind == "de":
            genes = self.rand_trials(run.rng.integers(self.size, size=n), run)
        else:
            pairs = _variation_kernels.random_pairs(self.size, run.rng.random((n, 2)))
            genes = self.variation.cross(self.genes, pairs, n, run)
        return Sample(genes, np.zeros((n, 1)))

    def admit(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        pool, settings = (self.genes, self.scores, self.ranks), (self.offset, self.normalize)
        if run.n_objectives == 2:
            survival.sms_two_objectives(*pool, self.order, genes, scores, *settings)
            return
        from moocore import hv_contributions

        for i in range(len(genes)):
            survival.insert(*pool, genes[i], scores[i])
            rows, points, reference = survival.worst_front(self.scores, self.ranks, *settings)
            least = hv_contributions(points, reference).argmin() if len(rows) > 1 else 0
            survival.discard(*pool, rows[least])
