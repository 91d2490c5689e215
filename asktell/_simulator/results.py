"""From the text that a program gave to the result of its evaluation."""

import contextlib
import math
import re
from collections import deque
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

from asktell._base.tables import fold, is_number, parse_number
from asktell._simulator.lines import assignments
from asktell._simulator.outputs import read_outputs
from asktell._simulator.rows import headers


@dataclass(frozen=True)
class Outcome:
    """The result of an evaluation, as numbers or as named outputs, or else why it failed."""

    values: tuple[float, ...] | None = None
    constraints: tuple[float, ...] = ()
    outputs: Mapping[str, Any] | None = None
    message: str = ""  # a failure's cause on the first line, and then what the program said; or a warning
    received: Mapping[str, Any] = field(default_factory=dict)  # the parameters that a format rounded

    @property
    def failed(self) -> bool:
        return self.values is None and self.outputs is None

    def with_remark(self, remark: str) -> "Outcome":
        cause, newline, said = self.message.partition("\n")
        return replace(self, message=f"{cause} ({remark}){newline}{said}")


class Reader(Protocol):
    """Parses a program's output. `cli/_run_reading.py` chooses one; it must pickle, for remote workers."""

    def __call__(self, text: str) -> Outcome:
        """Raises ValueError, with the cause, if the text holds no result."""


@dataclass(frozen=True)
class FirstOf:
    """Tries readers in turn. If all fail, it raises the error of the first."""

    readers: Sequence[Reader]

    def __call__(self, text: str) -> Outcome:
        errors = []
        for reader in self.readers:
            try:
                return reader(text)
            except ValueError as error:
                errors.append(error)
        raise errors[0]


@dataclass(frozen=True)
class ResultReader:
    """Reads plain numbers, on the last line or where `patterns` match, and otherwise named outputs."""

    names: Sequence[str] = ("value",)  # the outputs that the plain numbers stand for
    n_values: int = 1  # of plain numbers, before those for constraints
    n_constraints: int = 0
    patterns: Sequence[str] = ()
    residuals: bool = False  # the values are one vector, which may go over several lines
    needed: Sequence[str] = ()  # of named outputs, if not `names`
    optional: Collection[str] = ()

    def __post_init__(self) -> None:
        try:
            found = sum(re.compile(pattern).groups or 1 for pattern in self.patterns)
        except re.error as error:
            raise ValueError(f"{error.pattern!r} is not a regular expression: {error}") from None
        if found > self._count and not self._by_name():
            raise ValueError(f"the patterns capture {found} groups, but the study takes {self._wanted()}")

    def __call__(self, text: str) -> Outcome:
        if self._by_name():
            return self._named(self._captured(text))
        if self.patterns:
            matches = [_last_match(pattern, text) for pattern in self.patterns]
            captured = (" ".join(match.groups("")) or match[0] for match in matches)
            where, line = "the match", " ".join(captured)
            numbers = _numbers(line)
        else:
            lines = text.rstrip().replace("\r", "\n").split("\n")
            where, line = "the last line", lines[-1].strip()
            numbers = self._last_numbers(lines)
        shown = repr(" ".join(line[:200].split()) + "..." * (len(line) > 200))
        if len(numbers) == self._count:
            values, constraints = numbers[: self.n_values], numbers[self.n_values :]
            if not all(map(math.isfinite, values)) or any(map(math.isnan, constraints)):
                raise ValueError(f"the result is not finite: {shown}")
            return Outcome(tuple(values), tuple(constraints), message=self._contradiction(text, numbers))
        counted = f"{len(numbers)} numbers, " if self.residuals and numbers else ""
        complaint = f"{where} should be {self._wanted()}, but is {counted}{shown}"
        if self.patterns:
            raise ValueError(complaint)
        try:
            outputs = read_outputs(text, self._needed, self.optional)
        except ValueError as error:
            # The message lists no other names, so the text has no named outputs at all.
            if self._needed and str(error) == f"no output is named {self._needed[0]}":
                raise ValueError(complaint) from None
            raise ValueError(f"{error}; {complaint}" if numbers else str(error)) from None
        return self._named(outputs)

    @property
    def _count(self) -> int:
        return self.n_values + self.n_constraints

    @property
    def _needed(self) -> Sequence[str]:
        return self.needed or self.names

    def _contradiction(self, text: str, numbers: list[float]) -> str:
        """A warning if the lines above the last give the result by name, with another value."""
        end = text[-2000:]
        if not (self.patterns or self.residuals) and all(fold(name) in fold(end) for name in self.names):
            with contextlib.suppress(ValueError):
                outputs = read_outputs(end, self.names)
                for name, number in zip(self.names, numbers, strict=False):
                    named = outputs[name]
                    if isinstance(named, float) and not math.isclose(named, number, rel_tol=0.01):
                        return f"The last line, {number:g}, is taken although {name} = {named:g} comes before it."
        return ""

    def _last_numbers(self, lines: list[str]) -> list[float]:
        numbers = _numbers(lines[-1])
        if self.residuals and len(numbers) != self._count:
            return _numbers(" ".join(lines[_start_of_numbers(lines) :]))
        if self.residuals or len(self.names) == 1 or len(numbers) != self._count:
            return numbers
        # Under a header, the names say which number is which.
        names, start = [fold(name) for name in self.names], _start_of_numbers(lines)
        for titles, _ in headers(lines[start - 1], set(names)) if start else []:
            order = [fold(title) for title in titles]
            if len(order) == len(numbers) and order != names:
                return [numbers[order.index(name)] for name in names] if set(order) == set(names) else []
        return numbers

    def _by_name(self) -> bool:
        """Whether the patterns' groups are named after outputs. Names that are not count by position."""
        compiled = [re.compile(pattern) for pattern in self.patterns]
        if not compiled or any(len(each.groupindex) != (each.groups or 1) for each in compiled):
            return False
        groups, names = [name for each in compiled for name in each.groupindex], set(self.names)
        return names.issubset(groups) or (len(groups) != self._count and not names.isdisjoint(groups))

    def _captured(self, text: str) -> dict[str, Any]:
        outputs: dict[str, Any] = {}
        for pattern in self.patterns:
            for name, group in _last_match(pattern, text).groupdict("").items():
                _, outputs[name] = next(assignments("a = " + " ".join(group.split())))
                if not isinstance(outputs[name], float | list | bool):
                    outputs[name] = group.strip()
        rest = [name for name in self._needed if name not in outputs]
        return (read_outputs(text, rest, self.optional) if rest else {}) | outputs

    def _named(self, outputs: dict[str, Any]) -> Outcome:
        for position, name in enumerate(self._needed):
            value = outputs.get(name, 0.0)
            if isinstance(value, str) and is_number(value):
                outputs[name] = value = parse_number(value)
            if isinstance(value, list) and any(item != item for item in value):
                raise ValueError(f"the result is not finite: {name} has NaN among its {len(value)} values")
            may_be_infinite = position >= self.n_values and value in (math.inf, -math.inf)
            if value is None or (isinstance(value, float) and not (math.isfinite(value) or may_be_infinite)):
                raise ValueError(f"the result is not finite: {name} = {value}")
        return Outcome(outputs=outputs)

    def _wanted(self) -> str:
        kind = "residuals" if self.residuals else "for objectives"
        parts = f" ({self.n_values} {kind}, {self.n_constraints} for constraints)" * bool(self.n_constraints)
        return "one number" if self._count == 1 else f"{self._count} numbers{parts}"


def _numbers(text: str) -> list[float]:
    """Empty unless the text is nothing but numbers."""
    try:
        return [parse_number(word) for word in re.findall(r"[^\s,;]+", text.strip().strip("[]()"))]
    except ValueError:
        return []


def _start_of_numbers(lines: list[str]) -> int:
    """The first of the last lines that hold only numbers, rules and brackets."""
    start = len(lines)
    while start and (not lines[start - 1].strip(" \t-=|+[]") or _numbers(lines[start - 1])):
        start -= 1
    return start


def _last_match(pattern: str, output: str) -> re.Match[str]:
    last = deque(re.finditer(pattern, output, re.MULTILINE), maxlen=1)
    if not last:
        raise ValueError(f"nothing matches the pattern {pattern}")
    return last[0]
