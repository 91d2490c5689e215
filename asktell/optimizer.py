"""The ask/tell interface that every algorithm shares: ids, pending points, failures, the budget and the best."""

from __future__ import annotations

import inspect
import os
from collections.abc import Callable, Sequence
from typing import Any, Self, TypedDict

import numpy as np

from asktell._base import checks
from asktell._base.state import VERSION, Stateful
from asktell._ledger import outputs, reading
from asktell._ledger.checked import CheckedStrategy
from asktell._ledger.coding import Coding
from asktell._ledger.goals import Goals
from asktell._ledger.ledger import Ledger
from asktell._ledger.outcomes import Outcomes
from asktell._ledger.recent import unpack
from asktell._ledger.recipe import Recipe
from asktell._ledger.records import Batch, Best, Front
from asktell._ledger.settings import check_counts, counting_objectives, signs_of
from asktell._ledger.starts import StartingPoints
from asktell._ledger.table import OUT
from asktell.space import Box, Space, _as_space, _start_region
from asktell.strategy import Run, Strategy, values_of, violation_of

__all__ = ["Optimizer"]

_MAX_POINTS_PER_ASK = 10_000_000
_MAX_RESIDUALS = 1_000_000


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
    objectives: str | Sequence[str] | None
    constraints: str | Sequence[str] | None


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
        objectives: If given, a result is a dict of named outputs, and these expressions over the outputs and the
            parameters are optimised: `"mass"`, or `["mass", "cost / area"]`.
        constraints: Limits on named outputs, in their own units: `["stress <= 250", "gain == 20 +- 0.5"]`. A limit
            on a list holds for each element.
    """

    _recipe: Recipe
    _n_objectives = 1
    _models_elements = False  # whether its strategy gets a column for each element of a limit

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        if "__init__" in vars(cls) and "n_objectives" in inspect.signature(cls.__init__).parameters:
            cls.__init__ = counting_objectives(cls.__init__)  # type: ignore[method-assign]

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
        objectives: str | Sequence[str] | None = None,
        constraints: str | Sequence[str] | None = None,
    ) -> None:
        space = _as_space(space)
        n_constraints = checks.integer("n_constraints", n_constraints, 0)
        n_residuals = checks.integer("n_residuals", n_residuals, 0, _MAX_RESIDUALS)
        goals = None
        if checks.texts("objectives", objectives) or checks.texts("constraints", constraints):
            goals = Goals(space, objectives, constraints, n_residuals)
            check_counts(goals, type(self).__name__, self._n_objectives, n_constraints)
            n_constraints = len(goals.limits) or n_constraints
        signs = signs_of(maximize, self._n_objectives)
        if n_residuals and signs != (1.0,):
            raise ValueError("n_residuals needs one objective that is minimised: the sum of their squares")
        start = _start_region(space, init)
        starts = StartingPoints(space.to_x([] if x0 is None else x0))
        coding = Coding(space, *start, starts.x)
        run = Run(
            rng=np.random.default_rng(None if seed is None else checks.integer("seed", seed, 0)),
            bounds=coding.region(space.lower, space.upper),
            init=coding.region(*start),
            steps=coding.steps(),
            x0=coding.encode(starts.x),
            n_objectives=self._n_objectives,
            n_constraints=n_constraints,
        )
        run.n_residuals, run._rules = n_residuals, coding.rules
        self._run, self._coding = run, coding  # from which an algorithm's constructor makes its strategy
        self._ledger = Ledger(space, coding, starts, run, signs, goals, self._models_elements)
        self.budget = budget
        self.target = target

    def use(self, strategy: Callable[..., Strategy], *arguments: Any, **keywords: Any) -> None:
        """For the constructor of your own algorithm: search with `strategy(run, *arguments, **keywords)`."""
        if hasattr(self, "_strategy"):
            raise ValueError(f"this {type(self).__name__} has its strategy already")
        made = strategy(self._run, *arguments, **keywords)
        if not isinstance(made, Strategy):
            raise ValueError(f"use() takes a subclass of asktell.strategy.Strategy, not {strategy!r}")
        self._strategy = CheckedStrategy(made)

    def ask(self, n: int | None = None) -> Batch:
        """Points to evaluate: the rest of the algorithm's natural batch, or exactly `n`.

        Enqueued and released points come first. The batch is shorter, or empty, only when the budget is all
        handed out, the target is reached, or the optimiser is `exhausted`.
        """
        if n is not None and (n := checks.integer("n", n, 0)) > _MAX_POINTS_PER_ASK:
            checks.integer("n", min(n, self._ledger.room()), 0, _MAX_POINTS_PER_ASK)
        return self._ledger.hand_out(n)

    def tell(self, ids: Any, values: Any, constraints: Any = None) -> None:
        """Report results for any pending points, in any order.

        Args:
            ids: A batch, a point, an id, or a sequence of points or ids.
            values: A number for each point; a row with several objectives or with residuals. NaN, None and the
                worst infinity are failures. With `objectives=`, a dict of outputs for each point, or one dict of
                columns.
            constraints: A row of `n_constraints` values for each point.

        Raises:
            ValueError: An id is unknown or already told, a shape is wrong, or an output is missing. Nothing has
                changed.
        """
        ids, ledger = reading.read_ids(ids), self._ledger
        if ledger.goals is None:
            ledger.accept(ids, self._read(values, constraints, len(ids)))
        else:
            ledger.accept(ids, self._take(values, constraints, ledger.points_of(ids)))

    def fail(self, ids: Any) -> None:
        """Report that evaluations failed. They count against the budget and rank last."""
        ids, width = reading.read_ids(ids), self._run.n_residuals or self._n_objectives
        self.tell(ids, np.full((len(ids), width) if width > 1 else len(ids), np.nan))

    def release(self, ids: Any) -> None:
        """Give back points that were not evaluated. The next asks hand them out again, under the same ids."""
        self._ledger.release(reading.read_ids(ids))

    def enqueue(self, points: Any) -> None:
        """Have the next asks hand out these points, exactly; rows or dicts. Each then costs one evaluation.

        A dict may give only some parameters. The search chooses the others when it hands the point out.

        Raises:
            ValueError: A point is not in the space, or none has the given values. Nothing has changed.
        """
        self._ledger.enqueue(self.space._partial_x(points))

    def observe(self, x: Any, values: Any, constraints: Any = None) -> None:
        """Learn from points that were never asked, as rows or dicts. They cost no budget.

        Raises:
            ValueError: A point is not in the space, or a shape is wrong. Nothing has changed.
        """
        x = self.space.to_x(x)
        self._ledger.replay(np.full(len(x), -1), x, self._take(values, constraints, x))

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
        best = self._ledger.best
        if best.key is None:
            return None
        violation, value, point_id = best.key
        return Best(
            x=best.x.copy(),
            value=value * self._ledger.signs[0],
            params=self.space.to_params(best.x)[0],
            constraints=best.constraints.copy(),
            feasible=violation == 0,
            id=None if point_id < 0 else point_id,
            residuals=best.residuals.copy() if self._run.n_residuals else None,
            outputs=outputs.plain(best.outputs),
        )

    @property
    def recommended(self) -> Best | None:
        """The evaluated point that is best after allowing for noise, with its observed value.

        Under noise `best` is a lucky draw. Without noise the two are the same point.
        """
        from asktell.models.noise import best_after_noise

        best = self.best
        if best is None or not best.feasible:
            return best
        ids, x, scores, constraints, named = self._ledger.best.recent.kept()
        values = values_of(scores)
        i = best_after_noise(self.space, x.clip(self.space.lower, self.space.upper), values)
        if values[i] == values.min():
            return best
        point_id = None if ids[i] < 0 else int(ids[i])
        value = float(values[i]) * self._ledger.signs[0]
        return Best(
            x[i],
            value,
            self.space.to_params(x[i])[0],
            constraints[i],
            True,
            point_id,
            outputs=unpack(named[i]) if named else None,
        )

    @property
    def front(self) -> Front:
        """With several objectives: the non-dominated points of the population and of the results since."""
        if self._n_objectives == 1:
            raise AttributeError("with one objective there is no front: use .best")
        x, scores = self._ledger.front()
        feasible = bool(len(x) and not violation_of(scores).any())
        return Front(x, values_of(scores) * self._ledger.signs, self.space.to_params(x), feasible)

    @property
    def done(self) -> bool:
        """Whether the whole budget has been told, the target is reached, or no point is left to evaluate."""
        return self._ledger.done()

    @property
    def exhausted(self) -> bool:
        """Whether an algorithm that never repeats a point has handed out every point of a finite space."""
        return self._ledger.exhausted()

    @property
    def evaluations(self) -> int:
        """How many asked points have a result, failures included."""
        return self._run.evaluations

    @property
    def failures(self) -> int:
        return self._ledger.failures

    @property
    def pending(self) -> Batch:
        """The points that were handed out and are neither told nor released."""
        return self._ledger.awaited(OUT)

    @property
    def budget(self) -> int | None:
        """The most points to hand out. Raise it to go on with a finished run."""
        return self._run.budget

    @budget.setter
    def budget(self, budget: int | None) -> None:
        least = self._ledger.least_budget()
        self._run.budget = None if budget is None else checks.integer("budget", budget, least)

    @property
    def target(self) -> float | None:
        """The value at which the run is done. Change it to go on."""
        return self._ledger.target

    @target.setter
    def target(self, target: float | None) -> None:
        if target is not None and self._n_objectives > 1:
            raise ValueError("a target needs a single objective")
        self._ledger.target = None if target is None else checks.number("target", target)

    @property
    def space(self) -> Box | Space:
        return self._ledger.space

    @property
    def maximize(self) -> bool | tuple[bool, ...]:
        """The direction; one flag per objective if there are several."""
        flags = tuple(sign < 0 for sign in self._ledger.signs)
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
        return reading.n_constraints_of(self._run, self._ledger.goals)

    @property
    def n_residuals(self) -> int:
        return self._run.n_residuals

    @property
    def objectives(self) -> tuple[str, ...]:
        """The named objectives, if any."""
        return () if self._ledger.goals is None else self._ledger.goals.objectives

    @property
    def constraints(self) -> tuple[str, ...]:
        """The named constraints, if any."""
        return () if self._ledger.goals is None else self._ledger.goals.constraints

    @property
    def _strategy(self) -> Strategy:
        return self._ledger.strategy

    @_strategy.setter
    def _strategy(self, strategy: Strategy) -> None:
        self._ledger.strategy = strategy

    def _new_strategy(self) -> Strategy:
        """With `_models_elements`: a strategy that has seen nothing, for the run's present number of constraints."""
        raise NotImplementedError

    def _read(self, values: Any, constraints: Any, n: int) -> Outcomes:
        ledger = self._ledger
        return reading.read_outcomes(values, constraints, n, ledger.run, ledger.signs, ledger.goals)

    def _take(self, values: Any, constraints: Any, x: np.ndarray) -> Outcomes:
        """Read what is told about the points `x`, for the ledger to take next."""
        ledger = self._ledger
        outcomes = reading.read_told(values, constraints, x, ledger.run, ledger.signs, ledger.goals)
        return self._ready_for(x, outcomes)

    def _ready_for(self, x: np.ndarray, outcomes: Outcomes) -> Outcomes:
        """Results pass through here on their way to the ledger, once nothing can refuse them."""
        self._ledger.fit_columns(x, outcomes, self._new_strategy)
        return outcomes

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
