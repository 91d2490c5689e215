"""The Taylor model of residuals. They share an amplitude, and the metric is a length scale for each column."""

import math

import numpy as np

from asktell.models import lbfgs
from asktell.models.taylor import MIN_LOG_NOISE, InterpolationSet, TaylorModel

_MIN_LOG_NOISE = MIN_LOG_NOISE / 2
# Tuned on the development half of `benchmarks/residuals`. A study's standard errors depend on them too.
_OUTLIER_RATIO, _MAX_INFLATION = 10, 30
_EFFECTIVE_OUTPUTS = 2  # in the likelihood, the correlated outputs count as this many independent ones
_LOG_SCALE, _LOG_SCALE_SD, _ANISOTROPY_SD = math.log(0.5), 1.5, 0.75  # the prior of the log length scales
# The prior of the log noise is flat up to the knee, and then exponential.
_NOISE_KNEE, _NOISE_RATE = -10.0, 2.5


def initial_hyperparameters(columns: int) -> np.ndarray:
    """The logarithms of a length scale for each column, and of the noise's standard deviation.

    Distances grow with the root of the dimension (Hvarfner et al. 2024), faster than a fit of many scales could follow.
    """
    return np.append(np.full(columns, _LOG_SCALE + math.log(max(1, columns / 12)) / 2), _MIN_LOG_NOISE)


def outlier_inflation(around: np.ndarray, centre: np.ndarray, d: int) -> np.ndarray:
    """Extra variance for outliers: residuals far larger than those of the centre and of its d best neighbours."""
    sizes = np.linalg.norm(around, axis=1)
    usual = _OUTLIER_RATIO * np.sort(sizes)[:d].max(initial=np.linalg.norm(centre) + 1e-100)
    return np.square((sizes / usual).clip(1, _MAX_INFLATION)) - 1


class ResidualModel(TaylorModel):
    def __init__(
        self, offsets: np.ndarray, hyperparameters: np.ndarray, inflation: np.ndarray, changes: np.ndarray
    ) -> None:
        self.hyperparameters = hyperparameters
        metric, scalars = np.diag(np.exp(-hyperparameters[:-1])), [-np.inf, -np.inf, 2 * hyperparameters[-1]]
        super().__init__(InterpolationSet(offsets, metric, np.array(scalars), inflation), changes)

    def negative_log_posterior(self) -> tuple[float, np.ndarray]:
        """Of the hyperparameters, and its gradient."""
        (value, by_metric, by_scalars), logs = self.loss(), self.hyperparameters[:-1]
        gradient = _EFFECTIVE_OUTPUTS * np.append(-by_metric.diagonal() * np.exp(-logs), 2 * by_scalars[-1])
        size, shape = (logs.mean() - _LOG_SCALE) / _LOG_SCALE_SD, (logs - logs.mean()) / _ANISOTROPY_SD
        gradient[:-1] += size / _LOG_SCALE_SD / len(logs) + shape / _ANISOTROPY_SD
        excess_noise = max(self.hyperparameters[-1] - _NOISE_KNEE, 0)
        gradient[-1] += _NOISE_RATE * (excess_noise > 0)
        return _EFFECTIVE_OUTPUTS * value + _NOISE_RATE * excess_noise + (
            size**2 + shape @ shape
        ) / 2, gradient


def fit(
    offsets: np.ndarray,
    changes: np.ndarray,
    inflation: np.ndarray,
    start: np.ndarray,
    evaluations: int,
    noise: float,
) -> ResidualModel:
    """Return the model after so many evaluations of L-BFGS on its hyperparameters.

    Args:
        noise: Unless 0, noise that would hide the curvature over this share of the least offset is tried too. The
            likelihood is flat where the noise is far too small, so no step would find it.
    """

    def loss(hyperparameters: np.ndarray) -> tuple[float, np.ndarray, ResidualModel]:
        model = ResidualModel(offsets, hyperparameters, inflation, changes)
        return *model.negative_log_posterior(), model

    n, d = offsets.shape
    if not evaluations or n <= d + 1:
        return ResidualModel(offsets, start, inflation, changes)
    if noise:
        nearest = np.square(offsets / np.exp(start[:-1])).sum(axis=1).min()
        noisy = np.append(start[:-1], np.clip(math.log(noise**2 * nearest + 1e-300), _MIN_LOG_NOISE, 0))
        if loss(noisy)[0] + 1 < loss(start)[0]:
            start = noisy
    bounds = np.append(np.full(d, -12.0), _MIN_LOG_NOISE), np.append(np.full(d, 12.0), 3.0)
    return lbfgs.minimize(loss, start, bounds, np.ones(d + 1), evaluations)
