"""The steady-state replacements of SMS-EMOA and MOEA/D, compiled.

A row of scores is a violation and then the values to minimise. Less violation always wins.
"""

import numpy as np

from asktell.operators._compiled import helper, kernel
from asktell.operators._survival import HUGE


@helper()
def _finite(value: float) -> float:
    return min(max(value, -HUGE), HUGE)


@helper()
def _copy(source: np.ndarray, target: np.ndarray) -> None:
    # Numba's slice assignment is slower, and takes seconds to compile.
    for j in range(len(source)):
        target[j] = source[j]


@helper(inline=True)
def _dominance(scores: np.ndarray, a: int, b: int) -> int:
    """1 if row a dominates row b, −1 if b dominates a, and otherwise 0."""
    if scores[a, 0] != scores[b, 0]:
        return 1 if scores[a, 0] < scores[b, 0] else -1
    better = worse = False
    for j in range(1, scores.shape[1]):
        better |= scores[a, j] < scores[b, j]
        worse |= scores[a, j] > scores[b, j]
    return int(better) - int(worse)


@helper()
def _insert_rank(scores: np.ndarray, ranks: np.ndarray, new: int) -> None:
    """Rank row `new` among the rows before it, and move those that it displaces one front down."""
    beaten, n_beaten, rank = np.empty(new, np.intp), 0, 0
    for row in range(new):
        outcome = _dominance(scores, row, new)
        if outcome > 0:
            rank = max(rank, ranks[row] + 1)
        elif outcome < 0:
            beaten[n_beaten] = row
            n_beaten += 1
    ranks[new] = rank
    moved, n_moved, done = np.empty(n_beaten + 1, np.intp), 1, 0
    moved[0] = new
    while done < n_moved:
        mover = moved[done]
        done += 1
        for row in beaten[:n_beaten]:
            if ranks[row] == ranks[mover] and _dominance(scores, mover, row) > 0:
                ranks[row] += 1
                moved[n_moved] = row
                n_moved += 1


@kernel(lambda scores: len(scores) * scores.size)
def ranks_of(scores: np.ndarray) -> np.ndarray:
    """Non-dominated sorting of all rows but the last, which is kept for a child."""
    ranks = np.zeros(len(scores), np.intp)
    for row in range(len(scores) - 1):
        _insert_rank(scores, ranks, row)
    return ranks


@kernel(lambda genes, scores, *_: scores.size)
def insert(
    genes: np.ndarray, scores: np.ndarray, ranks: np.ndarray, point: np.ndarray, score: np.ndarray
) -> None:
    """Put a child in the last row, and update the ranks."""
    _copy(point, genes[-1])
    _copy(score, scores[-1])
    _insert_rank(scores, ranks, len(scores) - 1)


@kernel(lambda genes, *_: genes.shape[1])
def discard(genes: np.ndarray, scores: np.ndarray, ranks: np.ndarray, row: int) -> None:
    """Overwrite a row of the worst front with the child. No other rank depends on that row."""
    _copy(genes[-1], genes[row])
    _copy(scores[-1], scores[row])
    ranks[row] = ranks[-1]


@helper()
def _worst_rows(ranks: np.ndarray, order: np.ndarray) -> np.ndarray:
    rows, n, worst = np.empty(len(ranks), np.intp), 0, 0
    for row in order:
        if ranks[row] > worst:
            n, worst = 0, ranks[row]
        if ranks[row] == worst:
            rows[n] = row
            n += 1
    return rows[:n]


@helper()
def _scaled(
    scores: np.ndarray, rows: np.ndarray, offset: float, normalize: bool
) -> tuple[np.ndarray, np.ndarray]:
    """The rows' values and the reference point, in units in which no volume overflows."""
    m = scores.shape[1] - 1
    points, reference = np.empty((len(rows), m)), np.empty(m)
    for j in range(m):
        low, high = np.inf, -np.inf
        for row in range(len(scores)):
            low, high = min(low, scores[row, j + 1]), max(high, scores[row, j + 1])
        low, high = _finite(low), _finite(high)
        unit = high - low if high > low else 1.0
        reference[j] = (high - low) / unit + (offset if normalize else min(max(offset / unit, 1e-12), 1e30))
        for i, row in enumerate(rows):
            points[i, j] = (_finite(scores[row, j + 1]) - low) / unit
    return points, reference


@kernel()
def worst_front(
    scores: np.ndarray, ranks: np.ndarray, offset: float, normalize: bool
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The rows of the worst front, their scaled values and the reference point."""
    rows = _worst_rows(ranks, np.arange(len(ranks)))
    points, reference = _scaled(scores, rows, offset, normalize)
    return rows, points, reference


@kernel(lambda genes, scores, ranks, order, new_genes, *_: 4 * scores.size * len(new_genes))
def sms_two_objectives(
    genes: np.ndarray,
    scores: np.ndarray,
    ranks: np.ndarray,
    order: np.ndarray,
    new_genes: np.ndarray,
    new_scores: np.ndarray,
    offset: float,
    normalize: bool,
) -> None:
    """SMS-EMOA's steps for two objectives, where a contribution is the rectangle up to both neighbours.

    `order` sorts the rows by their first value. It changes little, so insertion sort mends it quickly.
    """
    for child in range(len(new_genes)):
        insert(genes, scores, ranks, new_genes[child], new_scores[child])
        for i in range(1, len(order)):
            row, place = order[i], i
            while place and scores[order[place - 1], 1] > scores[row, 1]:
                order[place] = order[place - 1]
                place -= 1
            order[place] = row
        rows = _worst_rows(ranks, order)
        loser, least = rows[0], np.inf
        if len(rows) > 1:
            points, reference = _scaled(scores, rows, offset, normalize)
            for i, row in enumerate(rows):
                right = points[i + 1, 0] if i + 1 < len(rows) else reference[0]
                above = points[i - 1, 1] if i else reference[1]
                area = (right - points[i, 0]) * (above - points[i, 1])
                if area < least:
                    loser, least = row, area
        discard(genes, scores, ranks, loser)


@kernel()
def update_ideal(ideal: np.ndarray, score: np.ndarray) -> None:
    """The ideal point is that of the points of least violation, since infeasible values may be unattainable."""
    if score[0] <= ideal[0]:
        restart = score[0] < ideal[0]
        for j in range(len(score)):
            ideal[j] = score[j] if restart else min(ideal[j], score[j])


@kernel()
def measure_ranges(scores: np.ndarray, ideal: np.ndarray, ranges: np.ndarray) -> None:
    """Nadir less ideal, over the members of least violation. A range of zero keeps its last value."""
    for j in range(len(ranges)):
        for any_violation in (False, True):
            high = -np.inf
            for row in range(len(scores)):
                if scores[row, j + 1] < np.inf and (any_violation or scores[row, 0] <= ideal[0]):
                    high = max(high, scores[row, j + 1])
            span = _finite(high) - _finite(ideal[j + 1])
            if span > 0.0:
                ranges[j] = span
                break


@helper()
def _tchebycheff(
    score: np.ndarray, weights: np.ndarray, ideal: np.ndarray, ranges: np.ndarray, farthest: float
) -> float:
    worst = -np.inf
    for j in range(len(weights)):
        distance = (_finite(score[j + 1]) - _finite(ideal[j + 1])) / ranges[j]
        worst = max(worst, min(distance, farthest) * weights[j])
    return worst


@kernel(lambda scores, *_: len(scores) * scores.size)
def moead_assign(
    scores: np.ndarray, weights: np.ndarray, ideal: np.ndarray, ranges: np.ndarray
) -> np.ndarray:
    """Each subproblem's row. The rows in turn take the free subproblem of least Tchebycheff value."""
    rows = np.full(len(scores), -1)
    for row in range(len(scores)):
        choice, least = -1, np.inf
        for i in range(len(rows)):
            value = _tchebycheff(scores[row], weights[i], ideal, ranges, np.inf)
            if rows[i] < 0 and (choice < 0 or value < least):
                choice, least = i, value
        rows[choice] = row
    return rows


@kernel(lambda genes, scores, weights, near, ideal, ranges, farthest, new, *_: scores.size * len(new))
def moead_replace(
    genes: np.ndarray,
    scores: np.ndarray,
    weights: np.ndarray,
    neighborhoods: np.ndarray,
    ideal: np.ndarray,
    ranges: np.ndarray,
    farthest: float,
    new_genes: np.ndarray,
    pools: np.ndarray,
    new_scores: np.ndarray,
    uniform: np.ndarray,
) -> None:
    """Each child replaces members of its pool that it beats: as many as `uniform` has columns, at random."""
    size = len(genes)
    beaten = np.empty(size, np.intp)
    for child in range(len(new_genes)):
        score, pool, n = new_scores[child], int(pools[child, 0]), 0
        update_ideal(ideal, score)
        for i in range(size if pool == size else neighborhoods.shape[1]):
            row = i if pool == size else neighborhoods[pool, i]
            if score[0] < scores[row, 0] or (
                score[0] == scores[row, 0]
                and _tchebycheff(score, weights[row], ideal, ranges, farthest)
                < _tchebycheff(scores[row], weights[row], ideal, ranges, farthest)
            ):
                beaten[n] = row
                n += 1
        for u in uniform[child, :n]:
            pick = int(u * n)
            _copy(new_genes[child], genes[beaten[pick]])
            _copy(score, scores[beaten[pick]])
            n -= 1
            beaten[pick] = beaten[n]
