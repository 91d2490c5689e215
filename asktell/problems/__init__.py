"""Vectorised test problems, each set up as in its paper.

>>> from asktell import problems
>>> problem = problems.cixl2("sphere", 3)
>>> problem([1, 2, 2]), problem.optimum
(9.0, 0.0)
"""

from asktell._base.publishing import publish
from asktell.problems import multi as multi  # registers its formulas, which a pickle may name
from asktell.problems._cec import cec2014, cec2017
from asktell.problems._problem import Problem
from asktell.problems._suites import NAMES, cixl2, g3pcx, sasbx

__all__ = ["NAMES", "Problem", "cec2014", "cec2017", "cixl2", "g3pcx", "sasbx"]
publish(globals())
