"""One of Optuna's distributions as one of asktell's parameters."""

import math
from dataclasses import dataclass
from typing import Any

from optuna.distributions import CategoricalDistribution, IntDistribution
from optuna.trial import FrozenTrial

from asktell._base.state import Stateful
from asktell.space import Choice, Integer, Real

_LARGEST_INTEGER, _LARGEST_REAL = 1e15, 1e100  # what a space takes


@dataclass(frozen=True)
class Axis(Stateful):
    """Choices and grids are searched by their index, and ranges too wide for a space by their share.

    Attributes:
        when: A condition that holds in all trials that suggest it, in terms of other axes' `label`.
        label: Its name in the space.
    """

    name: str
    kind: Any
    label: str = ""
    when: str | None = None

    def __hash__(self) -> int:
        # Choices may be unhashable, or hold NaN, whose hash differs from one trial to the next.
        return hash((self.name, getattr(self.kind, "low", None), getattr(self.kind, "high", None)))

    def parameter(self) -> Real | Integer | Choice:
        kind = self.kind
        if isinstance(kind, CategoricalDistribution):
            indices = range(len(kind.choices))
            return Choice(
                indices if Choice(kind.choices)._is_ordered() else map(str, indices), when=self.when
            )
        if self._is_too_wide():
            return Real(0, 1, when=self.when)
        if self._is_grid():
            return Integer(0, round((kind.high - kind.low) / kind.step), when=self.when)
        return (Integer if isinstance(kind, IntDistribution) else Real)(
            kind.low, kind.high, kind.log, when=self.when
        )

    def to_optuna(self, x: float) -> Any:
        """The value for a column of `x`."""
        kind = self.kind
        if isinstance(kind, CategoricalDistribution):
            return kind.choices[int(x)]
        if self._is_too_wide():
            low, high = self._scaled(kind.low), self._scaled(kind.high)
            x = min(max(low * (1 - x) + high * x, low), high)
            x = math.exp(x) if kind.log else x
            if kind.step is not None:
                x = kind.low + round((x - kind.low) / kind.step) * kind.step
        elif self._is_grid():
            x = kind.low + int(x) * kind.step
        x = min(max(x, kind.low), kind.high)
        return int(x) if isinstance(kind, IntDistribution) else x

    def to_x(self, value: Any) -> float:
        kind = self.kind
        if isinstance(kind, CategoricalDistribution):
            return kind.to_internal_repr(value)
        if self._is_too_wide():
            low, high, value = (self._scaled(number) / 2 for number in (kind.low, kind.high, value))
            return (value - low) / (high - low) if high > low else 0.0
        if self._is_grid():
            return round((value - kind.low) / kind.step)
        return round(value) if isinstance(kind, IntDistribution) else value

    def as_stored(self, x: float) -> float:
        """A column of `x` as it comes back from Optuna, which stores the first of equal choices, such as 1 for True."""
        return self.to_x(self.to_optuna(x))

    def is_nested(self) -> bool:
        """Whether its choices may have been changed by a database's JSON: tuples into lists, and keys into text."""
        return any(isinstance(choice, list | dict) for choice in getattr(self.kind, "choices", ()))

    def read(self, trial: FrozenTrial, any_range: bool = False) -> float | None:
        """Its column of `x` in a trial that has it, under this distribution or else under `any_range`."""
        kind = trial.distributions.get(self.name)
        if kind is None or not (any_range or kind == self.kind):
            return None
        return self.to_x(trial.params[self.name])

    def _scaled(self, value: float) -> float:
        return math.log(value) if self.kind.log else float(value)

    def _is_grid(self) -> bool:
        return self.kind.step != 1 if isinstance(self.kind, IntDistribution) else self.kind.step is not None

    def _is_too_wide(self) -> bool:
        kind = self.kind
        if self._is_grid():
            return not (kind.high - kind.low) / kind.step <= _LARGEST_INTEGER
        largest = _LARGEST_INTEGER if isinstance(kind, IntDistribution) else _LARGEST_REAL
        return bool(max(abs(kind.low), abs(kind.high)) > largest)
