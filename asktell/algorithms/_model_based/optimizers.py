"""The two searches that `Auto` begins with, each on its own."""

from typing import Unpack

from asktell._base import checks
from asktell.algorithms._model_based.front import MOST_OBJECTIVES, FrontSearch
from asktell.algorithms._model_based.lattice import Lattice, Unrepeated
from asktell.algorithms._model_based.search import ModelSearch
from asktell.optimizer import Optimizer, Settings
from asktell.space import Box, Space

_MOST_VARIABLES = 200


class ModelOptimizer(Optimizer):
    def _search_with(self, search: ModelSearch | FrontSearch) -> None:
        self._search = search
        self._strategy = search if search.repeats else Unrepeated(search, Lattice(self._coding))

    def _checked(self, repeats: bool) -> bool:
        checks.integer("the number of variables", self._run.dimension, 1, _MOST_VARIABLES)
        return checks.flag("repeats", repeats)

    @property
    def activity(self) -> str:
        """What it is doing, in a few words for people to read."""
        return self._search.describe()


class BayesianSearch(ModelOptimizer):
    """Evaluates where a Gaussian process of all results expects the most improvement. For few evaluations.

    Its natural batch is one point. It grows to 64 once the best has stood for long, to save CPU time.

    >>> opt = BayesianSearch(Box(-5, 5, 2), budget=20, seed=1)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, ((batch.x - 2) ** 2).sum(axis=1))
    >>> opt.best.x.round(1).tolist()
    [2.0, 2.0]

    Args:
        n_objectives: Up to 10. With several, each point costs a fit however long the run is.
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
        self._n_objectives = checks.integer("n_objectives", n_objectives, 1, MOST_OBJECTIVES)
        super().__init__(space, **settings)
        problem = self._coding, self._run, self._checked(repeats)
        self._search_with(FrontSearch(*problem) if n_objectives > 1 else ModelSearch(*problem, only="far"))


class TrustRegion(ModelOptimizer):
    """Descends on models of the nearest results, within the modelled constraints. For few evaluations.

    When a descent ends, the next begins in another basin. Its natural batch is as `BayesianSearch`'s.

    >>> opt = TrustRegion(Box(-5, 5, 2), budget=25, seed=1)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, ((batch.x - 2) ** 2).sum(axis=1))
    >>> opt.best.x.round(3).tolist()
    [2.0, 2.0]

    Args:
        repeats: Allow a point to be asked for again, as is useful under noise in a finite space.
    """

    def __init__(self, space: Box | Space, *, repeats: bool = False, **settings: Unpack[Settings]) -> None:
        super().__init__(space, **settings)
        self._search_with(ModelSearch(self._coding, self._run, self._checked(repeats), only="near"))
