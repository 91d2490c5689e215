"""Chooses the rest of a point of which the user has given some parameters."""

import numpy as np

from asktell.algorithms._model_based.acquisition import LowerConfidenceBound
from asktell.algorithms._model_based.acquisition_optimizer import MARGIN, AcquisitionOptimizer, Region
from asktell.algorithms._model_based.context import AskContext
from asktell.algorithms._model_based.global_step import GlobalStep, candidates, search_bounds
from asktell.models.regression import Regression
from asktell.models.transforms import median_gap_scaling

_CANDIDATES = 256


def complete(step: GlobalStep, context: AskContext, given: np.ndarray) -> np.ndarray:
    """Fill in the NaN genes where the model of the whole space predicts the least value.

    The expected improvement would seek out uncertainty, since the given genes may rule out any improvement.
    """
    space, run, is_open = context.space, context.run, np.isnan(given)
    lower, upper = search_bounds(context)
    objective, feasibility = step.fit(context, (lower, upper))
    # The chosen transform suits the good results. Far from them, the plain values may extrapolate better.
    points, values = context.x[feasibility.rows], context.archive.values[feasibility.rows]
    plain = Regression(feasibility.local, points, values, [median_gap_scaling(values)])
    objective = min(objective, plain, key=lambda model: model.negative_log_posterior(values))
    pending = feasibility.local.of_nearby(context.pending)
    acquisition = LowerConfidenceBound(
        objective.process.kriging_believer(pending), float(len(pending) > 0), 0.0
    )
    genes = space.snap(np.where(is_open, candidates(context, (lower, upper), _CANDIDATES), given), run)
    features = space.encode(genes := np.where(is_open, genes, given))
    x = feasibility.local(features)
    start = genes[np.lexsort((-acquisition(x), feasibility.violation(x), ~context.is_new(features)))[0]]
    bounds = np.where(is_open, lower, given), np.where(is_open, upper, given)
    region = Region(start, np.diag(bounds[1] - bounds[0])[:, space.ordered], bounds, ellipsoid=False)
    optimizer = AcquisitionOptimizer(acquisition, 1.0, feasibility, MARGIN, space, region)
    refined = np.where(is_open, optimizer.maximize(start, run), given)
    return refined if context.is_new(space.encode(refined[None]))[0] else start
