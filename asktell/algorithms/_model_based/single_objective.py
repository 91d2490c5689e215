"""The searches for one objective. Each schedules local steps of two kinds, global steps and maximin samples."""

import numpy as np

from asktell._ledger.coding import Coding
from asktell.algorithms._model_based.archive import Archive
from asktell.algorithms._model_based.axis_design import AxisDesign
from asktell.algorithms._model_based.completion import complete
from asktell.algorithms._model_based.context import AskContext
from asktell.algorithms._model_based.global_step import GlobalStep
from asktell.algorithms._model_based.interpolation.step import TAG_WIDTH, InterpolationStep
from asktell.algorithms._model_based.rewards import Rewards
from asktell.algorithms._model_based.search import MIN_RESULTS, ModelBasedSearch
from asktell.algorithms._model_based.trust_region import TrustRegionStep
from asktell.algorithms._stage import Handover
from asktell.models.transforms import median_gap_scaling
from asktell.strategy import Evidence, Results, Run, Sample

# A point's first tag is 1 plus its kind of local step, or 0.
_INTERPOLATION, _GAUSSIAN_PROCESS = 0, 1
# Tuned on the development problems of `benchmarks/cutest` and `benchmarks/small_budgets`.
BASIN_DISTANCE = 0.1  # a point this far from every better one may start a descent
_PRIOR_REWARDS, _LEAST_SHARE = (0.3, 0.2), 0.07  # of the two kinds of local step
# The share of steps that explore: while the descent succeeds, as it fails, and once it has converged.
_MIN_EXPLORATION, _MAX_EXPLORATION, _CONVERGED_EXPLORATION = 0.03, 0.4, 0.85
_MIXED_EXPLORATION, _NOISY_EXPLORATION = 0.4, 0.25  # in place of the first, and of all three
# Once the descent has ended: the share of those that descend in another basin, and of the rest that are maximin.
_RESTART_SHARE, _MAXIMIN_SHARE = 0.5, 0.4
# Tolerances on a reduction, as shares of `spread`: beside a change of choice, for convergence, and for no gain at all.
_MIXED_TOLERANCE, _TOLERANCE, _RESOLUTION = 1e-3, 1e-8, 1e-13
# Limits on CPU time. From so many pending points on, one fit gives several.
_MANY_PENDING, _MAX_BATCH = 20, 64


class SingleObjectiveSearch(ModelBasedSearch):
    """The kinds of step. A subclass says in `_schedule` which comes next.

    Attributes:
        descent, other_descent: The Gaussian process's trust regions around the best point, and in another basin.
        around_start: The design around `x0`, or around one of very few points that work.
        spread: The median gap between the values of points that are well apart.
        tags: Those of the sample that is being made.
    """

    tag_width = 1 + TAG_WIDTH

    def __init__(self, coding: Coding, run: Run, repeats: bool) -> None:
        super().__init__(coding, run, repeats, Archive(run))
        self.batch, self.spread, self.tags = 1, 0.0, np.zeros(self.tag_width)
        self.around_start: AxisDesign | None = None
        self.rewards = Rewards(_PRIOR_REWARDS, run.dimension)

    def describe(self) -> str:
        return super().describe() + ", allowing for noise" * self.descent.noisy

    @property
    def converged(self) -> bool:
        """Whether it has reached the bottom of a smooth basin."""
        return self.descent.has_converged(_TOLERANCE * self.spread)

    def hides_its_gain(self, run: Run) -> bool:
        """Noise hides it, and so does a descent that approaches a constraint from outside."""
        archive, row = self.archive, self.interpolation.centre_row(self.archive)
        return self.descent.noisy or bool(
            (archive.constraints[row] > 0).any() and not self._has_stalled(row, run)
        )

    def wanted(self, run: Run) -> int:
        return self.batch

    def sample(self, run: Run) -> Sample:
        self.tags = np.zeros(self.tag_width)
        genes = self._next_points(run)
        return Sample(genes, np.tile(self.tags, (len(genes), 1)))

    def update(self, results: Results, run: Run) -> None:
        """`witness` has made these the archive's latest results."""
        archive, merits = self.archive, self.interpolation.merits(self.archive)
        first = archive.count - len(results.genes)
        before = merits[archive.times < first].min(initial=np.inf)
        for row in np.flatnonzero(archive.times >= first).tolist():
            tags = results.tags[archive.times[row] - first]
            if (kind := int(tags[0]) - 1) >= 0:
                self.rewards.add(kind, before - merits[row] if merits[row] < before < np.inf else 0.0)
            if kind == _INTERPOLATION:
                self.interpolation.update(archive, row, tags[1:])

    def hand_over(self) -> Handover:
        ranges = (self.space.lower, self.space.upper) if self.space.narrowed else None
        return Handover(self.archive.genes, self.archive.scores, self.converged, ranges=ranges)

    def _complete(self, genes: np.ndarray, run: Run) -> np.ndarray | None:
        return complete(self.global_step, self._context(run), genes) if self._has_models() else None

    def _new_steps(self, run: Run) -> None:
        self.descent, self.other_descent = TrustRegionStep(self.space), TrustRegionStep(self.space)
        self.interpolation, self.global_step = InterpolationStep(self.space, run), GlobalStep(self.space)

    def _initial_design(self, given: np.ndarray, run: Run) -> np.ndarray:
        if len(given) == 1 and run._has_one_start:
            self.around_start = AxisDesign(given[0], self.space, run)
            return given[:0].copy()
        return super()._initial_design(given, run)

    def _planned_point(self, run: Run) -> np.ndarray | None:
        if len(self.interpolation.moves):
            self.tags[0] = 1 + _INTERPOLATION
            return self.space.snap(self.interpolation.next_move(self.archive), run)
        archive = self.archive
        is_scarce = archive.ranks.any() and archive.successes < MIN_RESULTS <= archive.failed.sum()
        if is_scarce and not self.around_start:
            self.around_start = AxisDesign(archive.genes[archive.scores.argmin()], self.space, run)
        return self.around_start.next_point(archive, self.space, run) if self.around_start else None

    def _design_size(self, run: Run) -> int:
        return max(MIN_RESULTS, run.dimension + 1)

    def _needs_design(self, successes: int, run: Run) -> bool:
        return successes <= self._design_size(run) and self.batch == 1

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

    def _age(self, row: int) -> int:
        """How many results have come since this one, or since the interpolation method's centre if that is later."""
        return int(self.archive.ages[[row, self.interpolation.centre_row(self.archive)]].min())

    def _has_stalled(self, row: int, run: Run) -> bool:
        return not self.descent.noisy and self._age(row) > 15 + 4 * run.dimension + len(run.waiting)

    def _descend(self, context: AskContext, n: int) -> np.ndarray:
        self.activity, descent, row = "descending on local models", self.descent, context.ranking[0]
        interpolates = n == 1 and context.run.rng.random() < self._interpolation_share(context.run)
        if interpolates and (proposal := self.interpolation.propose(context, _RESOLUTION * self.spread)):
            self.tags = np.append(1 + _INTERPOLATION, proposal[1])
            return proposal[0]
        genes, self.tags[0] = descent.propose(context, row, n), 1 + _GAUSSIAN_PROCESS
        ended = self._has_stalled(row, context.run) or descent.has_converged(_RESOLUTION * self.spread)
        self.archive.exhausted[row] = ended
        return genes

    def _interpolation_share(self, run: Run) -> float:
        """Of the fits for local steps. Once the interpolation method has converged, the other one checks that."""
        if self.descent.noisy or run.steps.all():
            return 0.0
        if self.interpolation.has_converged(_TOLERANCE * self.spread):
            return _LEAST_SHARE
        other = float(np.clip(self.rewards.shares()[_GAUSSIAN_PROCESS], _LEAST_SHARE, 1 - _LEAST_SHARE))
        # In many variables, a fit of the Gaussian process costs as much as one of the other, and gives one point.
        return 1 - other / self.interpolation.points_per_fit

    def _explore(self, context: AskContext, n: int, ended: bool) -> np.ndarray:
        # A model that has seen one smooth basin is sure that there is no other.
        if ended and context.run.rng.random() < _MAXIMIN_SHARE:
            return self._sample_maximin(context, n)
        self.activity = "exploring on a model of the whole space"
        return self.global_step.propose(context, n)

    def _sample_maximin(self, context: AskContext, n: int) -> np.ndarray:
        """Maximin sampling: of four random candidates, keep the farthest from known points."""
        self.activity = "looking for another basin"
        genes = self.space.snap(context.run.uniform(4 * n), context.run)
        distances = context.distance_to_known(self.space.encode(genes)).reshape(4, n)
        return genes[distances.argmax(axis=0) * n + np.arange(n)]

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


class HybridSearch(SingleObjectiveSearch):
    """`Auto`'s model-based stage: local steps, with more and more global steps as those fail."""

    def _schedule(self, context: AskContext, n: int, ended: bool) -> np.ndarray:
        run, best = context.run, context.ranking[0]
        if not self.archive.exhausted[best] and run.rng.random() >= self._exploration(best, run):
            return self._descend(context, n)
        if ended and len(others := self._other_basins(context)) and run.rng.random() < _RESTART_SHARE:
            return self._descend_elsewhere(context, others[0], n)
        return self._explore(context, n, ended)

    def _exploration(self, best: int, run: Run) -> float:
        mixed = run.steps.any()
        if self.descent.noisy:
            return _NOISY_EXPLORATION
        if self.converged or (mixed and self.descent.has_converged(_MIXED_TOLERANCE * self.spread, 0.1)):
            return _CONVERGED_EXPLORATION
        growth = _MAX_EXPLORATION * min(1, self._age(best) / (10 + 4 * run.dimension))
        return (_MIXED_EXPLORATION if mixed else _MIN_EXPLORATION) + growth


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
        return self._explore(context, n, ended)


class MultistartSearch(StandaloneSearch):
    """The search of `TrustRegion`: descents, one basin after another."""

    def _schedule(self, context: AskContext, n: int, ended: bool) -> np.ndarray:
        exploration = _CONVERGED_EXPLORATION * self.converged
        if not self.archive.exhausted[context.ranking[0]] and context.run.rng.random() >= exploration:
            return self._descend(context, n)
        if ended and len(others := self._other_basins(context)):
            return self._descend_elsewhere(context, others[0], n)
        return self._sample_maximin(context, n)
