"""The algorithms. Each module holds mathematics only; `Optimizer` does the bookkeeping."""

from asktell.algorithms._auto import Auto
from asktell.algorithms._bfgs import BFGS
from asktell.algorithms._cmaes import CMAES
from asktell.algorithms._de import DE
from asktell.algorithms._deedm import DEEDM
from asktell.algorithms._eda import EGNA, UMDA
from asktell.algorithms._es import SelfAdaptiveES
from asktell.algorithms._g3 import G3, G3PCX
from asktell.algorithms._ga import CIXL2, GA, SASBX
from asktell.algorithms._jso import JSO
from asktell.algorithms._mgg import MGG
from asktell.algorithms._moead import MOEAD
from asktell.algorithms._nsga2 import NSGA2
from asktell.algorithms._smsemoa import SMSEMOA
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
