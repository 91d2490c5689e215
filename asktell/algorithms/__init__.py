"""The algorithms, a folder per family. Each holds mathematics only; `Optimizer` does the bookkeeping."""

from asktell._base.publishing import publish
from asktell.algorithms._auto import Auto
from asktell.algorithms._differential.de import DE
from asktell.algorithms._differential.deedm import DEEDM
from asktell.algorithms._differential.epsin import LSHADEEpSin
from asktell.algorithms._differential.hybrid import EBOwithCMAR, UMOEAsII
from asktell.algorithms._differential.jso import JSO
from asktell.algorithms._distribution.eda import EGNA, UMDA
from asktell.algorithms._evolution_strategies.cmaes import CMAES
from asktell.algorithms._evolution_strategies.es import SelfAdaptiveES
from asktell.algorithms._genetic.g3 import G3, G3PCX
from asktell.algorithms._genetic.ga import CIXL2, GA, SASBX
from asktell.algorithms._genetic.mgg import MGG
from asktell.algorithms._local.bfgs import BFGS
from asktell.algorithms._model_based.optimizers import BayesianSearch, TrustRegion
from asktell.algorithms._multi_objective.base import MultiOptimizer
from asktell.algorithms._multi_objective.moead import MOEAD
from asktell.algorithms._multi_objective.nsga2 import NSGA2
from asktell.algorithms._multi_objective.smsemoa import SMSEMOA
from asktell.optimizer import Optimizer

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
    "BayesianSearch",
    "EBOwithCMAR",
    "LSHADEEpSin",
    "SelfAdaptiveES",
    "TrustRegion",
    "UMOEAsII",
]
publish(globals())

# In alphabetical order, with those for several objectives last.
_CLASSES = [globals()[name] for name in sorted(__all__, key=str.lower) if name != "ALGORITHMS"]
_CLASSES.sort(key=lambda kind: issubclass(kind, MultiOptimizer))
ALGORITHMS: dict[str, type[Optimizer]] = {kind.__name__.lower(): kind for kind in _CLASSES}
DEFAULT = "auto"
