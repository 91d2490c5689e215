"""Converts the points of an earlier space into rows of the present one."""

import json
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from asktell._base.state import Decoder, Encoder
from asktell._base.tables import is_number, parse_number
from asktell.space import Box, Choice, Space


class Converted(NamedTuple):
    x: np.ndarray
    """NaN where the space cannot express a value."""
    inside: np.ndarray
    params: list[dict[str, Any]]
    """With the earlier values filled in."""


def convert(
    points: Sequence[Mapping[str, Any]], space: Box | Space, earlier: Mapping[str, Any] | None = None
) -> Converted:
    """`earlier` has the values of parameters that the points lack.

    Raises:
        ValueError: A point lacks a parameter that is now active in it.
    """
    earlier, names = earlier or {}, space.names
    x, lacking = np.empty((len(points), len(names))), np.empty((len(points), len(names)), bool)
    for i, (name, kind) in enumerate(zip(names, kinds(space), strict=True)):
        lacking[:, i] = [name not in point for point in points]
        default = earlier.get(name, np.nan)
        x[:, i] = [coordinate(kind, point.get(name, default)) for point in points]
    filled = finite(x, space)
    active = space._active(filled)
    params = [dict(point) for point in points]
    # Of a point whose option is gone, the space cannot say which parameters are active.
    is_foreign = (np.isnan(x) & active & ~lacking).any(axis=1)
    for row, i in np.argwhere(lacking & active).tolist():
        if (name := names[i]) in earlier:
            params[row][name] = earlier[name]
        elif not is_foreign[row]:
            raise ValueError(
                f"earlier points have no value of {name}: give the one that they had, with "
                f"--earlier {name}=VALUE or, in Python, earlier={{{name!r}: VALUE}}"
            )
    unknown, filled = np.isnan(x) & active, space._canonical(filled)
    return Converted(np.where(unknown, np.nan, filled), space._holds(filled) & ~unknown.any(axis=1), params)


def kinds(space: Box | Space) -> list[Any]:
    """The parameter of each column; None in a box."""
    return list(space.parameters.values()) if isinstance(space, Space) else [None] * space.dimension


def coordinate(kind: object, value: Any) -> float:
    """The entry of `x` for a value, or NaN."""
    if not isinstance(kind, Choice):
        return value if type(value) is float else _as_number(value)
    try:
        return kind._index("", value)
    except ValueError:  # the option 0.10 is text, but is the same as 0.1
        number = _as_number(value)
        return next((i for i, option in enumerate(kind.options) if _as_number(option) == number), np.nan)


def _as_number(value: Any) -> float:
    if isinstance(value, str):
        return parse_number(value) if is_number(value) else np.nan
    return float(value) if isinstance(value, Real) else np.nan


def finite(x: np.ndarray, space: Box | Space) -> np.ndarray:
    """`x` with the lower bound in place of NaN, for code that needs a number in each column."""
    return np.where(np.isnan(x), space.lower, x)


def dump_params(params: Mapping[str, Any] | None) -> str | None:
    """Options may be tuples, which plain JSON would turn into lists."""
    encode = Encoder().encode
    return json.dumps({name: encode(value) for name, value in params.items()}) if params else None


def load_params(text: str | None) -> dict[str, Any]:
    if text is None:
        return {}
    decode = Decoder({}, {}, lambda name: None).decode
    return {name: decode(value) for name, value in json.loads(text).items()}
