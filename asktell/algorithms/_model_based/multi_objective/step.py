"""The step to the greatest expected hypervolume improvement, weighted by the probability of feasibility."""

import numpy as np

from asktell._base.state import Stateful
from asktell.algorithms._model_based.acquisition import LogExpectedHypervolumeImprovement
from asktell.algorithms._model_based.acquisition_optimizer import MARGIN, AcquisitionOptimizer, Bounds, Region
from asktell.algorithms._model_based.context import AskContext
from asktell.algorithms._model_based.feasibility import FeasibilityCaches, FeasibilityModel, LocalCoordinates
from asktell.algorithms._model_based.multi_objective.boxes import nondominated_boxes
from asktell.algorithms._model_based.search_space import SearchSpace
from asktell.models.regression import HyperparameterCache, Regression
from asktell.models.transforms import ShiftedLog, median_gap_scaling
from asktell.operators._survival import crowded_order
from asktell.strategy import Run, values_of, violation_of

_SHIFTS = (1000, 10, 3, 1, 0.3, 0.1)  # in median gaps; with the first, the logarithm is nearly linear
_RESULTS_PER_REFIT = 64
_CANDIDATES = 200
_MIN_PARENTS = 5
_CLUSTER = 0.2  # of each range
_REFERENCE_OFFSET = 0.15  # of the front's extent
# The share of steps with a distant reference point, and the size of front up to which none has a near one.
_DISTANT_SHARE, _SMALL_FRONT = 0.12, 5
_LATEST = 8  # results, whose failures and violations raise the weight of feasibility
# SLSQP's tolerance is then 0.1% of the improvement, and its first step about a thirtieth of the ranges.
_ACQUISITION_SCALE, _AXIS_LENGTH = 1e4, 3.0


class HypervolumeStep(Stateful):
    """Each objective is modelled as log(1 + gap / shift), and volumes are measured in 1 + gap / shift."""

    def __init__(self, space: SearchSpace, run: Run) -> None:
        self.objective_caches = [HyperparameterCache(space.columns) for _ in range(run.n_objectives)]
        self.caches = FeasibilityCaches(space.columns)

    def propose(self, context: AskContext, parents: np.ndarray, scores: np.ndarray, n: int) -> np.ndarray:
        """The genes of `n` points, for a front with these genes and scores."""
        archive, space, run = context.archive, context.space, context.run
        if len(parents) < _MIN_PARENTS:
            parents = archive.genes[crowded_order(archive.scores)[:_MIN_PARENTS]]
        bounds, local = _bounds(context, parents), LocalCoordinates(np.zeros(space.columns), 1.0)
        feasibility = FeasibilityModel(context, np.arange(len(archive)), local, self.caches)
        genes = _candidates(parents, max(_CANDIDATES, 4 * n), space, bounds, run)
        acquisition = self._acquisition(context, feasibility, values_of(scores[violation_of(scores) == 0]))
        known = run.waiting if context.repeats else np.concatenate([archive.genes, parents, run.waiting])
        taken = {row.tobytes() for row in known}
        # The improvement beyond a constraint never shrinks, so each recent miss gives feasibility more weight.
        weight = 1 + np.count_nonzero(violation_of(archive.scores[-_LATEST:]))

        def weighted(genes: np.ndarray) -> np.ndarray:
            x = space.encode(genes)
            is_taken = [row.tobytes() in taken for row in genes]
            return np.where(is_taken, -np.inf, acquisition(x) + weight * feasibility.log_feasibility(x))

        values = weighted(genes)
        if n > 1:  # the best of each of n groups
            return genes[[rows[values[rows].argmax()] for rows in np.array_split(np.arange(len(genes)), n)]]
        start = genes[values.argmax()]
        axes = np.diag(_AXIS_LENGTH * (bounds[1] - bounds[0]))[:, space.ordered]
        region = Region(start, axes, bounds, ellipsoid=False)
        optimizer = AcquisitionOptimizer(acquisition, _ACQUISITION_SCALE, feasibility, MARGIN, space, region)
        refined = optimizer.maximize(start, run)[None]
        # The safety margin may cost some improvement.
        return refined if weighted(refined)[0] > values.max() - 1 else start[None]

    def _acquisition(
        self, context: AskContext, feasibility: FeasibilityModel, front: np.ndarray
    ) -> LogExpectedHypervolumeImprovement:
        archive, rng, points = context.archive, context.run.rng, context.x[feasibility.rows]
        # Refits become rarer as results accumulate.
        time = archive.count - archive.count % 2 ** (archive.count // _RESULTS_PER_REFIT).bit_length()
        n, processes, columns = len(points), [], []
        all_values = np.concatenate([archive.values[feasibility.rows], front])
        for values, cache in zip(all_values.T, self.objective_caches, strict=True):
            scaling = median_gap_scaling(values)
            transforms = [ShiftedLog(scaling.origin, shift * scaling.unit, 1.0) for shift in _SHIFTS]
            model = Regression(feasibility.local, points, values[:n], transforms, cache, time)
            processes.append(model.process)
            columns.append(np.exp(model.transform(values)))
        observed, front = np.split(np.column_stack(columns), [n])
        reference = _reference_point(front, observed, rng)
        # Kriging believer: pending points join the front at their predictions, and failed ones lose their variance.
        pending = feasibility.local.of_nearby(context.pending)
        if len(feasible := pending[feasibility.violation(pending) == 0]):
            means = np.column_stack([process.mean(feasible) for process in processes])
            front = np.concatenate([front, np.exp(means.clip(-50, 50))])
        believed = np.concatenate([pending, feasibility.failed])
        processes = [process.kriging_believer(believed) for process in processes]
        return LogExpectedHypervolumeImprovement(processes, nondominated_boxes(front, reference, rng))


def _reference_point(front: np.ndarray, observed: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Of the hypervolume, at a random distance: a near one fills the front in, and a far one extends it."""
    if not len(front):
        return observed.max(axis=0) * 1.001
    spread = np.median(np.abs(observed - front.min(axis=0)), axis=0) + 1e-9
    extent = np.maximum(np.ptp(front, axis=0), spread / len(front) ** 2)
    nadir, draw = front.max(axis=0), rng.random()
    if draw < _DISTANT_SHARE:
        return np.maximum(nadir + extent, observed.max(axis=0))
    return nadir + extent * (1 if draw < _DISTANT_SHARE + _SMALL_FRONT / len(front) else _REFERENCE_OFFSET)


def _bounds(context: AskContext, parents: np.ndarray) -> Bounds:
    """The ranges, and the surroundings of the front where it has left them."""
    space, run, genes, widths = context.space, context.run, context.archive.genes, context.space.widths
    lower = np.maximum(np.minimum(space.lower, parents.min(axis=0) - widths / 4), run.lower)
    upper = np.minimum(np.maximum(space.upper, parents.max(axis=0) + widths / 4), run.upper)
    # Results in one cluster, as from a warm start, say nothing of distant points: expand from them gradually.
    reals = ~space.coding.whole
    extent = (np.ptp(genes, axis=0) / widths)[reals].max() if reals.any() else 0
    if not 0 < extent < _CLUSTER:
        return lower, upper
    reach = np.where(reals, extent * widths, np.inf)
    return (genes.min(axis=0) - reach).clip(lower, upper), (genes.max(axis=0) + reach).clip(lower, upper)


def _candidates(parents: np.ndarray, n: int, space: SearchSpace, bounds: Bounds, run: Run) -> np.ndarray:
    """Line recombinations of two near parents, parents that are perturbed or partly drawn again, and random points."""
    rng, shape, (lower, upper) = run.rng, (n, run.dimension), bounds
    x, first = space.encode(parents), rng.integers(len(parents), size=n)
    by_distance = ((x * x).sum(axis=1) - 2 * x[first] @ x.T).argsort(axis=1, kind="stable")
    second = by_distance[np.arange(n), np.minimum(rng.geometric(0.3, n), len(parents) - 1)]
    own = space.impute_inactive(parents[first], run)
    between = own + rng.uniform(-0.7, 0.7, (n, 1)) * (parents[second] - own)
    between[:, space.categorical] = own[:, space.categorical]
    perturbed = own + (upper - lower) * rng.standard_normal(shape) * 10 ** rng.uniform(-2.5, -0.5, (n, 1))
    # Some of these fall beyond a bound and are clipped to it, where fronts often lie.
    uniform = lower + (upper - lower) * rng.uniform(-0.1, 1.1, shape)
    some = rng.random(shape) * run.dimension < 1.5
    some[np.arange(n), rng.integers(run.dimension, size=n)] |= ~some.any(axis=1)
    kinds = [between, perturbed, np.where(some, perturbed, own), np.where(some, uniform, own), uniform]
    genes = np.array(kinds)[rng.choice(len(kinds), n, p=[0.4, 0.1, 0.15, 0.25, 0.1]), np.arange(n)]
    return space.snap(genes.clip(lower, upper), run)
