"""The algorithms, a folder per family. Each holds mathematics only; `Optimizer` does the bookkeeping."""

from asktell._base.publishing import publish
from asktell.algorithms import (
    _auto,
    _differential,
    _distribution,
    _evolution_strategies,
    _genetic,
    _local,
    _model_based,
    _multi_objective,
)
from asktell.algorithms._auto import *  # noqa: F403
from asktell.algorithms._differential import *  # noqa: F403
from asktell.algorithms._distribution import *  # noqa: F403
from asktell.algorithms._evolution_strategies import *  # noqa: F403
from asktell.algorithms._genetic import *  # noqa: F403
from asktell.algorithms._local import *  # noqa: F403
from asktell.algorithms._model_based import *  # noqa: F403
from asktell.algorithms._multi_objective import *  # noqa: F403
from asktell.optimizer import Optimizer

_FAMILIES = (
    _auto,
    _differential,
    _distribution,
    _evolution_strategies,
    _genetic,
    _local,
    _model_based,
    _multi_objective,
)
_CLASSES = {name: getattr(family, name) for family in _FAMILIES for name in family.__all__}

ALGORITHMS: dict[str, type[Optimizer]] = {
    name.lower(): _CLASSES[name] for name in sorted(_CLASSES, key=str.lower)
}
DEFAULT = "auto"

__all__ = ["ALGORITHMS", *_CLASSES]
publish(globals())
