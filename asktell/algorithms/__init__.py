"""The algorithms, a folder per family. Each holds mathematics only; `Optimizer` does the bookkeeping."""

from asktell._base.publishing import publish
from asktell.algorithms._auto import Auto
from asktell.algorithms._differential import DE, DEEDM, JSO, EBOwithCMAR, LSHADEEpSin, UMOEAsII
from asktell.algorithms._distribution import EGNA, UMDA
from asktell.algorithms._evolution_strategies import CMAES, SelfAdaptiveES
from asktell.algorithms._genetic import CIXL2, G3, G3PCX, GA, MGG, SASBX
from asktell.algorithms._local import BFGS
from asktell.algorithms._model_based import BayesianSearch, TrustRegion
from asktell.algorithms._multi_objective import MOEAD, NSGA2, SMSEMOA
from asktell.optimizer import Optimizer

_SINGLE = (
    Auto,
    BayesianSearch,
    BFGS,
    CIXL2,
    CMAES,
    DE,
    DEEDM,
    EBOwithCMAR,
    EGNA,
    G3,
    G3PCX,
    GA,
    JSO,
    LSHADEEpSin,
    MGG,
    SASBX,
    SelfAdaptiveES,
    TrustRegion,
    UMDA,
    UMOEAsII,
)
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
    "BayesianSearch",
    "EBOwithCMAR",
    "LSHADEEpSin",
    "SelfAdaptiveES",
    "TrustRegion",
    "UMOEAsII",
]
publish(globals())
