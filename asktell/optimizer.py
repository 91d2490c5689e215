"""The ask/tell interface that every algorithm shares: ids, pending points, failures, the budget and the best."""

from __future__ import annotations

import inspect
import os
import sys
from collections.abc import Callable, Sequence
from typing import Any, Self, TypedDict

import numpy as np

from asktell._base import checks
from asktell._base.state import VERSION, Stateful
from asktell._ledger import reading
from asktell._ledger.coding import Coding
from asktell._ledger.outside import OutsideStrategy
from asktell._ledger.reading import Outcomes
from asktell._ledger.recent import Recent
from asktell._ledger.recipe import Recipe
from asktell._ledger.records import Batch, Best, Front
from asktell._ledger.rows import OUT, RELEASED, TOLD, Ledger
from asktell._ledger.starts import StartingPoints
from asktell._ledger.stock import Stock
from asktell.space import Box, Space, _as_space, _start_region
from asktell.strategy import Evidence, Run, Strategy, failed, values_of, violation_of

__all__ = ["Optimizer"]

_MOST_POINTS_PER_ASK = 10_000_000
_MOST_RESIDUALS = 1_000_000


class Settings(TypedDict, total=False):
    """The arguments that every algorithm takes; `Optimizer` describes them."""

    budget: int | None
    seed: int | None
    maximize: bool | Sequence[bool]
    init: Box | Space | None
    x0: Any
    target: float | None
    n_constraints: int
    n_residuals: int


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
        n_residuals: If given, a result is this many residuals, and its value is the sum of their squares.
    """

    _strategy: Strategy  # set by each algorithm, after this constructor has made `_run`
    _n_objectives = 1

    _recipe: Recipe

    def __new__(cls, *arguments: Any, **keywords: Any) -> Self:
        optimizer = super().__new__(cls)
        if len(arguments) > 1:
            names = list(inspect.signature(cls.__init__).parameters)[2:]
            keywords |= dict(zip(names, arguments[1:], strict=False))
        in_state = {"space", "n_objectives", *Settings.__annotations__} - {"init"}
        optimizer._recipe = Recipe({name: keywords[name] for name in keywords if name not in in_state})
        return optimizer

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
        n_residuals: int = 0,
    ) -> None:
        self._space = space = _as_space(space)
        start = _start_region(space, init)
        self._coding = coding = Coding(space, *start)
        self._starts = StartingPoints(space.to_x([] if x0 is None else x0))
        self._run = run = Run(
            rng=np.random.default_rng(None if seed is None else checks.integer("seed", seed, 0)),
            bounds=coding.region(space.lower, space.upper),
            init=coding.region(*start),
            steps=coding.steps(),
            x0=coding.encode(self._starts.x),
            n_objectives=self._n_objectives,
            n_constraints=checks.integer("n_constraints", n_constraints, 0),
        )
        self._signs = _signs(maximize, self._n_objectives)
        run.n_residuals = checks.integer("n_residuals", n_residuals, 0, _MOST_RESIDUALS)
        if run.n_residuals and self._signs != (1.0,):
            raise ValueError("n_residuals needs one objective that is minimised: the sum of their squares")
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
        self.budget = budget
        self.target = target

    def use(self, strategy: Callable[..., Strategy], *arguments: Any, **keywords: Any) -> None:
        """For the constructor of your own algorithm: search with `strategy(run, *arguments, **keywords)`."""
        if hasattr(self, "_strategy"):
            raise ValueError(f"this {type(self).__name__} has its strategy already")
        made = strategy(self._run, *arguments, **keywords)
        if not isinstance(made, Strategy):
            raise ValueError(f"use() takes a subclass of asktell.strategy.Strategy, not {strategy!r}")
        self._strategy = OutsideStrategy(made)

    def ask(self, n: int | None = None) -> Batch:
        """Points to evaluate: the rest of the algorithm's natural batch, or exactly `n`.

        Enqueued and released points come first. The batch is shorter, or empty, only when the budget is all
        handed out, the target is reached, or the optimiser is `exhausted`.
        """
        ledger, stock, left = self._ledger, self._stock, self._room()
        if n is not None:
            left = checks.integer("n", min(left, checks.integer("n", n, 0)), 0, _MOST_POINTS_PER_ASK)
        known = None
        if ledger.n_released or self._given.n_released or len(self._queue):
            known = self._hand_out_known(left)
            left -= len(known)
        least = left if n is not None else int(left > 0 and known is None)
        if least > len(stock):
            self._sample(least)
        genes, tags = stock.take(left)
        ids, x = ledger.new_ids(len(genes)), self._coding.decode(genes)
        if len(ids):
            if len(self._starts.x):
                self._starts.restore(x)
            ledger.add(ids, x, genes, tags)
        self._run.pending = ledger.n_out
        if known is None:
            return Batch(ids.copy(), x.copy(), self._space)
        return Batch(np.concatenate([known.ids, ids]), np.concatenate([known.x, x]), self._space)

    def tell(self, ids: Any, values: Any, constraints: Any = None) -> None:
        """Report results for any pending points, in any order.

        Args:
            ids: A batch, a point, an id, or a sequence of points or ids.
            values: A number for each point; a row with several objectives or with residuals. NaN, None and the
                worst infinity are failures.
            constraints: A row of `n_constraints` values for each point.

        Raises:
            ValueError: An id is unknown or already told, or a shape is wrong. Nothing has changed.
        """
        ids = reading.read_ids(ids)
        outcomes = self._read(values, constraints, len(ids))
        if not len(self._given.ids):
            self._record(self._ledger.rows_of(ids), outcomes)
            return
        given, rows, given_rows = self._find(ids)
        self._record(rows, outcomes.take(~given))
        self._record_given(given_rows, outcomes.take(given))

    def fail(self, ids: Any) -> None:
        """Report that evaluations failed. They count against the budget and rank last."""
        ids, width = reading.read_ids(ids), self._run.n_residuals or self._n_objectives
        self.tell(ids, np.full((len(ids), width) if width > 1 else len(ids), np.nan))

    def release(self, ids: Any) -> None:
        """Give back points that were not evaluated. The next asks hand them out again, under the same ids."""
        _, rows, given_rows = self._find(reading.read_ids(ids))
        self._ledger.release(rows)
        self._given.release(given_rows)
        self._run.pending = self._ledger.n_out

    def enqueue(self, points: Any) -> None:
        """Have the next asks hand out these points, exactly; rows or dicts. Each then costs one evaluation.

        Raises:
            ValueError: A point is not in the space. Nothing has changed.
        """
        self._queue = np.concatenate([self._queue, self._space.to_x(points)])

    def observe(self, x: Any, values: Any, constraints: Any = None) -> None:
        """Learn from points that were never asked, as rows or dicts. They cost no budget.

        Raises:
            ValueError: A point is not in the space, or a shape is wrong. Nothing has changed.
        """
        x = self._space.to_x(x)
        self._learn(np.full(len(x), -1), x, self._read(values, constraints, len(x)))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the whole state, pending points included, for `asktell.load`. The file is replaced atomically."""
        from asktell._base.archive import pack
        from asktell._base.files import write_atomically

        write_atomically(path, pack(self))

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
            residuals=self._best_residuals.copy() if self._run.n_residuals else None,
        )

    @property
    def recommended(self) -> Best | None:
        """The evaluated point that is best after allowing for noise, with its observed value.

        Under noise `best` is a lucky draw. Without noise the two are the same point.
        """
        from asktell.models._noise import best_after_noise

        best = self.best
        if best is None or not best.feasible:
            return best
        ids, x, scores, constraints = self._recent.kept()
        values = values_of(scores)
        i = best_after_noise(self._genes_of(x), values, self._coding.categories)
        if values[i] == values.min():
            return best
        point_id = None if ids[i] < 0 else int(ids[i])
        value = float(values[i]) * self._signs[0]
        return Best(x[i], value, self._space.to_params(x[i])[0], constraints[i], True, point_id)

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
        """Whether the whole budget has been told, the target is reached, or no point is left to evaluate."""
        if self._run.evaluations == self._run.budget or self._reached_target():
            return True
        return self.exhausted and not self._n_awaited()

    @property
    def exhausted(self) -> bool:
        """Whether an algorithm that never repeats a point has handed out every point of a finite space."""
        return not (self._strategy.points_left(self._run) or len(self._stock) or len(self._queue))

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
        return self._awaited(OUT)

    @property
    def budget(self) -> int | None:
        """The most points to hand out. Raise it to go on with a finished run."""
        return self._run.budget

    @budget.setter
    def budget(self, budget: int | None) -> None:
        least = max(1, self._run.evaluations + self._n_awaited())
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
        """The constructor of your own algorithm may set this, before it calls `Optimizer`'s."""
        return self._n_objectives

    @n_objectives.setter
    def n_objectives(self, count: int) -> None:
        if hasattr(self, "_run"):
            raise AttributeError("n_objectives is fixed once the optimiser is made")
        self._n_objectives = checks.integer("n_objectives", count, 1)

    @property
    def n_constraints(self) -> int:
        return self._run.n_constraints

    @property
    def n_residuals(self) -> int:
        return self._run.n_residuals

    def __repr__(self) -> str:
        budget = "" if self.budget is None else f" of {self.budget}"
        return f"<{type(self).__name__}: {self.evaluations}{budget} evaluations, {len(self.pending)} pending>"

    def __getstate__(self) -> dict[str, Any]:
        return {**self._saved(), "version": VERSION}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        self._migrate(vars(self).pop("version", 1))

    def _migrate(self, version: int) -> None:
        """`_migrations`, which knows every algorithm, puts its function here."""
        raise NotImplementedError

    def _settings(self) -> dict[str, Any]:
        """The settings of a successor, with a seed of its own. `_recipe` has `init` and the options."""
        settings = ("budget", "maximize", "target", "n_constraints", "n_residuals")
        return {
            "seed": int(self._run.rng.integers(2**63)),
            **{name: getattr(self, name) for name in settings},
        }

    def _n_awaited(self) -> int:
        return self._ledger.n_awaited + len(self._given.ids)

    def _unspent(self) -> int:
        """How many more ids the budget allows."""
        run = self._run
        return sys.maxsize if run.budget is None else run.budget - run.evaluations - self._n_awaited()

    def _room(self) -> int:
        """How many points `ask` may still hand out."""
        if self._reached_target():
            return 0
        available = self._strategy.points_left(self._run) + len(self._stock.genes) + len(self._queue)
        return int(min(self._unspent(), available)) + self._ledger.n_released + self._given.n_released

    def _reached_target(self) -> bool:
        if self._target is None or self._best_key is None:
            return False
        return self._best_key[:2] <= (0.0, self._target * self._signs[0])

    def _hand_out_known(self, most: int) -> Batch:
        """Enqueued points, and then released ones."""
        n = min(most, self._unspent(), len(self._queue))
        ids, x, self._queue = [self._ledger.new_ids(n)], [self._queue[:n]], self._queue[n:]
        self._await(ids[0], x[0], OUT)
        for ledger in (self._given, self._ledger):
            rows = ledger.reissue(most - sum(map(len, ids)))
            ids.append(ledger.ids[rows])
            x.append(ledger.x[rows])
        return Batch(np.concatenate(ids), np.concatenate(x), self._space)

    def _sample(self, n: int) -> None:
        run, strategy = self._run, self._strategy
        if not strategy.reads_everything:
            self._stock.fill(n, strategy, run)
            return
        given = self._given.genes[self._given.tags.any(axis=1)]
        run.waiting = np.concatenate([self._genes_of(self._ledger.x), given, self._stock.genes])
        try:
            self._stock.fill(n, strategy, run)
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
            given.release(given.rows_of(ids))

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

    def _read(self, values: Any, constraints: Any, n: int) -> Outcomes:
        return reading.read_outcomes(values, constraints, n, self._run, self._signs)

    def _record(self, rows: np.ndarray | slice, outcomes: Outcomes) -> None:
        """Results of the strategy's own points."""
        ledger, run, strategy = self._ledger, self._run, self._strategy
        if not len(outcomes.scores):
            return
        ids = ledger.ids[rows]
        ledger.record(rows, outcomes.scores)
        if outcomes.constraints is not None and strategy.reads_constraints:
            ledger.tags[rows, -run.n_constraints :] = outcomes.constraints
        if strategy.reads_everything:
            ledger.details.update(zip(ids.tolist(), outcomes.details(run), strict=True))
        run.pending = ledger.n_out
        self._count(outcomes.scores)
        self._consider(ids, ledger.x[rows], outcomes, isinstance(rows, slice))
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
        self._failures += int(np.count_nonzero(failed(scores)))

    def _learn(self, ids: np.ndarray, x: np.ndarray, outcomes: Outcomes) -> None:
        """Take in results that the strategy did not ask for, without counting them. Observed ones have ids below 0."""
        genes, scores, strategy = self._genes_of(x), outcomes.scores, self._strategy
        usable = ~failed(scores)
        if strategy.reads_everything and len(x):
            self._witness(genes.copy(), scores.copy(), outcomes.details(self._run))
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
        scores, constraints, residuals = outcomes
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

    def _witness(self, genes: np.ndarray, scores: np.ndarray, details: np.ndarray) -> None:
        constraints, residuals = np.hsplit(details, [self._run.n_constraints])
        self._strategy.witness(Evidence(genes, scores, constraints, residuals), self._run)

    def _advance(self) -> None:
        ledger, strategy = self._ledger, self._strategy
        if ledger.n_told < strategy.wanted(self._run):
            return
        if strategy.reads_everything:
            told = ledger.status == TOLD
            details = np.array([ledger.details.pop(point_id) for point_id in ledger.ids[told].tolist()])
            self._witness(self._genes_of(ledger.x[told]), ledger.scores[told], details)
        strategy.update(ledger.collect(), self._run)
        self._stock.expire()


def _signs(maximize: Any, n_objectives: int) -> tuple[float, ...]:
    flags = list(maximize) if np.ndim(maximize) else [maximize] * n_objectives
    if len(flags) != n_objectives:
        raise ValueError(f"maximize has {len(flags)} flags for {n_objectives} objective(s)")
    return tuple(-1.0 if checks.flag("maximize", flag) else 1.0 for flag in flags)
