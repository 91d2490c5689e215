"""The tokeniser of expressions."""

import re
from typing import NamedTuple

KEYWORDS = frozenset({"and", "or", "not", "in", "is", "if", "else", "True", "False", "None", "pi"})

_NAME = r"[^\W\d]\w*(?:\.\w+)*"
_DIGITS = r"[0-9](?:_?[0-9])*"
_QUOTED = r"""'[^']*'|"[^"]*\""""
_TOKEN = re.compile(
    rf"""(?P<number>(?:{_DIGITS}(?:\.(?:{_DIGITS})?)?|\.{_DIGITS})(?:[eE][-+]?{_DIGITS})?)
    |(?P<name>{_NAME}|`[^`]+`)
    |(?P<text>{_QUOTED})
    |(?P<sign>\+/?-|±|\*\*|//|<=|>=|==|!=|[-+*/%(),\[\]]|<(?!>)|>)
    |(?P<stray>=[<>]|<>|\S)""",
    re.VERBOSE,
)
# Signs of other languages and of print, and what to write in their place.
_CORRECTIONS = {"=": "==", "=<": "<=", "=>": ">=", "<>": "!=", "^": "**", "&": "and", "|": "or", "!": "not"}
_CORRECTIONS |= {"≤": "<=", "≥": ">=", "≠": "!=", "−": "-", "×": "*"}
_SHOWN = 70  # characters of the text, in a message


class Token(NamedTuple):
    kind: str
    """'number', 'name', 'text', 'end', or the sign or keyword itself."""
    text: str
    at: int


def mistake(text: str, at: int, what: str) -> ValueError:
    start = max(0, min(at - _SHOWN // 2, len(text) - _SHOWN))
    shown = "..." * (start > 0) + text[start : start + _SHOWN] + "..." * (start + _SHOWN < len(text))
    return ValueError(f"in {shown!r} at position {at + 1}: {what}")


def tokenize(text: str) -> list[Token]:
    tokens = []
    for match in _TOKEN.finditer(text):
        kind, word, at = str(match.lastgroup), match.group(), match.start()
        if kind == "stray":
            if word in "'\"`":
                raise mistake(text, at, f"this {word} is not closed, or holds nothing")
            sign = _CORRECTIONS.get(word)
            advice = f"write {sign}" if sign else "a name with it goes in `backticks`"
            raise mistake(text, at, f"{word!r} means nothing here: {advice}")
        if kind == "sign" or word in KEYWORDS:
            kind = "+-" if word in ("+/-", "±") else word
        tokens.append(Token(kind, word, at))
    return [*tokens, Token("end", "", len(text))]


def quote(name: str) -> str:
    """A name as it is written in an expression.

    >>> quote("mass"), quote("v(out)")
    ('mass', '`v(out)`')
    """
    return name if re.fullmatch(_NAME, name) and name not in KEYWORDS else f"`{name}`"


def split(text: str) -> list[str]:
    """The parts between the commas that are outside brackets and quotes.

    >>> split("mass, max(a, b)")
    ['mass', 'max(a, b)']
    """
    parts, start, depth = [], 0, 0
    for match in _TOKEN.finditer(text):
        word = match.group()
        depth += (word in ("(", "[")) - (word in (")", "]"))
        if word == "," and depth <= 0:
            parts.append(text[start : match.start()].strip())
            start = match.end()
    return [*parts, text[start:].strip()]
