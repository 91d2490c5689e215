"""A bounded sample of the results, from which a point is recommended: the best ones and the latest."""

import json
from collections.abc import Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from asktell._base.state import Stateful
from asktell._ledger.outputs import Outputs, plain
from asktell.strategy import values_of

_MAX_POINTS, _MIN_POINTS, _MAX_NUMBERS = 256, 16, 5120
_BUFFER = 8  # times the capacity
_MAX_ELEMENTS = 16  # of a list output
_NUMBER = float | Real | np.bool_


class RecentResults(NamedTuple):
    ids: np.ndarray
    x: np.ndarray
    scores: np.ndarray
    constraints: np.ndarray
    outputs: list[str]
    """For `unpack`; empty if no result had named outputs."""


class Recent(Stateful):
    """Results are appended to a buffer, which is thinned to `capacity` only when it is full, so `tell` is cheap.

    Which results are kept does not depend on when the buffer was thinned.
    """

    def __init__(self, dimension: int) -> None:
        self.capacity = min(_MAX_POINTS, max(_MIN_POINTS, _MAX_NUMBERS // dimension))
        self.pieces: list[tuple[Any, ...]] = []
        self.count = 0

    def add(
        self,
        ids: np.ndarray,
        x: np.ndarray,
        scores: np.ndarray,
        constraints: np.ndarray | None,
        outputs: Sequence[Outputs | None] | None,
    ) -> None:
        """The arrays are kept, so nothing may change them later."""
        self.pieces.append((ids, x, scores, constraints, outputs and list(map(_pack, outputs))))
        self.count += len(ids)
        if self.count > _BUFFER * self.capacity:
            self._thin()

    def kept(self) -> RecentResults:
        """At most `capacity` feasible results, in the order in which they came."""
        scores = np.concatenate([piece[2] for piece in self.pieces])
        constrained = scores.dtype.kind == "c"
        rows = (scores.real == 0 if constrained else scores < np.inf).nonzero()[0]
        if len(rows) > self.capacity:
            rows = rows[self._chosen(values_of(scores)[rows])]
        # In a run that converges, the older pieces hold nothing that is kept.
        pieces, skipped, first = self.pieces[::-1], 0, rows.item(0) if len(rows) else 0
        while len(pieces) > 1 and skipped + len(pieces[-1][0]) <= first:
            skipped += len(pieces.pop()[0])
        ids, x, _, constraints, outputs = zip(*pieces[::-1], strict=True)
        scores, rows = scores[rows], rows - skipped
        g, texts = np.zeros((len(rows), 0)), []
        if constrained:  # failures may come without constraint values
            width = max((piece.shape[1] for piece in constraints if piece is not None), default=0)
            pairs = zip(ids, constraints, strict=True)
            filled = [np.zeros((len(i), width)) if c is None or not c.size else c for i, c in pairs]
            g = np.concatenate(filled)[rows]
        if any(outputs):
            packed = zip(ids, outputs, strict=True)
            texts = [text for i, piece in packed for text in piece or ["null"] * len(i)]
            texts = [texts[row] for row in rows]
        kept_x = np.concatenate(x).take(rows, axis=0)
        return RecentResults(np.concatenate(ids)[rows], kept_x, scores, g, texts)

    def _chosen(self, values: np.ndarray) -> np.ndarray:
        """A mask of the best values, for half of the capacity, and of the latest others."""
        half = self.capacity // 2
        limit = np.partition(values, half - 1)[half - 1]
        chosen = values < limit
        chosen[(values == limit).nonzero()[0][: half - np.count_nonzero(chosen)]] = True
        chosen[(~chosen).nonzero()[0][half - self.capacity :]] = True
        return chosen

    def _thin(self) -> None:
        kept = self.kept()
        self.pieces, self.count = [tuple(kept)], len(kept.ids)

    def _saved(self) -> dict[str, Any]:
        """One piece is much quicker to save than hundreds."""
        if len(self.pieces) > 1 or self.count > self.capacity:
            self._thin()
        return vars(self)


def _pack(result: Outputs | None) -> str:
    """Only the numbers, short lists of them and short texts, which keeps the sample small."""
    if result is None:
        return "null"
    small: dict[str, Any] = {}
    for name, value in result.items():
        if isinstance(value, list | tuple) or getattr(value, "ndim", 0) == 1:
            if len(value) <= _MAX_ELEMENTS and all(isinstance(item, _NUMBER) for item in value):
                small[name] = list(value)
        elif isinstance(value, _NUMBER) or (isinstance(value, str) and len(value) <= 200):
            small[name] = value
    return json.dumps(plain(small))


def unpack(text: str) -> dict[str, Any] | None:
    return json.loads(text)
