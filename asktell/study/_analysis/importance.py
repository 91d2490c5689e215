"""Which parameters matter: total-effect Sobol indices of the regression model, which is cross-validated."""

from typing import NamedTuple

import numpy as np

from asktell.models.encoding import ParameterEncoder
from asktell.models.regression import Regression
from asktell.models.transforms import Transform, median_gap_scaling
from asktell.space import Box, Space

_MAX_FEATURES = 50  # parameters that vary, with each option of a choice counted
_MIN_R2 = 0.5
_GOOD_R2 = 0.8
_MAX_POINTS = 150
_MAX_CANDIDATES = 5000
_MIN_DISTANCE = 0.02  # points closer than this, per parameter, would predict each other and flatter the check
_FOLDS = 5
_DRAWS = 600


class Importance(NamedTuple):
    shares: np.ndarray
    """For each parameter, its total-effect index; 0 if it never varied."""
    margins: np.ndarray
    """About two standard errors: the jackknife over the folds, and the error of the draws."""
    explained: float
    """The cross-validated R²."""
    points: int
    compressed: bool
    """Whether the model is of log(1 + distance from the best value / the median distance)."""


class CannotTell(ValueError):
    """Its text says why."""


def importance(space: Box | Space, x: np.ndarray, costs: np.ndarray) -> Importance:
    """From successful results at points of the space; lower costs are better. Raises CannotTell."""
    rows = np.unique(np.linspace(0, len(x) - 1, _MAX_CANDIDATES).round().astype(int))
    x, costs = x[rows], costs[rows]
    encoder = ParameterEncoder(space, x)
    if encoder.columns > _MAX_FEATURES:
        raise CannotTell(f"this is estimated for at most {_MAX_FEATURES} parameters and options")
    chosen = _farthest_point_sample(encoder(x), _MIN_DISTANCE**2 * len(encoder.varied))
    y = median_gap_scaling(costs[chosen])(costs[chosen])
    if len(y) < (least := max(10, 3 * len(encoder.varied))):
        raise CannotTell(f"it takes {least} results at clearly different points, and there are {len(y)}")
    if not np.ptp(y):
        raise CannotTell("all results are equal")
    rng = np.random.default_rng(0)
    folds = rng.permutation(len(y)) % _FOLDS
    models, explained = _cross_validate(encoder, x[chosen], y, folds)
    if compressed := not explained >= _GOOD_R2:  # a few very bad results may dominate the variance
        models, explained = _cross_validate(encoder, x[chosen], np.log1p(y), folds)
    if not explained >= _MIN_R2:
        raise CannotTell(
            f"a model of {len(y)} results predicts only {max(explained, 0):.0%} of the variance of those that "
            "it has not seen"
        )
    first, second = (_independent_sample(space, x, rng) for _ in range(2))
    shares = np.array([_total_effects(model, first, second, encoder.varied) for model in models])
    mean = shares.mean(axis=0)
    margins = 2 * np.sqrt((_FOLDS - 1) * shares.var(axis=0) + 3 * mean**2 / _DRAWS)
    return Importance(mean, margins, explained, len(y), compressed)


def _cross_validate(
    encoder: ParameterEncoder, x: np.ndarray, y: np.ndarray, folds: np.ndarray
) -> tuple[list[Regression], float]:
    """A model without each fold, and the R² of their predictions for the folds that they lack."""
    models, predicted = [], np.empty(len(y))
    for fold in range(_FOLDS):
        models.append(model := Regression(encoder, x[folds != fold], y[folds != fold], [Transform(0, 1)]))
        predicted[folds == fold] = model.predict(x[folds == fold])
    return models, float(1 - np.mean((predicted - y) ** 2) / y.var())


def _farthest_point_sample(features: np.ndarray, min_squared_distance: float) -> list[int]:
    """Rows that cover the explored region, in place of the cluster around the best."""
    chosen, distances = [0], np.full(len(features), np.inf)
    while len(chosen) < _MAX_POINTS:
        distances = np.minimum(distances, np.square(features - features[chosen[-1]]).sum(axis=1))
        if distances.max() <= min_squared_distance:
            break
        chosen.append(int(distances.argmax()))
    return chosen


def _independent_sample(space: Box | Space, x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Each parameter on its own: uniform over its range in `x`, or over its values there if it is discrete."""
    columns = []
    for seen, whole, log in zip(map(np.unique, x.T), space._whole(), space._logarithmic(), strict=True):
        between = (np.geomspace if log else np.linspace)(seen[0], seen[-1], _DRAWS)
        columns.append(rng.choice(seen, _DRAWS) if whole else rng.permutation(between))
    return np.column_stack(columns)


def _total_effects(
    model: Regression, first: np.ndarray, second: np.ndarray, varied: np.ndarray
) -> np.ndarray:
    """Jansen's estimator: half the mean square change when one parameter is drawn again, over the variance."""
    base, effects = model.predict(first), np.zeros(first.shape[1])
    for i in varied:
        mixed = np.where(np.arange(first.shape[1]) == i, second, first)
        effects[i] = np.square(model.predict(mixed) - base).mean() / 2
    return np.minimum(effects / max(base.var(), 1e-300), 1)
