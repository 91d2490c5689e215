"""The arguments that an optimiser was made with, so that its search can be started again."""

import copy
from collections.abc import Mapping
from numbers import Integral, Real
from typing import Any

from asktell._base.state import Stateful


class Recipe(Stateful):
    """Each argument is an attribute, which is how a checkpoint knows the role of a user's function."""

    def __init__(self, arguments: Mapping[str, Any]) -> None:
        vars(self).update({name: _own_copy(value) for name, value in arguments.items()})

    def arguments(self) -> dict[str, Any]:
        return {name: _own_copy(value) for name, value in vars(self).items()}


def settings_of(optimizer: Any) -> dict[str, Any]:
    """The common arguments of a successor, with a seed of its own and the starting points that are left."""
    ledger = optimizer._ledger
    names = ["budget", "maximize", "target", "n_residuals"]
    names += ["objectives", "constraints"] if optimizer.objectives else []
    return {
        "seed": int(ledger.run.rng.integers(2**63)),
        "x0": ledger.starts.x,
        "n_constraints": 0 if optimizer.constraints else optimizer.n_constraints,
        **{name: getattr(optimizer, name) for name in names},
    }


def _own_copy(value: Any) -> Any:
    if value is None or isinstance(value, bool) or (callable(value) and not isinstance(value, Stateful)):
        return value
    # A checkpoint holds these three, but not their relatives, such as a Fraction or numpy's text.
    if isinstance(value, str):
        return str(value)
    if isinstance(value, Real):
        return int(value) if isinstance(value, Integral) else float(value)
    try:
        return copy.deepcopy(value)
    except TypeError:  # a generator, say; the constructor is the one to refuse it
        return value
