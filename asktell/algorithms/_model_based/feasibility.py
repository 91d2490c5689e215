"""Where a step may go: models of the constraints, and of the probability that an evaluation fails."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell._base.state import Stateful
from asktell.algorithms._model_based.acquisition import log_probability_of_feasibility
from asktell.algorithms._model_based.archive import Archive
from asktell.algorithms._model_based.constraints import ConstraintModels
from asktell.algorithms._model_based.context import AskContext
from asktell.models.regression import HyperparameterCache

_MAX_CONSTRAINTS = 60  # those nearest to being violated are modelled
_MIN_RISK = 0.25  # the probability of failure that a step may always accept


@dataclass(frozen=True)
class LocalCoordinates:
    """The coordinates of one step's models: features less `origin`, over `scale`."""

    origin: np.ndarray
    scale: float

    def __call__(self, features: np.ndarray) -> np.ndarray:
        return (features - self.origin) / self.scale

    def of_nearby(self, features: np.ndarray) -> np.ndarray:
        """Leaves out the points that are too far off to affect the models."""
        x = self(features)
        return x[np.abs(x).max(axis=1, initial=0) < 30]


class FeasibilityCaches(Stateful):
    def __init__(self, columns: int, rotated: int = 0) -> None:
        self.constraints, self.failure = (HyperparameterCache(columns, rotated) for _ in range(2))


class FeasibilityModel:
    """Fitted to some `rows` of the archive. Its points are in `local` coordinates.

    Attributes:
        x, rows, feasible: Of the points that did not fail.
        failed: The points that failed.
        constraints, failure: The two models, where there is anything to model.
        risk: The highest probability of failure that a step may have.
    """

    def __init__(
        self,
        context: AskContext,
        rows: np.ndarray,
        local: LocalCoordinates,
        caches: FeasibilityCaches,
        constraints: Any = None,
    ) -> None:
        archive, self.local = context.archive, local
        x, failed = local(context.x[rows]), archive.failed[rows]
        self.x, self.rows, self.failed = x[~failed], rows[~failed], x[failed]
        self.feasible = (archive.constraints[self.rows] <= 0).all(axis=1) & archive.ranks[self.rows]
        if constraints is None and archive.constraints.size:
            constraints = self._fit(archive, caches.constraints)
        self.constraints = constraints
        self.failure = caches.failure.fit(x, failed * 1.0, archive.count) if failed.any() else None
        self.risk = _MIN_RISK
        if self.failure:  # random failures have the same probability everywhere, and must rule out no step
            self.risk = max(self.risk, np.quantile(self.failure.mean(self.x), 0.75) + 0.1)

    def _fit(self, archive: Archive, cache: HyperparameterCache) -> ConstraintModels | None:
        constraints = archive.constraints[self.rows]
        relevant = relevant_constraints(constraints, int(np.abs(self.x).sum(axis=1).argmin()))
        if not len(relevant):
            return None
        floors = equality_floors(archive, relevant, self.x.shape[1])
        return ConstraintModels(self.x, constraints[:, relevant], floors, cache, archive.count)

    def inequalities(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What must not be positive at a step, the constraints first, and its gradients."""
        values, gradients = np.zeros(0), np.zeros((0, len(point)))
        if self.constraints:
            values, gradients = self.constraints.mean_with_gradients(point)
        if self.failure:
            risk, gradient = self.failure.mean_with_gradient(point)
            values, gradients = np.append(values, risk - self.risk), np.vstack([gradients, gradient])
        return values, gradients

    def violation(self, x: np.ndarray) -> np.ndarray:
        """The predicted sum of the positive `inequalities` at each row."""
        total = np.zeros(len(x))
        if self.constraints:
            total += np.maximum(self.constraints.predict(x)[0], 0).sum(axis=1)
        if self.failure:
            total += np.maximum(self.failure.mean(x) - self.risk, 0)
        return total

    def log_success(self, x: np.ndarray) -> np.ndarray:
        """The log probability that each point does not fail, times four, since a failure teaches little."""
        return 4 * np.log((1 - self.failure.mean(x)).clip(1e-6, 1)) if self.failure else np.zeros(len(x))

    def log_feasibility(self, x: np.ndarray) -> np.ndarray:
        """`log_success`, plus the log probability that each point meets the constraints."""
        met = log_probability_of_feasibility(*self.constraints.predict(x)) if self.constraints else 0
        return self.log_success(x) + met


def relevant_constraints(constraints: np.ndarray, centre: int) -> np.ndarray:
    """The columns that vary and come near to 0. Of too many, those nearest to being violated in the row `centre`."""
    highest, ranges = constraints.max(axis=0), np.ptp(constraints, axis=0)
    relevant = np.flatnonzero((ranges > 1e-100) & (highest > -2 * ranges))
    nearness = constraints[centre, relevant] / ranges[relevant]
    return np.sort(relevant[np.argsort(-nearness, kind="stable")[:_MAX_CONSTRAINTS]])


def equality_floors(archive: Archive, columns: np.ndarray, d: int) -> np.ndarray:
    """For each constraint that may be |h| - tolerance, its least tolerance; inf for the others."""
    history = archive.constraints[:, columns]
    floors = np.maximum(-history.min(axis=0), 0)
    # An equality is never far below 0, compared with its size at the first points, which are spread widely.
    first = history[~archive.failed][: 2 * d + 2]
    return np.where(floors > 0.05 * np.median(np.abs(first), axis=0), np.inf, floors)
