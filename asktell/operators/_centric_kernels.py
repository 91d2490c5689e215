"""Compiled loops of PCX and UNDX, which a steady-state model calls for two children at a time.

The caller draws the normal numbers, so these functions hold no random state.
"""

import numpy as np

from asktell.operators._compiled import helper, kernel

# A vector that keeps less than this share of its length outside a span lies in it, but for rounding.
_IN_SPAN = 1e-10


@helper()
def _length(vector: np.ndarray) -> float:
    total = 0.0
    for value in vector:
        total += value * value
    return np.sqrt(total)


@helper()
def _remove_span(vector: np.ndarray, basis: np.ndarray) -> None:
    """Leave the part of `vector` that is orthogonal to the rows of `basis`, which are orthonormal or zero."""
    for axis in basis:
        along = 0.0
        for j in range(len(vector)):
            along += vector[j] * axis[j]
        for j in range(len(vector)):
            vector[j] -= along * axis[j]


@helper()
def _orthonormalise(vectors: np.ndarray) -> None:
    """Gram-Schmidt in place. A row that adds nothing to the span becomes zero."""
    for i in range(len(vectors)):
        before = _length(vectors[i])
        _remove_span(vectors[i], vectors[:i])
        after = _length(vectors[i])
        factor = 1.0 / after if after > _IN_SPAN * before else 0.0
        for j in range(vectors.shape[1]):
            vectors[i, j] *= factor


@kernel(lambda parents, *_: 4 * parents.size)
def pcx(parents: np.ndarray, normal: np.ndarray, sigma_zeta: float, sigma_eta: float) -> np.ndarray:
    """A child near the first parent of each mating. `normal` is (matings, 1 + d), and is overwritten."""
    matings, mu, dimension = parents.shape
    children = np.empty((matings, dimension))
    offsets, d = np.empty((mu, dimension)), np.empty(dimension)
    axis = offsets[:1]
    for m in range(matings):
        for j in range(dimension):
            total = 0.0
            for i in range(1, mu):
                offsets[i, j] = parents[m, i, j] - parents[m, 0, j]
                total += offsets[i, j]
            axis[0, j] = d[j] = total / -mu
        _orthonormalise(axis)
        mean_distance = 0.0
        for i in range(1, mu):
            _remove_span(offsets[i], axis)
            mean_distance += _length(offsets[i]) / (mu - 1)
        w, z = sigma_zeta * normal[m, 0], normal[m, 1:]
        _remove_span(z, axis)
        for j in range(dimension):
            children[m, j] = parents[m, 0, j] + (w * d[j] + sigma_eta * mean_distance * z[j])
    return children


@kernel(lambda parents, *_: parents.shape[1] * parents.size)
def undx(parents: np.ndarray, normal: np.ndarray, sigma_zeta: float, sigma_eta: float) -> np.ndarray:
    """Two children of each mating, mirrored at the mean of all parents but the last.

    `normal` is (matings, n_parents - 1 + d), and is overwritten.
    """
    matings, mu, dimension = parents.shape
    children = np.empty((matings, 2, dimension))
    for m in range(matings):
        # Differences from one parent stay exact where the parents are close together and far from zero.
        offsets = parents[m] - parents[m, 0]
        mean, step = np.zeros(dimension), np.zeros(dimension)
        for j in range(dimension):
            for i in range(mu - 1):
                mean[j] += offsets[i, j]
            mean[j] /= mu - 1
        for i in range(mu - 1):
            for j in range(dimension):
                step[j] += sigma_zeta * normal[m, i] * (offsets[i, j] - mean[j])
        basis, last, z = offsets[1:-1], offsets[-1], normal[m, mu - 1 :]
        _orthonormalise(basis)
        _remove_span(last, basis)
        _remove_span(z, basis)
        spread = sigma_eta * _length(last)
        for j in range(dimension):
            children[m, 0, j] = parents[m, 0, j] + (mean[j] + step[j] + spread * z[j])
            children[m, 1, j] = parents[m, 0, j] + (mean[j] - step[j] - spread * z[j])
    return children
