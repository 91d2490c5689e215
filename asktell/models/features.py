"""Unordered choices as columns that a model can measure distances in."""

from functools import lru_cache

import numpy as np

_MOST_COLUMNS = 16


@lru_cache(maxsize=32)
def codes(options: int) -> np.ndarray:
    """A row for each option, all about 1 apart: one-hot, or fixed random signs if there are many."""
    if options <= _MOST_COLUMNS:
        return (np.eye(options) - 1 / options) * 0.5**0.5
    return np.random.default_rng(0).choice([-1.0, 1.0], (options, _MOST_COLUMNS)) / (2 * _MOST_COLUMNS) ** 0.5
