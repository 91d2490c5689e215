"""Evenly spread points, for MOEA/D's weights and the test problems' fronts."""

from itertools import combinations
from math import comb

import numpy as np


def lattice(at_least: int, m: int) -> np.ndarray:
    """The coarsest Das-Dennis lattice with that many rows of m >= 2 shares that sum to one."""
    divisions = 1
    while comb(divisions + m - 1, m - 1) < at_least:
        divisions += 1
    slots = divisions + m - 1
    bars = np.array(list(combinations(range(slots), m - 1)))
    return (np.diff(bars, prepend=-1, append=slots) - 1) / divisions


def spread_subset(points: np.ndarray, n: int) -> np.ndarray:
    """At most n distinct rows, in their order, by farthest-point sampling from each column's largest."""
    extremes = list(dict.fromkeys(points.argmax(axis=0).tolist()))
    columns = np.ascontiguousarray(points.T)
    gap = np.full(len(points), np.inf)
    chosen: list[int] = []
    while len(chosen) < n and gap.max() > 1e-24:
        row = extremes[len(chosen)] if len(chosen) < len(extremes) else int(gap.argmax())
        chosen.append(row)
        np.minimum(gap, ((columns - points[row, :, None]) ** 2).sum(axis=0), out=gap)
    return points[sorted(chosen)]


def weight_vectors(n: int, m: int) -> np.ndarray:
    """Exactly n distinct, evenly spread rows of m >= 2 shares that sum to one."""
    points = lattice(n, m)
    if m == 2 or n <= m or (points > 0).all(axis=1).any():
        return spread_subset(points, n)
    # So coarse a lattice lies wholly on the boundary: give a third of the rows to an inner layer.
    outer = max(m, n - n // 3)
    layers = [spread_subset(lattice(outer, m), outer), (weight_vectors(n - outer, m) + 1 / m) / 2]
    return np.concatenate(layers)
