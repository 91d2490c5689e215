"""Which sub-optimiser the portfolio runs next, and how its local and global sides share the evaluations."""

import math

import numpy as np

from asktell._base.state import Stateful
from asktell._ledger.coding import Coding
from asktell.algorithms._auto.suboptimizers.base import Incumbent, SubOptimizer
from asktell.algorithms._auto.suboptimizers.bfgs import BFGSDescent, SubspaceDescent
from asktell.algorithms._auto.suboptimizers.cmaes import SurrogateAssistedCMA
from asktell.algorithms._auto.suboptimizers.coordinate_search import CoordinateSearch, SeparabilityTest
from asktell.algorithms._auto.suboptimizers.neighbourhood import NeighbourhoodSearch
from asktell.algorithms._auto.suboptimizers.quadratic_surrogate import QuadraticSurrogate
from asktell.algorithms._auto.suboptimizers.starts import StartSearch, inner_point
from asktell.algorithms._evolution_strategies.cma_descent import new_descent
from asktell.algorithms._evolution_strategies.cma_model import default_population_size
from asktell.operators._bounds import BoundTransform
from asktell.strategy import Run

LOCAL, GLOBAL = 0, 1

# The local side's share of the evaluations, by the side that found the incumbent.
_LOCAL_SHARE = (0.5, 0.2)
_MULTISTART_SHARE = 0.85  # of the local searches on a smooth function are BFGS from a random point
_SIGMA = 0.2
_MAX_DOUBLINGS = 5
_MIN_GENERATIONS = 50  # that the budget must hold, for a population to grow
_MAX_SURROGATE_VARIABLES = 60
_MAX_MATRIX_VARIABLES = 200  # above this, nothing keeps a d x d matrix
_FULL_STEP_DIMENSION = 40


class Scheduler(Stateful):
    """The local side first works through its queue alone. After that the two sides take turns.

    Attributes:
        smooth: Whether a first descent converged.
        refined: The incumbent's score after the last descent on the real variables.
        credit: The evaluations that the local side is short of its share.
    """

    def __init__(self, coding: Coding, run: Run) -> None:
        self.coding, self.mixed = coding, bool(run.steps.any())
        self.incumbent = Incumbent(run)
        self.smooth, self.refined = False, self.incumbent.score
        self.global_runs = 0
        self.leader, self.credit = LOCAL, 0.0
        self.local_only = True
        self.queue: list[str | SubOptimizer] = ["start"]
        if self._allows_bfgs(run):
            self.queue += ["newton", "separability"]

    def next_side(self) -> int:
        return LOCAL if self.local_only or self.credit > 0 else GLOBAL

    def charge(self, side: int, evaluations: int, improved: bool) -> None:
        """Count evaluations against one side's share."""
        if not self.local_only:
            self.leader = side if improved else self.leader
            # A local CMA-ES would only repeat the work of the first global one.
            if self.smooth or self.mixed or self.global_runs > 1:
                self.credit += evaluations * (_LOCAL_SHARE[self.leader] - (side == LOCAL))

    def on_outside_improvement(self, run: Run) -> None:
        """Queue a descent from the new incumbent."""
        self.leader = LOCAL
        if self._allows_bfgs(run) and "newton" not in self.queue:
            self.queue.append("newton")

    def on_finished(self, side: int, search: SubOptimizer, run: Run) -> None:
        if isinstance(search, BFGSDescent) and search.paused:
            search.resume()
            self.queue.append(search)
        elif isinstance(search, BFGSDescent):
            self.smooth |= self.local_only and search.converged
        elif isinstance(search, SeparabilityTest) and search.separable:
            self.queue = [CoordinateSearch(self.incumbent, run)]
        elif isinstance(search, SubspaceDescent):
            self.refined = self.incumbent.score
        elif isinstance(search, NeighbourhoodSearch) and self._may_refine(run):
            self.queue.append("reals")
        if side == LOCAL:
            self._prune_queue(run)

    def next_search(self, side: int, run: Run) -> SubOptimizer:
        if side == GLOBAL:
            return self._next_global(run)
        self._prune_queue(run)
        return self._start(self.queue.pop(0), run) if self.queue else self._next_local(run)

    def _allows_bfgs(self, run: Run) -> bool:
        return not self.mixed and run.dimension <= _MAX_MATRIX_VARIABLES

    def _may_refine(self, run: Run) -> bool:
        is_new = bool(self.incumbent.score[0] < self.refined[0])
        return is_new and not run.steps.all() and run.dimension <= _MAX_MATRIX_VARIABLES

    def _prune_queue(self, run: Run) -> None:
        if self.incumbent.exists and not len(run.x0) and "start" in self.queue:
            self.queue.remove("start")
        self.local_only &= bool(self.queue)

    def _start(self, entry: str | SubOptimizer, run: Run) -> SubOptimizer:
        best = self.incumbent
        match entry:
            case SubOptimizer():
                return entry
            case "newton":
                return BFGSDescent(best, run, best.genes, pause=True)
            case "separability":
                return SeparabilityTest(best, run)
            case "reals":
                return SubspaceDescent(best, run)
        return StartSearch(run)

    def _next_local(self, run: Run) -> SubOptimizer:
        if self.mixed:
            return NeighbourhoodSearch(self.incumbent, run)
        if self.smooth and run.rng.random() < _MULTISTART_SHARE:
            return BFGSDescent(self.incumbent, run, None)
        return self._local_cma(run)

    def _local_cma(self, run: Run) -> SubOptimizer:
        """With a small random step size, as in BIPOP-CMA-ES (Hansen 2009)."""
        start = self.incumbent.genes if run.rng.random() < 0.5 else run.uniform(1)[0]
        return self._cma("local CMA-ES", start, _SIGMA * 10 ** (-1.5 * run.rng.random()), 0, run)

    def _next_global(self, run: Run) -> SubOptimizer:
        """IPOP-CMA-ES (Auger and Hansen 2005): each restart doubles the population."""
        start = self.incumbent.genes if not self.global_runs and self.incumbent.exists else inner_point(run)
        doublings, self.global_runs = min(self.global_runs, _MAX_DOUBLINGS), self.global_runs + 1
        return self._cma(f"CMA-ES run {self.global_runs}", start, _SIGMA, doublings, run)

    def _cma(
        self, name: str, start: np.ndarray, sigma: float, doublings: int, run: Run
    ) -> SurrogateAssistedCMA:
        size = default_population_size(run.dimension)
        size = max(size, min(size * 2**doublings, run.horizon // _MIN_GENERATIONS))
        diagonal = run.dimension > _MAX_MATRIX_VARIABLES
        # The best step shrinks with the dimension, and takes about d evaluations to adapt.
        sigma *= math.sqrt(min(1, _FULL_STEP_DIMENSION / run.dimension))
        fold = BoundTransform(run.lower, run.upper, run.init_upper - run.init_lower)
        descent = new_descent(start, sigma, size, fold, run, diagonal=diagonal)
        surrogate = QuadraticSurrogate(size, run) if run.dimension <= _MAX_SURROGATE_VARIABLES else None
        rounding = self.coding if self.mixed else None
        return SurrogateAssistedCMA(name, descent, surrogate, fold, self.incumbent, rounding, run)
