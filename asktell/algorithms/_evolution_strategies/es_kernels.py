"""The compiled loop of correlated mutations."""

import numpy as np
from numba import njit


@njit(cache=True)
def rotate(steps: np.ndarray, angles: np.ndarray) -> None:
    """Turn each row of `steps` in place, in each coordinate plane in turn, by its d(d − 1)/2 `angles`."""
    n, dimension = steps.shape
    for row in range(n):
        plane = 0
        for i in range(dimension - 1):
            for j in range(i + 1, dimension):
                sine, cosine = np.sin(angles[row, plane]), np.cos(angles[row, plane])
                first, second = steps[row, i], steps[row, j]
                steps[row, i] = cosine * first - sine * second
                steps[row, j] = sine * first + cosine * second
                plane += 1
