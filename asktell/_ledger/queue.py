"""Enqueued points, which have no ids yet."""

from typing import Any

import numpy as np

from asktell._base.state import Stateful

_MAX_COMPLETED = 256


class PointQueue(Stateful):
    """Free points go first, since a spent budget must not hold them up.

    Attributes:
        x: Points of the space.
        open: Where `x` was not given, and is chosen again when the point is handed out.
        completed: The latest such points as they were handed out, so that the same request gets another.
    """

    def __init__(self, dimension: int) -> None:
        self.x, self.open, self.costs = np.zeros((0, dimension)), np.zeros((0, dimension), bool), np.zeros(0)
        self.completed = np.zeros((0, dimension))

    def __len__(self) -> int:
        return len(self.x)

    def add(self, x: np.ndarray, open: np.ndarray, costs: Any) -> None:
        costs = np.append(self.costs, np.broadcast_to(costs, len(x)))
        order = np.argsort(costs > 0, kind="stable")
        self.x, self.open = np.concatenate([self.x, x])[order], np.concatenate([self.open, open])[order]
        self.costs = costs[order]

    def n_affordable(self, unspent: float) -> int:
        return int(np.count_nonzero(self.costs.cumsum() <= unspent))

    def take(self, n: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        taken = self.x[:n].copy(), self.open[:n], self.costs[:n]
        self.x, self.open, self.costs = self.x[n:], self.open[n:], self.costs[n:]
        return taken

    def note_completed(self, x: np.ndarray) -> None:
        self.completed = np.vstack([self.completed, x])[-_MAX_COMPLETED:]
