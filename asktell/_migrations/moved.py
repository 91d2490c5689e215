"""The private modules that pickles of the first release name. Their classes are found wherever they have gone."""

import importlib
import sys
from collections.abc import Iterable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from asktell._base.state import Stateful, known_class

# The modules that each package has lost.
_MODULES = {
    "asktell": "_coding _minimize _records _stock _strategy",
    "asktell.algorithms": "_bfgs _bfgs_parts _cma_descent _cma_model _cmaes _collapse _de _deedm _eda _es "
    "_g3 _ga _generations _jso _mgg _moead _nsga2 _smsemoa _steady_state _variation",
    "asktell.algorithms._auto": "coordinates evolution lattice nested newton part plan starts surrogate",
    "asktell.ensemble": "_likelihood",
}
# Classes that have left a module which still exists.
_CLASSES = (
    "asktell._ledger.Ledger",
    "asktell.algorithms._auto.portfolio.Lane",
    "asktell.operators._bounds.Fold",
)


class _FormerModules:
    """An import hook, asked only about modules that do not exist."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, module = name.rpartition(".")
        is_former = module in _MODULES.get(package, "").split()
        return ModuleSpec(name, self) if is_former else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None:
        return None

    def exec_module(self, module: ModuleType) -> None:
        """A name is that of a `Stateful` class, or a public one of the package."""
        package = sys.modules[module.__name__.rpartition(".")[0]]

        def find(name: str) -> Any:
            if name.startswith("__"):  # such as the package's `__path__`
                raise AttributeError(name)
            return known_class(name) or getattr(package, name)

        vars(module)["__getattr__"] = find


def install(retired: Iterable[str]) -> None:
    """`retired` names classes that are gone. Each loads without its methods, for a migration to replace."""
    sys.meta_path.append(_FormerModules())
    for name in retired:
        type(name, (Stateful,), {"__module__": __name__})  # which registers it
    for path in _CLASSES:
        module, _, name = path.rpartition(".")
        setattr(importlib.import_module(module), name, known_class(name))
