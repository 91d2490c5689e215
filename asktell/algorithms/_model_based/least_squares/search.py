"""`Auto`'s first stage when a result is a vector of residuals: multistart Gauss-Newton descents."""

import numpy as np

from asktell._ledger.coding import Coding
from asktell.algorithms._model_based.context import AskContext
from asktell.algorithms._model_based.least_squares.descent import GaussNewtonDescent, TrialPoint
from asktell.algorithms._model_based.search_space import discrete_neighbours
from asktell.algorithms._model_based.single_objective import BASIN_DISTANCE, HybridSearch
from asktell.algorithms._stage import Handover
from asktell.models.residual_span import ResidualSpan
from asktell.models.residuals import initial_hyperparameters
from asktell.strategy import Evidence, Run, failed

# Limits on memory and CPU time. The Jacobian's size is variables times residuals.
_MAX_JACOBIAN, _MAX_DESCENTS, _MAX_PENDING = 20_000_000, 8, 64
# Chosen on fits with several minima or with discrete parameters, like those in the tests.
_SAME_BASIN = 0.03  # a descent ends this near to a better point
_STALLED = 1e-6  # a reduction, as a share of the value
_SCALAR_SHARE = 0.2  # of steps on the sum of squares alone, once the best descent is over
_NEIGHBOUR_SHARE = 0.7  # the share of restarts that change an integer or a choice of the best point


class LeastSquaresSearch(HybridSearch):
    """The best descent is served first. Workers that it cannot use go to the other descents, and then to restarts.

    While no descent holds the best point, some steps are the base class's, on models of the sum of squares alone.
    """

    @staticmethod
    def suits(coding: Coding, run: Run) -> bool:
        size = run.dimension * run.n_residuals
        has_ordered = (coding.categories == 0).any()
        return has_ordered and 0 < size <= _MAX_JACOBIAN

    def __init__(self, coding: Coding, run: Run, repeats: bool) -> None:
        super().__init__(coding, run, repeats)
        # For each row of the archive: its residuals, their hash, and the serial number of its descent or 0.
        self.span = ResidualSpan(run.n_residuals, run.dimension)
        self.hashes, self.owners = np.zeros(0), np.zeros(0, np.int64)
        self.descents: list[GaussNewtonDescent] = []
        self.begun = 0
        self.descent_activity = ""

    def _new_steps(self, run: Run) -> None:
        super()._new_steps(run)
        self.theta = initial_hyperparameters(self.space.columns)  # of the best descent's model

    def describe(self) -> str:
        return self.descent_activity or super().describe()

    def hand_over(self) -> Handover:
        return (
            super().hand_over()._replace(converged=bool(self.archive.exhausted[self.archive.scores.argmin()]))
        )

    def _store(self, evidence: Evidence, offsets: np.ndarray | None, run: Run) -> None:
        archive = self.archive
        times, first = archive.times, archive.count
        super()._store(evidence, offsets, run)
        kept, new = np.isin(times, archive.times), archive.times[archive.times >= first] - first
        self.span.rows, self.owners = self.span.rows[kept], np.pad(self.owners[kept], (0, len(new)))
        residuals = np.where(failed(evidence.scores[new])[:, None], 0, evidence.residuals[new])
        self.span.add(residuals, int(archive.scores.argmin()))
        self.hashes = np.append(
            self.hashes[kept], (residuals * np.cos(np.arange(run.n_residuals))).sum(axis=1)
        )
        archive.fail(self._penalties())
        if self.descents:
            self._assign_results(np.flatnonzero(archive.times >= first).tolist())

    def _penalties(self) -> np.ndarray:
        """The rows that hold a program's constant answer to bad points, which the models treat as failures.

        Such a vector is worse than the best and than most others, and comes back at a point that differs in several
        variables. A step along one axis proves nothing, since that variable may have no effect.
        """
        archive = self.archive
        _, first, group = np.unique(self.hashes, return_index=True, return_inverse=True)
        repeats = np.flatnonzero(first[group] != np.arange(len(group)))
        moved = archive.genes[repeats] != archive.genes[first[group[repeats]]]
        repeated = np.isin(group, group[repeats[moved.sum(axis=1) >= min(2, moved.shape[1])]])
        distinct = archive.values[first[~archive.failed[first]]]
        usual = np.median(distinct) if len(distinct) else np.inf
        return repeated & (archive.values > max(usual, archive.values[archive.scores.argmin()]))

    def _assign_results(self, rows: list[int]) -> None:
        archive, space = self.archive, self.space
        x, values = (
            space.encode(archive.genes, archive.offsets),
            np.where(archive.failed, np.inf, archive.values).tolist(),
        )
        ranking = archive.ranking(x)
        for descent in self.descents:
            trials = {
                row: trial
                for row in rows
                if not self.owners[row] and (trial := descent.pop_trial(x[row], space))
            }
            self.owners[list(trials)] = descent.serial
            if (centre := self._centre(descent, ranking)) is not None:
                for row, trial in trials.items():
                    descent.update_radius(
                        trial, values[row], row == centre, int(archive.times[centre]), values[centre]
                    )

    def _centre(self, descent: GaussNewtonDescent, ranking: np.ndarray) -> int | None:
        own = ranking[self.owners[ranking] == descent.serial]
        return int(own[0]) if len(own) else None

    def _next_points(self, run: Run) -> np.ndarray:
        design, around, successes = self._planned_design(run), self.around_start, self.archive.successes
        has_design = len(design) or (around and (around.axes or successes == 1))
        in_design = has_design and successes <= run.dimension
        can_descend = (
            self.archive.ranks.any() and not (in_design or len(run.x0)) and len(run.waiting) < _MAX_PENDING
        )
        if can_descend and (genes := self._gauss_newton_point(self._context(run))) is not None:
            return genes[None]
        self.descent_activity = ""
        return super()._next_points(run)

    def _gauss_newton_point(self, context: AskContext) -> np.ndarray | None:
        """None leaves the step to the base class."""
        archive, run, best = context.archive, context.run, int(context.ranking[0])
        ready = self._ready(context)
        is_best = bool(ready) and ready[0][0] == best
        if not is_best and run.rng.random() < _SCALAR_SHARE:
            return None
        for row, descent in ready:
            if not self._is_over(context, descent, row):
                if (genes := self._advance(context, descent, row)) is not None:
                    return genes
                if not descent.converged:
                    continue
                # Along a constraint, the base class's descent may get further.
                archive.exhausted[row] = not run.n_constraints
            self.descents.remove(descent)
        return self._restart(context) if len(self.descents) < _MAX_DESCENTS else None

    def _ready(self, context: AskContext) -> list[tuple[int, GaussNewtonDescent]]:
        """The descents that have a centre, with its row, the best first."""
        for descent in self.descents:
            descent.expire_trials(context)
        self._adopt(context, int(context.ranking[0]))
        centres = {self._centre(descent, context.ranking): descent for descent in self.descents}
        ready = [(row, centres[row]) for row in context.ranking.tolist() if row in centres]
        self.descents = [
            each for each in self.descents if each.trials or any(each is other for _, other in ready)
        ]
        return ready

    def _advance(self, context: AskContext, descent: GaussNewtonDescent, row: int) -> np.ndarray | None:
        genes, is_best = descent.propose(context, self.span.rows, row), row == context.ranking[0]
        self.descent_activity = "descending on models of the residuals" + ", in another basin" * (not is_best)
        if is_best:
            self.theta = descent.theta
        return genes

    def _adopt(self, context: AskContext, best: int) -> None:
        """Give the best result a descent, whoever asked for it, unless it barely improves on one that has ended."""
        if self.owners[best]:
            return
        for descent in self.descents:
            row = self._centre(descent, context.ranking)
            if row is not None and np.linalg.norm(context.x[row] - context.x[best]) < 2 * descent.radius:
                self.owners[best] = descent.serial
                return
        values, owned = context.archive.values, context.ranking[self.owners[context.ranking] > 0]
        is_negligible = len(owned) and abs(values[owned[0]] - values[best]) <= _STALLED * values[best]
        self.owners[best] = self.owners[owned[0]] if is_negligible else self._begin().serial

    def _begin(self) -> GaussNewtonDescent:
        self.begun += 1
        self.descents.append(GaussNewtonDescent(self.begun, self.theta))
        return self.descents[-1]

    def _is_over(self, context: AskContext, descent: GaussNewtonDescent, row: int) -> bool:
        """Whether it has stalled, has run into a better point's basin, or cannot catch up with the best."""
        archive, run, best = context.archive, context.run, context.ranking[0]
        d, value = run.dimension, archive.values[row]
        if descent.reduction_over(4 * d + 20 + len(run.waiting)) <= _STALLED * value:
            return True
        if row == best:
            return False
        ahead = context.ranking[: np.flatnonzero(context.ranking == row)[0]]
        ahead = ahead[(archive.genes[ahead] == archive.genes[row])[:, run.steps > 0].all(axis=1)]
        squared_distance = np.square(context.x[ahead] - context.x[row]).sum(axis=1).min(initial=np.inf)
        behind = abs(value - archive.values[best])
        return squared_distance < d * _SAME_BASIN**2 or descent.reduction_over(2 * d + 6) < 0.1 * behind

    def _restart(self, context: AskContext) -> np.ndarray | None:
        """Start from a discrete neighbour of the best point, a result in another basin, or a maximin sample."""
        archive, run, space = context.archive, context.run, context.space
        unowned = self.owners[context.ranking] == 0
        isolated = context.ranking[unowned & (context.nearest_better > BASIN_DISTANCE)]
        if run.steps.any() and run.rng.random() < _NEIGHBOUR_SHARE:
            copies = archive.genes[context.ranking[[0] * 8]]
            genes = discrete_neighbours(space.impute_inactive(copies, run), 1, run)
        elif len(isolated):
            descent = self._begin()
            self.owners[isolated[0]] = descent.serial
            return self._advance(context, descent, int(isolated[0]))
        else:
            genes = space.latin_hypercube(4, run) if space.narrowed else run.uniform(4)
        genes = space.snap(genes, run)
        start = genes[context.distance_to_known(space.encode(genes)).argmax()]
        self._begin().trials.append(TrialPoint(start, archive.count))
        self.descent_activity = "looking for another basin"
        return start
