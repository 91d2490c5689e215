"""Differential evolution, and the hybrids that are built on it."""

from asktell.algorithms._differential.de import DE
from asktell.algorithms._differential.deedm import DEEDM
from asktell.algorithms._differential.epsin import LSHADEEpSin
from asktell.algorithms._differential.hybrid import EBOwithCMAR, UMOEAsII
from asktell.algorithms._differential.jso import JSO

__all__ = ["DE", "DEEDM", "JSO", "EBOwithCMAR", "LSHADEEpSin", "UMOEAsII"]
