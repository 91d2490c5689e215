"""Saved state with parts that are derived from it."""

from functools import cached_property
from typing import Any

from asktell._base.state import Stateful


class Caching(Stateful):
    """Its cached properties are not saved, but computed again when they are needed."""

    def _saved(self) -> dict[str, Any]:
        kind = type(self)
        return {
            k: v for k, v in vars(self).items() if not isinstance(getattr(kind, k, None), cached_property)
        }
