"""Selection of parents."""

from __future__ import annotations

import numpy as np


def binary_tournament(
    scores: np.ndarray, n: int, rng: np.random.Generator, *, replacement: bool = True
) -> np.ndarray:
    """The rows of the winners of `n` tournaments between two members.

    Without `replacement`, every member plays once before any plays again.
    """
    size = len(scores)
    if replacement:
        first, second = rng.integers(size, size=(2, n))
    else:
        first, second = shuffled_rows(size, 2 * n, rng).reshape(n, 2).T
    return np.where(scores[second] < scores[first], second, first)


def shuffled_rows(size: int, n: int, rng: np.random.Generator) -> np.ndarray:
    """n rows from random permutations of `size` members, so that all members occur equally often."""
    return np.concatenate([rng.permutation(size) for _ in range(0, n, size)])[:n]


def distinct(size: int, n: int, rng: np.random.Generator, taken: tuple[int, ...] = ()) -> list[int]:
    """`taken` followed by different random rows below `size`, `n` in all. For a few rows it beats `rng.choice`."""
    rows = list(taken)
    while len(rows) < n:
        row = int(rng.random() * size)
        if row not in rows:
            rows.append(row)
    return rows
