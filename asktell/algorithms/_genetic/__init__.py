"""Genetic algorithms, generational and steady-state."""

from asktell.algorithms._genetic.g3 import G3, G3PCX
from asktell.algorithms._genetic.ga import CIXL2, GA, SASBX
from asktell.algorithms._genetic.mgg import MGG

__all__ = ["CIXL2", "G3", "G3PCX", "GA", "MGG", "SASBX"]
