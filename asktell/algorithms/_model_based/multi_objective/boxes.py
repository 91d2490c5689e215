"""The region that a front leaves non-dominated, as boxes. All values are positive, so the lowest boxes begin at 0."""

from bisect import bisect_left

import numpy as np

_MAX_EXACT = 3  # objectives
_RAYS = 32

Boxes = tuple[np.ndarray, np.ndarray]
"""Their lower and upper ends."""


def nondominated_boxes(front: np.ndarray, reference: np.ndarray, rng: np.random.Generator) -> Boxes:
    """Exact for two or three objectives, and a random sample for more."""
    front = front[(front < reference).all(axis=1)]
    if len(reference) <= _MAX_EXACT:
        return _decomposition(front, reference)
    return _along_rays(front, reference, rng)


def _decomposition(front: np.ndarray, reference: np.ndarray) -> Boxes:
    """Disjoint boxes that fill the non-dominated region below `reference`."""
    if len(reference) == 2:
        x, y = front[np.lexsort(front.T[::-1])].T
        ceilings = np.minimum.accumulate(np.append(reference[1], y))
        lower = np.column_stack([np.append(0, x), np.zeros(len(ceilings))])
        return lower, np.column_stack([np.append(x, reference[0]), ceilings])
    # A sweep up the third objective. Strip i spans edges[i] to edges[i + 1], below heights[i], from floors[i].
    edges, heights, floors = [0.0, reference[0]], [reference[1]], [0.0]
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
    close(range(len(heights)), reference[2])
    return np.array(boxes)[:, :3], np.array(boxes)[:, 3:]


def _along_rays(front: np.ndarray, reference: np.ndarray, rng: np.random.Generator) -> Boxes:
    """The boxes below the points at which random rays from `reference` leave the dominated region.

    A point is in such a box exactly if it improves on the front in that ray's Chebyshev scalarisation.
    """
    front = np.vstack([front, reference])
    rays = np.abs(rng.standard_normal((_RAYS, len(reference)))) * (reference - front.min(axis=0)) + 1e-300
    reach = ((reference - front) / rays[:, None]).min(axis=2).max(axis=1)
    return np.zeros(rays.shape), reference - reach[:, None] * rays
