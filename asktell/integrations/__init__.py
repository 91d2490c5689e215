"""asktell's algorithms inside scipy, Optuna and the frameworks that use gest-api. Each is loaded on first use."""

import importlib
from typing import TYPE_CHECKING, Any

from asktell._base.extras import require

if TYPE_CHECKING:
    from asktell.integrations._gest import GestGenerator
    from asktell.integrations._optuna import OptunaSampler
    from asktell.integrations._scipy import scipy_method

__all__ = ["GestGenerator", "OptunaSampler", "scipy_method"]

_MODULES = {"GestGenerator": "gest", "OptunaSampler": "optuna", "scipy_method": "scipy"}
_EXTRAS = {"gest": "gest_api", "optuna": "optuna"}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    module = _MODULES[name]
    if module in _EXTRAS:
        require(_EXTRAS[module], module)
    return getattr(importlib.import_module(f"{__name__}._{module}"), name)
