"""An optimiser and its history in one SQLite file, shared by any number of processes."""

from asktell._base.publishing import publish
from asktell.study._analysis.estimate import Estimate
from asktell.study._history import History
from asktell.study._problem.measurements import Measurements
from asktell.study._study import Study

__all__ = ["Estimate", "History", "Measurements", "Study"]
publish(globals())
