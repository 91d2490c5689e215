"""What one ask works from: the archive as features, ranked, and the pending points."""

from functools import cached_property

import numpy as np

from asktell.algorithms._model_based.archive import Archive
from asktell.algorithms._model_based.search_space import SearchSpace
from asktell.strategy import Run

REPLICATE_DISTANCE = 3e-4  # results that are closer than this count as replicates
_MAX_PENDING = 64  # the latest ones are allowed for
_MAX_REPLICATES = 5  # pairs
_MAX_COMPARED = 256
_REACH = 20  # ranges


class AskContext:
    """Distances are between features, over the root of the number of variables.

    Attributes:
        x, pending: The features of the archive's rows, and of the pending points.
        ranking: The rows that succeeded and lie in the space, the most promising first.
    """

    def __init__(self, archive: Archive, space: SearchSpace, run: Run, repeats: bool) -> None:
        self.archive, self.space, self.run, self.repeats = archive, space, run, repeats
        self.x = space.encode(archive.genes, archive.offsets)
        self.pending = space.encode(run.waiting[-_MAX_PENDING:])

    @cached_property
    def ranking(self) -> np.ndarray:
        return self.archive.ranking(self.x)

    @cached_property
    def nearest_better(self) -> np.ndarray:
        """In the order of `ranking`, the distance to the nearest better point (Preuss 2010).

        Of very many points an even sample is compared, and the others get 0.
        """
        n = len(self.ranking)
        ranks, nearest = np.linspace(0, n - 1, min(n, _MAX_COMPARED)).round().astype(int), np.zeros(n)
        x = self.x[self.ranking[ranks]]
        nearest[ranks] = np.where(np.tri(len(x), k=-1, dtype=bool), self._distances(x, x), np.inf).min(axis=1)
        return nearest

    @cached_property
    def replicate_differences(self) -> np.ndarray:
        """The absolute differences of value in the closest few pairs of replicates. Exact repeats count twice."""
        rows = self.ranking[:_MAX_COMPARED]
        x, values = self.x[rows], self.archive.values[rows]
        distances = self._distances(x, x)
        first, second = np.nonzero(np.tril(distances < REPLICATE_DISTANCE, -1))
        repeats = np.flatnonzero(distances[first, second] == 0).repeat(2)
        pairs = repeats if len(repeats) else distances[first, second].argsort(kind="stable")[:_MAX_REPLICATES]
        return np.abs(values[first[pairs]] - values[second[pairs]])

    def is_in_reach(self, row: int) -> np.ndarray:
        """Which results are on the scale of the ranges around a row. A sample of very wide bounds is not."""
        return np.abs(self.x - self.x[row]).max(axis=1) < _REACH

    def distance_to_known(self, x: np.ndarray) -> np.ndarray:
        """From each row of features to the nearest evaluated or pending point."""
        return self._distances(x, np.concatenate([self.x, self.pending])).min(axis=1)

    def is_new(self, x: np.ndarray) -> np.ndarray:
        """Which features are neither pending nor, unless repeats are allowed, in the archive."""
        known = self.pending if self.repeats else np.concatenate([self.x, self.pending])
        direction = np.sqrt(np.arange(2.0, 2 + x.shape[1]) + np.pi)  # a projection serves as a hash
        return ((x * direction).sum(axis=1)[:, None] != (known * direction).sum(axis=1)).all(axis=1)

    def _distances(self, x: np.ndarray, others: np.ndarray) -> np.ndarray:
        from scipy.spatial.distance import cdist

        return cdist(x, others) / self.run.dimension**0.5
