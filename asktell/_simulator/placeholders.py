"""`{name}` and `{name:.3f}` in arguments and input files. All other braces are the user's own text."""

import re
from collections.abc import Collection, Iterable, Mapping, Sequence
from typing import Any

from asktell._base.tables import fold
from asktell._simulator.formats import FORMAT, field_width, formatted

BUILT_IN = ("id", "origin", "slot")

_LONE = re.compile(r"(?:[\w.-]+=)?\{([^\W\d][\w.-]*)(?::(?:" + FORMAT + r"))?\}")


class Placeholders:
    """Finds and fills the placeholders of some parameters, and the built-in ones.

    A parameter that is missing from the values is inactive. Only a `conditional` one takes `{name|text}`.
    """

    def __init__(self, names: Iterable[str], conditional: Collection[str] = ()) -> None:
        self._parameters = set(names)
        known = "|".join(map(re.escape, [*self._parameters, *BUILT_IN]))
        optional = "|".join(map(re.escape, conditional)) or "(?!)"
        self._pattern = re.compile(
            rf"\{{(?:(?P<escaped>\{{(?:{known})\}})\}}|(?P<dollar>\$)\}}(?=\{{(?:{known})[:|}}])"
            rf"|(?<!\$\{{)(?=(?P<optional>(?:{optional})[:|]))?(?P<name>{known})(?::(?P<format>{FORMAT}))?"
            r"(?(optional)(?:\|(?P<instead>[^{}\n]*))?)\})"
        )

    def find(self, text: str) -> list[re.Match[str]]:
        """The placeholders of parameters, with the groups `name`, `format` and `instead`."""
        return [match for match in self._pattern.finditer(text) if match["name"] in self._parameters]

    def fill(self, text: str, values: Mapping[str, Any], columns: bool = True) -> str:
        """Replace the placeholders in one pass, so that a value is never taken for one.

        Raises:
            ValueError: A format does not suit its value or, in a text of `columns`, is too narrow for it.
        """
        return self._pattern.sub(lambda match: self.text_of(match, values, columns), text)

    def fill_arguments(self, argv: Sequence[str], values: Mapping[str, Any]) -> list[str]:
        """Like `fill`. The option of an inactive parameter is left out, and a `lone_name` can be escaped."""
        filled: list[str] = []
        for position, argument in enumerate(argv):
            single, name = argument.replace("{{", "{").replace("}}", "}"), lone_name(argument)
            if "{{" in argument and "}}" in argument and lone_name(single):
                filled.append(single)
                continue
            if name in self._parameters and name not in values:
                if "=" in argument:
                    continue
                # Any other flag may take no value, and then the later arguments would shift.
                if position and _is_option_for(argv[position - 1], str(name)):
                    filled.pop()
                    continue
            filled.append(self.fill(argument, values, columns=not name))
        return filled

    def text_of(self, match: re.Match[str], values: Mapping[str, Any], columns: bool) -> str:
        name, form = match["name"], match["format"] or ""
        if not name:
            return match["escaped"] or match["dollar"]
        width = field_width(form)
        if name not in values:
            text = (match["instead"] or "").rjust(width)
        else:
            try:
                text = formatted(values[name], form)
            except ValueError:
                problem = f"the format in {match[0]} does not suit the value {values[name]!r}"
                raise ValueError(problem) from None
        if 0 < width < len(text) and name in self._parameters and (columns or form.endswith("w")):
            advice = "" if form.endswith("w") else f", or write {{{name}:{width}w}} for as many digits as fit"
            raise ValueError(
                f"{match[0]} has room for {width} characters, but {text} takes {len(text)}: widen the field{advice}"
            )
        return text


def lone_name(argument: str) -> str | None:
    """The name in an argument like `{x}` or `--x={x}`, where the braces are surely a placeholder."""
    match = _LONE.fullmatch(argument)
    return match[1] if match else None


def _is_option_for(argument: str, name: str) -> bool:
    words = [fold(text.replace("-", " ")) for text in (argument, name)]
    return argument.startswith("-") and words[0] == words[1]
