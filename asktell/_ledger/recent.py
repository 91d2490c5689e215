"""A bounded sample of the results, from which a point is recommended: the best ones and the latest."""

from typing import Any, NamedTuple

import numpy as np

from asktell._base.state import Stateful
from asktell._ledger.reading import Outcomes
from asktell.strategy import violation_of

_MOST_POINTS, _LEAST_POINTS, _MOST_NUMBERS = 256, 16, 5120


class Kept(NamedTuple):
    ids: np.ndarray
    x: np.ndarray
    scores: np.ndarray
    constraints: np.ndarray


class Recent(Stateful):
    """Results pile up as they come and are sorted out now and then, which keeps `tell` cheap."""

    def __init__(self, dimension: int) -> None:
        self.capacity = min(_MOST_POINTS, max(_LEAST_POINTS, _MOST_NUMBERS // dimension))
        self.pieces: list[tuple[Any, ...]] = []
        self.count = 0

    def add(self, ids: np.ndarray, x: np.ndarray, outcomes: Outcomes) -> None:
        """The arrays are kept, so nothing may change them later."""
        self.pieces.append((ids, x, outcomes.scores, outcomes.constraints))
        self.count += len(ids)
        if 2 * self.count > 3 * self.capacity:
            kept = self.kept()
            self.pieces, self.count = [tuple(kept)], len(kept.ids)

    def kept(self) -> Kept:
        """At most `capacity` feasible results, in the order in which they came."""
        joined = self._joined()
        rows = np.flatnonzero(violation_of(joined.scores) == 0)
        if len(rows) > self.capacity:
            order = joined.scores[rows].argsort(kind="stable")
            best, rest = order[: self.capacity // 2], np.sort(order[self.capacity // 2 :])
            rows = rows[np.sort(np.concatenate([best, rest[len(best) - self.capacity :]]))]
        return Kept(*(column[rows] for column in joined))

    def _joined(self) -> Kept:
        ids, x, scores, constraints = zip(*self.pieces, strict=True)
        columns = [np.concatenate(column) for column in (ids, x, scores)]
        width = max((g.shape[1] for g in constraints if g is not None), default=0)
        if not width:
            return Kept(*columns, np.zeros((self.count, 0)))  # type: ignore[call-arg]
        # Failures may come without constraint values.
        filled = [
            g if g is not None and g.shape[1] else np.zeros((len(i), width))
            for i, g in zip(ids, constraints, strict=True)
        ]
        return Kept(*columns, np.concatenate(filled))  # type: ignore[call-arg]

    def _saved(self) -> dict[str, Any]:
        """One piece is much quicker to save than hundreds."""
        return vars(self) | {"pieces": [tuple(self._joined())] if self.pieces else []}
