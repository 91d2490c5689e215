"""Objectives and constraints as they are written on the command line, in TOML or in an edit."""

import re
from collections.abc import Sequence
from difflib import get_close_matches
from typing import Any, NamedTuple

from asktell._base.expressions import parse, quote, split
from asktell._base.expressions.syntax import FUNCTIONS
from asktell.space import Box, Space
from asktell.study._problem.ranges import numbered

Listed = int | str | Sequence[Any]

_MAXIMIZING = ("max", "maximize", "maximise")
_DIRECTIONS = dict.fromkeys(("min", "minimize", "minimise"), False) | dict.fromkeys(_MAXIMIZING, True)


class Statement(NamedTuple):
    settings: dict[str, Any]
    """For the optimiser."""
    objective_names: list[str]
    constraint_names: list[str] | None
    """None leaves them to the optimiser."""


def read_objectives(spec: Listed) -> dict[str, bool | None]:
    """Whether each objective is maximised, or None if that is not said. It reads `2`, `min,max` or `a,b/c:max`."""
    words = _words(spec, "f")
    objectives = {}
    for position, word in enumerate(words, 1):
        text, colon, direction = (part.strip() for part in word.rpartition(":"))
        if not colon or set("`'\"") & set(direction):
            text, direction = word, ""
        if text.lower() in _DIRECTIONS and not direction:
            text, direction = "", text
        if direction and direction.lower() not in _DIRECTIONS:
            raise ValueError(f"objective {word!r}: the direction is min or max")
        if len(words) == 1 and (not text or text not in str(spec)):  # from a count
            text = "value"
        objectives[text or f"f{position}"] = _DIRECTIONS.get(direction.lower())
    if len(objectives) < len(words) or not words or not all(words):
        raise ValueError(f"each objective needs a name of its own, not {spec!r}")
    return objectives


def read_constraints(spec: Listed) -> list[str]:
    return [] if spec in (0, "0", ["0"]) else _words(spec, "g")


def _words(spec: Listed, stem: str) -> list[str]:
    if not isinstance(spec, int | str | list | tuple):
        raise ValueError(f"objectives and constraints are a count, text or a list of texts, not {spec!r:.80}")
    items = [spec] if isinstance(spec, int | str) else list(spec)
    if len(items) == 1 and re.fullmatch(r"\s*-?\d+\s*", str(items[0])):
        return numbered(stem, int(items[0]), 1)
    return [str(word).strip() for word in (split(spec) if isinstance(spec, str) else items)]


def state(
    space: Box | Space,
    objectives: list[str],
    constraints: list[str],
    n_residuals: int,
    by_parameter: bool = False,
) -> Statement:
    """The optimiser's settings. If no text is an expression, it takes plain numbers and the texts only name them.

    With `by_parameter`, the name of a parameter stands for its value.
    """
    texts = objectives + constraints
    labels = [_label(text) for text in texts]
    m = len(objectives)
    names = [text if label is None else label for text, label in zip(texts, labels, strict=True)]
    if None not in labels and not (by_parameter and set(names) & set(space.names)):
        plain = {"objectives": None, "constraints": None, "n_constraints": len(constraints)}
        return Statement(plain, names[:m], names[m:])
    if "value" in labels and "value" in space.names:
        raise ValueError(
            "value is the name of a parameter, so the objective needs another: give --objectives"
        )
    texts = [text if label is None else quote(label) for text, label in zip(texts, labels, strict=True)]
    if n_residuals and texts[0] == "value":
        texts[0] = "residuals"
    return Statement({"objectives": texts[:m], "constraints": texts[m:], "n_constraints": 0}, names[:m], None)


def _label(text: str) -> str | None:
    """The name that `text` is, such as `Drag (N)` or `top-5`; None for an expression."""
    if quoted := re.fullmatch(r"`([^`]+)`", text):
        return quoted[1]
    if not text or re.fullmatch(r"[^\W\d]\w*((-\w+)*-\d+)?", text):
        return text
    try:
        return text if parse(text).names == (text,) else None
    except ValueError:
        without_unit = re.sub(r"(\([^()*+,<>='\"]*\)|\[[^\[\]]*\])$", "", text)
        call = re.match(r"(?!cost)\w+(?=\()", text)
        functions = FUNCTIONS.keys() - {"mean", "sum"}  # Mean(ms) and median(t) are titles
        is_misspelt_call = call and get_close_matches(call[0], functions, cutoff=0.75)
        if is_misspelt_call or re.search(r"[*+^(),`<>=≤≥≠]|^[-/]|[-/]$", without_unit):
            raise
    return text
