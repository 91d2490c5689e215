"""An expression with `max`, `min` or `abs` as the greatest, or the least, of smooth alternatives."""

import numpy as np

from asktell._base.expressions.evaluation import Columns, evaluate, numbers
from asktell._base.expressions.functions import FUNCTIONS, OPERATORS
from asktell._base.expressions.syntax import Node

_RISING = ("sqrt", "exp", "log", "log2", "log10", "asin", "atan", "tanh")


def alternatives(node: Node, columns: Columns, most: int, up: bool = True, linear: bool = True) -> np.ndarray:
    """(alternatives, elements) for one result: each element of the value is the greatest of its column.

    That may be untrue where an alternative leaves the domain in which a function of it rises.

    >>> from asktell._base.expressions import parse
    >>> alternatives(parse("2 * max(abs(d)) - 1").root, {"d": np.array([[3.0], [-4.0]])}, 9).ravel().tolist()
    [5.0, -9.0, -7.0, 7.0]

    Args:
        most: Beyond so many alternatives, neighbours are joined.
        up: If false, it is the least of its column.
        linear: Whether the value may be of either sign, as the two sides of `abs` need.
    """
    function, parts = node.value if node.kind == "call" else None, node.parts
    if function == ("max" if up else "min"):
        # A constant, as in max(g, 0), is nothing to model.
        varying = [part for part in parts if part.names()] or parts
        found = _stacked([alternatives(part, columns, most, up, linear) for part in varying])
        found = found.reshape(-1, 1) if len(parts) == 1 else found
    elif function == "abs" and up and linear:
        found = _stacked([sign * alternatives(parts[0], columns, most, sign > 0) for sign in (1, -1)])
    elif function in _RISING:
        found = FUNCTIONS[function].apply(alternatives(parts[0], columns, most, up, False))
    elif node.kind == "arithmetic" and (rises := _rises(node, columns)):
        found = alternatives(parts[0], columns, most, up == rises[0], linear and "**" not in node.value)
        for sign, part, rising in zip(node.value, parts[1:], rises[1:], strict=True):
            other = alternatives(part, columns, most, up == rising, linear and sign not in ("/", "**"))
            pairs = OPERATORS[sign](found[:, None], other)
            found = resized(pairs.reshape(-1, pairs.shape[2]), min(most, len(found) * len(other)), up)
    else:
        found = numbers(evaluate(node, columns)).reshape(1, -1)
    return resized(found, min(most, len(found)), up)


def resized(rows: np.ndarray, n: int, up: bool = True) -> np.ndarray:
    """`n` rows with the same greatest, or least, values: neighbouring rows are joined, or rows are repeated."""
    if n == len(rows):
        return rows
    return (np.fmax if up else np.fmin).reduceat(rows, np.arange(n) * len(rows) // n)


def _stacked(parts: list[np.ndarray]) -> np.ndarray:
    length = max(part.shape[1] for part in parts)
    return np.concatenate([np.broadcast_to(part, (len(part), length)) for part in parts])


def _rises(node: Node, columns: Columns) -> list[bool]:
    """Whether arithmetic rises with each operand, at their present values. Empty if it is not monotonic."""
    signs = set(node.value)
    rises = [sign not in ("-", "/") for sign in ("+", *node.value)]
    if signs <= {"+", "-"}:
        return rises
    negative = [bool((numbers(evaluate(part, columns)) < 0).all()) for part in node.parts]
    if signs <= {"*", "/"}:
        return [
            rising == ((sum(negative) - own) % 2 == 0) for rising, own in zip(rises, negative, strict=True)
        ]
    return [not negative[1], True] if signs == {"**"} and not (negative[0] or node.parts[1].names()) else []
