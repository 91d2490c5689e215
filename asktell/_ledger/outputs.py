"""Turns dicts of named outputs into checked columns, and into copies that a checkpoint can hold."""

import math
from collections.abc import Collection, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import numpy as np

from asktell._base import checks

Outputs = Mapping[str, Any]

_MAX_DEPTH = 8  # of lists and dicts in a copy


def are_named(values: Any) -> bool:
    if isinstance(values, list | tuple):
        values = next((value for value in values if not is_missing(value)), None)
    return not isinstance(values, float) and isinstance(values, Mapping)


def read_named(values: Any, n: int, needs: Collection[str]) -> list[Outputs | None] | None:
    """A dict for each of `n` points, from a list of them, a data frame or one dict of columns.

    None if `values` are plain numbers.
    """
    if hasattr(values, "columns"):
        values = values.to_dict("records")
    elif not are_named(values):
        return None
    if not isinstance(values, Mapping):
        if len(values) != n:
            raise ValueError(f"{len(values)} results were told for {n} point(s)")
        for value in values:
            if not (isinstance(value, Mapping) or is_missing(value)):
                raise ValueError(
                    f"each result must be a dict of outputs, or None for a failure, not {value!r:.80}"
                )
        return [value if isinstance(value, Mapping) else None for value in values]
    needed = {name: values[name] for name in needs if name in values}
    if n == 1 and {_length(value) for value in needed.values()} != {1}:
        return [values]
    for name, value in needed.items():
        if _length(value) != n:
            raise ValueError(
                f"for {n} points, tell a list of {n} dicts, or {n} values of {name!r}, not {value!r:.80}"
            )
    columns = {name: list(value) if _length(value) == n else [value] * n for name, value in values.items()}
    return [{name: column[i] for name, column in columns.items()} for i in range(n)]


def _length(value: Any) -> int | None:
    is_sequence = isinstance(value, list | tuple) or getattr(value, "ndim", 0) > 0
    return len(value) if is_sequence else None


def is_missing(value: Any) -> bool:
    return value is None or (isinstance(value, float | np.floating) and value != value)


def read_needed(
    result: Outputs | None, needs: Collection[str], texts: Collection[str], parameters: Collection[str]
) -> dict[str, Any] | None:
    """Each needed output as a float, an array of several, or text if it is among `texts`. None for a failure.

    The error for a missing output also suggests a name among the `parameters`.
    """
    if result is None or any(name in result and is_missing(result[name]) for name in needs):
        return None
    needed = {}
    for name in needs:
        value = _look_up(result, name, parameters)
        if name in texts and isinstance(value, str):
            value = str(value)
        elif not isinstance(value, float):
            value = number_or_list(name, value)
            if is_missing(value) if type(value) is float else np.isnan(value).any():
                return None
        needed[name] = value
    return needed


def number_or_list(name: str, value: Any) -> float | np.ndarray:
    """A list of one is a number."""
    array = checks.floats(f"the output {name!r}", value)
    if array.size == 1:
        return array.item()
    if array.ndim > 1 or not array.size:
        found = f"has the shape {array.shape}" if array.size else "is empty"
        raise ValueError(f"the output {name!r} must be a number or a flat list of numbers, but {found}")
    return array


def list_as_objective(text: str, length: int) -> ValueError:
    advice = f"reduce it, as in max({text}), or with min, mean or sum"
    return ValueError(f"the objective {text} must be one number, but is a list of {length}: {advice}")


def columns(results: Sequence[Outputs]) -> dict[str, np.ndarray]:
    """The columns, for expressions, of results from `read_needed` whose lists agree in length."""
    cells = {name: [result[name] for result in results] for name in results[0]}
    return {
        name: np.array(each, object if str in map(type, each) else float).T for name, each in cells.items()
    }


def check_repeated_parameter(results: Sequence[Outputs], name: str, values: np.ndarray, span: float) -> None:
    """An output with a parameter's name must have its value, or an expression with that name is ambiguous."""
    span = span if span < math.inf else 1
    for result, value in zip(results, values.tolist(), strict=True):
        output = result.get(name)
        if isinstance(output, Real) and abs(output - value) > 0.01 * max(span, abs(value)):
            raise ValueError(f"{name!r} is both a parameter ({value:g}) and an output ({output}): rename one")


def _look_up(result: Outputs, name: str, parameters: Collection[str]) -> Any:
    if name not in result:
        hint = checks.nearest(name, [*parameters, *result])
        has = ", ".join(map(str, result)) or "nothing"
        raise ValueError(f"the output {name!r} is missing from a result that has {has:.300}{hint}")
    return result[name]


def plain(value: Any, depth: int = 0) -> Any:
    """A copy of numbers, text, numeric arrays, lists and dicts. Anything else becomes its repr."""
    if value is None or isinstance(value, bool | np.bool_):
        return None if value is None else bool(value)
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    if isinstance(value, np.ndarray) and value.dtype.kind in "biuf":
        return np.array(value) if value.ndim else value.item()
    if depth < _MAX_DEPTH and isinstance(value, Mapping):
        return {str(key): plain(item, depth + 1) for key, item in value.items()}
    if depth < _MAX_DEPTH and isinstance(value, list | tuple):
        return [plain(item, depth + 1) for item in value]
    if depth < _MAX_DEPTH and hasattr(value, "tolist"):
        return plain(value.tolist(), depth + 1)
    return repr(value)
