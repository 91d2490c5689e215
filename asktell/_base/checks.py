"""Checks of arguments, with messages that name the argument."""

import math
from collections.abc import Collection, Iterable
from numbers import Integral, Real
from typing import Any, TypeVar

import numpy as np

T = TypeVar("T")


def integer(name: str, value: Any, minimum: float = -math.inf, maximum: float = math.inf) -> int:
    """`value` as an int. A whole float such as 1e5 is accepted."""
    if type(value) is int and minimum <= value <= maximum:
        return value
    whole = isinstance(value, Integral) or (isinstance(value, Real) and float(value).is_integer())
    if isinstance(value, bool) or not whole:
        raise ValueError(f"{name} must be a whole number, not {value!r}")
    _check_range(name, value, minimum, maximum)
    return int(value)


def number(name: str, value: Any, minimum: float = -math.inf, maximum: float = math.inf) -> float:
    """`value` as a finite float."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise ValueError(f"{name} must be a finite number, not {value!r}")
    _check_range(name, value, minimum, maximum)
    return float(value)


def positive(name: str, value: Any, maximum: float = math.inf) -> float:
    """`value` as a finite float above zero."""
    checked = number(name, value, maximum=maximum)
    if checked <= 0:
        raise ValueError(f"{name} must be above 0, not {value!r}")
    return checked


def flag(name: str, value: Any) -> bool:
    """`value` as a bool. Text is refused, since 'false' would count as true."""
    if not isinstance(value, bool | np.bool_ | Integral) or value not in (0, 1):
        raise ValueError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def one_of(name: str, value: T, options: Collection[T]) -> T:
    if value not in list(options):
        raise ValueError(f"{name} must be one of {', '.join(map(repr, options))}, not {value!r}")
    return value


def texts(name: str, value: Any) -> tuple[str, ...]:
    """None, one text or a list of them, as a tuple."""
    items = () if value is None else [value] if isinstance(value, str) else value
    if not isinstance(items, list | tuple) or not all(isinstance(item, str) for item in items):
        raise ValueError(f"{name} must be text or a list of texts, not {value!r:.80}")
    return tuple(map(str, items))


def nearest(name: str, known: Iterable[Any]) -> str:
    """The end of a message that suggests the known name most like `name`; empty if none is."""
    from difflib import get_close_matches

    by_lower = {other.lower(): other for other in known if isinstance(other, str)}
    found = get_close_matches(name.lower(), by_lower, n=1, cutoff=0.5)
    return f"; did you mean {by_lower[found[0]]!r}?" if found else ""


def floats(name: str, value: Any) -> np.ndarray:
    """A new float array in which None and masked entries are NaN."""
    if type(value) is np.ndarray and value.dtype.kind == "f":
        return value.astype(float, order="C")
    try:
        if isinstance(value, np.ndarray) and hasattr(value, "mask"):
            return np.array(np.ma.filled(value.astype(float), np.nan))
        array = np.asarray(value)
        kind = array.dtype.kind
        if kind in "fiub" or (kind == "O" and not any(isinstance(item, str | bytes) for item in array.flat)):
            return np.array(array, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError, RuntimeError) as error:
        raise ValueError(f"{name} must be real numbers in a regular array: {error}") from None
    raise ValueError(f"{name} must be real numbers, not {value!r:.80}")


def _check_range(name: str, value: Any, minimum: float, maximum: float) -> None:
    if value < minimum:
        raise ValueError(f"{name} must be at least {minimum}, not {value!r}")
    if value > maximum:
        raise ValueError(f"{name} must be at most {maximum}, not {value!r}")
