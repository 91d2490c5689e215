"""Which parameters matter: total-effect indices of a Gaussian process, with a check of that process."""

from typing import NamedTuple

import numpy as np

from asktell.models.gaussian_process import GaussianProcess, maximize_posterior
from asktell.models.kernel import prior_mode, with_high_noise
from asktell.models.transforms import median_gap_scaling
from asktell.space import Box, Space

_MOST_FEATURES = 50  # parameters that vary, with each option of a choice counted
_LEAST_EXPLAINED = 0.5
_WELL_EXPLAINED = 0.8
_MOST_POINTS = 150
_MOST_CANDIDATES = 5000
_NEAREST = 0.02  # points closer than this, per parameter, would predict each other and flatter the check
_FOLDS = 5
_DRAWS = 600


class Importance(NamedTuple):
    shares: np.ndarray
    """For each parameter, the part of the variance in which it has a hand; 0 if it never varied."""
    margins: np.ndarray
    """About two standard errors: the jackknife over the folds, and the error of the draws."""
    explained: float
    """The part of the variance of results that the model predicts without having seen them."""
    points: int
    compressed: bool
    """Whether the model is of log(1 + distance from the best value / the median distance)."""


class CannotTell(ValueError):
    """Its text says why."""


def importance(space: Box | Space, x: np.ndarray, costs: np.ndarray) -> Importance:
    """From successful results at points of the space; lower costs are better. Raises CannotTell."""
    rows = np.unique(np.linspace(0, len(x) - 1, _MOST_CANDIDATES).round().astype(int))
    explored = _Explored(space, x[rows])
    if explored.width > _MOST_FEATURES:
        raise CannotTell(f"this is estimated for at most {_MOST_FEATURES} parameters and options")
    features, varied = explored.features(x[rows]), len(explored.varied)
    chosen = _far_apart(features, _NEAREST**2 * varied)
    features, y = features[chosen], median_gap_scaling(costs[rows][chosen])(costs[rows][chosen])
    if len(y) < (least := max(10, 3 * varied)):
        raise CannotTell(f"it takes {least} results at clearly different points, and there are {len(y)}")
    if not np.ptp(y):
        raise CannotTell("all results are equal")
    rng = np.random.default_rng(0)
    folds = rng.permutation(len(y)) % _FOLDS
    models, explained = _cross_validate(features, y, folds)
    if compressed := not explained >= _WELL_EXPLAINED:  # a few very bad results may be in the way
        models, explained = _cross_validate(features, np.log1p(y), folds)
    if not explained >= _LEAST_EXPLAINED:
        raise CannotTell(
            f"a model of {len(y)} results predicts only {max(explained, 0):.0%} of the variance of those that "
            "it has not seen"
        )
    shares = _total_effects(models, explored, rng)
    mean = shares.mean(axis=0)
    margins = 2 * np.sqrt((_FOLDS - 1) * shares.var(axis=0) + 3 * mean**2 / _DRAWS)
    return Importance(mean, margins, explained, len(y), compressed)


def _cross_validate(x: np.ndarray, y: np.ndarray, folds: np.ndarray) -> tuple[list[GaussianProcess], float]:
    """A model without each fold, and the part of the variance that they predict in the folds that they lack."""
    models, predicted = [], np.empty(len(y))
    for fold in range(_FOLDS):
        # Begun with much noise, a fit may take a wavy function for noise; begun with little, the reverse.
        starts = with_high_noise(prior_mode(x.shape[1])), prior_mode(x.shape[1])
        fits = [maximize_posterior(x[folds != fold], y[folds != fold], start, 25) for start in starts]
        models.append(model := min(fits, key=lambda process: process.negative_log_posterior))
        predicted[folds == fold] = model.mean(x[folds == fold])
    return models, float(1 - np.mean((predicted - y) ** 2) / y.var())


class _Explored:
    """The values that each parameter has had."""

    def __init__(self, space: Box | Space, x: np.ndarray) -> None:
        self._space, self._log = space, space._logarithmic()
        self._seen = [np.unique(column) for column in x.T]
        self._unordered = space._categories() > 2
        self.varied = [i for i, seen in enumerate(self._seen) if len(seen) > 1]
        self.width = sum(len(self._seen[i]) if self._unordered[i] else 1 for i in self.varied)

    def features(self, x: np.ndarray) -> np.ndarray:
        """Columns that span -0.5 to 0.5; an unordered choice has one for each option."""
        x, columns = self._space._canonical(x), [np.zeros((len(x), 0))]
        for i in self.varied:
            scale = np.log if self._log[i] else np.asarray
            least, most = scale(self._seen[i][[0, -1]])
            share = (scale(x[:, [i]]) - least) / ((most - least) or 1)
            columns.append((x[:, [i]] == self._seen[i] if self._unordered[i] else share) - 0.5)
        return np.hstack(columns)

    def draw(self, rng: np.random.Generator) -> np.ndarray:
        """Points that are spread evenly, each parameter on its own."""
        columns = []
        for seen, whole, log in zip(self._seen, self._space._whole(), self._log, strict=True):
            between = (np.geomspace if log else np.linspace)(seen[0], seen[-1], _DRAWS)
            columns.append(rng.choice(seen, _DRAWS) if whole else rng.permutation(between))
        return np.column_stack(columns)


def _far_apart(features: np.ndarray, least: float) -> list[int]:
    """Rows that cover the explored region, in place of the crowd around the best."""
    chosen, distances = [0], np.full(len(features), np.inf)
    while len(chosen) < _MOST_POINTS:
        distances = np.minimum(distances, np.square(features - features[chosen[-1]]).sum(axis=1))
        if distances.max() <= least:
            break
        chosen.append(int(distances.argmax()))
    return chosen


def _total_effects(
    models: list[GaussianProcess], explored: _Explored, rng: np.random.Generator
) -> np.ndarray:
    """Jansen's estimator, a row for each model: half the mean square change when one parameter is drawn again."""

    def predict(x: np.ndarray) -> np.ndarray:
        features = explored.features(x)
        return np.array([model.mean(features) for model in models])

    first, second = explored.draw(rng), explored.draw(rng)
    base, shares = predict(first), np.zeros((len(models), first.shape[1]))
    for i in explored.varied:
        mixed = np.where(np.arange(first.shape[1]) == i, second, first)
        shares[:, i] = np.square(predict(mixed) - base).mean(axis=1) / 2
    return np.minimum(shares / np.maximum(base.var(axis=1, keepdims=True), 1e-300), 1)
