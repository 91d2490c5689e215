"""NSGA-II's order on scores, whose rows hold a violation and then the values to minimise."""

import numpy as np

# Values are clipped to this for arithmetic, so that every difference is finite.
HUGE = np.finfo(float).max / 4


def constrained_ranks(scores: np.ndarray) -> np.ndarray:
    """Each row's front, from 0: less violation comes first, and Pareto dominance decides among equals."""
    from moocore import pareto_rank

    violation, values = scores[:, 0], scores[:, 1:].clip(-HUGE, HUGE)
    if not violation.any():
        return pareto_rank(values)
    _, level, counts = np.unique(violation, return_inverse=True, return_counts=True)
    ranks = level * len(scores)
    for shared in np.flatnonzero(counts > 1):
        ranks[level == shared] += pareto_rank(values[level == shared])
    return np.unique(ranks, return_inverse=True)[1]


def crowding_distances(values: np.ndarray, ranks: np.ndarray) -> np.ndarray:
    """The sum over objectives of the gap between a point's two neighbours in its front, over its range."""
    sizes = np.bincount(ranks)
    lasts = sizes.cumsum() - 1
    firsts = lasts - sizes + 1
    distances, gaps = np.zeros(len(values)), np.zeros(len(values))
    for column in values.clip(-HUGE, HUGE).T:
        order = np.lexsort((column, ranks))
        line = column[order]
        ranges = line[lasts] - line[firsts]
        gaps[1:-1] = line[2:] - line[:-2]
        # An objective that is constant in a front has no extremes there.
        gaps[firsts] = gaps[lasts] = np.where(ranges > 0, np.inf, 0)
        distances[order] += gaps / np.where(ranges > 0, ranges, 1).repeat(sizes)
    return distances


def crowded_order(scores: np.ndarray) -> np.ndarray:
    """The rows from best to worst: by front, and within a front from the least crowded."""
    ranks = constrained_ranks(scores)
    return np.lexsort((-crowding_distances(scores[:, 1:], ranks), ranks))
