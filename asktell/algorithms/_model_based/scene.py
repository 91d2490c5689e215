"""What one ask works from: the archive as features, ranked, and the points that are still out."""

from functools import cached_property

import numpy as np

from asktell.algorithms._model_based.archive import Archive
from asktell.algorithms._model_based.terrain import Terrain
from asktell.strategy import Run

_MOST_BELIEVED = 64


class Scene:
    def __init__(self, archive: Archive, terrain: Terrain, run: Run, repeats: bool) -> None:
        self.archive, self.terrain, self.run, self.repeats = archive, terrain, run, repeats
        self.x = terrain.features(archive.genes)
        self.waiting = terrain.features(run.waiting[-_MOST_BELIEVED:])
        self.ranking = archive.ranking(self.x)

    @cached_property
    def isolation(self) -> np.ndarray:
        """In the order of `ranking`, the distance to the nearest better point, per root of a variable."""
        x = self.x[self.ranking] - self.x[self.ranking[0]]
        norms = np.square(x).sum(axis=1)
        squares = np.maximum(norms[:, None] + norms - 2 * x @ x.T, 0)
        squares[~np.tri(len(x), k=-1, dtype=bool)] = np.inf
        return np.sqrt(squares.min(axis=1) / self.run.dimension)

    def is_new(self, x: np.ndarray) -> np.ndarray:
        """Which features are neither out nor, unless repeats are allowed, in the archive."""
        known = self.waiting if self.repeats else np.concatenate([self.x, self.waiting])
        direction = np.sqrt(np.arange(2.0, 2 + x.shape[1]) + np.pi)
        return ((x * direction).sum(axis=1)[:, None] != (known * direction).sum(axis=1)).all(axis=1)
