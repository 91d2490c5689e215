"""A value in the format of its placeholder: Python's formats, and `10w`, which fills a width."""

import contextlib
import re
from typing import Any

from asktell._base.tables import is_number, parse_number
from asktell._base.text import as_text

FORMAT = r"[<>^]?[+ ]?#?0?\d*(?:\.\d+)?[deEfFgGs]?|[<>]?[1-9]\d*w"
MAX_CHARACTERS = 1000  # of a format's width, and of its digits

_PARTS = re.compile(r"(?P<align>[<>^]?)[+ ]?#?0?(?P<width>\d*)(?:\.(?P<digits>\d+))?(?P<kind>\w?)")


def formatted(value: Any, form: str) -> str:
    """Raises ValueError if the format does not suit the value. The text may be wider than `field_width`."""
    if not form:
        return as_text(value)
    align, width, digits, kind = _parts(form)
    if max(width, digits) > MAX_CHARACTERS:
        raise ValueError(f"a format is limited to {MAX_CHARACTERS} characters")
    if kind == "w":
        text = _most_digits(value, width) if isinstance(value, float) else as_text(value)
        return format(text, f"{align or ('<' if isinstance(value, str) else '>')}{width}")
    if isinstance(value, str) and kind != "s" and is_number(value):
        if not kind and not digits:
            with contextlib.suppress(ValueError):  # a width alone keeps the spelling
                return format(value, form)
        value = int(value) if re.fullmatch(r"[+-]?\d+", value) else parse_number(value)
    if kind == "d" and isinstance(value, float) and value.is_integer():
        value = int(value)
    try:
        return format(value, form)
    except TypeError as error:
        raise ValueError(str(error)) from None


def field_width(form: str) -> int:
    """The width of a format's field, or 0. The C idiom `1.3f` sets none, as no number would fit."""
    _, width, digits, kind = _parts(form)
    return 0 if digits and kind in ("e", "E", "f", "F") and width < digits + 2 else width


def _parts(form: str) -> tuple[str, int, int, str]:
    parts = _PARTS.fullmatch(form)
    assert parts is not None
    return parts["align"], int(parts["width"] or 0), int(parts["digits"] or 0), parts["kind"]


def _most_digits(value: float, width: int) -> str:
    """The closest number of at most `width` characters or, if there is none, a longer one.

    It has a decimal point, without which Fortran's F and E editing would supply one of its own.
    """
    for digits in range(len(re.sub(r"e.*|\D", "", repr(value)).strip("0")) or 1, 0, -1):
        mantissa, exponent = f"{value:#.{digits - 1}e}".split("e")
        decimals = digits - 1 - int(exponent)
        plain = f"{value:#.{max(decimals, 0)}f}"
        spellings = [plain + "0" * plain.endswith("."), plain, f"{mantissa}e{int(exponent)}"]
        for text in spellings:
            if len(text) <= width:
                return text
    return min(spellings, key=len)
