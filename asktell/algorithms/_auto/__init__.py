"""`Auto`: the library's algorithms, composed so that few evaluations are needed without any tuning."""

from typing import Unpack

from asktell._base import checks
from asktell.algorithms._auto.lattice import Lattice, Unrepeated
from asktell.algorithms._auto.plan import Plan
from asktell.algorithms._auto.portfolio import Portfolio
from asktell.algorithms._multi_objective.nsga2 import NSGA2
from asktell.algorithms._multi_objective.smsemoa import SMSEMOA
from asktell.optimizer import Optimizer, Settings
from asktell.space import Box, Space
from asktell.strategy import Strategy

__all__ = ["Auto"]

_MOST_FOR_HYPERVOLUME = 3  # objectives


class Auto(Optimizer):
    """The default: a quasi-Newton opening, then CMA-ES with a surrogate, restarts and local searches.

    >>> opt = Auto(Box(-5, 5, 3), budget=20, seed=1)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, ((batch.x - 2) ** 2).sum(axis=1))
    >>> opt.best.x.round(3).tolist()
    [2.0, 2.0, 2.0]

    Args:
        n_objectives: With several, it is SMS-EMOA or NSGA-II with a population that suits the budget.
    """

    def __init__(self, space: Box | Space, *, n_objectives: int = 1, **settings: Unpack[Settings]) -> None:
        self._n_objectives = n_objectives = checks.integer("n_objectives", n_objectives, 1)
        super().__init__(space, **settings)
        run = self._run
        lattice = Lattice(self._coding) if run.steps.any() else None
        self._portfolio = Portfolio(run, Plan(run, lattice)) if n_objectives == 1 else None
        self._choice = ""
        strategy: Strategy | None = self._portfolio
        if strategy is None:
            kind = SMSEMOA if n_objectives <= _MOST_FOR_HYPERVOLUME else NSGA2
            size = min(100, max(8, run.horizon // 30))
            # Dynamic SBX, their default, is made for runs far longer than a costly function allows.
            chosen = kind(space, n_objectives=n_objectives, population_size=size, variation="sbx", **settings)
            strategy = chosen._strategy
            self._choice = f"{kind.__name__} with {size} members"
        self._strategy = Unrepeated(strategy, lattice) if lattice else strategy

    @property
    def activity(self) -> str:
        """What it is doing, in a few words for people to read."""
        return self._portfolio.describe() if self._portfolio else self._choice
