"""Algorithms for several objectives."""

from asktell.algorithms._multi_objective.moead import MOEAD
from asktell.algorithms._multi_objective.nsga2 import NSGA2
from asktell.algorithms._multi_objective.smsemoa import SMSEMOA

__all__ = ["MOEAD", "NSGA2", "SMSEMOA"]
