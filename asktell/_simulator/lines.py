"""`name = value` and `name: value`, as solvers print them: with units, leaders, and several to a line."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from asktell._base.tables import is_number, parse_number

LONGEST_LABEL = 120
MAX_ON_A_LINE = 1000

_UNIT = r"\s*\[[^\[\]]*\]|\s+\([^()]*\)"
_WORD = r"[^\W\d]\w*(?:[./#-]\w+)*(?:\([\w,.#-]*\))?"  # also ngspice's v(out) and v1#branch
_LABEL = re.compile(
    rf"""(?:"(?P<double>[^"]+)"|'(?P<single>[^']+)'|(?<![\w.])(?P<words>{_WORD}(?:\.? {_WORD})*))(?:{_UNIT})?\Z"""
)
_SEPARATOR = re.compile(r"(?<![<>!=:])(?::=|=>|[=:])(?![=:]|//)")
_WRAPPER = re.compile(r"\s*(?:(?:np\.\w+|array|tensor)\()?(?P<list>\[)?\s*")
_TOKEN = re.compile(r"""[^\s,;|=()\[\]{}"']*""")
_BETWEEN = re.compile(r"\s*[,;]?\s*")
_QUOTED = re.compile(r"""(["'])(.*?)\1""")
_ARITHMETIC = re.compile(r"\s+(?:[-+*/^x×·]\s*[\d.(]|[eEdD][+-]?\d+\b)")
_ONE_OR_SEVERAL = re.compile(r"[^,\s]*(,\d[^,\s]*)|[-+]?\d{1,3}([, ]\d{3})+\S*")  # 1,5 or 1 000
_BOOLEANS = {"true": True, ".true.": True, "false": False, ".false.": False}


@dataclass(frozen=True)
class Unreadable:
    """Marks a value that cannot be parsed, so that an earlier value of the name is not taken in its place."""

    reason: str


class Remark(str):
    """Words after a colon, as in "Note: no mode selected", which are an output only if one is needed."""


def plain_name(label: str) -> str:
    """A label without its unit, and with underscores between its words."""
    return "_".join(re.sub(rf"(?<=\S)(?:{_UNIT})\Z", "", label.strip()[-LONGEST_LABEL:]).split())


def assignments(line: str) -> Iterator[tuple[str, Any]]:
    """The names and values on a line. A value is a number, a list of them, text, a bool or `Unreadable`."""
    separators = list(_SEPARATOR.finditer(line))[-MAX_ON_A_LINE:]
    start, after_value = 0, False
    for i, separator in enumerate(separators):
        if separator.start() < start:
            continue
        before = line[start : separator.start()].rstrip(" \t._")[-LONGEST_LABEL:]
        if not (label := _LABEL.search(before)):
            continue
        name = label["double"] or label["single"] or label["words"]
        if after_value and label["words"] and before[: label.start()] == " ":
            name = name.split()[-1]  # the words before it are the last value's unit
        following = separators[i + 1].start() if i + 1 < len(separators) else None
        value, start = _value(line, separator.end(), following)
        after_value = isinstance(value, float)
        is_remark = separator[0] == ":" and isinstance(value, str) and " " in value
        yield plain_name(name), Remark(value) if is_remark else value


def bare_pair(line: str) -> tuple[str, Any] | None:
    """A line that is only a name and a number, and perhaps its unit."""
    match = re.fullmatch(r"""\s*"?([^\W\d][^\s,;"]*(?: [^\W\d]\w*)*)"?(?:\s*[,;]\s*|\s+)(\S.*)""", line[:200])
    if not match or (len(line) > 200) or not re.match(r"[-+−.\d*]|nan|inf", match[2], re.IGNORECASE):
        return None
    return plain_name(match[1]), _value(match[2], 0, None)[0]


def _value(line: str, start: int, following: int | None) -> tuple[Any, int]:
    """The value at `start`, and where it ends. `following` is the place of the line's next separator."""
    opening = _at(_WRAPPER, line, start)
    if quoted := _QUOTED.match(line, opening.end()):
        return quoted[2], quoted.end()
    token = first = _at(_TOKEN, line, opening.end())
    numbers, end = [], start
    while is_number(word := re.sub(r"(?<=\d)\.\Z", "", token[0])):  # a full stop may end the sentence
        numbers.append(parse_number(word))
        end = token.end()
        token = _at(_TOKEN, line, _at(_BETWEEN, line, end).end())
    shown = repr(line[start : start + 40].strip())
    if not numbers:
        if not re.match(r"[^\W\d]|\.\w+\.", first[0]):
            return Unreadable(f"is {shown}, which is not a number"), start
        if following is not None and not line[start:following].replace(first[0], "", 1).strip():
            return Unreadable("has no value"), start  # a heading, as in "result: mass = 3"
        if following is None or line.startswith((",", ";"), first.end()):
            rest = re.split(r"[,;}]", line[first.start() : first.start() + 200])[0].strip()
            return _BOOLEANS.get(rest.lower(), rest), first.end()
        return _BOOLEANS.get(first[0].lower(), first[0]), start
    if opening["list"]:
        whole = line[end : end + 200].lstrip(", ").startswith("]")
        return numbers if whole else Unreadable("is a list that does not end on its line"), end
    if _ARITHMETIC.match(line, end) or re.match(r"[,'][\d]", line[end : end + 2]):
        return Unreadable(f"is {shown}, which is not one number"), end
    if len(numbers) > 1 and _ONE_OR_SEVERAL.fullmatch(line[first.start() : end]):
        return Unreadable(f"is {shown}: one number, or several? Print it with a decimal point only"), end
    return numbers if len(numbers) > 1 else numbers[0], end


def _at(pattern: re.Pattern[str], line: str, position: int) -> re.Match[str]:
    """`pattern.match`, for patterns that match the empty string and so never fail."""
    match = pattern.match(line, position)
    assert match is not None
    return match
