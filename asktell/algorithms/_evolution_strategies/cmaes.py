"""CMA-ES with bounds and restarts."""

from typing import Literal, Unpack

import numpy as np

from asktell._base import checks
from asktell.algorithms._evolution_strategies.cma_descent import INJECTED, CMARun, new_descent
from asktell.algorithms._evolution_strategies.cma_model import default_population_size
from asktell.operators._bounds import BoundTransform
from asktell.optimizer import Optimizer, Settings
from asktell.space import Box, Space
from asktell.strategy import Results, Run, Sample, Strategy

_MAX_DOUBLINGS = 9
_MAX_VARIABLES = 5000


class CMAES(Optimizer):
    """The covariance matrix adaptation evolution strategy (Hansen 2016).

    >>> opt = CMAES(Box(-5, 5, 3), budget=1000, seed=1)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, ((batch.x - 2) ** 2).sum(axis=1))
    >>> opt.best.x.round(3).tolist()
    [2.0, 2.0, 2.0]

    The first run starts at the best observed point, or else at `x0`, or else at a random point.

    Args:
        sigma: The first standard deviation of each variable, as a share of its start range.
        population_size: By default 4 + 3 ln(d).
        restarts: After a stall, "ipop" starts anew with twice the population, and "bipop" alternates that with
            small, local runs. With None the last distribution is sampled until the budget ends.
        active: Also learn from the worse half of each generation.
        diagonal: Learn each variable's scale but no correlations. Needed above 5,000 variables.
    """

    def __init__(
        self,
        space: Box | Space,
        *,
        sigma: float = 0.2,
        population_size: int | None = None,
        restarts: Literal["ipop", "bipop"] | None = "ipop",
        active: bool = True,
        diagonal: bool = False,
        **settings: Unpack[Settings],
    ) -> None:
        super().__init__(space, **settings)
        if not diagonal and self._run.dimension > _MAX_VARIABLES:
            raise ValueError(
                f"above {_MAX_VARIABLES} variables the covariance is too large: pass diagonal=True"
            )
        size = default_population_size(self._run.dimension) if population_size is None else population_size
        self._strategy = RestartedCMA(
            checks.positive("sigma", sigma, 1e6),
            checks.integer("population_size", size, 2),
            checks.one_of("restarts", restarts, ("ipop", "bipop", None)),
            checks.flag("active", active),
            checks.flag("diagonal", diagonal),
            self._run,
        )


class RestartedCMA(Strategy):
    """A point's tags are the number of its descent, its generation, and its coordinates before `BoundTransform`."""

    def __init__(
        self, sigma: float, size: int, restarts: str | None, active: bool, diagonal: bool, run: Run
    ) -> None:
        self.sigma, self.size, self.restarts = sigma, size, restarts
        self.active, self.diagonal = active, diagonal
        self.fold = BoundTransform(run.lower, run.upper, run.init_upper - run.init_lower)
        self.number = 0
        self.doublings = 0
        self.is_small = False
        self.spent_small = self.spent_large = 0
        self.best_score = run.no_scores(1)
        self.descent = self._new_descent((run.x0 if len(run.x0) else run.uniform(1))[0], sigma, size, run)

    def wanted(self, run: Run) -> int:
        return self.descent.wanted(run)

    def sample(self, run: Run) -> Sample:
        model = self.descent.model
        points = model.sample(self.descent.size, run.rng)
        tags = np.empty((len(points), 2 + run.dimension))
        tags[:, 0], tags[:, 1], tags[:, 2:] = self.number, model.generation, points
        genes = self.fold(points)
        if not len(run.x0):
            return Sample(genes, tags)
        given = run.take_x0(len(points))
        n = len(given)
        genes[:n], tags[:n, 1], tags[:n, 2:] = given, INJECTED, self.fold.inverse(given)
        return Sample(genes, tags, keep=True)

    def update(self, results: Results, run: Run) -> None:
        descent, tags, scores = self.descent, results.tags, results.scores
        if (best := scores[scores.argmin()]) < self.best_score[0]:
            self.best_score[0] = best
        if tags.item(0) != self.number:  # results are in the order of sampling, so the first is the oldest
            current = tags[:, 0] == self.number
            tags, scores = tags[current], scores[current]
        if len(scores) > 1 and not descent.stalled:
            descent.update(tags[:, 2:], tags[:, 1], scores)
        if descent.stalled and (self.restarts or descent.failed_generations):
            self._restart(run)

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        i = scores.argmin()
        if scores[i] < self.best_score[0]:
            self.best_score[0] = scores[i]
            model, point = self.descent.model, self.fold.inverse(genes[i])
            if (np.abs(point - model.mean) < 3 * model.deviations()).all() and not self.descent.stalled:
                model.mean = point
            else:
                self.number += 1
                self.descent = self._new_descent(genes[i], self.sigma, self.descent.size, run)

    def _restart(self, run: Run) -> None:
        """Auger and Hansen (2005) for IPOP; Hansen (2009) for BIPOP."""
        if self.is_small:
            self.spent_small += self.descent.evaluations
        elif self.number:
            self.spent_large += self.descent.evaluations
        self.number += 1
        self.is_small = self.restarts == "bipop" and self.spent_small < self.spent_large
        if self.is_small:
            u, v = run.rng.random(2).tolist()
            sigma, size = self.sigma * 10 ** (-2 * v), int(self.size * (2 ** (self.doublings - 1)) ** (u * u))
        else:
            # A run in which every evaluation failed does not call for a larger population.
            self.doublings = min(self.doublings + (not self.descent.failed_generations), _MAX_DOUBLINGS)
            sigma, size = self.sigma, self.size * 2**self.doublings
        self.descent = self._new_descent(run.uniform(1)[0], sigma, max(size, self.size), run)

    def _new_descent(self, start: np.ndarray, sigma: float, size: int, run: Run) -> CMARun:
        return new_descent(start, sigma, size, self.fold, run, active=self.active, diagonal=self.diagonal)
