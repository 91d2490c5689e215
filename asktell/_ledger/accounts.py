"""Which points await a result, and what they and the results cost. No strategy has a part in it."""

from __future__ import annotations

import cmath
import math
import sys
from typing import Any

import numpy as np

from asktell._base.state import Stateful
from asktell._ledger.coding import Coding
from asktell._ledger.outcomes import Outcomes
from asktell._ledger.records import Batch
from asktell._ledger.table import RELEASED, PointTable
from asktell.space import Box, Space
from asktell.strategy import Run, failed

_ROUNDING = 1e-6  # allows for the rounding error of a sum of fractional costs


class Accounts(Stateful):
    """A point is awaited from when it gets its id until it is told or withdrawn: it is then out, or released.

    Its cost is reserved meanwhile, so the budget is never exceeded. A point costs 1 unless it comes with another cost.

    Attributes:
        sampled: The strategy's own points, until an update takes their results.
        given: Awaited points that the strategy did not sample. Their one tag says whether it is to learn them.
        costs: The costs of awaited points by id, where they are not 1.
        spent: The sum of the costs of all results.
    """

    def __init__(self, space: Box | Space, coding: Coding, run: Run) -> None:
        self.space, self.coding, self.run = space, coding, run
        self.sampled, self.given = PointTable(space.dimension, run), PointTable(space.dimension, run)
        self.costs: dict[int, float] = {}
        self.spent = 0.0
        self.failures = 0

    def n_awaited(self) -> int:
        return len(self.sampled.ids) - self.sampled.n_told + len(self.given.ids)

    def committed(self) -> float:
        """The costs of the results and of the awaited points."""
        total = self.spent + self.n_awaited()
        return total + sum(self.costs.values()) - len(self.costs) if self.costs else total

    def least_budget(self) -> int:
        return max(1, math.ceil(self.committed() - _ROUNDING))

    def unspent(self) -> float:
        """What the budget still allows."""
        return sys.maxsize if self.run.budget is None else self.run.budget - self.committed() + _ROUNDING

    def awaited(self, status: int) -> Batch:
        """The points that are OUT, or those that are RELEASED, by id."""
        tables = [(table, table.status == status) for table in (self.sampled, self.given)]
        ids = np.concatenate([table.ids[rows] for table, rows in tables])
        x = np.concatenate([table.x[rows] for table, rows in tables])
        return Batch(ids, x, self.space)[ids.argsort()]

    def points_of(self, ids: np.ndarray) -> np.ndarray:
        """The `x` of awaited points. Like each operation on them, it raises ValueError for any other id."""
        given, rows, given_rows = self._find(ids)
        x = np.empty((len(ids), self.space.dimension))
        x[~given], x[given] = self.sampled.x[rows], self.given.x[given_rows]
        return x

    def costs_of(self, ids: np.ndarray) -> np.ndarray:
        """The costs of awaited points."""
        return np.array([self.costs.get(point_id, 1.0) for point_id in ids.tolist()])

    def genes_of(self, x: np.ndarray) -> np.ndarray:
        """A program's rounding, or an edit of the space, may have left a point outside the bounds."""
        return self.coding.encode(x.clip(self.space.lower, self.space.upper))

    def expect(
        self, ids: np.ndarray, x: np.ndarray, status: int, costs: Any = 1.0, teach: Any = True
    ) -> None:
        """Await points that the strategy did not sample. It learns the results of those that `teach` marks."""
        if not len(ids):
            return
        given, tags = self.given, np.zeros((len(ids), 1))
        tags[:, 0] = teach
        given.add(ids.copy(), x.copy(), self.genes_of(x), tags)
        given.sort()
        if status == RELEASED:
            given.mark(given.rows_of(ids), RELEASED)
        costs = np.broadcast_to(costs, len(ids))
        self.costs.update(zip(ids[costs != 1].tolist(), costs[costs != 1].tolist(), strict=True))

    def release(self, ids: np.ndarray) -> None:
        """Have awaited points handed out again."""
        self._mark(ids, RELEASED)

    def amend(self, ids: np.ndarray, x: np.ndarray) -> None:
        """Note that awaited points are evaluated at `x`, as when a program gets fewer digits."""
        given, rows, given_rows = self._find(ids)
        self.sampled.x[rows], self.given.x[given_rows] = x[~given], x[given]

    def withdraw(self, ids: np.ndarray) -> None:
        """Stop awaiting points, which frees their share of the budget. Other ids are ignored."""
        self.sampled.remove(ids)
        self.given.remove(ids)
        self._pop_costs(ids)
        self.run.pending = self.sampled.n_out

    def reopen(self, ids: np.ndarray, x: np.ndarray, costs: Any = 1.0) -> None:
        """Have points that failed handed out again, and give back what their failures cost."""
        self.expect(ids, x, RELEASED, costs)
        self._count(Outcomes(self.run.no_scores(len(ids)), costs=self.costs_of(ids)), -1)

    def recount(self, before: Outcomes, after: Outcomes) -> None:
        """Let the counts follow a correction, in which some results give way to others."""
        self._count(before, -1)
        self._count(after)

    def take_over(self, old: Accounts) -> None:
        """Go on with the ids and counts of `old`. Its points then come by `expect`, and its results by `replay`."""
        self.sampled.next_id, self.run.evaluations = old.sampled.next_id, old.run.evaluations
        self.spent, self.failures = old.spent, old.failures

    def _find(self, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray | slice, np.ndarray | slice]:
        """Which of some awaited points are given ones, and their rows in `sampled` and in `given`."""
        given = np.isin(ids, self.given.ids)
        return given, self.sampled.rows_of(ids[~given]), self.given.rows_of(ids[given])

    def _mark(self, ids: np.ndarray, status: int) -> None:
        _, rows, given_rows = self._find(ids)
        self.sampled.mark(rows, status)
        self.given.mark(given_rows, status)
        self.run.pending = self.sampled.n_out

    def _pop_costs(self, ids: np.ndarray) -> np.ndarray | None:
        return np.array([self.costs.pop(point_id, 1.0) for point_id in ids.tolist()]) if self.costs else None

    def _count(self, outcomes: Outcomes, sign: int = 1) -> None:
        scores, n = outcomes.scores, len(outcomes.scores)
        self.run.evaluations += sign * n
        self.spent += sign * (n if outcomes.costs is None else float(outcomes.costs.sum()))
        # The worst score tells whether any has failed, and is quicker to find.
        if n and (scores.ndim > 1 or not cmath.isfinite(scores.item(scores.argmax()))):
            self.failures += sign * int(np.count_nonzero(failed(scores)))
