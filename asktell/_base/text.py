"""Values as text, and bytes as text."""

import json
from typing import Any

_ZERO_BYTES = {"utf-32-le": (1, 2, 3), "utf-32-be": (0, 1, 2), "utf-16-le": (1, 3), "utf-16-be": (0, 2)}


def as_text(value: Any) -> str:
    """A parameter as programs read it: text as it is, and the rest as in JSON, with every digit."""
    return value if isinstance(value, str) else json.dumps(value)


def marked_encoding(data: bytes) -> str | None:
    """The encoding that a byte-order mark shows, or the zero bytes of mostly Latin UTF-16 and UTF-32.

    The codec keeps the mark, as U+FEFF.
    """
    # UTF-32 first: its little-endian mark starts with that of UTF-16.
    for encoding in (*_ZERO_BYTES, "utf-8"):
        if data.startswith("\ufeff".encode(encoding)):
            return encoding
    columns = [data[i:4096:4] for i in range(4)]
    zero = tuple(i for i, column in enumerate(columns) if 2 * column.count(0) > len(column))
    return next((encoding for encoding, places in _ZERO_BYTES.items() if places == zero), None)
