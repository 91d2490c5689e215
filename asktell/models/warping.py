"""Rising maps of values, which keep a few very bad results from ruling a model."""

import numpy as np

_LARGEST = 1e100


def gaps(values: np.ndarray) -> tuple[np.ndarray, float]:
    """How far each value is above the least, in units of the median of the gaps that are not 0; and that unit."""
    above = values.clip(-_LARGEST, _LARGEST)
    above = above - above.min()
    positive = np.sort(above[above > 1 / _LARGEST])
    unit = float(positive[(len(positive) - 1) // 2]) if len(positive) else 1.0
    return np.minimum(above / unit, 1e30), unit


def compress(values: np.ndarray) -> np.ndarray:
    """log(1 + gap / median gap): 0 at the least value, and nearly linear near it."""
    return np.log1p(gaps(values)[0])
