"""The private names that released pickles hold, and where they are now."""

import importlib
import sys
from collections.abc import Iterable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from asktell._base.state import Stateful, known_class

# Modules, below `asktell`. A class that a checkpoint can hold is found wherever it has gone since.
_MODULES = {
    "_coding": "_ledger.coding",
    "_minimize": "_driving.minimize",
    "_records": "_ledger.records",
    "_stock": "_ledger.stock",
    "_strategy": "strategy",
    "algorithms._ga": "algorithms._genetic.ga",
    "algorithms._generations": "algorithms._genetic.generations",
    "algorithms._g3": "algorithms._genetic.g3",
    "algorithms._mgg": "algorithms._genetic.mgg",
    "algorithms._steady_state": "algorithms._genetic.steady_state",
    "algorithms._de": "algorithms._differential.de",
    "algorithms._deedm": "algorithms._differential.deedm",
    "algorithms._jso": "algorithms._differential.jso",
    "algorithms._cmaes": "algorithms._evolution_strategies.cmaes",
    "algorithms._cma_descent": "algorithms._evolution_strategies.cma_descent",
    "algorithms._cma_model": "algorithms._evolution_strategies.cma_model",
    "algorithms._es": "algorithms._evolution_strategies.es",
    "algorithms._eda": "algorithms._distribution.eda",
    "algorithms._bfgs": "algorithms._local.bfgs",
    "algorithms._bfgs_parts": "algorithms._local.bfgs_parts",
    "algorithms._moead": "algorithms._multi_objective.moead",
    "algorithms._nsga2": "algorithms._multi_objective.nsga2",
    "algorithms._smsemoa": "algorithms._multi_objective.smsemoa",
    "algorithms._variation": "algorithms._multi_objective.variation",
    "ensemble._likelihood": "ensemble._steps",
    **{
        f"algorithms._auto.{name}": "algorithms._auto"
        for name in (
            "coordinates",
            "evolution",
            "lattice",
            "nested",
            "newton",
            "part",
            "plan",
            "starts",
            "surrogate",
        )
    },
}
# Classes that have left a module which still exists.
_CLASSES = ("_ledger.Ledger", "algorithms._auto.portfolio.Lane")


class _FormerModules:
    """An import hook, asked only about modules that do not exist."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        former = name.startswith("asktell.") and name.removeprefix("asktell.") in _MODULES
        return ModuleSpec(name, self) if former else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        present = importlib.import_module(f"asktell.{_MODULES[module.__name__.removeprefix('asktell.')]}")
        vars(module)["__getattr__"] = lambda name: known_class(name) or getattr(present, name)


def install(retired: Iterable[str]) -> None:
    """`retired` names classes that are gone. Each loads without its methods, for a migration to replace."""
    sys.meta_path.append(_FormerModules())
    for name in retired:
        type(name, (Stateful,), {"__module__": __name__})  # which registers it
    for path in _CLASSES:
        module, _, name = path.rpartition(".")
        setattr(importlib.import_module(f"asktell.{module}"), name, known_class(name))
