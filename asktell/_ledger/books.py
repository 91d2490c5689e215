"""The bookkeeping behind `Optimizer`'s calls: which points are out, and how results reach the strategy."""

from __future__ import annotations

import cmath
import sys
from typing import Any

import numpy as np

from asktell._base.state import Stateful
from asktell._ledger import outputs, reading
from asktell._ledger.coding import Coding
from asktell._ledger.goals import Goals, Scales
from asktell._ledger.reading import Outcomes
from asktell._ledger.recent import Recent
from asktell._ledger.records import Batch
from asktell._ledger.rows import OUT, RELEASED, TOLD, Ledger
from asktell._ledger.rules.detours import Detours
from asktell._ledger.starts import StartingPoints
from asktell._ledger.stock import Stock
from asktell.space import Box, Space
from asktell.strategy import Evidence, Run, Strategy, failed


class Books(Stateful):
    _strategy: Strategy  # set by each algorithm, after the constructors have made `_run`
    _n_objectives = 1
    _signs: tuple[float, ...]
    _target: float | None
    _goals: Goals | None = None
    _scales: Scales | None = None  # if the goals have limits
    _detours: Detours | None = None  # if the space has rules
    _best_outputs: dict[str, Any] | None = None

    def _open(self, space: Box | Space, coding: Coding, starts: StartingPoints, run: Run) -> None:
        self._space, self._coding, self._starts, self._run = space, coding, starts, run
        if coding.rules is not None:
            run._rules, self._detours = coding.rules, Detours(coding.rules, starts, run)
        if self._goals is not None and self._goals.limits:
            self._scales = Scales(self._goals)
        self._ledger = Ledger(space.dimension, run)
        # Points that the strategy did not sample. Their one tag says whether it is to learn their results.
        self._given = Ledger(space.dimension, run)
        self._queue = np.zeros((0, space.dimension))
        self._recent = Recent(space.dimension)
        self._stock = Stock(run)
        self._failures = 0
        # Violation, minimised value and id. The id breaks ties, whatever the order of the tells.
        self._best_key: tuple[float, float, int] | None = None
        self._best_x = np.zeros(0)
        self._best_constraints = np.zeros(0)
        self._best_residuals = np.zeros(0)

    def _n_awaited(self) -> int:
        """How many points are out or released."""
        return len(self._ledger.ids) - self._ledger.n_told + len(self._given.ids)

    def _unspent(self) -> int:
        """How many more ids the budget allows."""
        run = self._run
        return sys.maxsize if run.budget is None else run.budget - run.evaluations - self._n_awaited()

    def _room(self) -> int:
        """How many points `ask` may still hand out."""
        if self._target is not None and self._reached_target():
            return 0
        room = self._unspent()
        if (left := self._strategy.points_left(self._run)) < room:
            room = min(room, int(left) + len(self._stock.genes) + len(self._queue))
        return room + self._ledger.n_released + self._given.n_released

    def _reached_target(self) -> bool:
        if self._target is None or self._best_key is None:
            return False
        return self._best_key[:2] <= (0.0, self._target * self._signs[0])

    def _hand_out_known(self, most: int) -> Batch:
        """Enqueued points, and then released ones, the oldest first."""
        n = min(most, self._unspent(), len(self._queue))
        ids, x, self._queue = self._ledger.new_ids(n), self._queue[:n], self._queue[n:]
        self._await(ids, x, OUT)
        again = self._awaited(RELEASED)[: most - n]
        _, rows, given_rows = self._find(again.ids)
        self._ledger.mark(rows, OUT)
        self._given.mark(given_rows, OUT)
        return Batch(np.concatenate([ids, again.ids]), np.concatenate([x, again.x]), self._space)

    def _sample(self, n: int) -> None:
        run, strategy = self._run, self._strategy
        if not strategy.reads_everything:
            self._stock.fill(n, strategy, run, self._detours)
            return
        given = self._given.genes[self._given.tags.any(axis=1)]
        run.waiting = np.concatenate([self._genes_of(self._ledger.x), given, self._stock.genes])
        try:
            self._stock.fill(n, strategy, run, self._detours)
        finally:
            del run.waiting

    def _await(self, ids: np.ndarray, x: np.ndarray, status: int, teach: Any = True) -> None:
        """Expect results for points that the strategy did not sample. It learns those that `teach` marks."""
        if not len(ids):
            return
        given, tags = self._given, np.zeros((len(ids), 1))
        tags[:, 0] = teach
        given.add(ids.copy(), x.copy(), self._genes_of(x), tags)
        given.sort()
        if status == RELEASED:
            given.mark(given.rows_of(ids), RELEASED)

    def _genes_of(self, x: np.ndarray) -> np.ndarray:
        """A program's rounding, or an edit of the space, may have left a point outside the bounds."""
        return self._coding.encode(x.clip(self._space.lower, self._space.upper))

    def _awaited(self, status: int) -> Batch:
        """The points that are out, or those that are released, by id."""
        ledgers = [(ledger, ledger.status == status) for ledger in (self._ledger, self._given)]
        ids = np.concatenate([ledger.ids[rows] for ledger, rows in ledgers])
        x = np.concatenate([ledger.x[rows] for ledger, rows in ledgers])
        return Batch(ids, x, self._space)[ids.argsort()]

    def _find(self, ids: np.ndarray) -> tuple[np.ndarray, np.ndarray | slice, np.ndarray | slice]:
        """Which of some awaited points are given ones, and the rows of both kinds."""
        given = np.isin(ids, self._given.ids)
        return given, self._ledger.rows_of(ids[~given]), self._given.rows_of(ids[given])

    def _amend(self, ids: np.ndarray, x: np.ndarray) -> None:
        """Note that awaited points are evaluated at `x`, as when a program gets fewer digits."""
        given, rows, given_rows = self._find(ids)
        self._ledger.x[rows], self._given.x[given_rows] = x[~given], x[given]

    def _reopen(self, ids: np.ndarray, x: np.ndarray) -> None:
        """Have points that failed handed out again, and give back the budget that they cost."""
        self._await(ids, x, RELEASED)
        self._run.evaluations -= len(ids)
        self._failures -= len(ids)

    def _points_of(self, ids: np.ndarray) -> np.ndarray:
        given, rows, given_rows = self._find(ids)
        x = np.empty((len(ids), self._space.dimension))
        x[~given], x[given] = self._ledger.x[rows], self._given.x[given_rows]
        return x

    def _read_told(self, values: Any, constraints: Any, x: np.ndarray) -> Outcomes:
        """A user's results, if there are goals. A number for `fc >= 1000` could be fc or its excess."""
        if hasattr(values, "columns"):  # a data frame
            values = values.to_dict("records")
        if self._goals is not None and self._goals.limits and not outputs.are_named(values):
            outcomes = self._read(values, np.zeros((len(x), len(self._goals.limits))), len(x))
            if not failed(outcomes.scores).all():
                raise ValueError(
                    f"tell each result as a dict with the outputs {', '.join(self._goals.needs)}"
                )
            return outcomes
        return self._read(values, constraints, len(x), x)

    def _read(self, values: Any, constraints: Any, n: int, x: np.ndarray | None = None) -> Outcomes:
        """Named outputs need the points `x`. Numbers for named constraints are their excesses."""
        goals, results = self._goals, None
        if goals is not None and x is not None and outputs.are_named(values):
            if goals.limits and constraints is not None:
                raise ValueError("the constraints are computed from the outputs: tell only the dicts")
            results = outputs.results_of(values, n, goals.needs, int(goals.n_residuals > 0))
            values, excess = goals.measure(results, x)
            constraints = excess if goals.limits else constraints
        outcomes = reading.read_outcomes(values, constraints, n, self._run, self._signs)
        if goals is None:
            return outcomes
        scores = outcomes.scores
        if goals.limits and outcomes.constraints is not None:
            scores = reading.with_violation(scores, goals.violation(outcomes.constraints))
        return outcomes._replace(scores=scores, outputs=results)

    def _accept(self, ids: np.ndarray, outcomes: Outcomes) -> None:
        """Results of awaited points.

        Raises:
            ValueError: An id is not awaited. Nothing has changed.
        """
        if not len(self._given.ids):
            self._record(self._ledger.rows_of(ids), outcomes)
            return
        given, rows, given_rows = self._find(ids)
        self._record(rows, outcomes.take(~given))
        self._record_given(given_rows, outcomes.take(given))

    def _record(self, rows: np.ndarray | slice, outcomes: Outcomes) -> None:
        """Results of the strategy's own points."""
        ledger, run, strategy = self._ledger, self._run, self._strategy
        if not len(outcomes.scores):
            return
        in_order = type(rows) is slice
        ids, x = (ledger.ids, ledger.x) if in_order else (ledger.ids[rows], ledger.x[rows])
        ledger.record(rows, outcomes.scores)
        if outcomes.constraints is not None and strategy.reads_constraints:
            ledger.tags[rows, -run.n_constraints :] = outcomes.constraints
        if strategy.reads_everything or self._scales is not None:
            ledger.details.update(zip(ids.tolist(), outcomes.details(run), strict=True))
        run.pending = ledger.n_out
        self._count(outcomes.scores)
        self._consider(ids, x, outcomes, in_order or len(ids) == 1)
        self._advance()

    def _record_given(self, rows: np.ndarray | slice, outcomes: Outcomes) -> None:
        given = self._given
        if not len(outcomes.scores):
            return
        ids, x, teach = given.ids[rows], given.x[rows], np.flatnonzero(given.tags[rows, 0])
        given.record(rows, outcomes.scores)
        given.collect()
        self._count(outcomes.scores)
        teach = teach[ids[teach].argsort()]
        self._learn(ids[teach], x[teach], outcomes.take(teach))

    def _count(self, scores: np.ndarray) -> None:
        self._run.evaluations += len(scores)
        # The worst score tells whether any has failed, and is quicker to find.
        if scores.ndim > 1 or not cmath.isfinite(scores.item(scores.argmax())):
            self._failures += int(np.count_nonzero(failed(scores)))

    def _learn(self, ids: np.ndarray, x: np.ndarray, outcomes: Outcomes) -> None:
        """Take in results that the strategy did not ask for, without counting them. Observed ones have ids below 0."""
        genes, scores, strategy = self._genes_of(x), outcomes.scores, self._strategy
        usable = ~failed(scores)
        if len(x) and (strategy.reads_everything or self._scales is not None):
            details = outcomes.details(self._run)
            scores = self._scale(scores, details)
            if strategy.reads_everything:
                self._witness(genes.copy(), scores.copy(), details)
        if usable.any():
            self._consider(ids, x, outcomes, False)
            strategy.absorb(genes[usable], scores[usable], self._run)
            self._stock.expire()
            self._advance()

    def _consider(self, ids: np.ndarray, x: np.ndarray, outcomes: Outcomes, in_order: bool) -> None:
        """Keep the best of these results if it is the best so far."""
        if self._n_objectives > 1:
            return
        self._recent.add(ids, x, outcomes)
        scores, constraints, residuals, results = outcomes
        i = int(scores.argmin() if in_order else np.lexsort((ids, scores))[0])
        score, point_id = scores.item(i), ids.item(i)
        key = (score.real, score.imag, point_id) if self._run.n_constraints else (0.0, score, point_id)
        if key[1] == np.inf or (self._best_key is not None and key >= self._best_key):
            return
        self._best_key, self._best_x = key, x[i].copy()
        if constraints is not None:
            self._best_constraints = constraints[i].copy()
        if residuals is not None:
            self._best_residuals = residuals[i].copy()
        if self._goals is not None:
            self._best_outputs = None if results is None else outputs.plain(results[i])

    def _scale(self, scores: np.ndarray, details: np.ndarray, learn: bool = True) -> np.ndarray:
        """The scores as a strategy sees them. Named constraints among the `details` are scaled in place."""
        if self._scales is None:
            return scores
        excess = details[:, : self._run.n_constraints]
        if learn:
            self._scales.learn(excess[~failed(scores)])
        excess[:] = self._scales.apply(excess)
        with np.errstate(over="ignore"):
            return reading.with_violation(scores, np.maximum(excess, 0).sum(axis=1))

    def _told(self) -> tuple[np.ndarray, np.ndarray]:
        """The genes and scores of the results that wait for the next update."""
        ledger = self._ledger
        told = ledger.status == TOLD
        if not ledger.details:
            return ledger.genes[told], ledger.scores[told]
        details = np.array([ledger.details[point_id] for point_id in ledger.ids[told].tolist()])
        return ledger.genes[told], self._scale(ledger.scores[told], details, learn=False)

    def _witness(self, genes: np.ndarray, scores: np.ndarray, details: np.ndarray) -> None:
        constraints, residuals = np.hsplit(details, [self._run.n_constraints])
        self._strategy.witness(Evidence(genes, scores, constraints, residuals), self._run)

    def _advance(self) -> None:
        ledger, strategy = self._ledger, self._strategy
        if ledger.n_told < strategy.wanted(self._run):
            return
        if ledger.details:
            self._pass_on_details()
        results = ledger.collect()
        if self._detours is not None:
            results = self._detours.as_sampled(results, self._run)
        strategy.update(results, self._run)
        self._stock.expire()

    def _pass_on_details(self) -> None:
        ledger, strategy, k = self._ledger, self._strategy, self._run.n_constraints
        told = ledger.status == TOLD
        details = np.array([ledger.details.pop(point_id) for point_id in ledger.ids[told].tolist()])
        ledger.scores[told] = self._scale(ledger.scores[told], details)
        if self._scales is not None and strategy.reads_constraints:
            ledger.tags[told, -k:] = details[:, :k]
        if strategy.reads_everything:
            self._witness(self._genes_of(ledger.x[told]), ledger.scores[told], details)
