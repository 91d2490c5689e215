"""DE-EDM's replacement, compiled. Points are stored by variable, so that the inner loops vectorise."""

import numpy as np

from asktell.operators._compiled import helper, kernel

# Most candidates are penalised by an early survivor, so survivors are checked a block at a time.
_BLOCK = 64


@helper(inline=True)
def _squared_distances(point: np.ndarray, columns: np.ndarray, out: np.ndarray) -> None:
    for i in range(len(out)):
        out[i] = 0.0
    for j in range(len(point)):
        value = point[j]
        for i in range(len(out)):
            gap = columns[j, i] - value
            out[i] += gap * gap


@kernel(lambda points, count, _: points.size * max(count, _BLOCK))
def diverse_survivors(points: np.ndarray, count: int, distance: float) -> np.ndarray:
    """Algorithm 2: the indices of `count` of `points`, which are sorted best first, in order of selection.

    A point is penalised if it is closer than `distance` to a survivor. Places that the others do not fill
    go to the penalised point that is farthest from the survivors, the better one on a tie.
    """
    n, d = points.shape
    survivors, penalised = np.empty(count, np.intp), np.empty(n, np.intp)
    blocks = np.full((count // _BLOCK + 1, d, _BLOCK), np.inf)
    squares = np.empty(_BLOCK)
    limit = distance * distance
    kept = waiting = 0
    for candidate in range(n):
        close = 0
        for block in range(-(-kept // _BLOCK) if distance > 0 else 0):
            _squared_distances(points[candidate], blocks[block], squares)
            for i in range(len(squares)):
                close += squares[i] < limit
            if close:
                break
        if close:
            penalised[waiting] = candidate
            waiting += 1
            continue
        for j in range(d):
            blocks[kept // _BLOCK, j, kept % _BLOCK] = points[candidate, j]
        survivors[kept] = candidate
        kept += 1
        if kept == count:
            return survivors
    _fill_with_farthest(points, penalised[:waiting], survivors, kept)
    return survivors


@helper()
def _fill_with_farthest(points: np.ndarray, penalised: np.ndarray, survivors: np.ndarray, kept: int) -> None:
    columns = np.ascontiguousarray(points[penalised].T)
    nearest, squares = np.full(len(penalised), np.inf), np.empty(len(penalised))
    for place in range(len(survivors)):
        if place >= kept:
            farthest = nearest.argmax()
            survivors[place] = penalised[farthest]
            nearest[farthest] = -1.0
        _squared_distances(points[survivors[place]], columns, squares)
        for i in range(len(nearest)):
            nearest[i] = min(nearest[i], squares[i])
