"""The best result of a run with one objective."""

from typing import Any

import numpy as np

from asktell._base.state import Stateful
from asktell._ledger.outcomes import Outcomes
from asktell._ledger.outputs import plain
from asktell._ledger.recent import Recent


class BestSoFar(Stateful):
    """Also keeps `recent`, the sample of results from which a point is recommended under noise."""

    def __init__(self, dimension: int, keeps_outputs: bool) -> None:
        self.keeps_outputs = keeps_outputs
        self.recent = Recent(dimension)
        # Violation, minimised value and id. The id breaks ties, whatever the order of the tells.
        self.key: tuple[float, float, int] | None = None
        self.x = np.zeros(0)
        self.constraints = np.zeros(0)
        self.residuals = np.zeros(0)
        self.outputs: dict[str, Any] | None = None

    def consider(self, ids: np.ndarray, x: np.ndarray, outcomes: Outcomes, in_order: bool) -> None:
        """Keep the best of these results if it is the best so far. `in_order` says that the ids rise."""
        scores, constraints, residuals, outputs, _, _ = outcomes
        outputs = outputs if self.keeps_outputs else None
        self.recent.add(ids, x, scores, constraints, outputs)
        i = int(scores.argmin() if in_order else np.lexsort((ids, scores))[0])
        score, point_id = scores.item(i), ids.item(i)
        key = (score.real, score.imag, point_id) if type(score) is complex else (0.0, score, point_id)
        if key[1] == np.inf or (self.key is not None and key >= self.key):
            return
        self.key, self.x = key, x[i].copy()
        if constraints is not None:
            self.constraints = constraints[i].copy()
        if residuals is not None:
            self.residuals = residuals[i].copy()
        self.outputs = None if outputs is None else plain(outputs[i])

    def results(self) -> tuple[np.ndarray, np.ndarray, Outcomes]:
        """The ids, points and outcomes of the best result, and then of the recent ones. There must be a best.

        Recent results have no residuals, so a fit gets its best result alone.
        """
        assert self.key is not None
        violation, value, point_id = self.key
        ids, x, scores, constraints, _ = self.recent.kept()
        is_best = (ids == point_id) & ((ids >= 0) | (x == self.x).all(axis=1))
        others = np.flatnonzero(~is_best & (not len(self.residuals)))
        is_constrained = scores.dtype.kind == "c"
        outcomes = Outcomes(
            np.append(complex(violation, value) if is_constrained else value, scores[others]),
            np.vstack([self.constraints, *constraints[others]]) if is_constrained else None,
            self.residuals[None].copy() if len(self.residuals) else None,
            [self.outputs, *[None] * len(others)],
        )
        return np.append(point_id, ids[others]), np.vstack([self.x, x[others]]), outcomes
