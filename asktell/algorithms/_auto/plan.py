"""Which search comes next, and how the evaluations are shared."""

import math

import numpy as np

from asktell._base.state import Stateful
from asktell.algorithms._auto.coordinates import CoordinateSearch, SeparabilityTest
from asktell.algorithms._auto.evolution import Evolution
from asktell.algorithms._auto.lattice import Neighbours
from asktell.algorithms._auto.nested import RealDescent
from asktell.algorithms._auto.newton import NewtonDescent
from asktell.algorithms._auto.part import Incumbent, Part
from asktell.algorithms._auto.starts import Starts, inner_point
from asktell.algorithms._auto.surrogate import Surrogate
from asktell.algorithms._evolution_strategies.cma_descent import Descent, new_descent
from asktell.algorithms._evolution_strategies.cma_model import default_population_size
from asktell.algorithms._model_based.lattice import Lattice
from asktell.operators._bounds import Fold
from asktell.strategy import Run

LOCAL, GLOBAL = 0, 1

# The local lane's share of the evaluations, by the lane that found the incumbent.
_LOCAL_SHARE = (0.5, 0.2)
_SIGMA = 0.2
_MOST_DOUBLINGS = 5
_LEAST_GENERATIONS = 50  # that the budget must hold, for a population to grow
_MOST_FOR_SURROGATES = 60
_MOST_FOR_MATRICES = 200  # above this many variables, nothing keeps a d x d matrix
_FULL_STEP_DIMENSION = 40


class Plan(Stateful):
    """The local lane works through the opening alone. After that the two lanes take turns."""

    def __init__(self, run: Run, lattice: Lattice | None) -> None:
        self.lattice = lattice
        self.incumbent = Incumbent(run)
        self.fold = Fold(run.lower, run.upper, run.init_upper - run.init_lower)
        self.without: tuple[str, ...] = ()  # what an ablation leaves out
        self.smooth = False  # whether the opening's descent converged
        self.refined = self.incumbent.score  # as it was after the last descent on the real variables
        self.global_runs = 0
        self.leader, self.owed = LOCAL, 0.0
        self.in_opening = True
        self.agenda: list[str | Part] = ["start"]
        if not lattice and run.dimension <= _MOST_FOR_MATRICES:
            self.agenda += ["newton", "separability"]

    def follow_up(self, run: Run) -> None:
        """Have the local lane descend from a new incumbent that came from outside, once it is free."""
        self.leader = LOCAL
        if not self.lattice and run.dimension <= _MOST_FOR_MATRICES and "newton" not in self.agenda:
            self.agenda.append("newton")

    def account(self, side: int, evaluations: int, improved: bool) -> None:
        if not self.in_opening:
            self.leader = side if improved else self.leader
            # A local CMA-ES would only repeat the work of the first global one.
            if self.smooth or self.lattice or self.global_runs > 1:
                self.owed += evaluations * (_LOCAL_SHARE[self.leader] - (side == LOCAL))

    def whose_turn(self) -> int:
        return LOCAL if self.in_opening or self.owed > 0 else GLOBAL

    def review(self, side: int, part: Part, run: Run) -> None:
        """Draw the conclusions from a part that has finished."""
        if isinstance(part, NewtonDescent) and part.paused:
            part.resume()
            self.agenda.append(part)
        elif isinstance(part, NewtonDescent):
            self.smooth |= self.in_opening and part.converged
        elif isinstance(part, SeparabilityTest) and part.separable:
            self.agenda = [CoordinateSearch(self.incumbent, run)]
        elif isinstance(part, RealDescent):
            self.refined = self.incumbent.score
        elif isinstance(part, Neighbours) and self._may_refine(run):
            self.agenda.append("reals")
        if side == LOCAL:
            self._drop_needless(run)

    def next_part(self, side: int, run: Run) -> Part:
        if side == GLOBAL:
            return self._next_global(run)
        self._drop_needless(run)
        return self._begin(self.agenda.pop(0), run) if self.agenda else self._next_local(run)

    def _may_refine(self, run: Run) -> bool:
        is_new = bool(self.incumbent.score[0] < self.refined[0])
        return is_new and not run.steps.all() and run.dimension <= _MOST_FOR_MATRICES

    def _drop_needless(self, run: Run) -> None:
        has_start = self.incumbent.exists and not len(run.x0)
        needless = [*self.without, *["start"] * has_start]
        self.agenda = [step for step in self.agenda if step not in needless]
        self.in_opening &= bool(self.agenda)

    def _begin(self, step: str | Part, run: Run) -> Part:
        best = self.incumbent
        match step:
            case Part():
                return step
            case "newton":
                return NewtonDescent(best, run, best.genes, pause=True)
            case "separability":
                return SeparabilityTest(best, run)
            case "reals":
                return RealDescent(best, run)
        return Starts(run)

    def _next_local(self, run: Run) -> Part:
        best, rng = self.incumbent, run.rng
        if self.lattice and "neighbours" not in self.without:
            return Neighbours(best, run)
        if self.smooth and "multistart" not in self.without and rng.random() < 0.85:
            return NewtonDescent(best, run, None)
        start = best.genes if rng.random() < 0.5 else run.uniform(1)[0]
        descent = self._descent(start, _SIGMA * 10 ** (-1.5 * rng.random()), 0, run)
        return self._evolution("local CMA-ES", descent, run)

    def _next_global(self, run: Run) -> Part:
        start = self.incumbent.genes if not self.global_runs and self.incumbent.exists else inner_point(run)
        descent = self._descent(start, _SIGMA, min(self.global_runs, _MOST_DOUBLINGS), run)
        self.global_runs += 1
        return self._evolution(f"CMA-ES run {self.global_runs}", descent, run)

    def _descent(self, start: np.ndarray, sigma: float, doublings: int, run: Run) -> Descent:
        size = default_population_size(run.dimension)
        size = max(size, min(size * 2**doublings, run.horizon // _LEAST_GENERATIONS))
        diagonal = run.dimension > _MOST_FOR_MATRICES
        if diagonal:  # the best step shrinks with the dimension, and takes about d evaluations to adapt
            sigma *= math.sqrt(_FULL_STEP_DIMENSION / run.dimension)
        return new_descent(start, sigma, size, self.fold, run, diagonal=diagonal)

    def _evolution(self, name: str, descent: Descent, run: Run) -> Evolution:
        modelled = "surrogate" not in self.without and run.dimension <= _MOST_FOR_SURROGATES
        surrogate = Surrogate(descent.size, run) if modelled else None
        return Evolution(name, descent, surrogate, self.fold, self.incumbent, self.lattice, run)
