"""What one ask works from: the archive as features, ranked, and the points that are still out."""

from functools import cached_property

import numpy as np

from asktell.algorithms._model_based.archive import Archive
from asktell.algorithms._model_based.terrain import Terrain
from asktell.strategy import Run

SAME_PLACE = 3e-4
_MOST_BELIEVED = 64
_MOST_PAIRS = 5


class Scene:
    def __init__(self, archive: Archive, terrain: Terrain, run: Run, repeats: bool) -> None:
        self.archive, self.terrain, self.run, self.repeats = archive, terrain, run, repeats
        self.x = terrain.features(archive.genes)
        self.waiting = terrain.features(run.waiting[-_MOST_BELIEVED:])
        self.ranking = archive.ranking(self.x)

    @cached_property
    def isolation(self) -> np.ndarray:
        """In the order of `ranking`, the distance to the nearest better point, per root of a variable."""
        x = self.x[self.ranking]
        return np.where(np.tri(len(x), k=-1, dtype=bool), self._distances(x, x), np.inf).min(axis=1)

    @cached_property
    def echoes(self) -> np.ndarray:
        """How much the values differ in the few closest pairs of results, if those are all but the same point."""
        x, values = self.x[self.ranking], self.archive.values[self.ranking]
        distances = self._distances(x, x)
        first, second = np.nonzero(np.tril(distances < SAME_PLACE, -1))
        pairs = distances[first, second].argsort(kind="stable")[:_MOST_PAIRS]
        return np.abs(values[first[pairs]] - values[second[pairs]])

    def clearance(self, x: np.ndarray) -> np.ndarray:
        """The distance, likewise, from each row of features to the nearest point that is known or out."""
        return self._distances(x, np.concatenate([self.x, self.waiting])).min(axis=1)

    def is_doomed(self, x: np.ndarray) -> np.ndarray:
        """For which features the two nearest results both failed. This is sharper than a smooth model of failure."""
        failed = self.archive.failed
        if not failed.any():
            return np.zeros(len(x), bool)
        nearest = self._distances(x, self.x).argpartition(1, axis=1)
        return failed[nearest[:, 0]] & failed[nearest[:, 1]]

    def _distances(self, x: np.ndarray, others: np.ndarray) -> np.ndarray:
        from scipy.spatial.distance import cdist

        return cdist(x, others) / self.run.dimension**0.5

    def is_new(self, x: np.ndarray) -> np.ndarray:
        """Which features are neither out nor, unless repeats are allowed, in the archive."""
        known = self.waiting if self.repeats else np.concatenate([self.x, self.waiting])
        direction = np.sqrt(np.arange(2.0, 2 + x.shape[1]) + np.pi)
        return ((x * direction).sum(axis=1)[:, None] != (known * direction).sum(axis=1)).all(axis=1)
