"""The trust-region step: to the lowest confidence bound near a centre, on models of the nearest results.

The radius is about the distance to the centre's nearest few neighbours. So it shrinks as steps fail, grows as they
succeed, and does not depend on who evaluated the points.
"""

import math

import numpy as np

from asktell._base.state import Stateful
from asktell.algorithms._model_based.acquisition import LowerConfidenceBound
from asktell.algorithms._model_based.acquisition_optimizer import MARGIN, AcquisitionOptimizer, Region
from asktell.algorithms._model_based.context import REPLICATE_DISTANCE, AskContext
from asktell.algorithms._model_based.feasibility import FeasibilityCaches, FeasibilityModel, LocalCoordinates
from asktell.algorithms._model_based.objective import fit_objective
from asktell.algorithms._model_based.search_space import SearchSpace, discrete_neighbours
from asktell.models.kernel import Kernel
from asktell.models.regression import HyperparameterCache, Regression
from asktell.strategy import Run

# Limits on CPU time.
_MAX_ROTATED = 20  # variables; with more, the kernel's axes stay those of the variables
_MAX_POINTS, _MAX_NOISY_POINTS, _MAX_FAILURES, _CANDIDATES = 100, 160, 40, 64
# Tuned on the development problems of `benchmarks/small_budgets` and `benchmarks/cutest`.
_NOISY = 0.1  # of the median gap between the values
_MIN_REPLICATES = 2  # pairs, to test for noise
_LOCAL_SPREAD = 0.2  # the root mean square of the neighbours' local coordinates
_RADIUS_SHARE, _MAX_RADIUS = 0.9, 0.3  # of the distance to a neighbour, and of each range
CONVERGED_RADIUS = 5e-3
_ANISOTROPY = 0.55  # the region's axes follow the kernel's length scales to this power
_BETA, _HIGH_BETA = 0.6, 2.0  # the second is for pending points or noise


class TrustRegionStep(Stateful):
    """It keeps the radius of its last step, that step's predicted reduction, and whether the values were noisy."""

    def __init__(self, space: SearchSpace) -> None:
        rotated = len(space.ordered) if len(space.ordered) <= _MAX_ROTATED else 0
        self.objective_cache = HyperparameterCache(space.columns, rotated)
        self.caches = FeasibilityCaches(space.columns, rotated)
        self.noisy = False
        self.predicted_reduction, self.radius = math.inf, math.inf

    def has_converged(self, reduction: float, radius: float = CONVERGED_RADIUS) -> bool:
        """Whether the radius and the predicted reduction are both below these tolerances."""
        return self.radius < 1e-10 or (self.radius < radius and abs(self.predicted_reduction) < reduction)

    def propose(self, context: AskContext, row: int, n: int, max_radius: float = _MAX_RADIUS) -> np.ndarray:
        """The genes of `n` points for a descent whose centre is this row of the archive."""
        space, run, was_noisy = context.space, context.run, self.noisy
        objective, feasibility = self._fit(context, row)
        is_untested = self.noisy and len(context.replicate_differences) < _MIN_REPLICATES
        if is_untested and not run.steps.all() and n == 1 and len(context.pending) < _MIN_REPLICATES:
            offset = REPLICATE_DISTANCE / 2 * run.rng.uniform(-1, 1, (1, run.dimension)) * (run.steps == 0)
            return space.snap(context.archive.genes[row] + offset * space.widths, run)
        if self.noisy and not was_noisy:
            self.objective_cache.fitted_at -= 10  # so that it is fitted again, to more points
            objective, feasibility = self._fit(context, row)
        local, means = feasibility.local, objective.process.mean(objective.x)
        if self.noisy and feasibility.feasible.any():
            row = feasibility.rows[np.where(feasibility.feasible, means, np.inf).argmin()]
        centre, region = feasibility.rows == row, self._region(context, row, max_radius)
        pending = local.of_nearby(context.pending)
        taken, is_flat = np.concatenate([pending, feasibility.failed]), not objective.y.any()
        beta = 0.0 if is_flat else self._beta(objective, centre, len(pending) > 0)
        acquisition = LowerConfidenceBound(objective.process.kriging_believer(taken), beta, means[centre][0])

        genes = _candidates(region, space, max(_CANDIDATES, 4 * n), run)
        features = space.encode(genes)
        x = local(features)
        reductions = acquisition(x)
        order = np.lexsort((-reductions, feasibility.violation(x), ~context.is_new(features)))
        self.predicted_reduction = reductions[order[0]] * objective.transform.unit
        if is_flat and not feasibility.constraints:
            return genes[order[:n]]

        scale = np.median(np.abs(reductions)) + 1e-12
        optimizer = AcquisitionOptimizer(acquisition, scale, feasibility, MARGIN, space, region)
        step = optimizer.maximize(genes[order[0]] if run.steps.any() or len(pending) else region.centre, run)
        features = space.encode(step[None])
        point = local(features)[0]
        self.predicted_reduction = acquisition.with_gradient(point)[0] * objective.transform.unit
        if n > 1:  # the step, points ever farther from it, and the best candidates
            shares = np.append(0, np.geomspace(0.03, 1, n // 2))[:, None]
            around = step + shares * (genes[order[n : n + len(shares)]] - region.centre)
            return np.concatenate([space.snap(around, run), genes[order[: n - len(around)]]])
        return step[None] if context.is_new(features)[0] else genes[order[:1]]

    def _beta(self, objective: Regression, centre: np.ndarray, any_pending: bool) -> float:
        """Under noise a minimum is located from the slopes around it, so steps keep away from it."""
        if not self.noisy:
            return _HIGH_BETA if any_pending else _BETA
        sd = objective.process.predict(objective.x[centre])[1][0]
        return max(_HIGH_BETA, min(objective.process.noise / sd, 20))

    def _metric(self, columns: int) -> np.ndarray:
        """The kernel's metric: that of the constraints if they are curved, since they then limit the step."""
        cache = self.caches.constraints if self.caches.constraints.is_fitted else self.objective_cache
        return Kernel(cache.hyperparameters, columns).metric

    def _fit(self, context: AskContext, row: int) -> tuple[Regression, FeasibilityModel]:
        """Fit the models to a few more neighbours than a quadratic has terms, and decide whether there is noise."""
        x, d = context.x - context.x[row], context.run.dimension
        distances = np.square(x @ self._metric(x.shape[1])).sum(axis=1)
        distances[row] = -1
        order = distances.argsort(kind="stable")
        count = max(min(_MAX_POINTS, (d + 1) * (d + 2) // 2 + 2 * d + 6), 2 * d)
        count = _MAX_NOISY_POINTS if self.noisy else count
        enough = np.searchsorted(np.cumsum(~context.archive.failed[order]), count) + 1
        rows = order[: min(enough, count + _MAX_FAILURES)]
        rows = rows[context.is_in_reach(row)[rows] | (np.arange(len(rows)) < 3)]
        scale = math.sqrt(np.square(x[rows]).sum(axis=1).mean() / d) / _LOCAL_SPREAD + 1e-30
        feasibility = FeasibilityModel(context, rows, LocalCoordinates(context.x[row], scale), self.caches)
        objective = fit_objective(context, feasibility, self.objective_cache)
        noise = objective.process.noise
        self.noisy = bool(noise > _NOISY / (1 + self.noisy) and len(objective.x) > d + 5)
        # Sparse samples of a cliff or a narrow valley look like noise. Only replicates can tell them apart.
        if self.noisy and len(context.replicate_differences) >= _MIN_REPLICATES:
            self.noisy = bool(context.replicate_differences.max() > _NOISY * noise * objective.transform.unit)
        return objective, feasibility

    def _region(self, context: AskContext, row: int, max_radius: float) -> Region:
        space, run = context.space, context.run
        m = len(space.ordered)
        axes = np.zeros((run.dimension, m))
        if m:
            rotation, stretches, _ = np.linalg.svd(self._metric(space.columns)[:m, :m])
            logs = np.log(stretches + 1e-300)
            stretches = np.exp(_ANISOTROPY * (logs - logs.mean()).clip(-10, 10))
            z = (context.x[:, :m] - context.x[row, :m]) @ rotation * stretches
            distances = np.sqrt(np.square(z).sum(axis=1))
            # Failures that lie far beyond all successes say nothing of how far a step may go.
            reach = 2 * distances[~context.archive.failed].max()
            distances = np.sort(np.minimum(distances[distances > 0], reach or np.inf))
            radius = math.inf
            if len(distances) and not self.noisy:
                radius = _RADIUS_SHARE * distances[min(m + 1, len(distances) - 1)]
            self.radius = radius = max(min(float(radius), max_radius * math.sqrt(m)), 1e-15)
            axes[space.ordered] = space.widths[space.ordered, None] * rotation * (radius / stretches)
        return Region(context.archive.genes[row], axes, (run.lower, run.upper), ellipsoid=True)


def _candidates(region: Region, space: SearchSpace, n: int, run: Run) -> np.ndarray:
    """Points at all distances in the region. Half of them also have another integer or choice."""
    w = run.rng.standard_normal((n, region.axes.shape[1]))
    w *= run.rng.uniform(0.1, 1, (n, 1)) / np.sqrt(np.square(w).sum(axis=1, keepdims=True) + 1e-300)
    genes = space.impute_inactive(np.tile(region.centre, (n, 1)), run) + w @ region.axes.T
    if run.steps.any():
        genes[: n // 2] = discrete_neighbours(genes[: n // 2], 1, run)
    return space.snap(genes, run)
