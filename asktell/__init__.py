"""Real-parameter optimisers that any black box can drive through ask() and tell()."""

import importlib
from typing import TYPE_CHECKING, Any

from asktell import _migrations
from asktell._base.publishing import publish
from asktell._base.state import unpickle as unpickle  # pickles name it
from asktell._ledger.records import Batch, Best, Front, Point
from asktell.algorithms import (
    ALGORITHMS,
    BFGS,
    CIXL2,
    CMAES,
    DE,
    DEEDM,
    EGNA,
    G3,
    G3PCX,
    GA,
    JSO,
    MGG,
    MOEAD,
    NSGA2,
    SASBX,
    SMSEMOA,
    UMDA,
    Auto,
    BayesianSearch,
    EBOwithCMAR,
    LSHADEEpSin,
    SelfAdaptiveES,
    TrustRegion,
    UMOEAsII,
)
from asktell.optimizer import Optimizer
from asktell.space import Box, Choice, Integer, Real, Space

if TYPE_CHECKING:
    from asktell._driving.minimize import Result, minimize
    from asktell.checkpoint import load
    from asktell.study import Study

__version__ = "0.1.0"

__all__ = [
    "ALGORITHMS",
    "BFGS",
    "CIXL2",
    "CMAES",
    "DE",
    "DEEDM",
    "EGNA",
    "G3",
    "G3PCX",
    "GA",
    "JSO",
    "MGG",
    "MOEAD",
    "NSGA2",
    "SASBX",
    "SMSEMOA",
    "UMDA",
    "Auto",
    "Batch",
    "BayesianSearch",
    "Best",
    "Box",
    "Choice",
    "EBOwithCMAR",
    "Front",
    "Integer",
    "LSHADEEpSin",
    "Optimizer",
    "Point",
    "Real",
    "Result",
    "SelfAdaptiveES",
    "Space",
    "Study",
    "TrustRegion",
    "UMOEAsII",
    "load",
    "minimize",
]
publish(globals())
_migrations.install()

# These are imported on first use, which keeps `import asktell` quick.
_LAZY = {
    "Study": "asktell.study",
    "minimize": "asktell._driving.minimize",
    "Result": "asktell._driving.minimize",
    "load": "asktell.checkpoint",
}
_SUBPACKAGES = (
    "checkpoint",
    "ensemble",
    "indicators",
    "integrations",
    "problems",
    "stats",
    "study",
    "testing",
)


def __getattr__(name: str) -> Any:
    if name in _LAZY:
        return getattr(importlib.import_module(_LAZY[name]), name)
    if name in _SUBPACKAGES:
        return importlib.import_module(f"asktell.{name}")
    raise AttributeError(f"module 'asktell' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*__all__, *_SUBPACKAGES, "operators", "strategy", "__version__"})
