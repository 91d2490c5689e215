"""The searches for one objective. Each schedules trust-region steps, global steps and maximin samples."""

import numpy as np

from asktell._ledger.coding import Coding
from asktell.algorithms._model_based.archive import Archive
from asktell.algorithms._model_based.context import AskContext
from asktell.algorithms._model_based.global_step import GlobalStep
from asktell.algorithms._model_based.search import ModelBasedSearch
from asktell.algorithms._model_based.trust_region import TrustRegionStep
from asktell.algorithms._stage import Handover
from asktell.models.transforms import median_gap_scaling
from asktell.strategy import Evidence, Run, violation_of

BASIN_DISTANCE = 0.1  # a point this far from every better one may start a descent
_MANY_PENDING = 20  # from here on, one fit gives several points
_MAX_BATCH = 64
# The share of steps that explore: while the descent succeeds, as it fails, in a mixed space, and under noise.
_MIN_EXPLORATION, _MAX_EXPLORATION, _MIXED_EXPLORATION, _NOISY_EXPLORATION = 0.1, 0.5, 0.3, 0.25
_CONVERGED_EXPLORATION = 0.75
# Once the descent has ended: the share of those that descend in another basin, and of the rest that are maximin.
_RESTART_SHARE, _MAXIMIN_SHARE = 0.7, 0.4
# Tolerances on a reduction, as shares of `spread`: beside a change of choice, for convergence, and for no gain at all.
_MIXED_TOLERANCE, _TOLERANCE, _RESOLUTION = 1e-3, 1e-8, 1e-13


class SingleObjectiveSearch(ModelBasedSearch):
    """The kinds of step. A subclass says in `_schedule` which comes next.

    Attributes:
        descent, other_descent: The trust regions around the best point, and in another basin.
        spread: The median gap between the values of points that are well apart.
    """

    def __init__(self, coding: Coding, run: Run, repeats: bool) -> None:
        super().__init__(coding, run, repeats, Archive(run))
        self.descent, self.other_descent = TrustRegionStep(self.space), TrustRegionStep(self.space)
        self.global_step = GlobalStep(self.space)
        self.batch, self.spread = 1, 0.0

    def describe(self) -> str:
        return super().describe() + ", allowing for noise" * self.descent.noisy

    @property
    def converged(self) -> bool:
        """Whether it has reached the bottom of a smooth basin."""
        return self.descent.has_converged(_TOLERANCE * self.spread)

    @property
    def since_improvement(self) -> int:
        """How many results have come since the last improvement. Under noise that cannot be told, and it is 0."""
        archive = self.archive
        if self.descent.noisy:
            return 0
        best, violations = archive.scores.argmin(), violation_of(archive.scores)
        tied = archive.values <= archive.values[best] + _RESOLUTION * self.spread
        return int(archive.ages[tied & (violations <= violations[best])].max())

    def wanted(self, run: Run) -> int:
        return self.batch

    def hand_over(self) -> Handover:
        return Handover(self.archive.genes, self.archive.scores, self.converged)

    def _initial_design(self, given: np.ndarray, run: Run) -> np.ndarray:
        if len(run.x0) == len(given) == 1:
            return self.space.axis_steps(given[0], run)
        return super()._initial_design(given, run)

    def _design_size(self, run: Run) -> int:
        return max(3, run.dimension + 1)

    def _needs_design(self, successes: int, run: Run) -> bool:
        return successes <= run.dimension + 1 and self.batch == 1

    def _points_per_fit(self, run: Run) -> int:
        return max(self.batch, len(run.waiting) // 4 * (len(run.waiting) >= _MANY_PENDING))

    def _step(self, n: int, run: Run) -> np.ndarray:
        archive = self.archive
        self.space.widen(archive.genes[archive.scores.argmin()], run)
        context = self._context(run)
        apart, best = context.ranking[context.nearest_better > BASIN_DISTANCE / 2], context.ranking[0]
        self.spread = median_gap_scaling(archive.values[apart[context.is_in_reach(best)[apart]]]).unit
        ended = archive.exhausted[best] or self.converged or self._has_stalled(best, run)
        return self._schedule(context, n, ended)

    def _schedule(self, context: AskContext, n: int, ended: bool) -> np.ndarray:
        """The genes of `n` points. `ended` says whether the descent from the best point has converged or stalled."""
        raise NotImplementedError

    def _has_stalled(self, row: int, run: Run) -> bool:
        return not self.descent.noisy and self.archive.ages[row] > 15 + 4 * run.dimension + len(run.waiting)

    def _descend(self, context: AskContext, n: int) -> np.ndarray:
        self.activity, descent, row = "descending on local models", self.descent, context.ranking[0]
        genes = descent.propose(context, row, n)
        ended = self._has_stalled(row, context.run) or descent.has_converged(_RESOLUTION * self.spread)
        self.archive.exhausted[row] = ended
        return genes

    def _other_basins(self, context: AskContext) -> np.ndarray:
        """Nearest-better clustering: the ranks of the other results that may start a descent."""
        is_start = (context.nearest_better > BASIN_DISTANCE) & ~self.archive.exhausted[context.ranking]
        return 1 + np.flatnonzero(is_start[1:])

    def _descend_elsewhere(self, context: AskContext, rank: int, n: int) -> np.ndarray:
        """The descent ends once it stalls, cannot catch up with the best, or runs into a better point's basin."""
        self.activity, archive, d = "descending in another basin", self.archive, context.run.dimension
        row, distance = context.ranking[rank], context.nearest_better[rank]
        genes = self.other_descent.propose(context, row, n, min(0.2, distance / 3))
        around = np.square(context.x - context.x[row]).sum(axis=1) < d * (distance / 2) ** 2
        to_better = context.x[context.ranking[:rank]] - self.space.encode(genes[:1])
        behind = archive.values[row] - archive.values[context.ranking[0]]
        archive.exhausted[row] = (
            np.count_nonzero(around[row + 1 :]) > 2 + d
            or self.other_descent.has_converged(0.02 * behind, 0.03)
            or np.square(to_better).sum(axis=1).min() < d * BASIN_DISTANCE**2
        )
        return genes

    def _explore(self, context: AskContext, n: int, ended: bool, coarse: bool) -> np.ndarray:
        # A model that has seen one smooth basin is sure that there is no other.
        if (ended or self.space.narrowed) and context.run.rng.random() < _MAXIMIN_SHARE:
            return self._sample_maximin(context, n)
        self.activity = "exploring on a model of the whole space"
        return self.global_step.propose(context, n, coarse)

    def _sample_maximin(self, context: AskContext, n: int) -> np.ndarray:
        """Maximin sampling: of four random candidates, keep the farthest from known points."""
        self.activity = "looking for another basin"
        genes = self.space.snap(context.run.uniform(4 * n), context.run)
        distances = context.distance_to_known(self.space.encode(genes)).reshape(4, n)
        return genes[distances.argmax(axis=0) * n + np.arange(n)]


class HybridSearch(SingleObjectiveSearch):
    """`Auto`'s first stage: trust-region steps, with more and more global steps as those fail."""

    def _schedule(self, context: AskContext, n: int, ended: bool) -> np.ndarray:
        run, best = context.run, context.ranking[0]
        if not self.archive.exhausted[best] and run.rng.random() >= self._exploration(best, run):
            return self._descend(context, n)
        if len(others := self._other_basins(context)) and ended and run.rng.random() < _RESTART_SHARE:
            return self._descend_elsewhere(context, others[0], n)
        return self._explore(context, n, ended, coarse=not self.descent.noisy)

    def _exploration(self, best: int, run: Run) -> float:
        mixed = run.steps.any()
        if self.descent.noisy:
            return _NOISY_EXPLORATION
        if self.converged or (mixed and self.descent.has_converged(_MIXED_TOLERANCE * self.spread, 0.1)):
            return _CONVERGED_EXPLORATION
        growth = _MAX_EXPLORATION * self.archive.ages[best] / (10 + 4 * run.dimension)
        return min(_MAX_EXPLORATION, (_MIXED_EXPLORATION if mixed else _MIN_EXPLORATION) + growth)


class StandaloneSearch(SingleObjectiveSearch):
    """With no later stage, its batches grow to save CPU time once the best is old or the run is long."""

    def witness(self, evidence: Evidence, run: Run) -> None:
        super().witness(evidence, run)
        if self.design is not None:
            stale = (self.archive.age_of_best - 15 - 3 * run.dimension) // 2
            size = max(min(stale, self.archive.count // 4), (run.evaluations - 300) // 20)
            self.batch = int(np.clip(size, 1, _MAX_BATCH))


class GlobalSearch(StandaloneSearch):
    """The search of `BayesianSearch`."""

    def _schedule(self, context: AskContext, n: int, ended: bool) -> np.ndarray:
        return self._explore(context, n, ended, coarse=False)


class MultistartSearch(StandaloneSearch):
    """The search of `TrustRegion`: descents, one basin after another."""

    def _schedule(self, context: AskContext, n: int, ended: bool) -> np.ndarray:
        exploration = _CONVERGED_EXPLORATION * self.converged
        if not self.archive.exhausted[context.ranking[0]] and context.run.rng.random() >= exploration:
            return self._descend(context, n)
        if len(others := self._other_basins(context)) and ended:
            return self._descend_elsewhere(context, others[0], n)
        return self._sample_maximin(context, n)
