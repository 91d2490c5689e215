"""Where to search: a `Box` of numbers, or a `Space` of named parameters."""

from asktell._base.publishing import publish
from asktell.space._domains import Box, Space
from asktell.space._domains import _as_space as _as_space
from asktell.space._domains import _start_region as _start_region
from asktell.space._parameters import _LARGEST as _LARGEST
from asktell.space._parameters import Choice, Integer, Real

__all__ = ["Box", "Choice", "Integer", "Real", "Space"]

publish(globals())
