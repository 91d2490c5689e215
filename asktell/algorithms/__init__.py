"""The algorithms. Each module holds mathematics only; `Optimizer` does the bookkeeping."""

from asktell.algorithms._auto import Auto
from asktell.algorithms._differential.de import DE
from asktell.algorithms._differential.deedm import DEEDM
from asktell.algorithms._differential.jso import JSO
from asktell.algorithms._distribution.eda import EGNA, UMDA
from asktell.algorithms._evolution_strategies.cmaes import CMAES
from asktell.algorithms._evolution_strategies.es import SelfAdaptiveES
from asktell.algorithms._genetic.g3 import G3, G3PCX
from asktell.algorithms._genetic.ga import CIXL2, GA, SASBX
from asktell.algorithms._genetic.mgg import MGG
from asktell.algorithms._local.bfgs import BFGS
from asktell.algorithms._multi_objective.moead import MOEAD
from asktell.algorithms._multi_objective.nsga2 import NSGA2
from asktell.algorithms._multi_objective.smsemoa import SMSEMOA
from asktell.optimizer import Optimizer

_SINGLE = (Auto, BFGS, CIXL2, CMAES, DE, DEEDM, EGNA, G3, G3PCX, GA, JSO, MGG, SASBX, SelfAdaptiveES, UMDA)
_SEVERAL = (MOEAD, NSGA2, SMSEMOA)

ALGORITHMS: dict[str, type[Optimizer]] = {kind.__name__.lower(): kind for kind in (*_SINGLE, *_SEVERAL)}
DEFAULT = "auto"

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
    "SelfAdaptiveES",
]
