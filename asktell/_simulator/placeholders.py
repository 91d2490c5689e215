"""`{name}` and `{name:.3f}` in arguments and input files. All other braces are the user's own text."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

from asktell._base.text import as_text

_FORMAT = r"[<>^]?[+ ]?#?0?\d*(?:\.\d+)?[deEfFgGs]?"
_LONE = re.compile(r"(?:[\w.-]+=)?\{([^\W\d][\w.-]*)(?::" + _FORMAT + r")?\}")


def _pattern(names: Iterable[str]) -> re.Pattern[str]:
    known = "|".join(map(re.escape, names))
    escaped = r"\{(?P<escaped>\{(?:" + known + r")\})\}"
    return re.compile(escaped + r"|\{(?P<name>" + known + r")(?::(?P<format>" + _FORMAT + r"))?\}")


def fill(text: str, values: Mapping[str, Any]) -> str:
    """Replace the placeholders in one pass, so that a value is never taken for one. `{{x}}` gives `{x}`."""

    def replace(match: re.Match[str]) -> str:
        if match["escaped"]:
            return match["escaped"]
        value = values[match["name"]]
        try:
            return format(value, match["format"]) if match["format"] else as_text(value)
        except (TypeError, ValueError):
            raise ValueError(f"the format in {match[0]} does not suit the value {value!r}") from None

    return _pattern(values).sub(replace, text)


def used_names(text: str, names: Iterable[str]) -> set[str]:
    return {match["name"] for match in _pattern(names).finditer(text) if match["name"]}


def lone_name(argument: str) -> str | None:
    """The name in an argument like `{x}` or `--x={x}`, which can hardly be meant as anything else."""
    match = _LONE.fullmatch(argument)
    return match[1] if match else None


def fill_argument(argument: str, values: Mapping[str, Any]) -> str:
    """Like `fill`; and a `lone_name` that is meant as text can have its braces doubled."""
    single = argument.replace("{{", "{").replace("}}", "}")
    return single if "{{" in argument and "}}" in argument and lone_name(single) else fill(argument, values)
