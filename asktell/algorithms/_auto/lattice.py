"""For spaces with integers or choices: never paying twice for a point, and trying a point's neighbours."""

import numpy as np

from asktell._base.state import Stateful
from asktell._ledger.coding import Coding
from asktell.algorithms._auto.part import Incumbent, Part
from asktell.strategy import Results, Run, Sample, Strategy

_MOST_REMEMBERED = 20_000
_CANDIDATES = 16
_TRIES_PER_VARIABLE = 4


def _moved(genes: np.ndarray, moves: int, run: Run) -> np.ndarray:
    """Each row with `moves` random discrete variables changed: by a step, or to any value."""
    genes, rows, discrete = genes.copy(), np.arange(len(genes)), np.flatnonzero(run.steps)
    for _ in range(moves):
        columns, (kind, place) = run.rng.choice(discrete, len(genes)), run.rng.random((2, len(genes)))
        lower, upper = run.lower[columns], run.upper[columns]
        stepped = genes[rows, columns] + np.copysign(run.steps[columns], place - 0.5)
        genes[rows, columns] = np.where(
            kind < 0.5, stepped.clip(lower, upper), lower + place * (upper - lower)
        )
    return genes


class Lattice(Stateful):
    """Remembers the latest points by a 64-bit hash."""

    def __init__(self, coding: Coding) -> None:
        self.coding = coding
        self.hashes = np.zeros(0, np.uint64)
        sizes = np.where(coding.whole, coding.x_upper - coding.x_lower + 1, np.inf)
        self.size = float(np.exp2(min(np.log2(sizes).sum(), 64)).round())

    def snap(self, genes: np.ndarray) -> np.ndarray:
        """The genes with their integers rounded."""
        return self.coding.encode(self.coding.decode(genes))

    def remember(self, genes: np.ndarray) -> None:
        hashes = self._hash(genes)
        self.hashes = np.concatenate([self.hashes, np.unique(hashes[self._is_new(hashes)])])[
            -_MOST_REMEMBERED:
        ]

    def make_new(self, genes: np.ndarray, run: Run) -> np.ndarray:
        """The snapped genes, with each repeat moved to a new point nearby, while the space has any left."""
        genes = self.snap(genes)
        for row in genes:
            candidates, moves = row[None], 0
            while len(self.hashes) < self.size:
                hashes = self._hash(candidates)
                if (new := np.flatnonzero(self._is_new(hashes))).size:
                    row[:] = candidates[new[0]]
                    self.hashes = np.append(self.hashes[1 - _MOST_REMEMBERED :], hashes[new[0]])
                    break
                moves += 1
                if moves > 3:
                    candidates = run.rng.uniform(run.lower, run.upper, (_CANDIDATES * moves, run.dimension))
                else:
                    candidates = _moved(np.tile(row, (_CANDIDATES, 1)), moves, run)
                candidates = self.snap(candidates)
        return genes

    def _is_new(self, hashes: np.ndarray) -> np.ndarray:
        if len(hashes) > _CANDIDATES:
            return ~np.isin(hashes, self.hashes)
        return (hashes[:, None] != self.hashes).all(axis=1)

    def _hash(self, genes: np.ndarray) -> np.ndarray:
        words: np.ndarray = self.coding.decode(genes).view(np.uint64)
        words = words + np.arange(1, words.shape[1] + 1, dtype=np.uint64) * np.uint64(0x9E3779B97F4A7C15)
        for shift, factor in (
            (30, 0xBF58476D1CE4E5B9),
            (27, 0x94D049BB133111EB),
            (31, 1),
        ):  # SplitMix64's mixer
            words = (words ^ (words >> np.uint64(shift))) * np.uint64(factor)
        return words.sum(axis=1)


class Unrepeated(Strategy):
    """Another strategy, whose repeated points are replaced by new ones nearby."""

    def __init__(self, inner: Strategy, lattice: Lattice) -> None:
        self.inner, self.lattice = inner, lattice
        self.reads_constraints = inner.reads_constraints

    def wanted(self, run: Run) -> int:
        return self.inner.wanted(run)

    def sample(self, run: Run) -> Sample:
        genes, tags, _ = self.inner.sample(run)
        return Sample(self.lattice.make_new(genes, run), tags, keep=True)

    def update(self, results: Results, run: Run) -> None:
        self.inner.update(results, run)

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        self.lattice.remember(genes)
        self.inner.absorb(genes, scores, run)

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        return self.inner.members()


class Neighbours(Part):
    """Changes one discrete variable of the incumbent at a time, or at times two, until that stops helping."""

    def __init__(self, incumbent: Incumbent, run: Run) -> None:
        self.incumbent, self.score = incumbent, incumbent.score
        self.patience = _TRIES_PER_VARIABLE * int(np.count_nonzero(run.steps))
        self.idle = 0

    def describe(self) -> str:
        return "trying other integers and choices around the best"

    def capacity(self, run: Run) -> float:
        return run.dimension

    def wanted(self, run: Run) -> int:
        return 1

    def sample(self, run: Run) -> Sample:
        moves = 1 + (run.rng.random() < 0.2)
        return Sample(_moved(self.incumbent.genes[None], moves, run), np.zeros((1, 1)))

    def update(self, results: Results, run: Run) -> None:
        self.idle += len(results.scores)
        if (results.scores < self.score).any():
            self.idle = 0
        self.score, self.finished = self.incumbent.score, self.idle >= self.patience
