"""One run of CMA-ES, from a start to the point where going on is useless."""

import math

import numpy as np

from asktell._state import Stateful
from asktell._strategy import Run, failed
from asktell.algorithms._cma_model import Gaussian

# All tolerances are relative, so that neither the objective's unit nor the variables' matters.
_VALUE_TOLERANCE = 1e-13
_STEP_TOLERANCE = 1e-13
_LARGEST_AXIS_RATIO = 1e7
_LARGEST_GROWTH = 1e20
_LONGEST_HISTORY = 2000


class Descent(Stateful):
    """A distribution, the limits on its spread, and the tests for when it has stalled."""

    def __init__(self, model: Gaussian, size: int, run: Run) -> None:
        n = run.dimension
        self.model, self.size = model, size
        self.evaluations = 0
        self.stalled = False
        self.barren = 0  # generations in a row in which everything failed
        self.bests: list[float] = []
        self.medians: list[float] = []
        self.width = run.init_upper - run.init_lower
        # A wider spread would only be folded back into the box.
        self.most_spread = np.minimum((run.upper - run.lower) / 3, _LARGEST_GROWTH * self.width)
        # An integer that never changes any more can never improve.
        self.least_spread = np.minimum(run.steps * min(0.25, 0.15 + 1 / n), self.most_spread)

    def update(self, points: np.ndarray, scores: np.ndarray, foreign: np.ndarray | None) -> None:
        self.evaluations += len(points)
        order = scores.argsort(kind="stable")
        scores = scores[order]
        n_usable = len(scores) - int(np.count_nonzero(failed(scores)))
        self.barren = 0 if n_usable else self.barren + 1
        if not n_usable:
            self.stalled |= self.barren > 1 + min(self.model.generation, 20)
            return
        self.model.update(points[order], n_usable, None if foreign is None else foreign[order])
        self.bests.append(_merit(scores.item(0)))
        self.medians.append(_merit(scores.item(n_usable // 2)))
        del self.bests[:-_LONGEST_HISTORY], self.medians[:-_LONGEST_HISTORY]
        self.stalled |= self._limit_spread() or self._is_flat() or self._is_stagnant()

    def _limit_spread(self) -> bool:
        """Keep each variable's spread within its limits, and say whether the distribution has degenerated."""
        model = self.model
        spread = model.deviations()
        limited = np.minimum(np.maximum(spread, self.least_spread), self.most_spread)
        if np.count_nonzero(limited != spread):
            model.scale = model.scale * (limited / np.maximum(spread, 1e-300))
        if model.drift:
            return False
        resolution = np.maximum(_STEP_TOLERANCE * self.width, 1e-15 * np.abs(model.mean))
        return bool(
            model.D[-1] > _LARGEST_AXIS_RATIO * model.D[0]
            or not 1e-100 < model.sigma * model.D[-1] < 1e100
            or not 1e-30 < model.D[-1] < 1e30
            or (limited < resolution).all()
        )

    def _is_flat(self) -> bool:
        span = 10 + math.ceil(30 * len(self.width) / self.size)
        if len(self.bests) < min(span, _LONGEST_HISTORY):
            return False
        recent = self.bests[-span:]
        low, high = min(recent), max(recent)
        return low == high or high - low < _VALUE_TOLERANCE * abs(low)

    def _is_stagnant(self) -> bool:
        """Neither the best nor the median value is better of late than a while ago."""
        generation = self.model.generation
        span = min(int(max(120 + 30 * len(self.width) / self.size, generation / 5)), _LONGEST_HISTORY)
        if generation < span or generation % 10:
            return False
        part = int(0.3 * span)
        return all(
            sorted(history[-part:])[part // 2] >= sorted(history[-span:][:part])[part // 2]
            for history in (self.bests, self.medians)
        )


def _merit(score: complex) -> float:
    """A number that changes when the score does: the value, or the violation of an infeasible point."""
    return (score.real or score.imag) if isinstance(score, complex) else score
