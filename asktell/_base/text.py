"""Values as text."""

import json
from typing import Any


def as_text(value: Any) -> str:
    """A parameter as programs read it: text as it is, and the rest as in JSON, with every digit."""
    return value if isinstance(value, str) else json.dumps(value)
