"""An optimiser and its history in one SQLite file, shared by any number of processes."""

from asktell._base.publishing import publish
from asktell.study._history import History
from asktell.study._study import Study

__all__ = ["History", "Study"]
publish(globals())
