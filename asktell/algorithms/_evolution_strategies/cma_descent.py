"""One run of CMA-ES between restarts, with its termination criteria."""

import cmath
import math

import numpy as np

from asktell._base.state import Stateful
from asktell.algorithms._evolution_strategies.cma_model import DiagonalGaussian, Gaussian
from asktell.operators._bounds import BoundTransform
from asktell.strategy import Run, failed

# All tolerances are relative, so that neither the objective's unit nor the variables' matters.
_VALUE_TOLERANCE = 1e-13
_STEP_TOLERANCE = 1e-13
_LARGEST_AXIS_RATIO = 1e7
_LARGEST_GROWTH = 1e20
_LONGEST_HISTORY = 2000

INJECTED = -1


class CMARun(Stateful):
    """A search distribution, the limits on its standard deviations, and its termination criteria."""

    def __init__(self, model: Gaussian, size: int, run: Run) -> None:
        n = run.dimension
        self.model, self.size = model, size
        self.evaluations = 0
        self.stalled = False
        # An estimate of the number of workers: twice the summed age, in generations, of the last results.
        # Unlike a count of the pending points, it ignores those that never come back.
        self.lateness = 0
        self.failed_generations = 0  # generations in a row in which everything failed
        self.bests: list[float] = []
        self.medians: list[float] = []
        self.width = run.init_upper - run.init_lower
        # A wider spread would only be folded back into the box.
        self.most_spread = np.minimum((run.upper - run.lower) / 3, _LARGEST_GROWTH * self.width)
        # A floor on an integer's deviation keeps it from freezing at one value.
        self.least_spread = np.minimum(run.steps * min(0.25, 0.15 + 1 / n), self.most_spread)

    def wanted(self, run: Run) -> int:
        # With fewer results per update than workers, most would be several generations old and mislead C.
        return max(self.size, min(self.lateness, run.pending + 1))

    def update(self, points: np.ndarray, generations: np.ndarray, scores: np.ndarray) -> None:
        """`generations` holds the generation in which each point was sampled, or INJECTED."""
        self.evaluations += len(points)
        injected, self.lateness = generations != self.model.generation, 0
        if any_injected := np.count_nonzero(injected):
            self.lateness = 2 * int((self.model.generation - generations[generations != INJECTED]).sum())
        order = scores.argsort(kind="stable")
        scores, n_usable = scores[order], len(scores)
        if not cmath.isfinite(scores.item(-1)):
            n_usable -= int(np.count_nonzero(failed(scores)))
        self.failed_generations = 0 if n_usable else self.failed_generations + 1
        if not n_usable:
            self.stalled |= self.failed_generations > 1 + min(self.model.generation, 20)
            return
        self.model.update(points.take(order, axis=0), n_usable, injected[order] if any_injected else None)
        self.bests.append(_merit(scores.item(0)))
        self.medians.append(_merit(scores.item(n_usable // 2)))
        del self.bests[:-_LONGEST_HISTORY], self.medians[:-_LONGEST_HISTORY]
        self.stalled |= self._limit_spread() or self._is_flat() or self._is_stagnant()

    def _limit_spread(self) -> bool:
        """Keep each variable's spread within its limits, and say whether the distribution has degenerated."""
        model = self.model
        if model.drift and model.generation % 4:  # C has changed little
            return False
        spread = model.deviations()
        limited = np.minimum(np.maximum(spread, self.least_spread), self.most_spread)
        if limited.tobytes() != spread.tobytes():
            model.scale = model.scale * (limited / np.maximum(spread, 1e-300))
        longest = model.D.item(-1)
        return (
            longest > _LARGEST_AXIS_RATIO * model.D.item(0)
            or not 1e-100 < model.sigma * longest < 1e100
            or not 1e-30 < longest < 1e30
            or all(  # TolX; a generator, since the first variable usually fails the test
                limited.item(i) < max(_STEP_TOLERANCE * self.width.item(i), 1e-15 * abs(model.mean.item(i)))
                for i in range(len(limited))
            )
        )

    def _is_flat(self) -> bool:
        """TolFunHist: the best values of the recent generations are all but equal."""
        span = 10 + math.ceil(30 * len(self.width) / self.size)
        if len(self.bests) < min(span, _LONGEST_HISTORY):
            return False
        previous, latest = self.bests[-2:]
        if abs(latest - previous) > 2 * _VALUE_TOLERANCE * abs(latest):  # the usual case, and quick to see
            return False
        recent = self.bests[-span:]
        low, high = min(recent), max(recent)
        return low == high or high - low < _VALUE_TOLERANCE * abs(low)

    def _is_stagnant(self) -> bool:
        """Stagnation: neither the best nor the median value has improved over a window of generations."""
        generation = self.model.generation
        if generation % 10:
            return False
        span = min(int(max(120 + 30 * len(self.width) / self.size, generation / 5)), _LONGEST_HISTORY)
        if generation < span:
            return False
        part = int(0.3 * span)
        return all(
            sorted(history[-part:])[part // 2] >= sorted(history[-span:][:part])[part // 2]
            for history in (self.bests, self.medians)
        )


def new_descent(
    start: np.ndarray,
    sigma: float,
    size: int,
    fold: BoundTransform,
    run: Run,
    *,
    active: bool = True,
    diagonal: bool = False,
) -> CMARun:
    kind = DiagonalGaussian if diagonal else Gaussian
    return CMARun(kind(fold.inverse(start), sigma, run.init_upper - run.init_lower, active), size, run)


def _merit(score: complex) -> float:
    """The merit function: the value, or the violation of an infeasible point."""
    return (score.real or score.imag) if isinstance(score, complex) else score
