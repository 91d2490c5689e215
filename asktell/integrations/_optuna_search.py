"""An optimiser that proposes Optuna's trials and learns from them."""

import math
from typing import Any

import numpy as np
from optuna.trial import FrozenTrial, TrialState

from asktell._base.state import Stateful
from asktell._ledger.records import Point
from asktell.integrations._common import ask_past_budget
from asktell.integrations._optuna_axes import Axis
from asktell.optimizer import Optimizer


class _Search(Stateful):
    """An optimiser over fixed axes and constraint names. The sampler replaces it when a trial contradicts them."""

    def __init__(self, optimizer: Optimizer, axes: list[Axis], limits: list[str]) -> None:
        self.axes = axes
        self._limits: list[str] | None = limits  # None: the one constraint is the total violation
        self._optimizer = optimizer
        self._proposed: dict[int, Point] = {}
        self._seen: set[int] = set()
        self._last_was_changed = False

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "distributions" in state:  # as the first release pickled it
            axes = [Axis(name, kind, name) for name, kind in state.pop("distributions").items()]
            limits: list[str] | None = None if state["_optimizer"].n_constraints else []
            state |= {"axes": axes, "_limits": limits, "_last_was_changed": False}
        vars(self).update(state)

    def propose(self, number: int) -> None:
        if number not in self._proposed:
            self._proposed[number] = ask_past_budget(self._optimizer, 1)[0]

    def proposal(self, number: int) -> dict[Axis, Any]:
        """The values of a trial's active axes."""
        point = self._proposed.get(number)
        if point is None:
            return {}
        columns = zip(self.axes, point.x.tolist(), strict=True)
        return {axis: axis.to_optuna(x) for axis, x in columns if axis.label in point.params}

    def unseen(self, trials: list[FrozenTrial]) -> list[FrozenTrial]:
        return [trial for trial in trials if trial.number not in self._seen]

    def has(self, axes: list[Axis], limits: list[str]) -> bool:
        return set(axes) == set(self.axes) and self._limits in (None, limits)

    def covers(self, trial: FrozenTrial) -> bool:
        """Whether it has a completed trial's constraints, and an active axis for its range of each searched name."""
        if self._limits is not None and not set(constraints_of(trial)) <= set(self._limits):
            return False
        active = {Axis(axis.name, axis.kind) for axis in self._active(self._filled(trial))}
        names = {axis.name for axis in self.axes}.intersection(trial.params)
        return all(Axis(name, trial.distributions[name]) in active for name in names)

    def lacks_nothing(self, trial: FrozenTrial) -> bool:
        """Whether a trial has every axis that is active in it."""
        return all(axis.read(trial) is not None for axis in self._active(self._filled(trial)))

    def learn(self, trials: list[FrozenTrial]) -> None:
        """Tell the optimiser of newly finished trials, and note where other processes' trials are running."""
        optimizer, foreign = self._optimizer, []
        for trial in trials:
            if trial.state.is_finished():
                self._seen.add(trial.number)
                point = self._proposed.pop(trial.number, None)
                if point is not None and self._resolve(point, trial):
                    continue
                # Any values would have done for what it lacks. Random ones suggest no pattern to a model.
                ledger = optimizer._ledger
                row = self._row(trial, ledger.coding.decode(ledger.run.uniform(1))[0])
                if row is not None and trial.params:
                    foreign.append((row, trial))
            elif trial.state == TrialState.RUNNING and trial.number not in self._proposed:
                row = self._row(trial)
                if row is not None and self.lacks_nothing(trial):
                    optimizer.enqueue(row)
                    self.propose(trial.number)
        if foreign:
            optimizer.observe([row for row, _ in foreign], *self._results([trial for _, trial in foreign]))

    def _resolve(self, point: Point, trial: FrozenTrial) -> bool:
        """Tell, fail or release a trial's proposal. False if it was released, and the result is still unused."""
        optimizer = self._optimizer
        if trial.state != TrialState.COMPLETE:
            optimizer.fail(point)
            return True
        stored = np.array([axis.as_stored(x) for axis, x in zip(self.axes, point.x.tolist(), strict=True)])
        row = self._row(trial, stored)
        changed = row is None or not np.allclose(row, stored, rtol=1e-6, atol=0)
        once, self._last_was_changed = not self._last_was_changed, changed
        if changed and once:  # some of its parameters were fixed by enqueue_trial
            optimizer.release(point)
            return False
        # If parameters are held in trial after trial, the search has to go on in the others.
        if changed and row is not None:
            optimizer._ledger.amend(np.array([point.id]), row[None])
        optimizer.tell(point, *self._results([trial]))
        return True

    def _active(self, row: np.ndarray) -> list[Axis]:
        """The axes whose conditions hold."""
        space = self._optimizer.space
        params = space.to_params(row.clip(space.lower, space.upper))[0]
        return [axis for axis in self.axes if axis.label in params]

    def _filled(self, trial: FrozenTrial, default: np.ndarray | None = None) -> np.ndarray:
        """A trial's row, with `default` or else the lower bound for what it lacks.

        A value from a range that has no axis of its own counts for the other axes of its name.
        """
        own = {axis.name for axis in self.axes if axis.read(trial) is not None}
        row = np.array([axis.read(trial, any_range=axis.name not in own) for axis in self.axes], float)
        return np.where(np.isnan(row), self._optimizer.space.lower if default is None else default, row)

    def _row(self, trial: FrozenTrial, default: np.ndarray | None = None) -> np.ndarray | None:
        """The trial as a point of the optimiser's space, if it is one."""
        space, row = self._optimizer.space, self._filled(trial, default)
        inside = row.clip(space.lower, space.upper)
        if (row != inside)[[self.axes.index(axis) for axis in self._active(row)]].any():
            return None
        return space.to_x(space.to_params(inside))[0]

    def _results(self, trials: list[FrozenTrial]) -> tuple[np.ndarray, np.ndarray | None]:
        optimizer = self._optimizer
        failure = [math.nan] * optimizer.n_objectives
        values = np.array([t.values if t.state == TrialState.COMPLETE else failure for t in trials])
        told = [constraints_of(trial) for trial in trials]
        if self._limits is None:
            constraints = [[math.fsum(max(g, 0) for g in given.values())] for given in told]
        else:
            constraints = [[given.get(name, 0.0) for name in self._limits] for given in told]
        return (
            values if optimizer.n_objectives > 1 else values[:, 0],
            np.array(constraints) if optimizer.n_constraints else None,
        )


def constraints_of(trial: FrozenTrial) -> dict[str, float]:
    return dict(getattr(trial, "constraints", {}))  # Optuna 4 has none
