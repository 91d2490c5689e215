"""A model of the residuals around one result, with its trust-region step and its geometry step."""

from functools import cached_property

import numpy as np

from asktell.algorithms._model_based.acquisition import PredictedReduction
from asktell.algorithms._model_based.acquisition_optimizer import AcquisitionOptimizer, Region, safety_margin
from asktell.algorithms._model_based.context import AskContext
from asktell.algorithms._model_based.feasibility import FeasibilityCaches, FeasibilityModel, LocalCoordinates
from asktell.algorithms._model_based.slsqp import Inequalities
from asktell.models import residuals

# Tuned on the development half of `benchmarks/residuals`.
_NEARLY = 0.7  # of the greatest error; of the geometry steps above it, the one with most reduction is taken
_NEAR = 3  # radii, within which a failure counts
# Limits on CPU time. A model has 10 points a variable, up to 80, but at least 2; one fit gives d / 16 geometry steps.
_POINTS_PER_VARIABLE, _MANY_POINTS, _VARIABLES_PER_STEP = 10, 80, 16
# Limits of floating point: beyond these offsets, or so many times the centre's residuals, a result swamps the others.
_MAX_OFFSET, _OUTLIER_RATIO = 1e9, 1e6


class LocalModel:
    """Residuals are scaled so that those at the centre, `r0`, have norm 1. Offsets are differences of features.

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
        self.context, self.row, self.caches = context, row, caches
        self.centre, self.offsets = context.archive.genes[row], context.x - context.x[row]
        d, values = context.x.shape[1], context.archive.values
        usual = max(values[row], np.sort(values)[: d + 1][-1] * (len(values) > 2 * d), 1e-100)
        self.unusable = context.archive.failed | (values > _OUTLIER_RATIO**2 * usual)
        distances = np.square(self.offsets / np.exp(theta[:-1])).sum(axis=1)
        order = distances.argsort(kind="stable")
        order = order[(order != row) & (np.abs(self.offsets[order]).max(axis=1) < _MAX_OFFSET)]
        count = max(min(_POINTS_PER_VARIABLE * d, _MANY_POINTS), 2 * d)
        self.near = order[: np.searchsorted(np.cumsum(~self.unusable[order]), count) + 1][: 2 * count]
        rows = self.near[~self.unusable[self.near]]
        unit = max(float(np.linalg.norm(vectors[row])), 1e-150)
        self.r0, around = vectors[row] / unit, vectors[rows].clip(-1e50 * unit, 1e50 * unit) / unit
        inflation = residuals.outlier_inflation(around, self.r0, d)
        self.model = residuals.fit(self.offsets[rows], around - self.r0, inflation, theta, evaluations, noise)

    @cached_property
    def shape(self) -> np.ndarray:
        """The region's half-axis along each ordered feature, for a radius of 1. It follows the length scales."""
        logs = self.model.hyperparameters[: len(self.context.space.ordered)]
        return np.exp(logs - logs.mean())

    @property
    def noise_radius(self) -> float:
        """The radius within which noise hides the curvature."""
        scales = self.model.length_scales[: len(self.shape)] / self.shape
        return float(self.model.noise**0.25 * scales.min())

    def offsets_of(self, genes: np.ndarray) -> np.ndarray:
        return self.context.space.encode(genes) - self.context.x[self.row]

    def lengths(self, offsets: np.ndarray) -> np.ndarray:
        """The norms of some offsets in the region's metric."""
        m = len(self.shape)
        ordered, categorical = offsets[:, :m] / self.shape, offsets[:, m:]
        return np.sqrt(np.square(ordered).sum(axis=1) + np.square(categorical).sum(axis=1))

    def reductions(self, offsets: np.ndarray) -> np.ndarray:
        """The predicted reductions, as shares of the sum of squares."""
        return PredictedReduction(self.model, self.r0)(offsets)

    def step(self, radius: float) -> np.ndarray:
        """The genes of the model's least sum of squares within the radius, the rules and the modelled constraints."""
        context, run, feasibility = self.context, self.context.run, self._fit_feasibility(radius)
        region = Region(self.centre, self._axes(radius), (run.lower, run.upper), ellipsoid=True)
        acquisition = PredictedReduction(self.model, self.r0, feasibility.local.scale)
        margin = safety_margin(context.archive)
        optimizer = _GaussNewtonOptimizer(acquisition, 1.0, feasibility, margin, context.space, region)
        return optimizer.maximize(self.centre, run)

    def geometry_steps(self, around: np.ndarray, radius: float, tolerance: float) -> np.ndarray:
        """Points at this radius from some genes, where the model's relative error is greatest and over `tolerance`.

        Pending points count as known. With many variables, one fit gives points in several directions.
        """
        context, run, m = self.context, self.context.run, len(self.shape)
        middle = self.offsets_of(around[None])[0]
        known = np.vstack([self.model.offsets, 0 * middle, context.pending - context.x[self.row]]) - middle
        sizes = self.lengths(known)
        apart = (sizes > 1e-9 * radius) & (sizes < _MAX_OFFSET)
        points = residuals.InterpolationSet(known[apart], self.model.hyperparameters)
        axes = self._axes(radius)
        moves = np.vstack([axes.T, axes @ points.least_known_direction(np.eye(len(middle), m) * self.shape)])
        genes = context.space.snap(around + np.vstack([moves, -moves]), run)
        offsets = self.offsets_of(genes)
        reach = np.minimum(1, self.lengths(offsets - middle) / radius)  # a bound may cut a step short
        errors = points.relative_error(offsets - middle) * reach**2
        unusable = self.offsets[self.near[self.unusable[self.near]]]
        for failure in unusable[self.lengths(unusable - middle) < _NEAR * radius]:
            errors *= np.minimum(1, self.lengths(offsets - failure) / radius) ** 2
        errors[~context.is_new(context.space.encode(genes))] = 0
        reductions, chosen = self.reductions(offsets), list[int]()
        while errors.max() > tolerance and len(chosen) * _VARIABLES_PER_STEP < m:
            chosen.append(int(np.where(errors >= _NEARLY * errors.max(), reductions, -np.inf).argmax()))
            errors[chosen[-1] % len(moves) :: len(moves)] = 0
        return genes[chosen]

    def _axes(self, radius: float) -> np.ndarray:
        space = self.context.space
        axes = np.zeros((len(self.centre), len(self.shape)))
        axes[space.ordered] = np.diag(radius * self.shape * space.widths[space.ordered])
        return axes

    def _fit_feasibility(self, radius: float) -> FeasibilityModel:
        context = self.context
        rows = np.append(self.row, self.near)
        failed = context.archive.failed[rows]
        if np.count_nonzero(self.lengths(self.offsets[rows[failed]]) < _NEAR * radius) < 2:
            rows = rows[~failed]  # one failure may be chance
        scale = 5 * np.sqrt(np.square(self.offsets[rows]).mean()) + radius
        return FeasibilityModel(context, rows, LocalCoordinates(context.x[self.row], scale), self.caches)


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
