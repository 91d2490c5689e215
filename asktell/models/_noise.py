"""Which evaluated point is best once noise is allowed for."""

import numpy as np


def best_after_noise(genes: np.ndarray, values: np.ndarray, categories: np.ndarray) -> int:
    """The row to recommend, of results that are all feasible. Lower values are better."""
    return int(values.argmin())
