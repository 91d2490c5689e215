"""`Auto`: the library's algorithms, composed so that few evaluations are needed without any tuning."""

from typing import Unpack

from asktell._base import checks
from asktell.algorithms._auto.plan import Plan
from asktell.algorithms._auto.portfolio import Portfolio
from asktell.algorithms._auto.relay import Relay
from asktell.algorithms._auto.several import several_objectives
from asktell.algorithms._model_based.gauss_newton import ResidualSearch
from asktell.algorithms._model_based.lattice import Lattice, Unrepeated
from asktell.algorithms._model_based.opening import Opening
from asktell.algorithms._model_based.search import ModelSearch
from asktell.optimizer import Optimizer, Settings
from asktell.space import Box, Space

__all__ = ["Auto"]

_MOST_MODELLED = 60  # variables


class Auto(Optimizer):
    """The default: models of every result at first, then CMA-ES with a surrogate, restarts and local searches.

    >>> opt = Auto(Box(-5, 5, 3), budget=30, seed=1)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, ((batch.x - 2) ** 2).sum(axis=1))
    >>> opt.best.x.round(3).tolist()
    [2.0, 2.0, 2.0]

    Args:
        n_objectives: How many values each result has.
        repeats: Allow a point to be asked for again, as is useful under noise in a finite space.
    """

    def __init__(
        self,
        space: Box | Space,
        *,
        n_objectives: int = 1,
        repeats: bool = False,
        **settings: Unpack[Settings],
    ) -> None:
        self._n_objectives = checks.integer("n_objectives", n_objectives, 1)
        super().__init__(space, **settings)
        run, lattice, repeats = self._run, Lattice(self._coding), checks.flag("repeats", repeats)
        self._search = (
            several_objectives(self._coding, run, repeats)
            if run.n_objectives > 1
            else Relay(
                self._opening(repeats), Portfolio(run, Plan(run, lattice if run.steps.any() else None))
            )
        )
        self._strategy = self._search if repeats else Unrepeated(self._search, lattice)

    @property
    def activity(self) -> str:
        """What it is doing, in a few words for people to read."""
        return self._search.describe()

    def _opening(self, repeats: bool) -> Opening | None:
        if ResidualSearch.suits(self._coding, self._run):
            return ResidualSearch(self._coding, self._run, repeats)
        return (
            ModelSearch(self._coding, self._run, repeats) if self._run.dimension <= _MOST_MODELLED else None
        )
