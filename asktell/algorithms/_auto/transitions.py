"""When one stage of `Auto` gives way to the next."""

from typing import Any

import numpy as np

from asktell._base.state import Stateful
from asktell.algorithms._model_based.multi_objective.search import MultiObjectiveSearch
from asktell.algorithms._model_based.single_objective import SingleObjectiveSearch
from asktell.strategy import Run, failed, values_of

_MAX_EVALUATIONS = 500
_ROUNDED_DIGITS = 9  # values with no more digits than this are too coarse for finite differences


class Transition(Stateful):
    def count(self, scores: np.ndarray) -> None:
        """Note the results of the stage's own points."""

    def note_outside_results(self) -> None:
        """Note that results have come which the stage did not ask for."""

    def is_due(self, stage: Any, run: Run) -> bool:
        raise NotImplementedError


class Stagnation(Transition):
    """Ends a search for one objective after so many evaluations, or so many without an improvement.

    Both limits are lower where the portfolio's finite differences will work.

    Args:
        patience: A factor on both limits.
    """

    def __init__(self, patience: int = 1) -> None:
        self.patience, self.evaluations = patience, 0
        self.full_precision = False
        self.irregular = False  # whether there were failures, or results from outside

    def count(self, scores: np.ndarray) -> None:
        self.evaluations += len(scores)
        self.irregular |= bool(failed(scores).any())
        unrounded = (float(f"{value:.{_ROUNDED_DIGITS}g}") != value for value in values_of(scores))
        self.full_precision = self.full_precision or any(unrounded)

    def note_outside_results(self) -> None:
        self.irregular = True

    def is_due(self, stage: SingleObjectiveSearch, run: Run) -> bool:
        d = run.dimension
        if len(run.x0) or (run.budget and run.budget - run.evaluations < 20 * d + 40):
            return False
        if self.irregular or not self.full_precision or run.n_constraints or run.steps.any():
            limit, wait = _MAX_EVALUATIONS, 30 + 4 * d
        else:  # a model step costs the CPU time of fifty others, and a large budget suggests cheap evaluations
            limit = max(2 * d + 5, _MAX_EVALUATIONS**2 // max(run.budget or 1, _MAX_EVALUATIONS))
            wait = min(15 + 4 * d, limit // 10 + d)
        stalled = min(self.evaluations, stage.since_improvement) >= wait * self.patience
        return stalled or self.evaluations >= limit * self.patience


class FrontStagnation(Transition):
    """Ends a search for a front after so many evaluations, or once few of its points join the front."""

    min_evaluations, max_evaluations = 100, 1000
    min_success_rate = 0.1

    def is_due(self, stage: MultiObjectiveSearch, run: Run) -> bool:
        if len(run.x0) or min(run.evaluations, run.horizon - run.evaluations) < self.min_evaluations:
            return False
        # The models cost hundreds of times a population's CPU time, and a large budget suggests cheap evaluations.
        limit = self.max_evaluations * min(1, self.max_evaluations / (run.budget or 1))
        return bool(run.evaluations >= limit or stage.joined.mean() < self.min_success_rate)
