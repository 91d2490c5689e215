"""Objectives and constraints as expressions over a result's named outputs and the parameters."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from asktell._base import checks
from asktell._base.caching import Caching
from asktell._base.expressions import Expression, evaluate, parse
from asktell._base.expressions.conditions import Condition, Relation, condition_of, conjuncts, fold
from asktell._base.expressions.evaluation import compare, numbers
from asktell._base.expressions.extremes import alternatives, resized
from asktell._base.expressions.syntax import Node
from asktell._ledger import outputs as told
from asktell.space import Box, Space
from asktell.space._logic import Logic, Values

_ZERO = Node("constant", 0.0, (), "0", 0)
TIE = 1e-100  # the least excess of a strict limit whose two sides are equal


class Bound(NamedTuple):
    """A limited quantity is `limit + sign * excess`. If no side of a limit is a number, it is the excess itself."""

    sign: float
    limit: float


class Goals(Caching):
    """The objectives and limits of a problem. They hold no state, so they apply to stored outputs too.

    >>> goals = Goals(Box(0, 1, 1), "mass * x0", ["stress <= 250", "gain == 20 +- 1"])
    >>> goals.limits, goals.needs
    (('stress <= 250', 'gain >= 19', 'gain <= 21'), ('mass', 'stress', 'gain'))
    >>> values, excess = goals.measure([{"mass": 8, "stress": 240, "gain": 22}], np.array([[0.5]]))
    >>> values.tolist(), excess.tolist()
    ([4.0], [[-10.0, -3.0, 1.0]])
    """

    def __init__(
        self, space: Box | Space, objectives: Any, constraints: Any = (), n_residuals: int = 0
    ) -> None:
        self.space, self.n_residuals = space, n_residuals
        self.objectives = checks.texts("objectives", objectives)
        self.constraints = checks.texts("constraints", constraints)
        if not self.objectives:
            raise ValueError(
                "constraints on named outputs need a named objective: pass objectives='NAME' too"
            )
        if n_residuals and len(self.objectives) > 1:
            raise ValueError("n_residuals needs one objective: the output that holds the residuals")
        for expression in self._expressions:
            if not expression.names:
                raise expression.mistake(expression.root, "it names no output and no parameter")
            self._logic.check_kinds(expression)
        for expression in map(parse, self.objectives):
            self._check_objective(expression)
        _ = self._limits  # parsed now, so that a mistake is reported at once

    @property
    def limits(self) -> tuple[str, ...]:
        """A name for each column of the excess. A constraint with two sides has two."""
        return tuple(limit.text for limit in self._limits)

    @cached_property
    def needs(self) -> tuple[str, ...]:
        """The outputs, in the order in which they first appear."""
        return tuple(name for name in self._names if name not in self._logic.index)

    @cached_property
    def bounds(self) -> tuple[Bound, ...]:
        return tuple(map(_bound, self._limits))

    def measure(
        self, outputs: Sequence[Mapping[str, Any] | None], x: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The objectives or residuals, and each limit's worst excess in its own unit. A failure's rows are NaN.

        Raises:
            ValueError: An output is missing, or is not of the kind that is needed.
        """
        needed = [self._needed(result) for result in outputs]
        values = np.full((len(outputs), self.n_residuals or len(self.objectives)), np.nan)
        excess = np.full((len(outputs), len(self._limits)), np.nan)
        alike: dict[tuple[int, ...], list[int]] = {}  # the rows whose lists agree in length
        for row, result in enumerate(needed):
            if result is not None:
                lengths = tuple(getattr(value, "size", 1) for value in result.values())
                alike.setdefault(lengths, []).append(row)
        for rows in alike.values():
            known = self._values([needed[row] for row in rows], x[rows])
            self._check_results([outputs[row] for row in rows], known)
            for j, limit in enumerate(self._limits):
                with _same_lengths(limit.text, known):
                    excess[rows, j] = np.atleast_2d(_excesses(limit, known)).max(axis=0)
            values[rows] = np.vstack([self._objective(parse(text).root, known) for text in self.objectives]).T
        failed = np.isnan(values).any(axis=1) | np.isnan(excess).any(axis=1)
        values[failed], excess[failed] = np.nan, np.nan
        return (values if self.n_residuals or values.shape[1] > 1 else values[:, 0]), excess

    def violation(self, excess: np.ndarray) -> np.ndarray:
        """The sum of the excesses relative to their limits, whatever the units. A broken limit of 0 counts about 1."""
        limits = np.abs([bound.limit for bound in self.bounds])
        with np.errstate(all="ignore"):
            relative = np.where(limits > 0, np.maximum(excess / limits, TIE), 1 + np.log(excess) / 1000)
            return np.where(excess <= 0, 0, relative).sum(axis=1)

    def elements(self, result: told.Outputs, x: np.ndarray, most: int) -> list[np.ndarray]:
        """For each limit, up to `most` smooth excesses, of which the greatest is that of the successful `result`."""
        known = self._values([self._needed(result)], x[None])
        return [_elements(limit, known, most) for limit in self._limits]

    def elements_of_numbers(self, most: int) -> list[np.ndarray]:
        """The same for a result that has no list."""
        known = Values(dict.fromkeys(self._names, np.ones(1)), {})
        return [_elements(limit, known, most) for limit in self._limits]

    def quantities(self) -> list[int]:
        """A number for each limit, which the two sides of an equality share."""
        found: list[int] = []
        for text in self.constraints:
            limits = _limits_of(parse(text))
            for before, limit in zip([None, *limits], limits, strict=False):
                # `h == 0 +- t` is -t <= h and then h <= t, with one node for h.
                is_other_side = "==" in text and getattr(before, "right", 0) is getattr(limit, "left", 1)
                found.append(len(found) - is_other_side)
        return found

    def _needed(self, result: told.Outputs | None) -> dict[str, Any] | None:
        return told.read_needed(result, self.needs, self._texts, self._logic.index)

    def _values(self, needed: list[Any], x: np.ndarray) -> Values:
        known = self._logic.values(x, [name for name in self._names if name in self._logic.index])
        known.columns.update(told.columns(needed))
        return known

    def _objective(self, root: Node, known: Values) -> np.ndarray:
        """A row for the objective, or for each residual."""
        with _same_lengths(root.text, known):
            values = np.atleast_2d(numbers(evaluate(root, known.columns)))
        if len(values) == (self.n_residuals or 1):
            return values
        if not self.n_residuals:
            raise told.list_as_objective(root.text, len(values))
        if len(values) == 1:
            raise ValueError(f"{root.text} is one number, but n_residuals is {self.n_residuals}")
        raise ValueError(f"{root.text} must hold {self.n_residuals} numbers, but holds {len(values)}")

    def _check_results(self, results: list[Any], known: Values) -> None:
        for name in self._names:
            if name in self._logic.index and name not in self._logic.options:
                j = self._logic.index[name]
                span = self.space.upper[j] - self.space.lower[j]
                told.check_repeated_parameter(results, name, known.columns[name], span)
        for root in (parse(text).root for text in self.constraints):
            if root.kind == "name" and any(np.asarray(r.get(root.value)).dtype == bool for r in results):
                advice = f"write {root.text} == True, or {root.text} == False"
                raise ValueError(
                    f"the constraint {root.text} means {root.text} <= 0, but it is a flag: {advice}"
                )

    def _check_objective(self, expression: Expression) -> None:
        root = expression.root
        if root.is_condition():
            advice = "a limit belongs among the constraints"
            raise expression.mistake(root, f"an objective is a quantity; {advice}")
        if any(node.kind == "if" for node in root.walk()):
            return
        for node in root.walk():
            if node.kind == "name" and node.value in self._logic.conditions:
                advice = f"write ({node.text} if {self._logic.parameters[node.value].when} else 0)"
                raise expression.mistake(node, f"{node.text} is not always active: {advice}")

    @cached_property
    def _logic(self) -> Logic:
        return Logic(self.space.names, self.space._parameters, ())

    @cached_property
    def _expressions(self) -> list[Expression]:
        return [parse(text) for text in (*self.objectives, *self.constraints)]

    @cached_property
    def _names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(name for expression in self._expressions for name in expression.names))

    @cached_property
    def _texts(self) -> set[str]:
        """The names that are compared with text."""
        nodes = [node for expression in self._expressions for node in expression.root.walk()]
        compared = [node.parts for node in nodes if any(part.is_text() for part in node.parts)]
        return {part.value for parts in compared for part in parts if part.kind == "name"}

    @cached_property
    def _limits(self) -> list[Condition]:
        return [limit for text in self.constraints for limit in _limits_of(parse(text))]


def _limits_of(expression: Expression) -> list[Condition]:
    root, text = expression.root, expression.text.strip()
    if not root.is_condition():
        return [Relation(root, "<=", _ZERO, text)]
    limits = conjuncts(condition_of(root))
    for limit in limits:
        if isinstance(limit, Relation) and limit.sign == "==" and not limit.is_yes_or_no:
            advice = f"write {limit.text} +- 0.1, or +- 1%, or +- 0 if it is exact"
            raise expression.mistake(limit.right, f"an equality needs a tolerance: {advice}")
    return limits


def _bound(limit: Condition) -> Bound:
    if isinstance(limit, Relation) and not limit.is_yes_or_no:
        for sign, side in ((1.0, limit.right), (-1.0, limit.left)):
            if not side.names():
                return Bound(sign, float(evaluate(side, {})))
    return Bound(1.0, 0.0)


@contextmanager
def _same_lengths(text: str, known: Values) -> Iterator[None]:
    """Explains why numpy cannot combine two lists."""
    try:
        yield
    except ValueError:
        lists = ", ".join(f"{name} has {len(each)}" for name, each in known.columns.items() if each.ndim > 1)
        raise ValueError(f"{text} combines lists of different lengths: {lists:.300}") from None


def _excesses(limit: Condition, known: Values) -> np.ndarray:
    """Of each element, if the limit has lists."""
    return fold(limit, lambda comparison: _excess(comparison, known), _join)


def _elements(limit: Condition, known: Values, most: int) -> np.ndarray:
    if isinstance(limit, Relation) and limit.sign[0] == "<" and not limit.is_yes_or_no:
        with np.errstate(all="ignore"):
            found = alternatives(limit.difference, known.columns, most).ravel()
    else:
        found = _excesses(limit, known).ravel()
    return resized(found, min(most, len(found)))


def _excess(comparison: Relation, known: Values) -> np.ndarray:
    left, right = evaluate(comparison.left, known.columns), evaluate(comparison.right, known.columns)
    if comparison.is_yes_or_no or (comparison.sign == "==" and object in (left.dtype, right.dtype)):
        excess = 1 - 2 * compare(left, comparison.sign, right)
    else:
        with np.errstate(all="ignore"):
            excess = numbers(left) - numbers(right)
            if comparison.sign == "<":
                excess = np.where(excess == 0, np.maximum(np.spacing(np.abs(numbers(right))), TIE), excess)
        excess = np.abs(excess) if comparison.sign == "==" else excess
    return np.where(comparison.needs(*known), 0.0, excess)


def _join(every: bool, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """As in Python, the second part may be undefined where the first decides."""
    joined = np.maximum(first, second) if every else np.minimum(first, second)
    return np.where(np.isnan(second) & ((first > 0) == every), first, joined)
