"""Crossovers and mutations that work on whole arrays."""

from asktell._base.publishing import publish
from asktell.operators._base import Context, Crossover, Mutation
from asktell.operators._cixl2 import CIXL2Crossover
from asktell.operators._mean_centric import SPX, UNDX, MultiParentUNDX
from asktell.operators._mutation import NonUniformMutation, PolynomialMutation
from asktell.operators._pcx import PCX
from asktell.operators._per_gene import BLX, FuzzyRecombination, LogicalCrossover
from asktell.operators._sbx_family import SBX, MeanCentricSBX, SASBXCrossover

__all__ = [
    "BLX",
    "PCX",
    "SBX",
    "SPX",
    "UNDX",
    "CIXL2Crossover",
    "Context",
    "Crossover",
    "FuzzyRecombination",
    "LogicalCrossover",
    "MeanCentricSBX",
    "MultiParentUNDX",
    "Mutation",
    "NonUniformMutation",
    "PolynomialMutation",
    "SASBXCrossover",
]
publish(globals())
