"""From format 2 to 3: new names for parts of the published algorithms, whose state stays as it was."""

from typing import Any

from asktell._base.state import Stateful
from asktell.algorithms._differential.hybrid_cma import LocalCMA
from asktell.algorithms._evolution_strategies.cma_descent import CMARun
from asktell.algorithms._local.bfgs_parts import LineSearch
from asktell.algorithms._restarts import RestartCriterion
from asktell.operators._bounds import BoundTransform

RENAMED: dict[str, type] = {
    "CollapseWatch": RestartCriterion,
    "Descent": CMARun,
    "Fold": BoundTransform,
    "Line": LineSearch,
    "NearbyCMA": LocalCMA,
}
_ATTRIBUTES = {
    "barren": "failed_generations",
    "first_rung": "first_scheme",
    "litters": "last_family",
    "rung": "scheme",
    "setbacks": "stalls",
}


def upgrade(optimizer: Any) -> None:
    """The attributes are those of a strategy or of one of its parts. Users' own classes are left alone."""
    strategy = optimizer._strategy
    for part in (strategy, *vars(strategy).values()):
        if isinstance(part, Stateful) and type(part).__module__.startswith("asktell."):
            for former in _ATTRIBUTES.keys() & vars(part):
                setattr(part, _ATTRIBUTES[former], vars(part).pop(former))
