"""The operators and functions of expressions. Each gives Python's result to the bit, and NaN where Python raises."""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np


class Function(NamedTuple):
    apply: Callable[..., Any]
    arguments: int = 1
    reduces: bool = False
    """Whether it works along the first axis: over the elements of one argument, or else over several arguments."""


def _vectorised(function: Callable[..., float], arguments: int = 1) -> Function:
    """Vectorise a function of `math`: numpy's differ in the last bit, which can decide a comparison."""

    def guarded(*values: float) -> float:
        try:
            return function(*values)
        except (ValueError, OverflowError):
            return math.nan

    each = np.frompyfunc(guarded, arguments, 1)
    return Function(lambda *values: np.asarray(each(*values), float), arguments)


def _dividing(operator: np.ufunc) -> Callable[[Any, Any], Any]:
    return lambda a, b: np.where(b == 0, np.nan, operator(a, b))


def _power(a: Any, b: Any) -> Any:
    result = np.float_power(a, b)  # the C library's pow, unlike np.power
    overflow = np.isinf(result) & np.isfinite(a) & np.isfinite(b)
    return np.where(overflow | np.isnan(a) | np.isnan(b), np.nan, result)


def _sum(terms: np.ndarray) -> Any:
    return terms.cumsum(axis=0)[-1]  # np.sum's order of additions depends on the number of results


OPERATORS: dict[str, Callable[[Any, Any], Any]] = {
    "+": np.add,
    "-": np.subtract,
    "*": np.multiply,
    "/": _dividing(np.divide),
    "//": _dividing(np.floor_divide),
    "%": _dividing(np.mod),
    "**": _power,
}
COMPARISONS: dict[str, np.ufunc] = {
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
    "==": np.equal,
    "!=": np.not_equal,
}
_UNARY = ("exp", "log", "log2", "log10", "sin", "cos", "tan", "asin", "acos", "atan", "tanh")
FUNCTIONS = {
    "abs": Function(np.abs),
    "min": Function(np.minimum.reduce, reduces=True),
    "max": Function(np.maximum.reduce, reduces=True),
    "sum": Function(_sum, reduces=True),
    "mean": Function(lambda terms: _sum(terms) / len(terms), reduces=True),
    "floor": Function(np.floor),
    "ceil": Function(np.ceil),
    "round": Function(np.rint),
    "sqrt": Function(np.sqrt),
    **{name: _vectorised(getattr(math, name), 2) for name in ("atan2", "hypot")},
    **{name: _vectorised(getattr(math, name)) for name in _UNARY},
}
