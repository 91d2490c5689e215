"""The model of a single objective."""

from asktell.algorithms._model_based.context import AskContext
from asktell.algorithms._model_based.feasibility import FeasibilityModel
from asktell.models.regression import HyperparameterCache, Regression
from asktell.models.transforms import objective_transforms


def fit_objective(
    context: AskContext, feasibility: FeasibilityModel, cache: HyperparameterCache
) -> Regression:
    """On the same results and in the same coordinates as `feasibility`. Its y is 0 at the least value."""
    points, values = context.x[feasibility.rows], context.archive.values[feasibility.rows]
    transforms = objective_transforms(values)
    return Regression(feasibility.local, points, values, transforms, cache, context.archive.count)
