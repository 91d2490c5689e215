"""The compiled loop of correlated mutations."""

import math

import numpy as np

from asktell.operators._compiled import kernel


@kernel(lambda steps, angles: 2 * angles.size)
def rotate(steps: np.ndarray, angles: np.ndarray) -> None:
    """Turn each row of `steps` in place, in each coordinate plane in turn, by its d(d − 1)/2 `angles`."""
    n, dimension = steps.shape
    for row in range(n):
        plane = 0
        for i in range(dimension - 1):
            for j in range(i + 1, dimension):
                sine, cosine = math.sin(angles[row, plane]), math.cos(angles[row, plane])
                first, second = steps[row, i], steps[row, j]
                steps[row, i] = cosine * first - sine * second
                steps[row, j] = sine * first + cosine * second
                plane += 1
