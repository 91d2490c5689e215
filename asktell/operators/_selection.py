"""Choosing members of a population."""

import numpy as np


def binary_tournament(scores: np.ndarray, n: int, rng: np.random.Generator) -> np.ndarray:
    """The rows of the winners of `n` tournaments between two members drawn with replacement."""
    first, second = rng.integers(len(scores), size=(2, n))
    return np.where(scores[second] < scores[first], second, first)


def distinct(size: int, n: int, rng: np.random.Generator, taken: tuple[int, ...] = ()) -> list[int]:
    """`taken` followed by different random rows below `size`, `n` in all. For a few rows it beats `rng.choice`."""
    rows = list(taken)
    while len(rows) < n:
        row = int(rng.random() * size)
        if row not in rows:
            rows.append(row)
    return rows
