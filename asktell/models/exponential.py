"""The exponential of a symmetric matrix, by which the models rotate and stretch their axes."""

from functools import lru_cache

import numpy as np


@lru_cache(maxsize=8)
def _above_diagonal(size: int) -> tuple[np.ndarray, ...]:
    return np.triu_indices(size, 1)


class SymmetricExponential:
    """Of the matrix with these entries above its diagonal, which is 0."""

    def __init__(self, entries: np.ndarray, size: int) -> None:
        generator = np.zeros((size, size))
        generator[_above_diagonal(size)] = entries
        self._values, self._vectors = np.linalg.eigh(generator, "U")
        self.matrix = (self._vectors * np.exp(self._values)) @ self._vectors.T

    def gradient(self, by_matrix: np.ndarray) -> np.ndarray:
        """From a gradient by `matrix` to that by the entries, by divided differences in the eigenbasis."""
        values, vectors = self._values, self._vectors
        halves = np.abs(values[:, None] - values) / 2 + 1e-100
        differences = np.exp((values[:, None] + values) / 2) * np.sinh(halves) / halves
        by_generator = vectors @ (vectors.T @ by_matrix @ vectors * differences) @ vectors.T
        return (by_generator + by_generator.T)[_above_diagonal(len(values))]
