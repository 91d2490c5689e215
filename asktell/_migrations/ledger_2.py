"""From format 2 to 3: what every optimiser has."""

from typing import Any

# The classes that had another name.
RENAMED: dict[str, type] = {}


def upgrade(optimizer: Any) -> None:
    """The attributes are those of format 2."""
