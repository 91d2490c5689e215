"""Named limits as a strategy sees them: a column for each element, on a common scale."""

import numpy as np

from asktell._base.expressions.extremes import resized
from asktell._base.state import Stateful
from asktell._ledger import reading
from asktell._ledger.goals import TIE, Goals
from asktell._ledger.outcomes import Outcomes
from asktell.strategy import failed

MAX_COLUMNS = 64  # of one limit
_MAX_FAILURES = 1000


class Elements(Stateful):
    """Splits each limit into the elements of its lists and the sides of its `max`, `min` and `abs`.

    Each is smooth where their worst has kinks. The first success fixes how many columns a limit has. Other numbers
    of elements are fitted to those columns in order, so the worst column is always the limit's excess.

    Attributes:
        widths: The number of columns of each limit.
        failures: The latest points that failed, or None from the first success on.
    """

    def __init__(self, goals: Goals) -> None:
        self.goals = goals
        self.widths = [len(found) for found in goals.elements_of_numbers(MAX_COLUMNS)]
        self.failures: np.ndarray | None = np.zeros((0, goals.space.dimension))

    def widths_for(self, x: np.ndarray, outcomes: Outcomes) -> list[int]:
        """The widths that these results call for."""
        found = self._elements(x, outcomes) if self.failures is not None else {}
        return [max(map(len, each)) for each in zip(*found.values(), strict=True)] or self.widths

    def split(self, x: np.ndarray, outcomes: Outcomes) -> Outcomes:
        """The outcomes with a constraint for each column. A result without outputs repeats each limit's excess."""
        if self.failures is not None:
            self.failures = (
                np.concatenate([self.failures, x])[-_MAX_FAILURES:] if outcomes.failed.all() else None
            )
        if outcomes.constraints is None:
            return outcomes
        columns = outcomes.constraints.repeat(self.widths, axis=1)
        for row, found in self._elements(x, outcomes).items():
            parts = map(_with_worst, map(resized, found, self.widths), outcomes.constraints[row])
            columns[row] = np.concatenate(list(parts))
        return outcomes._replace(constraints=columns)

    def _elements(self, x: np.ndarray, outcomes: Outcomes) -> dict[int, list[np.ndarray]]:
        goals, results = self.goals, outcomes.outputs or [None] * len(x)
        return {
            row: goals.elements(result, x[row], MAX_COLUMNS)
            for row in np.flatnonzero(~outcomes.failed).tolist()
            if (result := results[row]) and all(name in result for name in goals.needs)
        }


def _with_worst(columns: np.ndarray, excess: float) -> np.ndarray:
    """Columns that break the limit just as much as the result does, also where an element is undefined."""
    columns = np.fmin(columns, excess)
    if excess > 0:
        columns[columns.argmax()] = excess
    return columns


class Scales(Stateful):
    """What each column is divided by before a strategy sees it, so that unlike units weigh alike.

    A scale is the larger of the limit and the median size of the first nonzero excesses. It then stays fixed,
    since strategies keep the scores that they have seen. The columns of a limit, or of an equality, share one.
    """

    groups: np.ndarray | None = None  # in format 2, each column was by itself

    def __init__(self, goals: Goals, elements: Elements | None) -> None:
        widths = 1 if elements is None else elements.widths
        self.scales = np.abs([bound.limit for bound in goals.bounds]).repeat(widths)
        self.groups = np.repeat(goals.quantities(), widths)
        self.known = np.zeros(len(self.scales), bool)

    def apply(self, scores: np.ndarray, details: np.ndarray, learn: bool = True) -> np.ndarray:
        """The scores as a strategy sees them. The constraints among the `details` are scaled in place."""
        excess = details[:, : len(self.scales)]
        if learn and not self.known.all():
            self._learn(excess[~failed(scores)])
        with np.errstate(over="ignore"):
            scaled = excess / np.where(self.scales > 0, self.scales, 1)
            excess[:] = np.where(excess > 0, np.maximum(scaled, TIE), scaled)
            return reading.with_violation(scores, np.maximum(excess, 0).sum(axis=1))

    def _learn(self, excess: np.ndarray) -> None:
        groups = np.arange(len(self.scales)) if self.groups is None else self.groups
        for group in np.unique(groups[~self.known]):
            sizes = np.abs(excess[:, (shared := groups == group)])
            if len(sizes := sizes[(sizes > TIE) & (sizes < np.inf)]):
                median = np.sort(sizes)[(len(sizes) - 1) // 2]
                self.scales[shared], self.known[shared] = max(self.scales[shared].max(), median), True
