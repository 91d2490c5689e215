"""Evaluating a syntax tree on a column for each name, and finding its rounding scale and linear form.

A column is an array of floats, or of objects if it holds text or None. True is 1, and NaN stands for undefined.
A column of lists is (elements, rows), so operators work element by element.
"""

from collections.abc import Mapping
from functools import reduce
from numbers import Real
from typing import Any

import numpy as np

from asktell._base.expressions.functions import COMPARISONS, FUNCTIONS, OPERATORS
from asktell._base.expressions.syntax import Node

Columns = Mapping[str, np.ndarray]

_as_number = np.frompyfunc(lambda item: item if isinstance(item, Real) else np.nan, 1, 1)


def evaluate(node: Node, columns: Columns) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.asarray(_value(node, columns))


def numbers(values: np.ndarray) -> np.ndarray:
    """Text and None become NaN."""
    return np.asarray(_as_number(values), float) if values.dtype == object else values


def truth(values: np.ndarray) -> np.ndarray:
    return np.where(values != values, np.nan, values.astype(bool))


def compare(left: np.ndarray, sign: str, right: np.ndarray) -> np.ndarray:
    if sign[0] in "<>":
        left, right = numbers(left), numbers(right)
    return np.where((left != left) | (right != right), np.nan, COMPARISONS[sign](left, right))


def short_circuit(every: bool, first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """`first and second`, or else `first or second`."""
    return np.where(truth(first) == every, second, first)


def _value(node: Node, columns: Columns) -> Any:
    if node.kind == "name":
        return columns[node.value]
    if node.kind == "constant":
        return np.array(node.value, object if node.is_text() else float)
    parts = [_value(part, columns) for part in node.parts]
    match node.kind:
        case "arithmetic":
            result = numbers(parts[0])
            for sign, part in zip(node.value, parts[1:], strict=True):
                result = OPERATORS[sign](result, numbers(part))
            return result
        case "call":
            function, arguments = FUNCTIONS[node.value], list(map(numbers, parts))
            if not function.reduces:
                return function.apply(*arguments)
            if len(arguments) > 1:
                return function.apply(np.array(np.broadcast_arrays(*arguments)))
            return function.apply(arguments[0]) if arguments[0].ndim > 1 else arguments[0]
        case "compare":
            return compare(parts[0], node.value, parts[1])
        case "not":
            return 1 - truth(parts[0])
        case "if":
            test = truth(parts[0])
            return np.where(test == 1, parts[1], np.where(test == 0, parts[2], np.nan))
    return reduce(lambda a, b: short_circuit(node.kind == "and", a, b), parts)


def reaches(node: Node, columns: Columns, marked: Columns) -> Any:
    """The rows in which short-circuit evaluation would look up a name that is `marked` in that row."""
    if node.kind == "name":
        return marked.get(node.value, False)
    found = [reaches(part, columns, marked) for part in node.parts]
    if node.kind == "if":
        return found[0] | np.where(truth(evaluate(node.parts[0], columns)) == 1, found[1], found[2])
    reached: Any = False
    undecided: Any = True
    for part, inside in zip(node.parts, found, strict=True):
        reached = reached | (undecided & inside)
        if node.kind in ("and", "or"):
            undecided = undecided & (truth(evaluate(part, columns)) == (node.kind == "and"))
    return reached


def magnitude(node: Node, columns: Columns) -> Any:
    """The size of the terms that make up a value, to which its rounding error is proportional."""
    if node.kind == "name":
        return np.abs(numbers(columns[node.value]))
    signs = set(node.value) if node.kind == "arithmetic" else set()
    if (signs and signs <= {"+", "-"}) or (node.kind == "call" and node.value in ("sum", "mean")):
        return sum(magnitude(part, columns) for part in node.parts)
    if signs and signs <= {"*", "/"}:
        size = magnitude(node.parts[0], columns)
        for sign, part in zip(node.value, node.parts[1:], strict=True):
            size = size * magnitude(part, columns) if sign == "*" else size / _size(part, columns)
        return size
    if node.kind == "call" and node.value in ("abs", "min", "max"):
        return reduce(np.maximum, (magnitude(part, columns) for part in node.parts))
    crosses_zero = node.kind == "call" and node.value in ("log", "log2", "log10", "sin", "cos", "tan")
    return _size(node, columns) + crosses_zero


def _size(node: Node, columns: Columns) -> np.ndarray:
    return np.abs(numbers(evaluate(node, columns)))


def linear_form(node: Node) -> dict[str, float] | None:
    """The factor of each name, and under "" the constant; None if the expression is not linear."""
    if not node.names():
        return {"": float(numbers(evaluate(node, {})))}
    if node.kind == "name":
        return {node.value: 1.0}
    if node.kind != "arithmetic" or (form := linear_form(node.parts[0])) is None:
        return None
    for sign, part in zip(node.value, node.parts[1:], strict=True):
        if (other := linear_form(part)) is None:
            return None
        if sign == "*" and form.keys() == {""}:
            form, other = other, form
        if sign in ("+", "-"):
            for name, factor in other.items():
                form[name] = form.get(name, 0.0) + (factor if sign == "+" else -factor)
        elif other.keys() == {""} and (sign == "*" or (sign == "/" and other[""])):
            form = {name: a * other[""] if sign == "*" else a / other[""] for name, a in form.items()}
        else:
            return None
    return form
