"""Vectorised test problems with several objectives, all minimised, and their Pareto fronts.

>>> from asktell.problems import multi
>>> problem = multi.zdt(1, n=3)
>>> problem([0.25, 0, 0]).tolist(), problem.front(100).shape
([0.25, 0.5], (100, 2))
"""

from asktell._base.publishing import publish
from asktell.problems.multi._dtlz import dtlz
from asktell.problems.multi._problem import MultiProblem
from asktell.problems.multi._uf import uf
from asktell.problems.multi._wfg import wfg
from asktell.problems.multi._zdt import zdt

__all__ = ["MultiProblem", "dtlz", "uf", "wfg", "zdt"]
publish(globals())
