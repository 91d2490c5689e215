"""Which evaluated point is best once noise is allowed for."""

import numpy as np

from asktell.models.encoding import ParameterEncoder
from asktell.models.regression import Regression
from asktell.models.transforms import median_gap_scaling, objective_transforms
from asktell.space import Box, Space

_MIN_POINTS, _MAX_POINTS, _MAX_COLUMNS = 8, 200, 100
_SETTLED = 1e-4  # of the median gap: where the four best values are this close, no noise is left to allow for
_MIN_NOISE = 0.01  # of the median gap
_PESSIMISM = 0.25  # standard deviations that are added to each prediction
_PAIRS = 5


def best_after_noise(space: Box | Space, x: np.ndarray, values: np.ndarray) -> int:
    """The row to recommend, of results that are all feasible. Lower values are better.

    It is the row with the least value, unless the regression finds noise and the closest points confirm that.
    """
    best = int(values.argmin())
    if len(values) < _MIN_POINTS or values[best] == -np.inf or _repeats_agree(x, values):
        return best
    encoder, fourth_best = ParameterEncoder(space, x), np.partition(median_gap_scaling(values)(values), 3)[3]
    if not 0 < encoder.columns <= _MAX_COLUMNS or fourth_best < _SETTLED:
        return best
    centre = encoder(x[[best]])
    rows = np.square(encoder(x) - centre).sum(axis=1).argsort(kind="stable")[:_MAX_POINTS]
    x, values = x[rows], values[rows]
    model = Regression(lambda points: encoder(points) - centre, x, values, objective_transforms(values))
    if model.process.noise < _MIN_NOISE or _is_repeatable(model):
        return best
    return int(rows[model.predict(x, _PESSIMISM).argmin()])


def _repeats_agree(x: np.ndarray, values: np.ndarray) -> bool:
    """Whether some points were evaluated again, and always gave the same."""
    return len(x) > len(np.unique(x, axis=0)) == len(np.unique(np.column_stack([x, values]), axis=0))


def _is_repeatable(model: Regression) -> bool:
    """Whether close points agree far better than the noise allows. The function is then rugged, and not noisy."""
    from scipy.spatial.distance import pdist

    x, y, process = model.x, model.y, model.process
    pairs = pdist(x / process.kernel.length_scales).argsort(kind="stable")
    differences = np.minimum(pdist((y - process.mean(x))[:, None]), pdist(y[:, None]))[pairs]
    differences /= 2**0.5 * process.noise
    # Noise gives medians this small about once in a thousand times.
    return bool(np.median(differences[:_PAIRS]) < 0.06 or np.median(differences[: 4 * _PAIRS]) < 0.2)
