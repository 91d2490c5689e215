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

    def matches(self, trial: FrozenTrial, names: set[str]) -> bool:
        """Whether a completed trial has the constraints, and of `names` the distributions, that it expects."""
        if self._limits is not None and not set(constraints_of(trial)) <= set(self._limits):
            return False
        expected = {axis.name: axis.kind for axis in self._active(trial)}
        return expected == {name: kind for name, kind in trial.distributions.items() if name in names}

    def learn(self, trials: list[FrozenTrial]) -> None:
        """Tell the optimiser of newly finished trials, and note where other processes' trials are running."""
        optimizer, foreign = self._optimizer, []
        for trial in trials:
            row = self._row(trial)
            if trial.state.is_finished():
                self._seen.add(trial.number)
                point = self._proposed.pop(trial.number, None)
                if (point is None or not self._resolve(point, trial, row)) and row is not None:
                    foreign.append((row, trial))
            elif trial.state == TrialState.RUNNING and trial.number not in self._proposed and row is not None:
                optimizer.enqueue(row)
                self.propose(trial.number)
        if foreign:
            optimizer.observe([row for row, _ in foreign], *self._results([trial for _, trial in foreign]))

    def _resolve(self, point: Point, trial: FrozenTrial, row: np.ndarray | None) -> bool:
        """Tell, fail or release a trial's proposal. False if it was released, and the result is still unused."""
        optimizer = self._optimizer
        if trial.state != TrialState.COMPLETE:
            optimizer.fail(point)
            return True
        # Optuna may store another spelling of a value, such as the choice 1 for 1.0.
        stored = [axis.to_x(axis.to_optuna(x)) for axis, x in zip(self.axes, point.x.tolist(), strict=True)]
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

    def _active(self, trial: FrozenTrial) -> list[Axis]:
        """The axes whose conditions hold in a trial."""
        space = self._optimizer.space
        params = space.to_params(self._filled(trial).clip(space.lower, space.upper))[0]
        return [axis for axis in self.axes if axis.label in params]

    def _filled(self, trial: FrozenTrial) -> np.ndarray:
        """A trial's row, with the lower bound for what it lacks."""
        row = np.array([axis.read(trial, any_range=True) for axis in self.axes], float)
        return np.where(np.isnan(row), self._optimizer.space.lower, row)

    def _row(self, trial: FrozenTrial) -> np.ndarray | None:
        """The trial as a point of the optimiser's space, if it is one."""
        space, row = self._optimizer.space, self._filled(trial)
        active = self._active(trial)
        columns = [self.axes.index(axis) for axis in active]
        inside = row.clip(space.lower, space.upper)
        if any(axis.name not in trial.params for axis in active) or (row != inside)[columns].any():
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
