"""Which evaluated point is best once noise is allowed for."""

import numpy as np

from asktell.models import kernel
from asktell.models.encoding import _option_codes as codes
from asktell.models.gaussian_process import GaussianProcess, maximize_posterior, residual_whitener
from asktell.models.transforms import median_gap_scaling, most_likely, objective_transforms

_LEAST_POINTS, _MOST_POINTS, _MOST_COLUMNS = 8, 200, 100
_SETTLED = 1e-4  # of the median gap: where the four best values are this close, no noise is left to allow for
_LEAST_NOISE = 0.01  # of the median gap
_PAIRS = 5


def best_after_noise(genes: np.ndarray, values: np.ndarray, categories: np.ndarray) -> int:
    """The row to recommend, of results that are all feasible. Lower values are better.

    It is the row with the least value, unless a Gaussian process finds noise and the closest points bear that out.
    """
    best = int(values.argmin())
    if len(values) < _LEAST_POINTS or values[best] == -np.inf:
        return best
    x = _features(genes, categories)
    if (
        not 0 < x.shape[1] <= _MOST_COLUMNS
        or np.partition(median_gap_scaling(values)(values), 3)[3] < _SETTLED
    ):
        return best
    rows = np.square(x - x[best]).sum(axis=1).argsort(kind="stable")[:_MOST_POINTS]
    x, values = x[rows] - x[best], values[rows]
    start, transforms = kernel.with_high_noise(kernel.prior_mode(x.shape[1])), objective_transforms(values)
    process = maximize_posterior(x, np.log1p(median_gap_scaling(values)(values)), start, 15)
    whitener = residual_whitener(x, process.hyperparameters, np.ones((len(x), 1)))
    y = transforms[most_likely(transforms, values, whitener)](values)
    process = maximize_posterior(x, y, process.hyperparameters, 25)
    if process.noise < _LEAST_NOISE or _is_repeatable(x, y, process):
        return best
    mean, sd = process.predict(x)
    return int(rows[(mean + sd / 4).argmin()])


def _features(genes: np.ndarray, categories: np.ndarray) -> np.ndarray:
    columns = [np.zeros((len(genes), 0))]
    for column, count in zip(genes.T, categories, strict=False):
        levels, places = np.unique(column, return_inverse=True)
        if len(levels) > 1:
            columns.append(codes(len(levels))[places] if count else (column / np.ptp(column))[:, None])
    return np.hstack(columns)


def _is_repeatable(x: np.ndarray, y: np.ndarray, process: GaussianProcess) -> bool:
    """Whether close points agree far better than the noise allows. The function is then rugged, and not noisy."""
    from scipy.spatial.distance import pdist

    residuals = y - process.mean(x)
    pairs = pdist(x / process.kernel.length_scales).argsort(kind="stable")
    differences = np.minimum(pdist(residuals[:, None]), pdist(y[:, None]))[pairs] / (2**0.5 * process.noise)
    # Noise gives medians this small about once in a thousand times.
    return bool(np.median(differences[:_PAIRS]) < 0.06 or np.median(differences[: 4 * _PAIRS]) < 0.2)
