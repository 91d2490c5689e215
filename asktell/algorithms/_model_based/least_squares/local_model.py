"""A model of the residuals around one result, with its trust-region step and its geometry step."""

import math

import numpy as np

from asktell.algorithms._model_based.acquisition import PredictedReduction
from asktell.algorithms._model_based.acquisition_optimizer import MARGIN, AcquisitionOptimizer
from asktell.algorithms._model_based.context import AskContext
from asktell.algorithms._model_based.feasibility import FeasibilityCaches, FeasibilityModel
from asktell.algorithms._model_based.interpolation.neighbourhood import Neighbourhood
from asktell.algorithms._model_based.slsqp import Inequalities
from asktell.models import residuals

# Limits on CPU time. A model has 10 points a variable, up to 80, but at least 2; one fit gives d / 16 geometry steps.
_POINTS_PER_VARIABLE, _MANY_POINTS, _VARIABLES_PER_STEP = 10, 80, 16
_OUTLIER_RATIO = (
    1e6  # with so many times the centre's residuals, a result swamps the others in floating point
)


class LocalModel(Neighbourhood):
    """Residuals are scaled so that those at the centre, `r0`, have norm 1.

    Args:
        vectors: The residuals of each row of the archive.
        evaluations, noise: For `residuals.fit`, which starts from the hyperparameters `theta`.
    """

    def __init__(
        self,
        context: AskContext,
        vectors: np.ndarray,
        row: int,
        theta: np.ndarray,
        evaluations: int,
        noise: float,
        caches: FeasibilityCaches,
    ) -> None:
        d, values = context.x.shape[1], context.archive.values
        usual = max(values[row], np.sort(values)[: d + 1][-1] * (len(values) > 2 * d), 1e-100)
        unusable = context.archive.failed | (values > _OUTLIER_RATIO**2 * usual)
        count = max(min(_POINTS_PER_VARIABLE * d, _MANY_POINTS), 2 * d)
        super().__init__(context, row, np.diag(np.exp(-theta[:-1])), count, unusable)
        unit = max(float(np.linalg.norm(vectors[row])), 1e-150)
        self.r0, around = vectors[row] / unit, vectors[self.rows].clip(-1e50 * unit, 1e50 * unit) / unit
        inflation = residuals.outlier_inflation(around, self.r0, d)
        self.model = residuals.fit(
            self.offsets[self.rows], around - self.r0, inflation, theta, evaluations, noise
        )
        self.points, self.caches = self.model.points, caches

    def reductions(self, offsets: np.ndarray) -> np.ndarray:
        """The predicted reductions, as shares of the sum of squares."""
        return PredictedReduction(self.model, self.r0)(offsets)

    def step(self, radius: float) -> np.ndarray:
        """The genes of the model's least sum of squares within the radius, the rules and the modelled constraints."""
        context, (rows, local) = self.context, self.surroundings(radius)
        feasibility = FeasibilityModel(context, rows, local, self.caches)
        acquisition = PredictedReduction(self.model, self.r0, local.scale)
        optimizer = _GaussNewtonOptimizer(
            acquisition, 1.0, feasibility, MARGIN, context.space, self.region(radius)
        )
        return optimizer.maximize(self.centre, context.run)

    def poising_steps(self, around: np.ndarray, radius: float, tolerance: float) -> np.ndarray:
        """The geometry steps of this fit."""
        n = math.ceil(len(self.axes) / _VARIABLES_PER_STEP)
        return self.geometry_steps(around, radius, tolerance, n, self.reductions)


class _GaussNewtonOptimizer(AcquisitionOptimizer):
    """SLSQP starts from a unit Hessian. The variables are changed so that this is the Gauss-Newton Hessian."""

    acquisition: PredictedReduction

    def _solve(
        self, first: np.ndarray, base: np.ndarray, basis: np.ndarray, hard: Inequalities
    ) -> np.ndarray:
        reduction = self.acquisition
        jacobian = reduction.model.gradients.T @ basis * reduction.scale
        curvatures, directions = np.linalg.eigh(jacobian.T @ jacobian)
        curvatures = curvatures.clip(0)
        gradient = (reduction.residuals + reduction.model.shift) @ jacobian @ directions
        expected, damping = _damped_step(gradient, curvatures)
        self.scale = max(expected, 1e-6 * bool(self.feasibility.constraints), 1e-16)
        change = directions / np.sqrt(2 * (curvatures + damping) / self.scale + 0.1)

        def hard_in_v(v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values, gradients = hard(first + change @ v)
            return values, gradients @ change

        return first + change @ super()._solve(0 * first, base + basis @ first, basis @ change, hard_in_v)


def _damped_step(gradient: np.ndarray, curvatures: np.ndarray) -> tuple[float, float]:
    """The reduction and the damping of the Levenberg-Marquardt step in the unit ball, roughly."""
    dampings = (np.linalg.norm(gradient) + 1e-100) * 2.0 ** -np.arange(100)
    steps = gradient / (curvatures + dampings[:, None])
    i = max(0, int((np.square(steps).sum(axis=1) <= 1).sum()) - 1)
    return float(steps[i] @ (2 * gradient - curvatures * steps[i])), float(dampings[i])
