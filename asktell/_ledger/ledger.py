"""The bookkeeping behind `Optimizer`: which points go out next, and how results reach the strategy."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from asktell._ledger.accounts import Accounts
from asktell._ledger.best import BestSoFar
from asktell._ledger.coding import Coding
from asktell._ledger.completion import Completion
from asktell._ledger.front import non_dominated
from asktell._ledger.goals import Goals
from asktell._ledger.limits import Elements, Scales
from asktell._ledger.outcomes import Outcomes
from asktell._ledger.queue import PointQueue
from asktell._ledger.records import Batch
from asktell._ledger.rules.penalty import RepairPenalty
from asktell._ledger.starts import StartingPoints
from asktell._ledger.stock import Stock
from asktell._ledger.table import OUT, RELEASED, TOLD, PointTable
from asktell.space import Box, Space
from asktell.strategy import Evidence, Run, Strategy, failed


class Ledger(Accounts):
    """Studies, drivers and migrations reach it as `optimizer._ledger`, and change it only through its methods."""

    strategy: Strategy  # each algorithm's constructor sets it
    target: float | None = None
    elements: Elements | None = None

    def __init__(
        self,
        space: Box | Space,
        coding: Coding,
        starts: StartingPoints,
        run: Run,
        signs: tuple[float, ...],
        goals: Goals | None,
        by_element: bool,
    ) -> None:
        super().__init__(space, coding, run)
        self.starts, self.signs, self.goals = starts, signs, goals
        self.penalty = None if coding.rules is None else RepairPenalty(coding.rules, starts, run)
        if by_element and goals and goals.limits:
            self.elements = Elements(goals)
            run.n_constraints = sum(self.elements.widths)
        self.scales = Scales(goals, self.elements) if goals and goals.limits else None
        self.queue = PointQueue(space.dimension)
        self.stock = Stock(run)
        self.best = BestSoFar(space.dimension, keeps_outputs=goals is not None)

    # Questions

    def room(self) -> int:
        """How many points `hand_out` can still give."""
        if self.reached_target():
            return 0
        n = self.queue.n_affordable(self.unspent())
        fresh = self._n_fresh(self.unspent() - float(self.queue.costs[:n].sum()))
        return n + fresh + self.sampled.n_released + self.given.n_released

    def reached_target(self) -> bool:
        if self.target is None or self.best.key is None:
            return False
        return self.best.key[:2] <= (0.0, self.target * self.signs[0])

    def exhausted(self) -> bool:
        return not (self.strategy.points_left(self.run) or len(self.stock) or len(self.queue))

    def done(self) -> bool:
        if self.target is not None and self.reached_target():
            return True
        budget = self.run.budget
        if (budget is None or self.spent + 1 <= budget) and self.strategy.points_left(self.run):
            return False
        return not (self.n_awaited() or self.room())

    def front(self) -> tuple[np.ndarray, np.ndarray]:
        """The points and scores that are non-dominated among the strategy's members and the results since."""
        sampled, told = self.sampled, self.sampled.status == TOLD
        waiting = sampled.scores[told]
        if sampled.details and self.scales is not None:
            details = np.array([sampled.details[point_id] for point_id in sampled.ids[told].tolist()])
            waiting = self.scales.apply(waiting, details, learn=False)
        genes, scores = self.strategy.members()
        genes, scores = np.concatenate([genes, sampled.genes[told]]), np.concatenate([scores, waiting])
        rows = non_dominated(scores)
        return self.coding.decode(genes[rows]), scores[rows]

    def any_points(self, x: np.ndarray) -> np.ndarray:
        """A copy with values in place of NaN. Raises ValueError if no point has the values that a row gives."""
        x = x.copy()
        for row in np.flatnonzero(np.isnan(x).any(axis=1)):
            x[row] = Completion(x[row], self.space, self.coding, self.run).any_point()
        return x

    # Operations on points

    def hand_out(self, n: int | None) -> Batch:
        """Enqueued points, released ones, and then fresh samples: `n` in all, or the rest of a natural batch."""
        sampled, stock, known = self.sampled, self.stock, None
        most = sys.maxsize if n is None else n
        if self.target is not None and self.reached_target():
            most = 0
        if sampled.n_released or self.given.n_released or len(self.queue):
            known = self._hand_out_known(most)
            most -= len(known)
        most = min(most, self._n_fresh(self.unspent()))
        least = most if n is not None else int(most > 0 and not known)
        if least > len(stock.genes):
            self._sample(least)
        genes, tags = stock.take(most)
        ids, x = sampled.new_ids(len(genes)), self.coding.decode(genes)
        if len(ids):
            if len(self.starts.x):
                self.starts.restore(x)
            sampled.add(ids, x, genes, tags)
        self.run.pending = sampled.n_out
        if known is None:
            return Batch(ids.copy(), x.copy(), self.space)
        return Batch(np.concatenate([known.ids, ids]), np.concatenate([known.x, x]), self.space)

    def enqueue(self, x: np.ndarray, costs: Any = 1.0) -> None:
        """Have these points handed out next. What is NaN in them is chosen then."""
        self.queue.add(self.any_points(x), np.isnan(x), costs)

    # Operations on results

    def accept(self, ids: np.ndarray, outcomes: Outcomes) -> None:
        """Take the results of awaited points, at the costs that were reserved for them.

        Raises:
            ValueError: An id is not awaited. Nothing has changed.
        """
        if not len(self.given.ids) and not self.costs:
            self._accept_sampled(self.sampled.rows_of(ids), outcomes)
            return
        given, rows, given_rows = self._find(ids)
        outcomes = outcomes._replace(costs=self._pop_costs(ids))
        self._accept_sampled(rows, outcomes.take(~given))
        self._accept_given(given_rows, outcomes.take(given))

    def replay(self, ids: np.ndarray, x: np.ndarray, outcomes: Outcomes) -> None:
        """Learn from results without counting them: observed ones, whose ids are below 0, or a stored history."""
        if self.run.n_objectives == 1 and not outcomes.failed.all():
            self.best.consider(ids, x, outcomes, False)
        if len(x):
            self.teach(self.evidence(x, outcomes))

    def evidence(self, x: np.ndarray, outcomes: Outcomes) -> Evidence:
        """Results in a strategy's terms: with genes, and with named constraints in columns on a common scale."""
        outcomes = outcomes if self.elements is None else self.elements.split(x, outcomes)
        return self._evidence(x, outcomes.scores, outcomes.details(self.run))

    def teach(self, evidence: Evidence) -> None:
        """Show the strategy results that it did not sample. The counts and the best stay as they are."""
        usable = ~failed(evidence.scores)
        genes, scores = evidence.genes[usable], evidence.scores[usable]
        if self.strategy.reads_everything:
            self.strategy.witness(evidence, self.run)
        if len(genes):
            self.strategy.absorb(genes, scores, self.run)
            self.stock.expire()
            self._update_if_due()

    def teach_outside(self, x: np.ndarray, outcomes: Outcomes, offsets: np.ndarray) -> None:
        """Show a strategy that reads everything the results that an edit has left outside the space."""
        evidence = self.evidence(x, outcomes)._replace(genes=self.coding.encode(x))
        self.strategy._witness_outside(evidence, offsets, self.run)

    # Starting the search again

    def replace_strategy(self, make: Callable[[], Strategy]) -> None:
        """Search with `make()` from now on. The old strategy is not called.

        Its awaited points become given ones, its stock is dropped, and the results that waited for its next update
        go to the new strategy.
        """
        old, run = self.sampled, self.run
        self.sampled, self.stock = PointTable(self.space.dimension, run), Stock(run)
        self.sampled.next_id = old.next_id
        run.pending, run.x0 = 0, self.coding.encode(self.starts.x)
        for status in (OUT, RELEASED):
            self.expect(old.ids[old.status == status], old.x[old.status == status], status)
        self.strategy = make()
        told = old.status == TOLD
        ids, x, scores = old.ids[told], old.x[told], old.scores[told]
        if old.details:
            self.teach(self._evidence(x, scores, np.array([old.details[id] for id in ids.tolist()])))
        elif run.n_constraints or run.n_residuals:  # their values were not kept, so no model can use them
            if (usable := ~failed(scores)).any():
                self.strategy.absorb(self.genes_of(x[usable]), scores[usable], run)
        elif len(ids):
            self.teach(self.evidence(x, Outcomes(scores)))

    def fit_columns(self, x: np.ndarray, outcomes: Outcomes, make: Callable[[], Strategy]) -> None:
        """Before results come: if the first successes have lists, start again with a column for each element."""
        elements, run = self.elements, self.run
        if elements is None or (failures := elements.failures) is None:
            return
        if (widths := elements.widths_for(x, outcomes)) != elements.widths:
            elements.widths, run.n_constraints = widths, sum(widths)
            self.scales = Scales(elements.goals, elements)
            self.sampled.collect()  # these results are among the failures
            self.sampled.details.clear()
            self.replace_strategy(make)
            self.replay(np.full(len(failures), -1), failures, Outcomes(run.no_scores(len(failures))))

    def _n_fresh(self, unspent: float) -> int:
        """How many new points the strategy has, and `unspent` pays for."""
        left = self.strategy.points_left(self.run)
        return int(min(unspent, int(left) + len(self.stock.genes)) if left < unspent else unspent)

    def _hand_out_known(self, most: int) -> Batch:
        """Enqueued points, and then released ones, the oldest first."""
        x, is_open, costs = self.queue.take(min(most, self.queue.n_affordable(self.unspent())))
        ids, whole = self.sampled.new_ids(n := len(x)), ~is_open.any(axis=1)
        self.expect(ids[whole], x[whole], OUT, costs[whole])
        for row in np.flatnonzero(~whole):
            x[row] = self._complete(np.where(is_open[row], np.nan, x[row]), x[row])
            self.expect(ids[[row]], x[[row]], OUT, costs[row])
        again = self.awaited(RELEASED)[: most - n]
        self._mark(again.ids, OUT)
        return Batch(np.concatenate([ids, again.ids]), np.concatenate([x, again.x]), self.space)

    def _complete(self, given: np.ndarray, fallback: np.ndarray) -> np.ndarray:
        """The strategy chooses what is NaN. Otherwise it is as in the best result, or the nearest of the front."""
        run, wanted = self.run, self.coding.encode(given[None])[0]
        with self._showing_waiting():
            genes = self.strategy._complete(wanted.copy(), run) if np.isnan(wanted).any() else wanted
        good = self.front()[0] if run.n_objectives > 1 else self.best.x.reshape(-1, len(given))
        if genes is None:
            starts = self.genes_of(good) if len(good) else run.uniform(1)
            distances = np.nansum(np.abs(starts - wanted) / (run.init_upper - run.init_lower), axis=1)
            genes = starts[distances.argmin()]
        recent = good if self.best.key is None else self.best.recent.kept().x
        known = np.concatenate([good, recent, self.sampled.x, self.given.x, self.queue.completed])
        x = Completion(given, self.space, self.coding, run).nearest(genes, fallback, known, run)
        self.queue.note_completed(x)
        return x

    def _sample(self, n: int) -> None:
        if not self.strategy.reads_everything:
            return self.stock.fill(n, self.strategy, self.run, self.penalty)
        with self._showing_waiting():
            return self.stock.fill(n, self.strategy, self.run, self.penalty)

    @contextmanager
    def _showing_waiting(self) -> Iterator[None]:
        given = self.given.genes[self.given.tags.any(axis=1)]
        self.run.waiting = np.concatenate([self.genes_of(self.sampled.x), given, self.stock.genes])
        try:
            yield
        finally:
            del self.run.waiting

    def _accept_sampled(self, rows: np.ndarray | slice, outcomes: Outcomes) -> None:
        sampled, run, strategy = self.sampled, self.run, self.strategy
        if not len(outcomes.scores):
            return
        in_order = type(rows) is slice
        ids, x = (sampled.ids, sampled.x) if in_order else (sampled.ids[rows], sampled.x[rows])
        sampled.record(rows, outcomes.scores)
        seen = outcomes if self.elements is None else self.elements.split(x, outcomes)
        if seen.constraints is not None and strategy.reads_constraints:
            sampled.tags[rows, -run.n_constraints :] = seen.constraints
        if strategy.reads_everything or self.scales is not None:
            sampled.details.update(zip(ids.tolist(), seen.details(run), strict=True))
        run.pending = sampled.n_out
        self._count(outcomes)
        if run.n_objectives == 1:
            self.best.consider(ids, x, outcomes, in_order or len(ids) == 1)
        self._update_if_due()

    def _accept_given(self, rows: np.ndarray | slice, outcomes: Outcomes) -> None:
        given = self.given
        if not len(outcomes.scores):
            return
        ids, x, teach = given.ids[rows], given.x[rows], np.flatnonzero(given.tags[rows, 0])
        given.record(rows, outcomes.scores)
        given.collect()
        self._count(outcomes)
        teach = teach[ids[teach].argsort()]
        self.replay(ids[teach], x[teach], outcomes.take(teach))

    def _update_if_due(self) -> None:
        sampled, strategy = self.sampled, self.strategy
        if sampled.n_told < strategy.wanted(self.run):
            return
        if sampled.details:
            self._pass_on_details()
        results = sampled.collect()
        if self.penalty is not None:
            results = self.penalty.as_sampled(results, self.run)
        strategy.update(results, self.run)
        self.stock.expire()

    def _pass_on_details(self) -> None:
        sampled, strategy, k = self.sampled, self.strategy, self.run.n_constraints
        told = sampled.status == TOLD
        details = np.array([sampled.details.pop(point_id) for point_id in sampled.ids[told].tolist()])
        if self.scales is not None:
            sampled.scores[told] = self.scales.apply(sampled.scores[told], details)
            if strategy.reads_constraints:
                sampled.tags[told, -k:] = details[:, :k]
        if strategy.reads_everything:
            genes = self.genes_of(sampled.x[told])
            strategy.witness(Evidence(genes, sampled.scores[told], *np.hsplit(details, [k])), self.run)

    def _evidence(self, x: np.ndarray, scores: np.ndarray, details: np.ndarray) -> Evidence:
        scores = scores.copy() if self.scales is None else self.scales.apply(scores, details)
        return Evidence(self.genes_of(x), scores, *np.hsplit(details, [self.run.n_constraints]))
