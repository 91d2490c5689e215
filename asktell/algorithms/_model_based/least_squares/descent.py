"""One trust-region descent, with a ratio test and geometry steps, as in DFO-LS (Cartis et al. 2019)."""

import numpy as np

from asktell._base.state import Stateful
from asktell.algorithms._model_based.context import AskContext
from asktell.algorithms._model_based.feasibility import FeasibilityCaches
from asktell.algorithms._model_based.interpolation.neighbourhood import POOR, next_radius
from asktell.algorithms._model_based.least_squares.local_model import LocalModel
from asktell.algorithms._model_based.search_space import SearchSpace

# Tuned on the development half of `benchmarks/residuals`.
_SHRINK = 0.7  # the next radius, per length of a step that failed
_FIRST_RADIUS, _CRITICAL_RADIUS = 0.2, 1e-3
# The levels of `InterpolationSet.relative_error` that are worth a geometry step: for an idle worker, and otherwise.
_SMALL_ERROR, _LARGE_ERROR = 0.5, 4.0
_GEOMETRY_SHARE = 0.25  # of the radius, or of a step's length
_OTHER_RADII = 3.0, 0.35  # of the steps beside the first, per its length
# Limits on CPU time: the likelihood's evaluations in one fit, and the most variables that earn a fit with each result.
_MAX_EVALUATIONS, _CHEAP_DIMENSION = 10, 40
_FLAT = 1e-9  # a reduction that may be rounding, as a share of the sum of squares
_ROUNDING = 1e-5  # of a feature, by a program that is given six digits


class TrialPoint(Stateful):
    """A pending point: a trust-region step, which has a `radius`, or a geometry step."""

    def __init__(
        self, genes: np.ndarray, sent: int, local: LocalModel | None = None, radius: float = 0.0
    ) -> None:
        self.genes, self.sent, self.radius = genes.copy(), sent, radius
        self.origin, self.length = -1, _FIRST_RADIUS  # the time of the centre, and the distance from it
        self.centre_value = self.reduction = 0.0
        if local:
            archive, offset = local.context.archive, local.offsets_of(genes[None])
            self.origin, self.centre_value = int(archive.times[local.row]), float(archive.values[local.row])
            self.length, self.reduction = float(local.lengths(offset)[0]), float(local.reductions(offset)[0])


class GaussNewtonDescent(Stateful):
    """Its centre is the most promising of the results that bear its `serial` number."""

    def __init__(self, serial: int, theta: np.ndarray) -> None:
        self.serial, self.theta, self.radius = serial, theta, _FIRST_RADIUS
        self.caches = FeasibilityCaches(len(theta) - 1)
        self.trials: list[TrialPoint] = []
        self.planned: list[TrialPoint] = []  # from the last fit, and not yet handed out
        self.history: list[float] = []  # the centre's value after each trial
        self.fitted = -1  # the number of results when the hyperparameters `theta` were fitted
        self.unsuccessful = 0  # steps in a row
        self.geometry_steps = 0  # that may come before the next trust-region step
        self.converged = False

    def pop_trial(self, features: np.ndarray, space: SearchSpace) -> TrialPoint | None:
        """Remove and return the trial at these features, if any. The program may have been given fewer digits."""
        if not self.trials:
            return None
        gaps = np.abs(space.encode(np.array([trial.genes for trial in self.trials])) - features).max(axis=1)
        i = int(gaps.argmin())
        return self.trials.pop(i) if gaps[i] <= 0.1 * self.trials[i].length + _ROUNDING else None

    def expire_trials(self, context: AskContext) -> None:
        """Count a trial as a failure if it is long overdue, or was moved before it was handed out."""
        earliest = context.archive.count - 4 * (len(context.pending) + context.run.dimension) - 10
        out = [trial for features in context.pending if (trial := self.pop_trial(features, context.space))]
        for trial in self.trials + [trial for trial in out if trial.sent < earliest]:
            centre_value = self.history[-1] if self.history else trial.centre_value
            self.update_radius(trial, np.inf, False, trial.origin, centre_value)
        self.trials = [trial for trial in out if trial.sent >= earliest]
        del self.history[: -2 * context.archive.capacity]

    def update_radius(
        self, trial: TrialPoint, value: float, accepted: bool, centre: int, centre_value: float
    ) -> None:
        """The ratio test for a trial that gave `value`. The centre now has this time and value."""
        self.history.append(centre_value)
        if not trial.radius or not (accepted or trial.origin == centre):
            return
        is_defined = trial.reduction > 0 and trial.centre_value > 0
        ratio = (1 - value / trial.centre_value) / trial.reduction if is_defined else POOR
        self.unsuccessful = 0 if accepted and ratio >= POOR else self.unsuccessful + 1
        self.geometry_steps = self.unsuccessful - (value == np.inf)  # a failure leaves the model as it was
        self.radius = next_radius(self.radius, trial.length, accepted, ratio, _SHRINK)

    def reduction_over(self, n: int) -> float:
        """By how much its last `n` trials have changed the value."""
        return abs(self.history[-n - 1] - self.history[-1]) if len(self.history) > n else np.inf

    def propose(self, context: AskContext, vectors: np.ndarray, row: int) -> np.ndarray | None:
        """The genes of its next point. None if it has enough pending points, or has `converged`."""
        self.planned = self.planned or self._plan(context, vectors, row)
        if not self.planned:
            return None
        self.trials.append(trial := self.planned.pop(0))
        trial.sent = context.archive.count
        return trial.genes.copy()

    def _plan(self, context: AskContext, vectors: np.ndarray, row: int) -> list[TrialPoint]:
        archive = context.archive
        new_results = archive.count - self.fitted
        # A fit costs about d^3, so with many variables it takes more new results to earn one.
        earned = int(new_results * min(1, (_CHEAP_DIMENSION / context.run.dimension) ** 2))
        evaluations = min(2 * earned, _MAX_EVALUATIONS)
        noise = 10 ** context.run.rng.uniform(-1.5, 0.5) if self.unsuccessful else 0
        local = LocalModel(context, vectors, row, self.theta, evaluations, noise, self.caches)
        if evaluations:
            self.theta, self.fitted = local.model.hyperparameters, archive.count
        self.radius = local.usable_radius(self.radius)
        steps = [trial for trial in self.trials if trial.radius and trial.origin == archive.times[row]]
        genes, radius = self._speculative_point(local, steps) if steps else self._main_point(local)
        return [TrialPoint(each, archive.count, local, radius) for each in genes]

    def _main_point(self, local: LocalModel) -> tuple[np.ndarray, float]:
        """A trust-region step and its radius, or any number of geometry steps and 0."""
        context = local.context
        is_due = self.geometry_steps or len(local.rows) < len(local.axes)
        radius = self.radius * _GEOMETRY_SHARE
        if is_due and len(genes := local.poising_steps(local.centre, radius, _LARGE_ERROR)):
            self.geometry_steps = max(0, self.geometry_steps - 1)
            return genes, 0
        self.geometry_steps, infeasible = 0, (context.archive.constraints[local.row] > 0).any()
        genes = local.step(self.radius)
        is_useful = infeasible or local.reductions(local.offsets_of(genes[None]))[0] > _FLAT
        if is_useful and context.is_new(context.space.encode(genes[None]))[0]:
            return genes[None], self.radius
        # The criticality step: a model that predicts no reduction is trusted only once its points are near.
        fine = min(self.radius, max(_CRITICAL_RADIUS, local.noise_radius))
        while True:
            self.radius = max(self.radius / 10, fine)
            if len(genes := local.poising_steps(local.centre, self.radius, _LARGE_ERROR)):
                return genes, 0
            if self.radius == fine:
                self.converged = not self.trials
                return genes, 0

    def _speculative_point(self, local: LocalModel, steps: list[TrialPoint]) -> tuple[np.ndarray, float]:
        """For more workers: longer and shorter steps, and then geometry steps around the end of the first."""
        first, context = steps[0], local.context
        for factor in _OTHER_RADII:
            radius = factor * first.length
            may_differ = factor < 1 or first.length > 0.9 * first.radius
            if may_differ and all(step.radius != radius for step in steps):
                genes = local.step(radius)
                features = context.space.encode(genes[None])
                distance = local.lengths(features - context.pending).min()
                if distance > 0.05 * first.length and context.is_new(features)[0]:
                    return genes[None], radius
        if len(self.trials) - len(steps) <= len(local.axes):
            radius = max(_GEOMETRY_SHARE * first.length, local.noise_radius)
            return local.poising_steps(first.genes, radius, _SMALL_ERROR), 0
        return local.centre[None][:0], 0
