"""Crossovers and mutations that work on whole arrays."""

import importlib
import pkgutil

from asktell.operators._base import Context, Crossover, Mutation

__all__ = ["Context", "Crossover", "Mutation"]

for _module in pkgutil.iter_modules(__path__):
    if not _module.name.endswith("kernels"):
        for _name, _value in vars(importlib.import_module(f"{__name__}.{_module.name}")).items():
            if isinstance(_value, type) and issubclass(_value, Crossover | Mutation) and _value.name:
                globals()[_name] = _value
                __all__.append(_name)
