"""The record of results, as it passes between a user, a study and the ledger."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from asktell._ledger.outputs import Outputs
from asktell.strategy import Run, failed


class Outcomes(NamedTuple):
    """Checked results, a row for each. A column that was not told is None."""

    scores: np.ndarray
    """As in `asktell.strategy.Results`: to be minimised, and +inf for a failure."""
    constraints: np.ndarray | None = None
    residuals: np.ndarray | None = None
    outputs: Sequence[Outputs | None] | None = None
    messages: Sequence[str | None] | None = None
    costs: np.ndarray | None = None
    """What each takes from the budget. None is 1 for each."""

    @property
    def failed(self) -> np.ndarray:
        """Which results are failures."""
        return failed(self.scores)

    def take(self, rows: Any) -> "Outcomes":
        rows = np.arange(len(self.scores))[rows]
        return Outcomes(*(_take(column, rows) for column in self))

    def details(self, run: Run) -> np.ndarray:
        """The constraint values and then the residuals, a row for each result."""
        constraints = self.constraints
        if constraints is None:
            constraints = np.full((len(self.scores), run.n_constraints), np.nan)
        return constraints.copy() if self.residuals is None else np.hstack([constraints, self.residuals])


def _take(column: Any, rows: np.ndarray) -> Any:
    if column is None:
        return None
    return column[rows] if isinstance(column, np.ndarray) else [column[row] for row in rows]
