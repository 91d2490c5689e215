"""What is kept of results with several objectives: the front for the user, and a sample for the models."""

import numpy as np

from asktell._base.state import Stateful
from asktell._ledger.front import non_dominated
from asktell.algorithms._model_based.archive import Archive
from asktell.models.transforms import LARGEST
from asktell.strategy import Run, values_of

_MAX_FRONT = 500
_BETWEEN_THINNINGS, _AT_ONCE = 100, 500
_OF_THE_FRONT, _OF_THE_OTHERS = 80, 40


def thinned(values: np.ndarray, n: int) -> np.ndarray:
    """The rows of `n` evenly spread points. Of each closest pair, the one with the higher scaled sum is dropped."""
    values = values.clip(-LARGEST, LARGEST)
    scaled = (values - values.min(axis=0)) / np.maximum(np.ptp(values, axis=0), 1 / LARGEST)
    sums = scaled.sum(axis=1)
    sums[values.argmin(axis=0)] = -1  # the best in each objective stay
    # In many dimensions, finding the neighbours takes quadratic time. So the rows join a few at a time.
    kept, pieces = np.zeros(0, int), max(1, (len(values) - n) // _AT_ONCE)
    for piece in range(pieces):
        rows = np.union1d(kept, np.arange(piece, len(values), pieces))
        kept = _drop_closest(scaled, sums, rows[sums[rows].argsort(kind="stable")], n)
    return np.sort(kept)


def _drop_closest(scaled: np.ndarray, sums: np.ndarray, order: np.ndarray, n: int) -> np.ndarray:
    from scipy.spatial import KDTree

    while (excess := len(order) - n) > 0:
        distances, pairs = KDTree(scaled[order]).query(scaled[order], 2)
        own = np.arange(len(order))
        nearest = np.where(pairs[:, 0] == own, pairs[:, 1], pairs[:, 0])
        # Drop a point only if its partner stays, so that no wide gap opens.
        dropped = np.flatnonzero((nearest < own) & (nearest[nearest] <= own) & (sums[order] >= 0))
        dropped = dropped[distances[dropped, 1].argsort(kind="stable")[: min(excess, 1 + len(order) // 16)]]
        order = np.delete(order, dropped if len(dropped) else -1)
    return order


class FrontArchive(Stateful):
    """The non-dominated results, thinned to 500."""

    def __init__(self, run: Run) -> None:
        self.genes, self.scores = np.zeros((0, run.dimension)), run.no_scores()
        self.unsorted = 0

    def add(self, genes: np.ndarray, scores: np.ndarray) -> None:
        self.genes, self.scores = np.concatenate([self.genes, genes]), np.concatenate([self.scores, scores])
        self.unsorted += len(genes)
        if self.unsorted >= _BETWEEN_THINNINGS:
            (self.genes, self.scores), self.unsorted = self.members(), 0

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        rows = non_dominated(self.scores)
        if len(rows) > _MAX_FRONT:
            rows = rows[thinned(values_of(self.scores[rows]), _MAX_FRONT)]
        return self.genes[rows], self.scores[rows]


class DiverseArchive(Archive):
    """The models' results. Once it is full, it keeps a spread of the front, the latest, and a sample of the others."""

    capacity = 256

    def _survivors(self) -> np.ndarray:
        front = non_dominated(self.scores)
        if len(front) > _OF_THE_FRONT:
            front = front[thinned(values_of(self.scores[front]), _OF_THE_FRONT)]
        earlier, latest = np.split(np.setdiff1d(np.arange(len(self)), front), [-_OF_THE_OTHERS])
        sample = earlier[np.linspace(0, len(earlier) - 1, _OF_THE_OTHERS).astype(int)]
        return np.sort(np.concatenate([front, sample, latest]))
