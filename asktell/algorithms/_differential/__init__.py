"""Differential evolution."""

from asktell.algorithms._differential.de import DE
from asktell.algorithms._differential.deedm import DEEDM
from asktell.algorithms._differential.jso import JSO

__all__ = ["DE", "DEEDM", "JSO"]
