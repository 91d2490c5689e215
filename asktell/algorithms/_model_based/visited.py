"""Duplicate elimination: the set of visited points, and a wrapper that moves repeats to new points."""

import math
import zlib
from typing import Any

import numpy as np

from asktell._base.state import Stateful
from asktell._ledger.coding import Coding
from asktell.algorithms._model_based.search_space import discrete_neighbours
from asktell.strategy import Evidence, Results, Run, Sample, Strategy, failed

_CAPACITY = 20_000
_CANDIDATES = 16
_MAX_TRIES = 8
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_MIXER = [(np.uint64(30), np.uint64(0xBF58476D1CE4E5B9)), (np.uint64(27), np.uint64(0x94D049BB133111EB))]


def _perturbed(genes: np.ndarray, tries: int, run: Run) -> np.ndarray:
    """Each row changed a little at first, and more with each try."""
    if tries > 3:
        return run.uniform(len(genes) * tries)
    if run.steps.any():
        return discrete_neighbours(genes, tries, run)
    reach = (run.init_upper - run.init_lower) * 10 ** run.rng.uniform(-4, -1, (len(genes), 1))
    return (genes + reach * run.rng.standard_normal(genes.shape)).clip(run.lower, run.upper)


class VisitedSet(Stateful):
    """Remembers the latest points by a hash: of 64 bits in a finite space, where they are counted, and else of 32."""

    def __init__(self, coding: Coding) -> None:
        self.coding = coding
        self.hashes = np.zeros(0, np.uint64 if coding.size < math.inf else np.uint32)

    @property
    def left(self) -> float:
        """How many points are still to be had, if they can all be remembered."""
        size = math.inf if self.hashes.itemsize == 4 else self.coding.size
        return max(0.0, size - len(self._known())) if size <= _CAPACITY else math.inf

    def remember(self, genes: np.ndarray) -> None:
        for key in self._hash(genes[self.coding.holds(genes)]):
            self._add(key)

    def forget(self, genes: np.ndarray) -> None:
        for key in self._hash(genes):
            self._known().pop(key, None)

    def replace_repeats(self, genes: np.ndarray, run: Run) -> np.ndarray:
        """The genes, with each repeat moved to a new point nearby. Fewer, if the space has no more."""
        coding = self.coding
        if coding.plain and not coding.rules:
            genes = points = np.minimum(np.maximum(genes, run.lower), run.upper)
        else:
            points = coding.snap(genes, run.rng)
            # Reals that break a rule are left to the ledger, which tells the search how far off they were.
            genes = points if coding.whole.any() else genes
        for i, key in enumerate(self._hash(points)):
            if not self._add(key):
                if not self.left:
                    return genes[:i]
                genes[i] = self._new_near(points[i], run)
        return genes

    def _new_near(self, row: np.ndarray, run: Run) -> np.ndarray:
        for tries in range(1, _MAX_TRIES + 1):
            candidates = self.coding.points() if tries == _MAX_TRIES else None
            if candidates is None:
                candidates = self.coding.snap(_perturbed(np.tile(row, (_CANDIDATES, 1)), tries, run), run.rng)
            for candidate, key in zip(candidates, self._hash(candidates), strict=True):
                if self._add(key):
                    return candidate
        return row

    def _known(self) -> dict[int, None]:
        """The hashes in order. They are saved as an array, and unpacked at the first use."""
        if "known" not in vars(self):
            self.known = dict.fromkeys(self.hashes.tolist())
            self.hashes = self.hashes[:0]
        return self.known

    def _add(self, key: int) -> bool:
        """Whether it was new."""
        known = self._known()
        if key in known:
            return False
        known[key] = None
        if len(known) > 1.25 * _CAPACITY:
            self.known = dict.fromkeys(list(known)[-_CAPACITY:])
        return True

    def _hash(self, genes: np.ndarray) -> list[int]:
        x = (genes if self.coding.plain else self.coding.decode(genes)) + 0.0  # no negative zero
        if self.hashes.itemsize == 4:
            return [zlib.crc32(row.tobytes()) for row in x]
        words = x.view(np.uint64)
        words += np.arange(1, words.shape[1] + 1, dtype=np.uint64) * _GOLDEN
        for shift, factor in _MIXER:  # SplitMix64's
            words ^= words >> shift
            words *= factor
        words ^= words >> np.uint64(31)
        return words.sum(axis=1).tolist()

    def _saved(self) -> dict[str, Any]:
        hashes = np.fromiter(self._known(), self.hashes.dtype)
        return {"coding": self.coding, "hashes": hashes}


class Deduplicated(Strategy):
    """Another strategy, whose repeated points are replaced by new ones nearby. It ends with a finite space."""

    def __init__(self, inner: Strategy, visited: VisitedSet) -> None:
        self.inner, self.visited = inner, visited
        self.reads_constraints = inner.reads_constraints

    @property
    def reads_everything(self) -> bool:  # type: ignore[override]
        return self.inner.reads_everything

    def wanted(self, run: Run) -> int:
        return self.inner.wanted(run)

    def points_left(self, run: Run) -> float:
        return self.visited.left

    def sample(self, run: Run) -> Sample:
        if len(run.waiting) and self.visited.left > len(run.waiting):  # enqueued points are among them
            self.visited.remember(run.waiting[-(_CANDIDATES**2) :])
        starts = len(run.x0)
        genes, tags, _ = self.inner.sample(run)
        starts -= len(run.x0)  # the user's own points come first, and go out as they are
        if starts:
            self.visited.remember(genes[:starts])
            genes = np.concatenate([genes[:starts], self.visited.replace_repeats(genes[starts:], run)])
        else:
            genes = self.visited.replace_repeats(genes, run)
        return Sample(genes, tags[: len(genes)], keep=True)

    def witness(self, evidence: Evidence, run: Run) -> None:
        self.visited.remember(evidence.genes[failed(evidence.scores)])
        self.inner.witness(evidence, run)

    def update(self, results: Results, run: Run) -> None:
        self.inner.update(results, run)

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        self.visited.remember(genes)
        self.inner.absorb(genes, scores, run)

    def _complete(self, genes: np.ndarray, run: Run) -> np.ndarray | None:
        return self.inner._complete(genes, run)

    def _witness_outside(self, evidence: Evidence, offsets: np.ndarray, run: Run) -> None:
        self.inner._witness_outside(evidence, offsets, run)

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        return self.inner.members()
