"""A space's conditions and rules, evaluated on rows of `x`."""

from collections.abc import Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any, NamedTuple

import numpy as np

from asktell._base import checks
from asktell._base.expressions import Expression, evaluate, parse
from asktell._base.expressions.conditions import Condition, Relation, condition_of, fold
from asktell._base.expressions.evaluation import compare, magnitude, short_circuit
from asktell._base.expressions.syntax import Node
from asktell.space._parameters import Choice, Parameter, Real

_EPSILON = np.finfo(float).eps
SIX_DIGITS = 5e-6  # the greatest relative error of a number that is written with six digits


class Values(NamedTuple):
    """The parameters of some points, for expressions."""

    columns: dict[str, np.ndarray]
    absent: dict[str, np.ndarray]
    """Where each conditional parameter is inactive; its column is NaN there."""


class Logic:
    """The compiled conditions and rules. `parameters` is empty for a box, whose variables are plain reals."""

    def __init__(
        self, names: Iterable[str], parameters: Mapping[str, Parameter], rules: Iterable[str]
    ) -> None:
        self.index = {name: j for j, name in enumerate(names)}
        self.parameters = parameters
        self.options = {name: p._operands() for name, p in parameters.items() if isinstance(p, Choice)}
        self.ordered = {name for name, p in parameters.items() if isinstance(p, Choice) and p._is_ordered()}
        self.discrete = {name for name, p in parameters.items() if not isinstance(p, Real) or p.step}
        self.logarithmic = {name for name, p in parameters.items() if not isinstance(p, Choice) and p.log}
        self.parents = {name: parse(p.when).names for name, p in parameters.items() if p.when is not None}
        conditions = {name: self._compile(str(parameters[name].when)) for name in self.parents}
        try:
            order = list(TopologicalSorter(self.parents).static_order())
        except CycleError as error:
            raise ValueError(f"the conditions go in a circle: {' -> '.join(error.args[1])}") from None
        self.conditions = {name: conditions[name] for name in order if name in conditions}
        self.rules = {text: self._compile(text) for text in rules}
        self.ruled = self.with_parents(name for text in self.rules for name in parse(text).names)
        self.involved = self.with_parents([*self.ruled, *self.conditions])

    def keeping(self, rules: Iterable[str]) -> "Logic":
        return Logic(self.index, self.parameters, rules)

    def with_parents(self, names: Iterable[str]) -> list[str]:
        """These parameters, and all that their `when` conditions depend on, directly or not."""
        found = set(names)
        for name in reversed(self.conditions):
            if name in found:
                found.update(self.parents[name])
        return sorted(found, key=self.index.__getitem__)

    def values(self, x: np.ndarray, also: Iterable[str] = ()) -> Values:
        """The columns of the parameters that rules and conditions name, and of those in `also`."""
        values = Values({name: self._column(name, x) for name in (*self.involved, *also)}, {})
        for name, condition in self.conditions.items():
            absent = values.absent[name] = ~self.holds(condition, values, waived=False)
            values.columns[name] = np.where(absent, np.nan, values.columns[name])
        return values

    def active(self, x: np.ndarray) -> np.ndarray:
        active = np.ones(x.shape, bool)
        if self.conditions:
            for name, absent in self.values(x).absent.items():
                active[:, self.index[name]] = ~absent
        return active

    def kept(self, x: np.ndarray, typed: bool = False) -> np.ndarray:
        """(rules, n): which rules each row keeps. With `typed`, an equality need hold only to six digits."""
        values = self.values(x)
        kept = [self.holds(rule, values, typed=typed) for rule in self.rules.values()]
        return np.array(kept, bool).reshape(len(kept), len(x))

    def holds(
        self, condition: Condition, values: Values, waived: bool = True, typed: bool = False
    ) -> np.ndarray:
        """Where the condition holds. A comparison that needs an inactive parameter has the value `waived`."""

        def leaf(comparison: Relation) -> np.ndarray:
            verdict = self._verdict(comparison, values, typed)
            needs = comparison.needs(*values)
            return verdict if needs is False else np.where(needs, waived, verdict)

        return fold(condition, leaf, short_circuit) == 1

    def _verdict(self, comparison: Relation, values: Values, typed: bool) -> np.ndarray:
        left, right = evaluate(comparison.left, values.columns), evaluate(comparison.right, values.columns)
        verdict = compare(left, comparison.sign, right)
        if comparison.sign != "==" or object in (left.dtype, right.dtype):
            return verdict
        with np.errstate(all="ignore"):
            size = magnitude(comparison.left, values.columns) + magnitude(comparison.right, values.columns)
            # Within 1e-9 wherever doubles allow it. A log scale reaches fewer of them.
            least = _EPSILON * (2 if comparison.names.isdisjoint(self.logarithmic) else 64)
            tolerance = np.maximum(np.minimum(1e-12 * size, 5e-10), least * size)
            if typed and not comparison.names <= self.discrete:
                tolerance = SIX_DIGITS * size
            return np.where((np.abs(left - right) <= tolerance) & (size < np.inf), 1.0, verdict)

    def _column(self, name: str, x: np.ndarray) -> np.ndarray:
        column = x[:, self.index[name]]
        if name not in self.options:
            return column
        options = self.options[name]
        known = (column >= 0) & (column < len(options))
        return np.where(known, options[np.where(known, column, 0).astype(int)], np.nan)

    def _compile(self, text: str) -> Condition:
        expression = parse(text)
        self.check_kinds(expression)
        expression.check_names(self.index)
        self._check_condition(expression, expression.root)
        return condition_of(expression.root)

    def _check_condition(self, expression: Expression, node: Node) -> None:
        if not node.names():
            raise expression.mistake(node, f"{node.text} names no parameter")
        if node.kind in ("and", "or", "not", "if"):
            for part in node.parts:
                if node.kind != "if" or not isinstance(part.value, bool):
                    self._check_condition(expression, part)
        elif node.kind != "compare" and not (node.kind == "name" and node.value in self.discrete):
            raise expression.mistake(node, f"{node.text} is no condition: compare it, with <, <= or ==")

    def check_kinds(self, expression: Expression) -> None:
        """Refuse arithmetic on text, and comparisons with what a parameter can never be."""
        for node in expression.root.walk():
            if node.kind == "constant" and node.text == "pi" and "pi" in self.index:
                advice = "write the parameter as `pi`, with backticks"
                raise expression.mistake(node, f"pi is the constant: {advice}")
            for part in node.parts:
                if part.kind != "name" or part.value not in self.index:
                    continue
                options = self.options.get(part.value, np.zeros(1)).tolist()
                if node.needs_numbers() and not any(isinstance(option, int | float) for option in options):
                    raise expression.mistake(part, f"{part.text} is not a number: use ==, != or in")
                if node.kind == "compare" and not node.needs_numbers():
                    self._check_option(expression, part, node.parts[node.parts[0] is part], options)

    def _check_option(self, expression: Expression, name: Node, other: Node, options: list[Any]) -> None:
        if name.value not in self.options:
            if other.is_text():
                raise expression.mistake(other, f"{name.text} is a number, and so never {other.text}")
        elif other.kind == "name" and other.value not in self.index and other.value in options:
            raise expression.mistake(other, f"text goes in quotes: write {other.value!r}")
        elif other.kind == "constant" and other.value not in options:
            choice: Any = self.parameters[name.value]
            hint = checks.nearest(str(other.value), options) or f"; it has {list(choice.options)!r:.200}"
            raise expression.mistake(other, f"{name.text} has no option {other.text}{hint}")
