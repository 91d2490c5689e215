"""The bookkeeping behind `Optimizer`: which points are out, what they cost, and how results reach the strategy."""

from __future__ import annotations

import cmath
import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from asktell._base.state import Stateful
from asktell._ledger import outputs, reading
from asktell._ledger.best import BestSoFar
from asktell._ledger.coding import Coding
from asktell._ledger.front import non_dominated
from asktell._ledger.goals import Goals, Scales
from asktell._ledger.outcomes import Outcomes
from asktell._ledger.records import Batch
from asktell._ledger.rules.penalty import RepairPenalty
from asktell._ledger.starts import StartingPoints
from asktell._ledger.stock import Stock
from asktell._ledger.table import OUT, RELEASED, TOLD, PointTable
from asktell.space import Box, Space
from asktell.strategy import Evidence, Run, Strategy, failed, violation_of

_ROUNDING = 1e-6  # allows for the rounding error of a sum of fractional costs


class Ledger(Stateful):
    """Studies, drivers and migrations reach it as `optimizer._ledger`, and change it only through its methods.

    A point is awaited from when it gets its id until it is told or withdrawn: it is then out, or released. Its
    cost is reserved meanwhile, so the budget is never exceeded. A point costs 1 unless it comes with another cost.

    Attributes:
        sampled: The strategy's own points, until an update takes their results.
        given: Awaited points that the strategy did not sample. Their one tag says whether it is to learn them.
        queue, queue_costs: Enqueued points, which have no ids yet.
        costs: The costs of awaited points by id, where they are not 1.
        spent: The sum of the costs of all results.
    """

    strategy: Strategy  # each algorithm's constructor sets it
    target: float | None = None

    def __init__(
        self,
        space: Box | Space,
        coding: Coding,
        starts: StartingPoints,
        run: Run,
        signs: tuple[float, ...],
        goals: Goals | None,
    ) -> None:
        self.space, self.coding, self.starts, self.run = space, coding, starts, run
        self.signs, self.goals = signs, goals
        self.penalty = None if coding.rules is None else RepairPenalty(coding.rules, starts, run)
        self.scales = Scales(goals) if goals is not None and goals.limits else None
        self.sampled, self.given = PointTable(space.dimension, run), PointTable(space.dimension, run)
        self.queue, self.queue_costs = np.zeros((0, space.dimension)), np.zeros(0)
        self.stock = Stock(run)
        self.best = BestSoFar(space.dimension, keeps_outputs=goals is not None)
        self.costs: dict[int, float] = {}
        self.spent = 0.0
        self.failures = 0

    # Questions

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

    def room(self) -> int:
        """How many points `hand_out` can still give."""
        if self.reached_target():
            return 0
        n = self._n_affordable(len(self.queue))
        fresh = self._n_fresh(self.unspent() - float(self.queue_costs[:n].sum()))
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

    def front(self) -> tuple[np.ndarray, np.ndarray]:
        """The points and scores that are non-dominated among the strategy's members and the results since."""
        sampled, told = self.sampled, self.sampled.status == TOLD
        waiting = sampled.scores[told]
        if sampled.details:
            details = np.array([sampled.details[point_id] for point_id in sampled.ids[told].tolist()])
            waiting = self._scale(waiting, details, learn=False)
        genes, scores = self.strategy.members()
        genes, scores = np.concatenate([genes, sampled.genes[told]]), np.concatenate([scores, waiting])
        rows = non_dominated(scores)
        return self.coding.decode(genes[rows]), scores[rows]

    def remembered(self) -> tuple[np.ndarray, np.ndarray, Outcomes]:
        """The ids, points and outcomes of the few results that it still knows. An unknown id is below 0."""
        run = self.run
        if run.n_objectives == 1 and self.best.key is not None:
            return self.best.results()
        x, scores = self.front() if run.n_objectives > 1 else (self.queue[:0], run.no_scores())
        rows = np.flatnonzero(violation_of(scores) == 0)
        # A front knows only whether the constraints are met.
        constraints = np.zeros((len(rows), run.n_constraints)) if run.n_constraints else None
        return np.full(len(rows), -1), x[rows], Outcomes(scores[rows], constraints)

    def read(self, values: Any, constraints: Any, n: int) -> Outcomes:
        """The record of `n` results that are given as numbers. Those of named constraints are their excesses."""
        outcomes = reading.read_outcomes(values, constraints, n, self.run, self.signs)
        if self.goals is None or not self.goals.limits or outcomes.constraints is None:
            return outcomes
        violation = self.goals.violation(outcomes.constraints)
        return outcomes._replace(scores=reading.with_violation(outcomes.scores, violation))

    def read_told(self, values: Any, constraints: Any, x: np.ndarray) -> Outcomes:
        """The record of what a user tells about the points `x`: numbers, or named outputs."""
        goals, n = self.goals, len(x)
        if goals is None:
            return self.read(values, constraints, n)
        if (named := outputs.read_named(values, n, goals.needs, goals.n_residuals)) is not None:
            if goals.limits and constraints is not None:
                raise ValueError("the constraints are computed from the outputs: tell only the dicts")
            values, excess = goals.measure(named, x)
            return self.read(values, excess if goals.limits else constraints, n)._replace(outputs=named)
        # A number for `fc >= 1000` could be fc or its excess, so only failures may come without names.
        outcomes = self.read(values, np.zeros((n, len(goals.limits))) if goals.limits else constraints, n)
        if goals.limits and not outcomes.failed.all():
            raise ValueError(f"tell each result as a dict with the outputs {', '.join(goals.needs)}")
        return outcomes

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
        """Have these points handed out next. Free ones go first, since a spent budget must not hold them up."""
        costs = np.append(self.queue_costs, np.broadcast_to(costs, len(x)))
        order = np.argsort(costs > 0, kind="stable")
        self.queue, self.queue_costs = np.concatenate([self.queue, x])[order], costs[order]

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
        """Results in a strategy's terms: with genes, and with named constraints on a common scale."""
        details = outcomes.details(self.run)
        scores = self._scale(outcomes.scores, details)
        return Evidence(self.genes_of(x), scores.copy(), *np.hsplit(details, [self.run.n_constraints]))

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

    def recount(self, before: Outcomes, after: Outcomes) -> None:
        """Let the counts follow a correction, in which some results give way to others."""
        self._count(before, -1)
        self._count(after)

    # Starting the search again

    def take_over(self, old: Ledger) -> None:
        """Go on with the ids and counts of `old`. Its points then come by `expect`, and its results by `replay`."""
        self.sampled.next_id, self.run.evaluations = old.sampled.next_id, old.run.evaluations
        self.spent, self.failures = old.spent, old.failures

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
            details = np.array([old.details[point_id] for point_id in ids.tolist()])
            constraints, residuals = np.hsplit(details, [run.n_constraints])
            self.teach(self.evidence(x, Outcomes(scores, constraints, residuals)))
        elif run.n_constraints or run.n_residuals:  # their values were not kept, so no model can use them
            if (usable := ~failed(scores)).any():
                self.strategy.absorb(self.genes_of(x[usable]), scores[usable], run)
        elif len(ids):
            self.teach(self.evidence(x, Outcomes(scores)))

    def _n_affordable(self, most: int) -> int:
        """How many of the first `most` enqueued points the budget allows."""
        return int(np.count_nonzero(self.queue_costs[:most].cumsum() <= self.unspent()))

    def _n_fresh(self, unspent: float) -> int:
        """How many new points the strategy has, and `unspent` pays for."""
        left = self.strategy.points_left(self.run)
        return int(min(unspent, int(left) + len(self.stock.genes)) if left < unspent else unspent)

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

    def _hand_out_known(self, most: int) -> Batch:
        """Enqueued points, and then released ones, the oldest first."""
        n = self._n_affordable(most)
        ids, x = self.sampled.new_ids(n), self.queue[:n]
        self.expect(ids, x, OUT, self.queue_costs[:n])
        self.queue, self.queue_costs = self.queue[n:], self.queue_costs[n:]
        again = self.awaited(RELEASED)[: most - n]
        self._mark(again.ids, OUT)
        return Batch(np.concatenate([ids, again.ids]), np.concatenate([x, again.x]), self.space)

    def _sample(self, n: int) -> None:
        run, strategy = self.run, self.strategy
        if not strategy.reads_everything:
            self.stock.fill(n, strategy, run, self.penalty)
            return
        given = self.given.genes[self.given.tags.any(axis=1)]
        run.waiting = np.concatenate([self.genes_of(self.sampled.x), given, self.stock.genes])
        try:
            self.stock.fill(n, strategy, run, self.penalty)
        finally:
            del run.waiting

    def _accept_sampled(self, rows: np.ndarray | slice, outcomes: Outcomes) -> None:
        sampled, run, strategy = self.sampled, self.run, self.strategy
        if not len(outcomes.scores):
            return
        in_order = type(rows) is slice
        ids, x = (sampled.ids, sampled.x) if in_order else (sampled.ids[rows], sampled.x[rows])
        sampled.record(rows, outcomes.scores)
        if outcomes.constraints is not None and strategy.reads_constraints:
            sampled.tags[rows, -run.n_constraints :] = outcomes.constraints
        if strategy.reads_everything or self.scales is not None:
            sampled.details.update(zip(ids.tolist(), outcomes.details(run), strict=True))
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

    def _count(self, outcomes: Outcomes, sign: int = 1) -> None:
        scores, n = outcomes.scores, len(outcomes.scores)
        self.run.evaluations += sign * n
        self.spent += sign * (n if outcomes.costs is None else float(outcomes.costs.sum()))
        # The worst score tells whether any has failed, and is quicker to find.
        if n and (scores.ndim > 1 or not cmath.isfinite(scores.item(scores.argmax()))):
            self.failures += sign * int(np.count_nonzero(failed(scores)))

    def _scale(self, scores: np.ndarray, details: np.ndarray, learn: bool = True) -> np.ndarray:
        """The scores as a strategy sees them. Named constraints among the `details` are scaled in place."""
        if self.scales is None:
            return scores
        excess = details[:, : self.run.n_constraints]
        if learn:
            self.scales.learn(excess[~failed(scores)])
        excess[:] = self.scales.apply(excess)
        with np.errstate(over="ignore"):
            return reading.with_violation(scores, np.maximum(excess, 0).sum(axis=1))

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
        sampled.scores[told] = self._scale(sampled.scores[told], details)
        if self.scales is not None and strategy.reads_constraints:
            sampled.tags[told, -k:] = details[:, :k]
        if strategy.reads_everything:
            genes = self.genes_of(sampled.x[told])
            strategy.witness(Evidence(genes, sampled.scores[told], *np.hsplit(details, [k])), self.run)
