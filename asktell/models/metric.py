"""Learns the metric and the scalars of a Taylor model, a little with each fit, by their posterior density.

The metric drifts: A becomes D A exp(E), with a narrow prior on the diagonal D and the symmetric E. So it follows a
valley that turns, and in time may grow as uneven as the function is.
"""

import math

import numpy as np

from asktell.models import lbfgs
from asktell.models.exponential import SymmetricExponential
from asktell.models.taylor import MIN_LOG_NOISE, InterpolationSet, TaylorModel

# The priors, tuned on the development half of `benchmarks/cutest`.
_LOG_SCALE, _LOG_SCALE_SD = math.log(0.5), 2.5  # of the mean log length scale
_TERM_SD = 2.0  # of the first two scalars
_NOISE_KNEE, _NOISE_RATE = -20.0, 0.6  # the log noise variance is flat up to the knee, and then exponential
_DRIFT_SD, _FEW_COLUMNS = 0.25, 12  # of each entry of log D and E; with more columns it falls in proportion
_MAX_ROTATED = 30  # columns; the others would drift too slowly to matter


def prior_mode(columns: int) -> tuple[np.ndarray, np.ndarray]:
    """The metric and the scalars before any fit."""
    return np.eye(columns) / math.exp(_LOG_SCALE), np.array([0, 0, MIN_LOG_NOISE])


def loss(points: InterpolationSet, changes: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
    """The negative log posterior, and its gradients. The first output counts as much as all the others."""
    shares = np.ones(changes.shape[1])
    shares[0] = max(1, len(shares) - 1)
    value, by_metric, by_scalars = TaylorModel(points, changes).loss(shares / shares.sum())
    # The log length scales have exponential tails about their mean. Correlations cost their log determinant.
    logs, metric = np.log(points.precisions) / 2, points.metric
    size, shape = (logs.mean() + _LOG_SCALE) / _LOG_SCALE_SD, logs - logs.mean()
    hyperbola = np.sqrt(1 + shape * shape)
    value += size**2 / 2 + 2 * hyperbola.sum() + logs.sum() - np.linalg.slogdet(metric)[1]
    by_logs = size / _LOG_SCALE_SD / len(logs) + 2 * (shape / hyperbola - (shape / hyperbola).mean()) + 1
    by_metric += (by_logs / points.precisions)[:, None] * metric - np.linalg.inv(metric).T
    terms, excess = points.scalars[:2] / _TERM_SD, max(points.scalars[2] - _NOISE_KNEE, 0)
    by_scalars += np.append(terms / _TERM_SD, _NOISE_RATE * (excess > 0))
    return value + terms @ terms / 2 + _NOISE_RATE * excess, by_metric, by_scalars


def fit(points: InterpolationSet, changes: np.ndarray, evaluations: int, noise: float) -> InterpolationSet:
    """Return the same points with the metric and scalars after so many evaluations of L-BFGS.

    Args:
        noise: Unless 0, noise of this share of the curvature at the least offset is tried too. The likelihood is flat
            where the noise is far too small, so no step would find it.
    """
    offsets, (n, d) = points.offsets, points.offsets.shape
    if n <= d + 1 or not changes.size:
        return points
    if noise:
        level = np.clip(2 * math.log(noise * points.norms.min() + 1e-300), MIN_LOG_NOISE, 0)
        noisy = InterpolationSet(offsets, points.metric, np.append(points.scalars[:2], level))
        if loss(noisy, changes)[0] + 1 < loss(points, changes)[0]:
            points = noisy
    size, slowness = min(d, _MAX_ROTATED), min(1, _FEW_COLUMNS / d)

    def drifted(theta: np.ndarray) -> tuple[float, np.ndarray, InterpolationSet]:
        scalars, common, drift = theta[:3], theta[3], theta[4:] * slowness
        exponential = SymmetricExponential(drift[d:] / 2**0.5, size)
        stretched = np.exp(common + drift[:d])[:, None] * points.metric
        metric = np.hstack([stretched[:, :size] @ exponential.matrix, stretched[:, size:]])
        trial = points if theta is start else InterpolationSet(offsets, metric, scalars)
        value, by_metric, by_scalars = loss(trial, changes)
        by_logs = (by_metric * metric).sum(axis=1)
        by_entries = exponential.gradient(stretched[:, :size].T @ by_metric[:, :size]) / 2**0.5
        by_drift = slowness * np.append(by_logs, by_entries) + theta[4:] / _DRIFT_SD**2
        gradient = np.concatenate([by_scalars, [by_logs.sum()], by_drift])
        return value + theta[4:] @ theta[4:] / (2 * _DRIFT_SD**2), gradient, trial

    start = np.append(points.scalars, np.zeros(1 + d + size * (size - 1) // 2))
    lower, upper, scales = np.full(len(start), -3.0), np.full(len(start), 3.0), np.ones(len(start))
    lower[:3], upper[:3], scales[:3] = (-10, -10, MIN_LOG_NOISE), (12, 12, 2), 3
    return lbfgs.minimize(drifted, start, (lower, upper), scales, evaluations)
