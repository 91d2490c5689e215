"""Real-parameter optimisers that any black box can drive through ask() and tell()."""

import importlib
from typing import Any

from asktell._records import Batch, Best, Front, Point
from asktell.algorithms import ALGORITHMS
from asktell.checkpoint import load
from asktell.optimizer import Optimizer
from asktell.space import Box, Choice, Integer, Real, Space

__version__ = "0.1.0"

__all__ = [
    "ALGORITHMS",
    "Batch",
    "Best",
    "Box",
    "Choice",
    "Front",
    "Integer",
    "Optimizer",
    "Point",
    "Real",
    "Space",
    "load",
]

globals().update({cls.__name__: cls for cls in ALGORITHMS.values()})

_LAZY = {"Study": "asktell.study", "minimize": "asktell._minimize", "Result": "asktell._minimize"}


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(importlib.import_module(_LAZY[name]), name)
    if name in ("ensemble", "indicators", "integrations", "problems", "stats", "study"):
        return importlib.import_module(f"asktell.{name}")
    raise AttributeError(f"module 'asktell' has no attribute {name!r}")
