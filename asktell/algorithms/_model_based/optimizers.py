"""Bayesian optimisation and the trust-region method, which `Auto` combines, as algorithms of their own."""

from typing import Unpack

from asktell._base import checks
from asktell.algorithms._model_based.multi_objective.archives import FrontArchive
from asktell.algorithms._model_based.multi_objective.search import MAX_OBJECTIVES, MultiObjectiveSearch
from asktell.algorithms._model_based.single_objective import GlobalSearch, MultistartSearch
from asktell.algorithms._model_based.visited import Deduplicated, VisitedSet
from asktell.algorithms._stage import Stage
from asktell.optimizer import Optimizer, Settings
from asktell.space import Box, Space
from asktell.strategy import Strategy


class ModelOptimizer(Optimizer):
    """The base of the optimisers that model their results. They repeat no point unless that is allowed."""

    _max_variables: int | None = 200
    _models_elements = True

    def _start_search(self, repeats: bool) -> None:
        if self._max_variables:
            checks.integer("the number of variables", self._run.dimension, 1, self._max_variables)
        self._search = self._new_search(checks.flag("repeats", repeats))
        self._strategy = self._search if repeats else Deduplicated(self._search, VisitedSet(self._coding))

    def _new_search(self, repeats: bool) -> Stage:
        raise NotImplementedError

    def _new_strategy(self) -> Strategy:
        """A strategy that has seen nothing, for the run's present number of constraints."""
        self._start_search(repeats=not isinstance(self._strategy, Deduplicated))
        return self._strategy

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
        self._n_objectives = checks.integer("n_objectives", n_objectives, 1, MAX_OBJECTIVES)
        super().__init__(space, **settings)
        self._start_search(repeats)

    def _new_search(self, repeats: bool) -> Stage:
        if self._n_objectives > 1:
            return MultiObjectiveSearch(self._coding, self._run, repeats, FrontArchive(self._run))
        return GlobalSearch(self._coding, self._run, repeats)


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
        self._start_search(repeats)

    def _new_search(self, repeats: bool) -> Stage:
        return MultistartSearch(self._coding, self._run, repeats)
