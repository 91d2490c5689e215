"""The algorithms, one a module."""

import importlib
import pkgutil

from asktell.optimizer import Optimizer

ALGORITHMS: dict[str, type[Optimizer]] = {}
DEFAULT = "cmaes"

for _module in pkgutil.iter_modules(__path__):
    if not _module.name.endswith("kernels"):
        for _name, _value in vars(importlib.import_module(f"{__name__}.{_module.name}")).items():
            if isinstance(_value, type) and issubclass(_value, Optimizer) and not _name.endswith("Optimizer"):
                ALGORITHMS[_name.lower()] = _value
