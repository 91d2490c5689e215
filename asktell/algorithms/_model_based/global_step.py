"""The step of Bayesian optimisation: to the greatest expected improvement anywhere in the space."""

import numpy as np

from asktell._base.state import Stateful
from asktell.algorithms._model_based.acquisition import LogExpectedImprovement
from asktell.algorithms._model_based.acquisition_optimizer import AcquisitionOptimizer, Bounds, Region
from asktell.algorithms._model_based.context import AskContext
from asktell.algorithms._model_based.feasibility import FeasibilityCaches, FeasibilityModel, LocalCoordinates
from asktell.algorithms._model_based.objective import fit_objective
from asktell.algorithms._model_based.search_space import SearchSpace, discrete_neighbours
from asktell.models.regression import HyperparameterCache, Regression

_MAX_POINTS = 100
_CROWDED = 0.01  # a point this near to a better one is no parent of candidates
_CANDIDATES = 256
_NEIGHBOUR_SHARE = 0.7  # of the steps change one integer or choice of the best point, if it has any
_ACQUISITION_SCALE = 1e3


class GlobalStep(Stateful):
    def __init__(self, space: SearchSpace) -> None:
        self.objective_cache = HyperparameterCache(space.columns)
        self.caches = FeasibilityCaches(space.columns)

    def propose(self, context: AskContext, n: int) -> np.ndarray:
        """The genes of `n` points."""
        space, run = context.space, context.run
        lower, upper = bounds = search_bounds(context)
        objective, feasibility = self.fit(context, bounds)
        pending = feasibility.local.of_nearby(context.pending)
        process = objective.process.kriging_believer(np.concatenate([pending, feasibility.failed]))
        feasible_pending = pending[feasibility.violation(pending) == 0]
        known = np.concatenate([objective.x[feasibility.feasible], feasible_pending])
        best = process.mean(known).min() if len(known) else objective.y.max()
        acquisition = LogExpectedImprovement(process, best)
        neighbours = n == 1 and run.steps.any() and run.rng.random() < _NEIGHBOUR_SHARE

        def scores(genes: np.ndarray, constrained: bool = True) -> np.ndarray:
            features = space.encode(genes)
            x = feasibility.local(features)
            weight = feasibility.log_feasibility(x) if constrained else feasibility.log_success(x)
            return np.where(context.is_new(features), acquisition(x) + weight, -np.inf)

        count = n * max(_CANDIDATES // n, 8)
        genes = _neighbours(context) if neighbours else candidates(context, bounds, count)
        chosen = genes[scores(genes).reshape(-1, n).argmax(axis=0) * n + np.arange(n)]
        if n > 1 or not objective.y.any() or (neighbours and not feasibility.constraints):
            return chosen
        region = Region(chosen[0], np.diag(4 * (upper - lower))[:, space.ordered], bounds, ellipsoid=False)
        optimizer = AcquisitionOptimizer(acquisition, _ACQUISITION_SCALE, feasibility, 0.0, space, region)
        refined = optimizer.maximize(chosen[0], run)[None]
        return refined if scores(refined, constrained=False) > scores(chosen) else chosen

    def fit(self, context: AskContext, bounds: Bounds) -> tuple[Regression, FeasibilityModel]:
        """On the results that are farthest from better ones, the latest failures, and those outside the space."""
        archive, scale = context.archive, ((bounds[1] - bounds[0]) / context.space.widths).max()
        order = np.argsort(-context.nearest_better, kind="stable")[:_MAX_POINTS]
        failed = np.flatnonzero(archive.failed)[-_MAX_POINTS // 2 :]
        outside = np.flatnonzero(~archive.failed & ~archive.ranks)[::-1][: _MAX_POINTS - len(order)]
        rows = np.concatenate([context.ranking[order], outside, failed])
        origin = context.x[context.ranking[0]]
        rows = rows[np.abs(context.x[rows] - origin).max(axis=1) < 3 * scale + 1]
        feasibility = FeasibilityModel(context, rows, LocalCoordinates(origin, scale), self.caches)
        return fit_objective(context, feasibility, self.objective_cache), feasibility


def search_bounds(context: AskContext) -> Bounds:
    """The ranges and the surroundings of the best point, but at most three times the results' extent beyond them."""
    space, run, genes = context.space, context.run, context.archive.genes
    best, widths = genes[context.ranking[0]], space.widths
    lower, upper = np.minimum(space.lower, best - widths / 4), np.maximum(space.upper, best + widths / 4)
    reach = np.where(run.steps > 0, np.inf, widths * (3 * (np.ptp(genes, axis=0) / widths).max() + 0.01))
    lower, upper = np.maximum(lower, genes.min(axis=0) - reach), np.minimum(upper, genes.max(axis=0) + reach)
    return np.maximum(lower, run.lower), np.minimum(upper, run.upper)


def _neighbours(context: AskContext) -> np.ndarray:
    """The best point with one integer or choice changed. Among other candidates these would seldom win."""
    space, run, best = context.space, context.run, context.archive.genes[context.ranking[:1]]
    genes = space.impute_inactive(best.repeat(_CANDIDATES, axis=0), run)
    return space.snap(discrete_neighbours(genes, 1, run), run)


def candidates(context: AskContext, bounds: Bounds, n: int) -> np.ndarray:
    """Random points, and good points with some of their variables drawn again or with all of them perturbed."""
    space, run, (lower, upper) = context.space, context.run, bounds
    rng, shape = run.rng, (n, run.dimension)
    genes = run.uniform(n) if space.coding.rules else lower + (upper - lower) * rng.random(shape)
    elite = context.ranking[context.nearest_better > _CROWDED][:5]
    parents = context.archive.genes[elite[(len(elite) * rng.random(n) ** 3).astype(int)]]
    parents = space.impute_inactive(parents, run)
    perturbed = parents + (upper - lower) * rng.standard_normal(shape) * 10 ** rng.uniform(-2.5, -0.7, (n, 1))
    kinds, kept = rng.random((n, 1)), rng.random(shape) * run.dimension > 1.5
    genes = np.where(kinds < 0.3, genes, np.where(kinds < 0.7, np.where(kept, parents, genes), perturbed))
    return space.snap(genes.clip(lower, upper), run)
