"""The trust-region subproblem: the least of the objective's Taylor model, within those of the constraints.

The constraints' models are curved too, so a step needs no second-order correction.
"""

import numpy as np

from asktell.algorithms._model_based.acquisition_optimizer import MARGIN, AcquisitionOptimizer
from asktell.algorithms._model_based.context import AskContext
from asktell.algorithms._model_based.feasibility import FeasibilityCaches, FeasibilityModel
from asktell.algorithms._model_based.interpolation.limits import smooth_limits
from asktell.algorithms._model_based.interpolation.neighbourhood import Neighbourhood
from asktell.models import metric as metrics
from asktell.models.taylor import InterpolationSet, TaylorModel

# Tuned on the development half of `benchmarks/cutest`.
_ACTIVE = 0.02  # radii from a step, within which a constraint has a multiplier
_LEAST_MULTIPLIER = 0.1  # of what a constraint would have if it alone opposed the objective
_EXTRA_POINTS = 50  # beyond 2 d; a limit on CPU time
_LINEAR = 3e-5  # a constraint is linear if a plane fits it as well as six digits allow
_PRECISION = 1e-8  # of a step, as a share of a constraint's range


class Subproblem(Neighbourhood):
    """Each output is modelled in units of its greatest change.

    Args:
        evaluations, noise: For `metric.fit`, which starts from `metric` and `scalars`.
    """

    def __init__(
        self,
        context: AskContext,
        row: int,
        metric: np.ndarray,
        scalars: np.ndarray,
        evaluations: int,
        noise: float,
    ) -> None:
        archive, d = context.archive, len(metric)
        count = 2 * d + min(_EXTRA_POINTS, (d + 2) * (d + 3) // 2)
        super().__init__(context, row, metric, count, archive.failed)
        x, rows = self.offsets[self.rows], np.append(row, self.rows)
        self.points = InterpolationSet(x, metric, scalars)
        self.limits = limits = smooth_limits(archive, rows, self.points)
        outputs = np.column_stack([archive.values[rows], limits.outputs])
        self.units = np.abs(outputs - outputs[0]).max(axis=0) + 1e-200
        self.at_centre, changes = outputs[0] / self.units, (outputs[1:] - outputs[0]) / self.units
        # From the outputs to the inequalities.
        self.sides = np.eye(len(self.units))[:, 1 + limits.sources] * limits.signs
        self.tolerances = limits.tolerances / self.units[1 + limits.sources]
        if evaluations and len(x) > d + 1:
            errors = np.abs(changes - x @ np.linalg.lstsq(x, changes)[0]).max(axis=0)
            is_curved = errors > _LINEAR * (1 + np.abs(self.at_centre)) * (len(errors) > 1)
            self.points = metrics.fit(self.points, changes[:, is_curved], evaluations, noise)
        self.model = TaylorModel(self.points, changes)

    def predict(self, offsets: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The changes of the objective, and the excesses of the inequalities, in their own units."""
        changes = self.model.predict(offsets)
        excess = (self.at_centre + changes) @ self.sides - self.tolerances
        return changes[:, 0] * self.units[0], excess * self.units[1 + self.limits.sources]

    def merits(self, offsets: np.ndarray, penalties: np.ndarray) -> np.ndarray:
        """The predicted L1 merit function, up to a constant."""
        changes, excess = self.predict(offsets)
        return changes + np.maximum(excess, 0) @ penalties[self.limits.columns]

    def solve(self, radius: float, caches: FeasibilityCaches) -> np.ndarray:
        """The genes of the step."""
        context, (rows, local) = self.context, self.surroundings(radius)
        scaled = _InLocalCoordinates(self, local.scale)
        feasibility = FeasibilityModel(context, rows, local, caches, scaled)
        unit = float(np.linalg.norm(radius * self.model.gradients[: len(self.axes), 0] @ self.axes)) + 1e-14
        optimizer = AcquisitionOptimizer(
            scaled, unit, feasibility, MARGIN, context.space, self.region(radius)
        )
        return optimizer.maximize(self.centre, context.run)

    def multipliers(self, genes: np.ndarray, radius: float) -> np.ndarray:
        """For each inequality, the size of its least-squares Lagrange multiplier at a step, and a little more."""
        run, space, limits = self.context.run, self.context.space, self.limits
        offset = self.offsets_of(genes[None])
        (change,), (excess,) = self.predict(offset)
        gradients = (
            radius * self.axes.T @ self.model.gradients_at(offset[0], np.diag(self.units))[: len(self.axes)]
        )
        sizes = np.linalg.norm(gradients, axis=0) + 1e-100
        active = 1 + np.unique(limits.sources[(excess > -_ACTIVE * sizes[1 + limits.sources])])
        at_bound = self.axes[((genes <= run.lower) | (genes >= run.upper))[space.ordered]]
        normals = np.hstack([(gradients / sizes)[:, active], at_bound.T / np.linalg.norm(at_bound, axis=1)])
        found = np.zeros(len(sizes))
        found[active] = np.abs(np.linalg.lstsq(normals, gradients[:, 0], rcond=1e-2)[0][: len(active)])
        alone = (sizes[0] + abs(change)) / (sizes[1 + limits.sources] + np.abs(excess))
        return (found / sizes)[1 + limits.sources] + _LEAST_MULTIPLIER * alone


class _InLocalCoordinates:
    """The acquisition function and the constraint models of a subproblem, at offsets that are divided by `scale`."""

    def __init__(self, subproblem: Subproblem, scale: float) -> None:
        self.problem, self.model, self.scale = subproblem, subproblem.model, scale
        self._identity, self._last = np.eye(len(subproblem.units)), (b"", np.zeros(0), np.zeros(0))

    def __bool__(self) -> bool:
        return bool(self.problem.sides.size)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        return -self.model.predict(x * self.scale)[:, 0]

    def with_gradient(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        changes, gradients = self._at(point)
        return -changes[0], -gradients[:, 0]

    def mean_with_gradients(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        problem, (changes, gradients) = self.problem, self._at(point)
        return (problem.at_centre + changes) @ problem.sides - problem.tolerances, (
            gradients @ problem.sides
        ).T

    def margins(self, point: np.ndarray, deviations: float) -> np.ndarray:
        problem, model, points = self.problem, self.model, self.model.points
        variances = (
            (points.variance(point[None] * self.scale) + points.noise) * model.rss / model.degrees_of_freedom
        )
        sd = np.sqrt(variances) @ np.abs(problem.sides) * (len(points.offsets) > len(point))
        most = np.where(problem.limits.is_equality, 0.9 * problem.tolerances, np.inf)
        return np.minimum(deviations * sd + _PRECISION, most)

    def _at(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        if (key := point.tobytes()) != self._last[0]:
            offset = point * self.scale
            self._last = (
                key,
                self.model.predict(offset),
                self.scale * self.model.gradients_at(offset, self._identity),
            )
        return self._last[1:]
