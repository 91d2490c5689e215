"""Conditions in negation normal form: comparisons that are joined by `and` and `or`."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import Any, NamedTuple

from asktell._base.expressions.evaluation import Columns, reaches
from asktell._base.expressions.syntax import Node, branch

_OPPOSITE = {"<": ">=", "<=": ">", ">": "<=", ">=": "<", "==": "!=", "!=": "=="}


@dataclass(frozen=True, eq=False)
class Relation:
    left: Node
    sign: str
    """'<', '<=', '==' or '!='."""
    right: Node
    text: str

    @cached_property
    def names(self) -> frozenset[str]:
        return frozenset(self.left.names() + self.right.names())

    @cached_property
    def is_yes_or_no(self) -> bool:
        """Whether it only holds or fails, with no measure of how much it is violated."""
        sides = (self.left, self.right)
        return self.sign == "!=" or any(side.is_text() or isinstance(side.value, bool) for side in sides)

    @property
    def difference(self) -> Node:
        return branch("arithmetic", ("-",), (self.left, self.right), self.text, self.left.at)

    def needs(self, columns: Columns, absent: Columns) -> Any:
        """Where it needs a name that is absent."""
        if self.names.isdisjoint(absent):
            return False
        return reaches(self.left, columns, absent) | reaches(self.right, columns, absent)


class Junction(NamedTuple):
    every: bool
    """Whether the parts are joined by `and`."""
    parts: tuple["Condition", ...]
    text: str


Condition = Relation | Junction


def condition_of(node: Node, negated: bool = False) -> Condition:
    text = f"not {node.text}" if negated else node.text
    if node.kind == "not":
        inner = condition_of(node.parts[0], not negated)
        if isinstance(inner, Junction):
            return inner._replace(text=text)
        return Relation(inner.left, inner.sign, inner.right, text)
    if node.kind in ("and", "or"):
        parts = tuple(condition_of(part, negated) for part in node.parts)
        return Junction((node.kind == "and") != negated, parts, text)
    if node.kind != "compare":
        falsehood = branch("not", None, [node], node.text, node.at)
        return Relation(falsehood, "==", Node("constant", negated, (), "", node.at), text)
    sign, (left, right) = _OPPOSITE[node.value] if negated else node.value, node.parts
    if sign[0] == ">":
        return Relation(right, sign.replace(">", "<"), left, text)
    return Relation(left, sign, right, text)


def fold(condition: Condition, leaf: Callable[[Relation], Any], join: Callable[[bool, Any, Any], Any]) -> Any:
    """`leaf` of each comparison, combined from the left by `join(every, first, second)`."""
    if isinstance(condition, Relation):
        return leaf(condition)
    parts = (fold(part, leaf, join) for part in condition.parts)
    return reduce(lambda first, second: join(condition.every, first, second), parts)


def comparisons_in(condition: Condition) -> list[Relation]:
    return fold(condition, lambda comparison: [comparison], lambda _, first, second: first + second)


def conjuncts(condition: Condition) -> list[Condition]:
    """The parts that must all hold."""
    if isinstance(condition, Junction) and condition.every:
        return [inner for part in condition.parts for inner in conjuncts(part)]
    return [condition]
