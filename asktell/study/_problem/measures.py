"""What a study's results are called, and how named outputs become its objectives and constraints."""

from __future__ import annotations

import json
from collections.abc import Sequence

import numpy as np

from asktell._base import checks
from asktell._base.expressions import quote
from asktell._base.expressions.conditions import Relation
from asktell._base.state import Stateful
from asktell._ledger.goals import Goals
from asktell._ledger.outputs import Outputs, list_as_objective, number_or_list
from asktell.optimizer import Optimizer
from asktell.space import Box, Space


class Measures(Stateful):
    """Without `goals`, each name is simply that of an output, and a constraint is met at 0 or below."""

    earlier: Sequence[Sequence[str]] = ()  # the `numberings` from before an edit

    def __init__(
        self,
        space: Box | Space,
        objectives: Sequence[str],
        constraints: Sequence[str],
        goals: Goals | None = None,
        n_residuals: int = 0,
    ) -> None:
        self.space, self.goals, self.n_residuals = space, goals, n_residuals
        self.objectives, self.constraints = tuple(objectives), tuple(constraints)
        names = self.objectives + self.constraints
        if len(set(names)) < len(names):
            raise ValueError(f"the objectives and constraints need different names, not {', '.join(names)}")

    @classmethod
    def of(
        cls, optimizer: Optimizer, objectives: Sequence[str] | None, constraints: Sequence[str] | None
    ) -> Measures:
        """With these names, or by default with the optimiser's."""
        goals = optimizer._ledger.goals
        defaults = default_names(optimizer.n_objectives, optimizer.n_constraints)
        objectives = _read_names("objectives", objectives, optimizer.objectives or defaults[0])
        constraints = _read_names("constraints", constraints, (goals and goals.limits) or defaults[1])
        if goals and constraints and not goals.limits:  # constraints as numbers beside named objectives
            goals = Goals(optimizer.space, goals.objectives, list(map(quote, constraints)), goals.n_residuals)
        return cls(optimizer.space, objectives, constraints, goals, optimizer.n_residuals)

    def dumps(self) -> str:
        names = {"objectives": self.objectives, "constraints": self.constraints, "earlier": self.earlier}
        return json.dumps(names)

    @property
    def labels(self) -> tuple[str, ...]:
        """The outputs that a stored result holds by itself, in the order of its columns."""
        return () if self.goals else self.objectives + self.constraints

    @property
    def needs(self) -> tuple[str, ...]:
        if self.goals:
            return tuple(self.goals.needs)
        if self.n_residuals and self.objectives == ("value",):
            return ("residuals", *self.constraints)
        return self.labels

    @property
    def texts(self) -> set[str]:
        """The outputs that are compared with text."""
        return self.goals._texts if self.goals else set()

    def readings(self) -> list[tuple[str, ...]]:
        """The sets of outputs that make a result: those that the expressions name, or the objectives themselves."""
        return [tuple(goals.needs) for goals in self._goals()] or [self.needs]

    def numberings(self) -> list[tuple[str, ...]]:
        """The outputs that plain numbers stand for, one list for each count.

        An edit does not change the program, so its numbers keep their names, and new outputs follow them.
        """
        readings, earlier = self.readings(), list(map(tuple, self.earlier))
        if earlier and not self.is_given_by(earlier[0]):
            earlier.insert(0, tuple(dict.fromkeys(earlier[0] + self.needs)))
        by_count: dict[int, tuple[str, ...]] = {}
        for names in earlier + (readings[-1:] if self.n_residuals else readings):
            by_count.setdefault(len(names), names)
        return list(by_count.values())

    def is_given_by(self, names: Sequence[str]) -> bool:
        return any(set(reading) <= set(names) for reading in self.readings())

    def measure(self, outputs: Sequence[Outputs | None], x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The objectives or residuals, and the constraints, a row of each for each result; None is a failure.

        Raises:
            ValueError: An output is missing or is no number.
        """
        n = len(outputs)
        values = np.full((n, self.n_residuals or len(self.objectives)), np.nan)
        excess = np.full((n, len(self.constraints)), np.nan)
        left = [row for row, given in enumerate(outputs) if given is not None]
        if not self.goals:
            for row in left:
                values[row], excess[row] = self._pick(outputs[row] or {}, x[row])
            return values, excess
        # The last round takes what no reading fits, to raise the error that names the missing output.
        for goals in [*self._goals(), None]:
            rows = [row for row in left if goals is None or set(goals.needs) <= set(outputs[row] or ())]
            if rows:
                told = [outputs[row] for row in rows]
                measured, excess[rows] = (goals or self.goals).measure(told, x[rows])
                values[rows], left = measured.reshape(len(rows), -1), sorted(set(left) - set(rows))
        return values, excess

    def violation(self, excess: np.ndarray) -> np.ndarray:
        if self.goals:
            return self.goals.violation(excess)
        with np.errstate(over="ignore"):
            return np.maximum(excess, 0).sum(axis=1)

    def quantities(self, excess: np.ndarray) -> np.ndarray:
        """What each constraint limits, in its own units."""
        if not self.goals:
            return excess
        signs, limits = np.array(self.goals.bounds, float).reshape(-1, 2).T
        with np.errstate(all="ignore"):
            quantities = limits + signs * excess
            # Taking the limit off and putting it back has spoiled the last digits.
            scale = 10 ** (13 - np.floor(np.log10(np.maximum(abs(limits), abs(quantities)))))
            can_round = (limits != 0) & (scale > 1) & (scale < 1e22)
            return np.where(can_round, np.rint(quantities * scale) / scale, quantities)

    def subjects(self) -> list[str | None]:
        """For each constraint, the output that it compares with a constant, if it is that simple."""
        if not self.goals:
            return [None] * len(self.constraints)
        names = []
        for limit in self.goals._limits:
            sides = (limit.left, limit.right) if isinstance(limit, Relation) else ()
            varying = [side for side in sides if side.names()]
            names.append(varying[0].value if len(varying) == 1 and varying[0].kind == "name" else None)
        return [name if name in self.needs else None for name in names]

    def _goals(self) -> list[Goals]:
        """The goals, and a variant that takes an expression such as `lift/drag` for the name of one output."""
        goals = self.goals
        if not goals:
            return []
        objectives = [text if "`" in text else quote(text) for text in goals.objectives]
        constraints = [text if set("<>=`") & set(text) else quote(text) for text in goals.constraints]
        if (*objectives, *constraints) == (*goals.objectives, *goals.constraints):
            return [goals]
        return [goals, Goals(self.space, objectives, constraints, self.n_residuals)]

    def _pick(self, outputs: Outputs, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        found: list[np.ndarray] = []
        for name in self.labels:
            if self.n_residuals and not found:
                found.append(self._residuals(outputs))
                continue
            if name in outputs:
                value = outputs[name]
            elif name in self.space.names and name != "value":
                value = self.space.to_params(x)[0].get(name)
            else:
                raise _missing(name, outputs)
            number = number_or_list(name, value)
            if np.ndim(number) and name in self.objectives:
                raise list_as_objective(quote(name), np.size(number))
            found.append(np.max(number).reshape(1))
        numbers = np.concatenate(found)
        split = len(numbers) - len(self.constraints)
        return numbers[:split], numbers[split:]

    def residuals_name(self, outputs: Outputs) -> str:
        name = self.objectives[0]
        return "residuals" if "residuals" in outputs and not np.ndim(outputs.get(name, 0)) else name

    def _residuals(self, outputs: Outputs) -> np.ndarray:
        name = self.residuals_name(outputs)
        if name not in outputs:
            raise _missing(self.needs[0], outputs)
        if outputs[name] is None:
            return np.full(self.n_residuals, np.nan)
        residuals = checks.floats(f"the output {name}", outputs[name]).ravel()
        if len(residuals) != self.n_residuals:
            raise ValueError(f"the output {name} must be {self.n_residuals} residuals, not {len(residuals)}")
        return residuals


def _missing(name: str, outputs: Outputs) -> ValueError:
    return ValueError(f"the result has no output named {name}{checks.nearest(name, list(map(str, outputs)))}")


def default_names(m: int, k: int) -> tuple[list[str], list[str]]:
    return ["value"] if m == 1 else [f"f{i + 1}" for i in range(m)], [f"g{i + 1}" for i in range(k)]


def _read_names(kind: str, given: Sequence[str] | None, default: Sequence[str]) -> tuple[str, ...]:
    names = default if given is None else [given] if isinstance(given, str) else list(given)
    if len(names) != len(default) or not all(isinstance(name, str) and name for name in names):
        raise ValueError(f"the optimiser's {kind} need {len(default)} name(s), not {names!r}")
    return tuple(names)
