"""What an optimiser hands to its user. Every array in here is the user's own copy."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, overload

import numpy as np

from asktell.space import Box, Space


@dataclass(frozen=True, eq=False)
class Point:
    """One point of a batch."""

    id: int
    x: np.ndarray
    params: dict[str, Any]


class Batch:
    """Points to evaluate: `ids` (n,), `x` (n, d) and `params`, a dict per point.

    Iterating and `batch[i]` give `Point`s; a slice, a mask or an index array gives a `Batch`.
    """

    __slots__ = ("_params", "_space", "ids", "x")

    def __init__(self, ids: np.ndarray, x: np.ndarray, space: Box | Space) -> None:
        self.ids = ids
        self.x = x
        self._space = space
        self._params: list[dict[str, Any]] | None = None

    @property
    def params(self) -> list[dict[str, Any]]:
        if self._params is None:
            self._params = self._space.to_params(self.x)
        return self._params

    def __len__(self) -> int:
        return len(self.ids)

    def __iter__(self) -> Iterator[Point]:
        return map(Point, self.ids.tolist(), self.x, self.params)

    @overload
    def __getitem__(self, index: int) -> Point: ...
    @overload
    def __getitem__(self, index: slice | list[int] | np.ndarray) -> Batch: ...
    def __getitem__(self, index: Any) -> Point | Batch:
        if isinstance(index, Integral):
            row = int(index)
            return Point(int(self.ids[row]), self.x[row], self.params[row])
        return Batch(self.ids[index], self.x[index], self._space)

    def __repr__(self) -> str:
        ids = np.array2string(self.ids, threshold=12, separator=", ")
        return f"Batch(ids={ids}, x of shape {self.x.shape})"


@dataclass(frozen=True, eq=False)
class Best:
    """The best point so far: the best feasible one, or else the one that violates its constraints least."""

    x: np.ndarray
    value: float
    params: dict[str, Any]
    constraints: np.ndarray
    feasible: bool
    id: int | None
    """None for a point that was observed rather than asked."""
    residuals: np.ndarray | None = field(default=None, repr=False)
    """With `n_residuals`, those of the best point; `value` is the sum of their squares."""
    outputs: dict[str, Any] | None = field(default=None, repr=False)
    """All its named outputs, if it was told as a dict."""


@dataclass(frozen=True, eq=False)
class Front:
    """Points that no other kept point dominates, ordered by the first objective, best first."""

    x: np.ndarray
    values: np.ndarray
    params: list[dict[str, Any]]
    feasible: bool
    """False while no feasible point is known; the front then holds those of least violation."""

    def __len__(self) -> int:
        return len(self.x)
