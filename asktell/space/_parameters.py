"""The three kinds of parameter."""

from __future__ import annotations

from collections.abc import Iterable, Set
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from asktell._base import checks
from asktell._base.expressions import parse
from asktell._base.state import Stateful

# Squares and sums of coordinates stay finite below this.
_LARGEST = 1e100
# Up to here a double holds every multiple of 1/2 exactly.
_LARGEST_INTEGER = 10**15


@dataclass(frozen=True)
class Real(Stateful):
    """A real number from `lower` to `upper`.

    Args:
        log: Search on a logarithmic scale.
        step: Allow only `lower`, `lower + step`, ... up to `upper`.
        when: A condition on other parameters, such as `"solver == 'sgd'"`. While it is false, this parameter is
            absent from `params`.
    """

    lower: float
    upper: float
    log: bool = False
    step: float | None = None
    when: str | None = None

    def __post_init__(self) -> None:
        _set_range(self, checks.number, _LARGEST)
        if self.step is not None:
            _set_step(self, checks.positive("step", self.step))

    def __repr__(self) -> str:
        return _describe(self)


@dataclass(frozen=True)
class Integer(Stateful):
    """An integer from `lower` to `upper`, both included. The other arguments are those of `Real`."""

    lower: int
    upper: int
    log: bool = False
    step: int = 1
    when: str | None = None

    def __post_init__(self) -> None:
        _set_range(self, checks.integer, _LARGEST_INTEGER)
        _set_step(self, 1 if self.step is None else checks.integer("step", self.step, 1))

    def __repr__(self) -> str:
        return _describe(self)


def _set_range(parameter: Real | Integer, check: Any, limit: float) -> None:
    kind = type(parameter).__name__
    lower = check(f"{kind}'s lower bound", parameter.lower, -limit, limit)
    upper = check(f"{kind}'s upper bound", parameter.upper, -limit, limit)
    log = checks.flag("log", parameter.log)
    if lower > upper:
        raise ValueError(f"{kind}'s lower bound {lower} is above its upper bound {upper}")
    if log and lower <= 0:
        raise ValueError(f"a log scale needs a lower bound above 0, not {lower}")
    vars(parameter).update(lower=lower, upper=upper, log=log, when=_condition(parameter.when))


def _set_step(parameter: Real | Integer, step: float) -> None:
    lower, upper = parameter.lower, parameter.upper
    if lower < upper and step * (1 - 1e-9) > upper - lower:
        raise ValueError(f"a step of {step} is wider than the range from {lower} to {upper}")
    if step * _LARGEST_INTEGER < max(abs(lower), abs(upper)):
        raise ValueError(f"a step of {step} is too fine for numbers from {lower} to {upper}")
    vars(parameter)["step"] = step


def _condition(when: Any) -> str | None:
    return None if when is None else parse(when).text


def _describe(parameter: Real | Integer) -> str:
    shown = [f for f in fields(parameter) if f.name == "log" or getattr(parameter, f.name) != f.default]
    arguments = ", ".join(f"{f.name}={getattr(parameter, f.name)!r}" for f in shown)
    return f"{type(parameter).__name__}({arguments})"


class Choice(Stateful):
    """One of `options`. In `batch.x` it is the option's index; list similar options next to each other.

    Args:
        when: As for `Real`.
    """

    when: str | None = None

    def __init__(self, options: Iterable[Any], when: str | None = None) -> None:
        # A set's order changes between processes, which would make a seed meaningless.
        if isinstance(options, str | bytes | Set) or not isinstance(options, Iterable):
            raise ValueError(f"Choice takes a list of options, not {options!r}")
        self.options = tuple(item.item() if isinstance(item, np.generic) else item for item in options)
        if not self.options:
            raise ValueError("Choice needs at least one option")
        self.when = _condition(when)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Choice) and (self.options, self.when) == (other.options, other.when)

    def __repr__(self) -> str:
        when = "" if self.when is None else f", when={self.when!r}"
        return f"Choice({list(self.options)!r}{when})"

    def _is_ordered(self) -> bool:
        """Whether the options are numbers that rise or fall."""
        if not all(type(option) in (int, float) for option in self.options):
            return False
        return list(self.options) in (sorted(self.options), sorted(self.options, reverse=True))

    def _index(self, name: str, value: Any) -> int:
        matches = [i for i, option in enumerate(self.options) if option is value or option == value]
        if not matches:
            raise ValueError(f"{name} must be one of {list(self.options)!r}, not {value!r}")
        # 1, 1.0 and True are equal, yet may be three options.
        return next((i for i in matches if type(self.options[i]) is type(value)), matches[0])

    def _operands(self) -> np.ndarray:
        """The options as an expression sees them."""
        if all(isinstance(option, int | float) for option in self.options):
            return np.array(self.options, float)
        plain = [o if o is None or isinstance(o, int | float | str) else repr(o) for o in self.options]
        return np.array(plain, object)


Parameter = Real | Integer | Choice
