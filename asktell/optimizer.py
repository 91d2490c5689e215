"""The ask/tell interface that every algorithm shares: ids, pending points, failures, the budget and the best."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from typing import Any, TypedDict

import numpy as np

from asktell._base import checks
from asktell._base.state import Stateful
from asktell._ledger import reading
from asktell._ledger.coding import Coding
from asktell._ledger.records import Batch, Best, Front
from asktell._ledger.rows import OUT, TOLD, Ledger
from asktell._ledger.stock import Stock
from asktell.space import Box, Space, _as_space, _start_region
from asktell.strategy import Run, Strategy, failed, values_of, violation_of

__all__ = ["Optimizer"]

_MOST_POINTS_PER_ASK = 10_000_000


class Settings(TypedDict, total=False):
    """The arguments that every algorithm takes; `Optimizer` describes them."""

    budget: int | None
    seed: int | None
    maximize: bool | Sequence[bool]
    init: Box | Space | None
    x0: Any
    target: float | None
    n_constraints: int


class Optimizer(Stateful):
    """The base of every algorithm. It is not safe for several threads at once; a `Study` is.

    Args:
        space: A `Box` or a `Space`.
        budget: The most points to hand out. Without one, schedules run over 10,000 evaluations per variable.
        seed: Fixes the run.
        maximize: Seek high values; with several objectives, also one flag for each.
        init: Where the first samples lie, if not in the whole space.
        x0: A point, or several, to evaluate first and start from; rows or dicts.
        target: The run is done once a feasible value is at least this good.
        n_constraints: How many constraint values come with each result; g <= 0 is feasible.
    """

    _strategy: Strategy  # set by each algorithm, after this constructor has made `_run`
    _n_objectives = 1

    def __init__(
        self,
        space: Box | Space,
        *,
        budget: int | None = None,
        seed: int | None = None,
        maximize: bool | Sequence[bool] = False,
        init: Box | Space | None = None,
        x0: Any = None,
        target: float | None = None,
        n_constraints: int = 0,
    ) -> None:
        self._space = space = _as_space(space)
        start = _start_region(space, init)
        self._coding = coding = Coding(space, *start)
        self._run = run = Run(
            rng=np.random.default_rng(None if seed is None else checks.integer("seed", seed, 0)),
            bounds=coding.region(space.lower, space.upper),
            init=coding.region(*start),
            steps=coding.steps(),
            x0=coding.encode(space.to_x([] if x0 is None else x0)),
            n_objectives=self._n_objectives,
            n_constraints=checks.integer("n_constraints", n_constraints, 0),
        )
        self._signs = _signs(maximize, self._n_objectives)
        self._ledger = Ledger(run.dimension, run.no_scores())
        self._stock = Stock(run)
        self._failures = 0
        # Violation, minimised value and id. The id breaks ties, whatever the order of the tells.
        self._best_key: tuple[float, float, int] | None = None
        self._best_x = np.zeros(0)
        self._best_constraints = np.zeros(0)
        self.budget = budget
        self.target = target

    def ask(self, n: int | None = None) -> Batch:
        """Points to evaluate: the rest of the algorithm's natural batch, or exactly `n`.

        Released points come first. The batch is shorter, or empty, only when the budget is all handed out or
        the target is reached.
        """
        ledger, stock, room = self._ledger, self._stock, self._room()
        if n is None:
            if room and not ledger.n_released:
                stock.fill(1, self._strategy, self._run)
            n = min(room, ledger.n_released + len(stock))
        else:
            n = checks.integer("n", n, 0)
            n = checks.integer("n", min(room, n), 0, _MOST_POINTS_PER_ASK)
        again = min(n, ledger.n_released)
        if n > again:
            stock.fill(n - again, self._strategy, self._run)
            genes, tags = stock.take(n - again)
            ids = ledger.add(genes, tags)
        else:
            ids, genes = ledger.ids[:0], ledger.genes[:0]
        if again:
            rows = ledger.reissue(again)
            ids, genes = np.concatenate([ledger.ids[rows], ids]), np.concatenate([ledger.genes[rows], genes])
        self._run.pending += n
        return Batch(ids, self._coding.decode(genes), self._space)

    def tell(self, ids: Any, values: Any, constraints: Any = None) -> None:
        """Report results for any pending points, in any order.

        Args:
            ids: A batch, a point, an id, or a sequence of points or ids.
            values: A number for each point; a row with several objectives. NaN, None and the worst infinity
                are failures.
            constraints: A row of `n_constraints` values for each point.

        Raises:
            ValueError: An id is unknown or already told, or a shape is wrong. Nothing has changed.
        """
        ids = reading.read_ids(ids)
        scores, constraints = self._score(values, constraints, len(ids))
        ledger, run = self._ledger, self._run
        rows = ledger.rows_of(ids)
        if not len(ids):
            return
        ledger.record(rows, scores)
        if constraints is not None and self._strategy.reads_constraints:
            ledger.tags[rows, -run.n_constraints :] = constraints
        run.evaluations += len(ids)
        run.pending = ledger.n_out
        self._failures += int(np.count_nonzero(failed(scores)))
        if run.n_objectives == 1:
            if isinstance(rows, slice):
                row = i = int(scores.argmin())
            else:
                i = int(np.lexsort((ids, scores))[0])
                row = rows[i]
            if self._improves(scores, constraints, i, int(ids[i])):
                self._best_x = self._coding.decode(ledger.genes[row : row + 1])[0]
        self._advance()

    def fail(self, ids: Any) -> None:
        """Report that evaluations failed. They count against the budget and rank last."""
        ids = reading.read_ids(ids)
        shape = (len(ids),) if self._n_objectives == 1 else (len(ids), self._n_objectives)
        self.tell(ids, np.full(shape, np.nan))

    def release(self, ids: Any) -> None:
        """Give back points that were not evaluated. The next asks hand them out again, under the same ids."""
        self._ledger.release(self._ledger.rows_of(reading.read_ids(ids)))
        self._run.pending = self._ledger.n_out

    def observe(self, x: Any, values: Any, constraints: Any = None) -> None:
        """Learn from points that were never asked, as rows or dicts. They cost no budget.

        Raises:
            ValueError: A point is not in the space, or a shape is wrong. Nothing has changed.
        """
        x = self._space.to_x(x)
        scores, constraints = self._score(values, constraints, len(x))
        usable = ~failed(scores)
        if not usable.any():
            return
        if self._n_objectives == 1:
            i = int(scores.argmin())
            if self._improves(scores, constraints, i, -1):
                self._best_x = x[i].copy()
        self._strategy.absorb(self._coding.encode(x[usable]), scores[usable], self._run)
        self._stock.expire()
        self._advance()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state, pending points included, for `asktell.load`. The file is replaced atomically."""
        from asktell._base.files import write_atomically
        from asktell.checkpoint import dumps

        write_atomically(path, dumps(self))

    @property
    def best(self) -> Best | None:
        """The best point so far, or None while nothing has succeeded."""
        if self._n_objectives > 1:
            raise AttributeError("with several objectives no point is the best: use .front")
        if self._best_key is None:
            return None
        violation, value, point_id = self._best_key
        return Best(
            x=self._best_x.copy(),
            value=value * self._signs[0],
            params=self._space.to_params(self._best_x)[0],
            constraints=self._best_constraints.copy(),
            feasible=violation == 0,
            id=None if point_id < 0 else point_id,
        )

    @property
    def front(self) -> Front:
        """With several objectives: the non-dominated points of the population and of the results since."""
        if self._n_objectives == 1:
            raise AttributeError("with one objective there is no front: use .best")
        from asktell._ledger.front import non_dominated

        told = self._ledger.status == TOLD
        genes, scores = self._strategy.members()
        genes = np.concatenate([genes, self._ledger.genes[told]])
        scores = np.concatenate([scores, self._ledger.scores[told]])
        rows = non_dominated(scores)
        x = self._coding.decode(genes[rows])
        feasible = bool(len(rows) and not violation_of(scores[rows]).any())
        return Front(x, values_of(scores[rows]) * self._signs, self._space.to_params(x), feasible)

    @property
    def done(self) -> bool:
        """Whether the whole budget has been told, or the target is reached."""
        return self._run.evaluations == self._run.budget or self._reached_target()

    @property
    def evaluations(self) -> int:
        """How many asked points have a result, failures included."""
        return self._run.evaluations

    @property
    def failures(self) -> int:
        return self._failures

    @property
    def pending(self) -> Batch:
        """The points that were handed out and are neither told nor released."""
        out = self._ledger.status == OUT
        return Batch(self._ledger.ids[out], self._coding.decode(self._ledger.genes[out]), self._space)

    @property
    def budget(self) -> int | None:
        """The most points to hand out. Raise it to go on with a finished run."""
        return self._run.budget

    @budget.setter
    def budget(self, budget: int | None) -> None:
        least = max(1, self._ledger.next_id)
        self._run.budget = None if budget is None else checks.integer("budget", budget, least)

    @property
    def target(self) -> float | None:
        """The value at which the run is done. Change it to go on."""
        return self._target

    @target.setter
    def target(self, target: float | None) -> None:
        if target is not None and self._n_objectives > 1:
            raise ValueError("a target needs a single objective")
        self._target = None if target is None else checks.number("target", target)

    @property
    def space(self) -> Box | Space:
        return self._space

    @property
    def maximize(self) -> bool | tuple[bool, ...]:
        """The direction; one flag per objective if there are several."""
        flags = tuple(sign < 0 for sign in self._signs)
        return flags if len(flags) > 1 else flags[0]

    @property
    def n_objectives(self) -> int:
        return self._n_objectives

    @property
    def n_constraints(self) -> int:
        return self._run.n_constraints

    def __repr__(self) -> str:
        budget = "" if self.budget is None else f" of {self.budget}"
        return f"<{type(self).__name__}: {self.evaluations}{budget} evaluations, {self._run.pending} pending>"

    def _room(self) -> int:
        """How many points `ask` may still hand out."""
        if self._reached_target():
            return 0
        budget = self._run.budget
        return sys.maxsize if budget is None else budget - self._ledger.next_id + self._ledger.n_released

    def _reached_target(self) -> bool:
        if self._target is None or self._best_key is None:
            return False
        return self._best_key[:2] <= (0.0, self._target * self._signs[0])

    def _score(self, values: Any, constraints: Any, n: int) -> tuple[np.ndarray, np.ndarray | None]:
        values = reading.read_values(values, n, self._n_objectives)
        constraints = reading.read_constraints(constraints, n, self._run.n_constraints)
        if -1.0 in self._signs:
            values *= self._signs
        return reading.score(values, constraints, self._run.n_constraints), constraints

    def _improves(self, scores: np.ndarray, constraints: np.ndarray | None, i: int, point_id: int) -> bool:
        """Make result `i` the best if it is; the caller then stores its coordinates."""
        score = scores.item(i)
        key = (score.real, score.imag, point_id) if self._run.n_constraints else (0.0, score, point_id)
        if key[1] == np.inf or (self._best_key is not None and key >= self._best_key):
            return False
        self._best_key = key
        if constraints is not None:
            self._best_constraints = constraints[i].copy()
        return True

    def _advance(self) -> None:
        if self._ledger.n_told >= self._strategy.wanted(self._run):
            self._strategy.update(self._ledger.collect(), self._run)
            self._stock.expire()


def _signs(maximize: Any, n_objectives: int) -> tuple[float, ...]:
    flags = list(maximize) if np.ndim(maximize) else [maximize] * n_objectives
    if len(flags) != n_objectives:
        raise ValueError(f"maximize has {len(flags)} flags for {n_objectives} objective(s)")
    return tuple(-1.0 if checks.flag("maximize", flag) else 1.0 for flag in flags)
