"""Making an optimiser from an algorithm's name or class, and its options."""

import inspect
import re
from collections.abc import Mapping
from typing import Any

from asktell import algorithms
from asktell._base import checks
from asktell.algorithms._plugins import load_plugin, plugins
from asktell.optimizer import Optimizer, Settings
from asktell.space import Box, Space

Algorithm = str | type[Optimizer] | None


def find_algorithm(algorithm: Algorithm, n_objectives: int | None = None) -> type[Optimizer]:
    """The class for a name in any spelling, or the default; with `n_objectives`, it must support that many."""
    several = (n_objectives or 1) > 1
    if algorithm is None:
        algorithm = algorithms.DEFAULT
    found: Any = algorithm
    if isinstance(algorithm, str):
        found = algorithms.ALGORITHMS.get(_normalized(algorithm)) or _plugin(algorithm)
    if not (isinstance(found, type) and issubclass(found, Optimizer)):
        names = ", ".join([*algorithms.ALGORITHMS, *plugins()])
        raise ValueError(f"unknown algorithm {algorithm!r}; choose from {names}")
    if n_objectives is not None and not _supports(found, several):
        fit = [name for name, kind in algorithms.ALGORITHMS.items() if _supports(kind, several)]
        task = "several objectives" if several else "one objective"
        raise ValueError(f"{found.__name__.lower()} is not for {task}; choose from {', '.join(fit)}")
    return found


def make_optimizer(
    algorithm: Algorithm,
    space: Box | Space,
    n_objectives: int,
    options: Mapping[str, Any] | None,
    settings: Mapping[str, Any],
) -> Optimizer:
    """`options` are the algorithm's own arguments, and `settings` those that every algorithm takes."""
    n_objectives = checks.integer("n_objectives", n_objectives, 1)
    if n_objectives == 1:
        n_objectives = len(checks.texts("objectives", settings.get("objectives"))) or 1
    kind: Any = find_algorithm(algorithm, n_objectives)
    options, name = dict(options or {}), kind.__name__.lower()
    common = {"space", "n_objectives", *Settings.__annotations__}
    known = [key for key in _arguments(kind) if key not in common]
    for key in common.intersection(options):
        raise ValueError(f"{key} is a setting of its own, not one of the algorithm's options")
    objectives = {"n_objectives": n_objectives} if n_objectives > 1 else {}
    try:
        return kind(space, **settings, **objectives, **options)
    except TypeError as error:
        for key in options:
            if key not in known:
                listed = ", ".join(known) or "none"
                raise ValueError(f"{name} has no option {key!r}; it has {listed}") from None
        raise ValueError(f"{name} cannot take the options {options}: {error}") from error


def _normalized(name: str) -> str:
    return re.sub(r"[-_/ ]", "", name.lower()).replace("nsgaii", "nsga2")


def _plugin(name: str) -> Any:
    entries = [entry for key, entry in plugins().items() if _normalized(key) == _normalized(name)]
    return load_plugin(entries[0]) if entries else None


def _supports(kind: type[Optimizer], several: bool) -> bool:
    argument = _arguments(kind).get("n_objectives")
    return argument is not None if several else argument is None or argument.default in (1, None)


def _arguments(kind: type[Optimizer]) -> dict[str, inspect.Parameter]:
    """The keywords of a constructor, and of the base classes' to which it passes the rest."""
    found: dict[str, inspect.Parameter] = {}
    for constructor in (vars(base)["__init__"] for base in kind.__mro__ if "__init__" in vars(base)):
        _, *parameters = inspect.signature(constructor).parameters.values()
        for parameter in parameters:
            if parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
                found.setdefault(parameter.name, parameter)
        if not parameters or parameters[-1].kind != parameters[-1].VAR_KEYWORD:
            break
    return found
