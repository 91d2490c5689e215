"""Trust-region steps with a ratio test on an L1 merit function, and geometry steps where the model is poorly poised."""

import math

import numpy as np

from asktell._base.state import Stateful
from asktell.algorithms._model_based.archive import Archive
from asktell.algorithms._model_based.context import AskContext
from asktell.algorithms._model_based.feasibility import FeasibilityCaches
from asktell.algorithms._model_based.interpolation.neighbourhood import POOR, next_radius
from asktell.algorithms._model_based.interpolation.subproblem import Subproblem
from asktell.algorithms._model_based.search_space import SearchSpace
from asktell.algorithms._model_based.trust_region import CONVERGED_RADIUS
from asktell.models import metric
from asktell.strategy import Run

# A step's tags are its centre's time in the archive, its length and its predicted reduction. A geometry step's are 0.
TAG_WIDTH = 3
# Tuned on the development halves of `benchmarks/cutest` and `benchmarks/many_variables`.
_SHRINK = 0.5
_FIRST_RADIUS, _MAX_FIRST_RADIUS = 2.5, 0.2  # per distance of the centre's neighbours; and of each range
_GEOMETRY_SHARE = 0.15  # of the radius
_MAX_ERROR = 4.0  # of `InterpolationSet.relative_error`, above which a geometry step is worth an evaluation
_PENALTY_FACTOR = 2.0  # per Lagrange multiplier; any factor over 1 makes the merit function exact
# Limits on CPU time, since a fit costs about d³: the likelihood's evaluations in a warm and in a cold one, and the
# variables for each extra geometry step that a fit gives.
_WARM_EVALUATIONS, _COLD_EVALUATIONS, _VARIABLES_PER_STEP = 3, 20, 25


class InterpolationStep(Stateful):
    """Its centre is the result of least merit, whoever asked for it.

    Attributes:
        penalties: The merit function's factor for each constraint; all 0 before the first step.
        centre, last_step: The genes of the last centre, and of the last step.
        moves: Geometry steps that are planned, as changes of the centre's genes.
    """

    def __init__(self, space: SearchSpace, run: Run) -> None:
        self.metric, self.scalars = metric.prior_mode(space.columns)
        self.fitted_at, self.caches = 0, FeasibilityCaches(space.columns)
        self.penalties = np.zeros(run.n_constraints)
        self.radius, self.predicted_reduction = 0.0, math.inf
        self.centre = self.last_step = self.moves = np.zeros((0, run.dimension))
        self.unsuccessful = 0  # steps in a row
        self.geometry_steps = 0  # that may come before the next step

    @property
    def points_per_fit(self) -> int:
        return 1 + self.moves.shape[1] // _VARIABLES_PER_STEP

    def has_converged(self, reduction: float) -> bool:
        return self.radius < CONVERGED_RADIUS and abs(self.predicted_reduction) < reduction

    def merits(self, archive: Archive) -> np.ndarray:
        return np.where(
            archive.ranks, archive.values + np.maximum(archive.constraints, 0) @ self.penalties, np.inf
        )

    def centre_row(self, archive: Archive) -> int:
        return int(self.merits(archive).argmin() if self.penalties.any() else archive.scores.argmin())

    def next_move(self, archive: Archive) -> np.ndarray:
        """The genes of the next planned geometry step, from the present centre."""
        move, self.moves = self.moves[:1], self.moves[1:]
        return archive.genes[self.centre_row(archive)] + move

    def propose(self, context: AskContext, resolution: float) -> tuple[np.ndarray, np.ndarray] | None:
        """The genes and tags of one point. None if it predicts no more than `resolution`, or awaits its step."""
        run, extra = context.run, self.points_per_fit - 1
        if (problem := self._fit(context, extra)) is None:
            return None
        gaps = np.abs(context.pending[:, None] - context.space.encode(self.last_step)).max(axis=2)
        is_waiting = bool((gaps < 1e-3 * self.radius).any())
        is_poised = len(problem.rows) + len(context.pending) >= len(problem.axes) and not self.geometry_steps
        self.geometry_steps = max(0, self.geometry_steps - 1)
        if is_waiting or not is_poised:
            if self._plan_moves(problem, _MAX_ERROR, 1 + extra):
                return self.next_move(context.archive), np.zeros(TAG_WIDTH)
            if is_waiting:
                return None
        self.geometry_steps, genes = 0, problem.solve(self.radius, self.caches)[None]
        offsets = problem.offsets_of(np.vstack([problem.centre, genes]))
        if problem.sides.size:
            self._update_penalties(problem, genes[0], offsets)
        self.predicted_reduction = float(-np.diff(problem.merits(offsets, self.penalties))[0])
        if self.predicted_reduction > resolution and context.is_new(context.space.encode(genes))[0]:
            self.last_step, time = genes.copy(), context.archive.times[problem.row]
            if extra:
                self._plan_moves(problem, 0, extra)
            return genes, np.array([time, problem.lengths(offsets)[1], self.predicted_reduction])
        # A model that predicts no reduction is trusted only once its points are near.
        self.radius, self.geometry_steps = self.radius / 5, run.dimension
        return None

    def update(self, archive: Archive, row: int, tags: np.ndarray) -> None:
        """Take the result of one of its points, which is in this row."""
        time, length, predicted = tags.tolist()
        merits, origin = self.merits(archive), np.flatnonzero(archive.times == time)
        if not length or not len(origin) or not archive.ranks[origin[0]]:
            return
        ratio = float(merits[origin[0]] - merits[row]) / predicted
        self.radius = next_radius(self.radius, length, ratio > 0, ratio, _SHRINK)
        if not archive.failed[row]:  # a failure leaves the model as it was
            self.unsuccessful = 0 if ratio > POOR else self.unsuccessful + 1
            self.geometry_steps = min(self.unsuccessful, 1) if ratio > 0 else self.unsuccessful

    def _fit(self, context: AskContext, extra: int) -> Subproblem | None:
        archive, d = context.archive, context.run.dimension
        new = archive.count - self.fitted_at
        evaluations = min(_WARM_EVALUATIONS + new // (d + 2), _COLD_EVALUATIONS) * (new > extra**2)
        tests_noise = self.unsuccessful > 1 or archive.count % 4 == 0
        noise = 10 ** context.run.rng.uniform(-4, 0.5) * tests_noise
        problem = Subproblem(context, self.centre_row(archive), self.metric, self.scalars, evaluations, noise)
        if not len(problem.rows):
            return None
        if evaluations:
            self.metric, self.scalars, self.fitted_at = (
                problem.points.metric,
                problem.points.scalars,
                archive.count,
            )
        if not len(self.centre):
            distance = float(np.median(problem.lengths(problem.points.offsets[: d + 1])))
            self.radius = min(_FIRST_RADIUS * distance, _MAX_FIRST_RADIUS * math.sqrt(d))
        elif (jump := float(problem.lengths(problem.offsets_of(self.centre))[0])) > 2 * self.radius:
            # Another kind of step has moved the centre.
            self.radius, self.geometry_steps = max(self.radius, min(jump / 2, _MAX_FIRST_RADIUS)), 0
        self.centre, self.radius = problem.centre[None].copy(), problem.usable_radius(self.radius)
        return problem

    def _plan_moves(self, problem: Subproblem, tolerance: float, n: int) -> bool:
        def promise(offsets: np.ndarray) -> np.ndarray:
            return -problem.merits(offsets, self.penalties)

        radius = _GEOMETRY_SHARE * self.radius
        self.moves = problem.geometry_steps(problem.centre, radius, tolerance, n, promise) - problem.centre
        return len(self.moves) > 0

    def _update_penalties(self, problem: Subproblem, genes: np.ndarray, offsets: np.ndarray) -> None:
        """Powell's (1978) rule, and then enough that the step reduces the merit (Nocedal and Wright, 18.33)."""
        columns, wanted = problem.limits.columns, np.zeros(len(self.penalties))
        np.maximum.at(wanted, columns, _PENALTY_FACTOR * problem.multipliers(genes, self.radius))
        self.penalties = np.where(
            wanted > 0, np.maximum(wanted, (self.penalties + wanted) / 2), self.penalties
        )
        changes, excess = problem.predict(offsets)
        restored = float(-np.diff(np.maximum(excess, 0) @ self.penalties[columns])[0])
        if 0 < restored < 2 * changes[1]:
            self.penalties *= min(2 * changes[1] / restored, 1e3)
        self.penalties = np.minimum(self.penalties, 1e150)
