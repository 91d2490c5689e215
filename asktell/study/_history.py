"""Every point of a study, as columns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from asktell._ledger import reading
from asktell.space import Box, Space

_COLUMNS = ("ids", "status", "x", "values", "constraints", "messages", "asked", "told")


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """A row per point: the results in the order in which they came, then the points that have none.

    A mask, a slice or an index array selects rows: `history[history.status == "failed"]`.
    """

    ids: np.ndarray
    """Negative for points that were observed rather than asked."""
    status: np.ndarray
    """One of "ok", "failed", "pending" and "released"."""
    x: np.ndarray
    values: np.ndarray
    """(n,), or (n, m) with several objectives; NaN unless the status is "ok"."""
    constraints: np.ndarray
    """(n, k)."""
    messages: np.ndarray
    """Text, empty if there is none."""
    asked: np.ndarray
    """Unix time, or NaN."""
    told: np.ndarray
    _space: Box | Space
    _maximize: bool | tuple[bool, ...]

    @cached_property
    def params(self) -> list[dict[str, Any]]:
        return self._space.to_params(self.x)

    @property
    def feasible(self) -> np.ndarray:
        """Which points succeeded and meet every constraint."""
        return (self.status == "ok") & (self.constraints <= 0).all(axis=1)

    @property
    def front(self) -> History:
        """The results that no other dominates, best first in the first objective; with one objective, the best.

        While no result is feasible, only those of least violation count.
        """
        signed = np.where(self._maximize, -self.values, self.values)
        signed = signed[:, None] if signed.ndim == 1 else signed
        scores = reading.score(signed, self.constraints, self.constraints.shape[1])
        if self.values.ndim == 1:
            best = np.lexsort((self.ids, scores[:, 1], scores[:, 0]))[:1]
            return self[best[self.status[best] == "ok"]]
        from asktell._ledger.front import non_dominated

        return self[non_dominated(scores)]

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, rows: Any) -> History:
        rows = np.atleast_1d(np.arange(len(self))[rows])
        return replace(self, **{name: getattr(self, name)[rows] for name in _COLUMNS})

    def __repr__(self) -> str:
        return f"<History of {len(self)} points>"
