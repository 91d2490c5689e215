"""The expected hypervolume improvement of a point whose objectives are independent and log-normal.

What a front leaves undominated is cut into boxes. The expected volume that a point dominates in one box is a
product over objectives of G(upper) - G(lower), where G(t) = E max(0, t - value) (Yang et al. 2019). All values are
positive, so a box that is open below begins at 0.
"""

import math
from bisect import bisect_left

import numpy as np

MOST_EXACT = 3  # objectives
_RAYS = 32
_TINY = 1e-300
# Of the logarithms: outside these limits the two terms of G cancel or overflow.
_LEAST_SD, _MOST_SD, _MOST_MEAN = 1e-9, 5.0, 100.0

Boxes = tuple[np.ndarray, np.ndarray]


def open_boxes(front: np.ndarray, corner: np.ndarray) -> Boxes:
    """The lower and upper ends of disjoint boxes that fill what is undominated below `corner`, in 2 or 3 objectives."""
    front = front[(front < corner).all(axis=1)]
    if len(corner) == 2:
        x, y = front[np.lexsort(front.T[::-1])].T
        ceilings = np.minimum.accumulate(np.append(corner[1], y))
        lower = np.column_stack([np.append(0, x), np.zeros(len(ceilings))])
        return lower, np.column_stack([np.append(x, corner[0]), ceilings])
    # A sweep up the third objective. Strip i spans edges[i] to edges[i + 1], below heights[i], from floors[i].
    edges, heights, floors = [0.0, corner[0]], [corner[1]], [0.0]
    boxes: list[tuple[float, ...]] = []

    def close(strips: range, z: float) -> None:
        boxes.extend((edges[i], 0, floors[i], edges[i + 1], heights[i], z) for i in strips)

    for x, y, z in front[front[:, 2].argsort(kind="stable")].tolist():
        first = last = max(bisect_left(edges, x) - 1, 0)
        while last < len(heights) and heights[last] > y:
            last += 1
        if last > first:
            close(range(first, last), z)
            edges[first + 1 : last], heights[first + 1 : last], floors[first:last] = [x], [y], [z, z]
    close(range(len(heights)), corner[2])
    return np.array(boxes)[:, :3], np.array(boxes)[:, 3:]


def ray_boxes(front: np.ndarray, corner: np.ndarray, rng: np.random.Generator) -> Boxes:
    """For many objectives: what lies below the points at which random rays from `corner` leave the dominated region.

    A point is in such a box exactly if it improves on the front in that ray's Chebyshev scalarisation.
    """
    front = np.vstack([front[(front < corner).all(axis=1)], corner])
    rays = np.abs(rng.standard_normal((_RAYS, len(corner)))) * (corner - front.min(axis=0)) + _TINY
    reach = ((corner - front) / rays[:, None]).min(axis=2).max(axis=1)
    return np.zeros(rays.shape), corner - reach[:, None] * rays


class Gain:
    """The logarithm of the expected volume that a point dominates in some boxes.

    Its methods take the mean and standard deviation of the logarithm of each objective.
    """

    def __init__(self, boxes: Boxes) -> None:
        ends = np.maximum(np.stack(boxes), _TINY)
        # Boxes share their ends, so G is computed once for each level of each objective.
        found = [np.unique(ends[:, :, j], return_inverse=True) for j in range(ends.shape[2])]
        counts = [len(levels) for levels, _ in found]
        self._levels = np.concatenate([levels for levels, _ in found])
        self._logs, self._objectives = np.log(self._levels), np.repeat(np.arange(len(counts)), counts)
        places = np.array([where.reshape(2, -1) for _, where in found])
        self._lower, self._upper = places.swapaxes(0, 1) + (np.cumsum(counts) - counts)[:, None]

    def __call__(self, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
        """For each row."""
        sides = self._sides(self._shortfalls(mean, sd)[0])
        return np.log(np.maximum(sides.prod(axis=1).sum(axis=1), _TINY))

    def slopes(self, mean: np.ndarray, sd: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """For one point, with the derivatives by the means and by the standard deviations."""
        shortfalls, below, z, sd = self._shortfalls(mean, sd)
        by_sd = self._levels * np.exp(-z * z / 2) / math.sqrt(2 * math.pi) - sd * below
        sides, *slopes = self._sides(np.array([shortfalls, -below, by_sd]))
        volumes = sides.prod(axis=0)
        total = max(volumes.sum(), _TINY)
        others = volumes / total / np.maximum(sides, _TINY)
        return math.log(total), (others * slopes[0]).sum(axis=1), (others * slopes[1]).sum(axis=1)

    def _sides(self, at_levels: np.ndarray) -> np.ndarray:
        return at_levels[..., self._upper] - at_levels[..., self._lower]

    def _shortfalls(self, mean: np.ndarray, sd: np.ndarray) -> tuple[np.ndarray, ...]:
        """At each level t: G(t), E[value; value < t], t's standard score, and the deviation that was used."""
        from scipy.special import ndtr

        mean, sd = mean.clip(-_MOST_MEAN, _MOST_MEAN), sd.clip(_LEAST_SD, _MOST_SD)
        expected, sd = np.exp(mean + sd * sd / 2)[..., self._objectives], sd[..., self._objectives]
        z = (self._logs - mean[..., self._objectives]) / sd
        below = expected * ndtr(z - sd)
        return self._levels * ndtr(z) - below, below, z, sd
