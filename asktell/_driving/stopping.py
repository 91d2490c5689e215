"""Reasons to stop besides the budget and the target: wall time and stagnation."""

import math
import time
from typing import Any

import numpy as np

from asktell._base import checks

EXHAUSTED = "Every point of the space has been evaluated."


def ended_by_exhaustion(optimizer: Any) -> bool:
    """Whether the run is done because every point of a finite space is evaluated, with budget left."""
    return optimizer.exhausted and optimizer.done and optimizer.evaluations != optimizer.budget


class StoppingCriteria:
    """Limits on time and stagnation, counted from now. Results that other processes tell count too."""

    def __init__(
        self, optimizer: Any, max_time: float | None, stagnation: int | None, tolerance: float = 0.0
    ) -> None:
        self._optimizer = optimizer
        self._max_time, self._stagnation, self._tolerance = max_time, stagnation, tolerance
        self._deadline = math.inf if max_time is None else time.monotonic() + max_time
        self._reference: np.ndarray | None = None  # the scores at the last gain
        self._improved_at = self._since = 0
        self.update()

    @staticmethod
    def check(max_time: Any, stagnation: Any, tolerance: Any) -> tuple[float | None, int | None, float]:
        if checks.number("tolerance", tolerance, 0) and stagnation is None:
            raise ValueError("a tolerance says what counts as a gain, so it needs stagnation too")
        return (
            None if max_time is None else checks.number("max_time", max_time, 0),
            None if stagnation is None else checks.integer("stagnation", stagnation, 1),
            float(tolerance),
        )

    @property
    def active(self) -> bool:
        return self._max_time is not None or self._stagnation is not None

    @property
    def reason(self) -> str | None:
        """Why nothing new should start, if so."""
        if self._stagnation is not None and self._since >= self._stagnation:
            gain = f" of more than {self._tolerance:g}" if self._tolerance else ""
            return f"Stopped on stagnation: the last {self._since} results brought no gain{gain}."
        if time.monotonic() >= self._deadline:
            return f"Stopped at the time limit of {self._max_time:g} s."
        return None

    def update(self) -> None:
        """Call it after results. Failures do not count, since an outage says nothing about the search."""
        if self._stagnation is None:
            return
        optimizer = self._optimizer
        scores, results = self._scores(), optimizer.evaluations - optimizer.failures
        if self._reference is None or self._has_changed(self._reference, scores):
            self._reference, self._improved_at = scores, results
        self._since = results - self._improved_at

    def _scores(self) -> np.ndarray:
        """A row for the best point or each point of the front: its violation, then its values to minimise."""
        optimizer = self._optimizer
        if optimizer.n_objectives > 1:
            front = optimizer.front
            values, violation = front.values, float(not front.feasible)
        elif (best := optimizer.best) is not None:
            values, violation = np.array([[best.value]]), best.constraints.clip(0).sum()
        else:
            return np.zeros((0, 2))
        return np.insert(np.where(optimizer.maximize, -values, values), 0, violation, axis=1)

    def _has_changed(self, reference: np.ndarray, scores: np.ndarray) -> bool:
        """Whether the scores have improved by more than the tolerance, or a correction has made them worse."""
        if reference.shape[1] != scores.shape[1] or not len(reference) or not len(scores):
            return True
        if reference[0, 0] or scores[0, 0]:
            return not np.array_equal(reference, scores)
        if reference.shape[1] == 2 and scores[0, 1] > reference[0, 1]:
            return True
        return not all((reference <= row + self._tolerance).all(axis=1).any() for row in scores)
