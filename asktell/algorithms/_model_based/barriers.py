"""Models of what a step must keep clear of: the constraints, and the places where evaluations fail."""

from typing import Any

import numpy as np

from asktell.algorithms._model_based.archive import Archive
from asktell.algorithms._model_based.fits import Fits
from asktell.models import kernel, warping
from asktell.models.gaussian_process import roughness
from asktell.models.improvement import log_probability_below
from asktell.models.kinks import unfold

_MOST_CONSTRAINTS, _MOST_EQUALITIES = 60, 10  # the nearest to being broken are modelled
_LEAST_RISK = 0.25  # of failure, that a step may always take
_PRECISION = 1e-8  # of a step, as a share of a constraint's range


class Limits:
    """The constraints: a plane through each, and one process for what the planes leave. g <= 0 holds.

    An equality, |h| - tolerance, is modelled as h and gives two limits.

    Args:
        floors: For each constraint that may be an equality, its least tolerance; inf for the others.
    """

    def __init__(
        self, x: np.ndarray, constraints: np.ndarray, floors: np.ndarray, fits: Fits, time: int
    ) -> None:
        n, d = x.shape
        design = np.column_stack([np.ones(n), x])
        y, tolerances = _smooth_forms(design, constraints, floors, fits.start("limits"))
        equal = np.flatnonzero(np.isfinite(tolerances))
        sides = np.hstack([np.eye(y.shape[1]), -np.eye(y.shape[1])[:, equal]])  # from columns to limits
        tolerances = np.concatenate([tolerances, tolerances[equal]])
        planes = np.linalg.lstsq(design, y, rcond=1e-9)[0] if n > d + 1 else np.zeros((d + 1, y.shape[1]))
        rest = y - design @ planes
        errors = np.abs(rest).max(axis=0)
        bent = errors > _PRECISION
        self.process = fits.process("limits", x, rest[:, bent], time) if bent.any() else None
        self.planes, self.bent = planes @ sides, sides[bent]
        self.planes[0] -= np.where(np.isfinite(tolerances), tolerances, 0)
        self.errors = (np.where(bent, 0, errors) + _PRECISION) @ np.abs(sides)
        self.room = 0.9 * tolerances  # for a margin

    def predict(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        mean = self.planes[0] + x @ self.planes[1:]
        if self.process is None:
            return mean, np.broadcast_to(self.errors, mean.shape)
        rest, sd = self.process.predict(x)
        return mean + rest @ self.bent, self.errors + sd @ np.abs(self.bent)

    def slopes(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Each limit's mean, and their gradients, (k, d)."""
        mean, slopes = self.planes[0] + point @ self.planes[1:], self.planes[1:]
        if self.process is None:
            return mean, slopes.T
        rest, rest_slopes = self.process.mean_slope(point)
        return mean + rest @ self.bent, (slopes + rest_slopes @ self.bent).T

    def margins(self, point: np.ndarray, caution: float) -> np.ndarray:
        """How far inside each limit to aim, for `caution` standard deviations."""
        doubt = self.predict(point[None])[1][0]
        if self.process:
            doubt = doubt + self.process.noise @ np.abs(self.bent)
        return np.minimum(self.errors + caution * doubt, self.room)


def _smooth_forms(
    design: np.ndarray, constraints: np.ndarray, floors: np.ndarray, parameters: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each constraint as it is easiest to model, with a range of 1; and its tolerance, or inf for an inequality."""
    x, y, tolerances = design[:, 1:], constraints.copy(), np.full(len(floors), np.inf)
    n, d = x.shape
    if n > d + 3 and len(suspects := np.flatnonzero(np.isfinite(floors))[:_MOST_EQUALITIES]):
        rough = roughness(x, kernel.smoothed(parameters, d), design)
        for i in suspects:
            y[:, i], tolerances[i] = unfold(x, constraints[:, i], rough, floors[i]) or (y[:, i], np.inf)
    if n > d + 2:
        rough = roughness(x, parameters, design)
        for i in np.flatnonzero(np.isinf(tolerances)):
            maps = warping.constraint_maps(y[:, i])
            y[:, i] = maps[0][:, warping.likeliest(maps, rough)]
    ranges = np.maximum(np.ptp(y, axis=0), 1e-12 * np.abs(y).max(axis=0) + 1e-200)
    return y / ranges, tolerances / ranges


class Barriers:
    """Fitted to some rows of the archive. It works on features less `origin`, over `scale`: see `place`.

    Attributes:
        x, rows, feasible: Of the points that did not fail.
        lost: The points that failed.
    """

    def __init__(
        self,
        archive: Archive,
        rows: np.ndarray,
        features: np.ndarray,
        frame: tuple[np.ndarray, Any],
        fits: Fits,
    ) -> None:
        self.origin, self.scale = frame
        every, lost = self.place(features[rows]), archive.failed[rows]
        self.x, self.rows, self.lost = every[~lost], rows[~lost], every[lost]
        self.feasible = (archive.constraints[self.rows] <= 0).all(axis=1)
        self.limits = self._limits(archive, fits) if archive.constraints.size else None
        self.failure = fits.process("failure", every, lost * 1.0, archive.count) if lost.any() else None
        self.risk = _LEAST_RISK
        if self.failure:  # where failures are random, the risk is the same everywhere and must bar no step
            self.risk = max(self.risk, np.quantile(self.failure.mean(self.x), 0.75) + 0.1)

    def _limits(self, archive: Archive, fits: Fits) -> Limits | None:
        constraints = archive.constraints[self.rows]
        highest, ranges = constraints.max(axis=0), np.ptp(constraints, axis=0)
        relevant = np.flatnonzero((ranges > 1e-100) & (highest > -2 * ranges))
        if not len(relevant):
            return None
        nearness = constraints[np.abs(self.x).sum(axis=1).argmin(), relevant] / ranges[relevant]
        relevant = np.sort(relevant[np.argsort(-nearness, kind="stable")[:_MOST_CONSTRAINTS]])
        ever = archive.constraints[:, relevant]
        floors = np.maximum(-ever.min(axis=0), 0)
        # An equality is never far below 0, beside its size at the first points, which are spread widely.
        first = ever[~archive.failed][: 2 * self.x.shape[1] + 2]
        floors[floors > 0.05 * np.median(np.abs(first), axis=0)] = np.inf
        return Limits(self.x, constraints[:, relevant], floors, fits, archive.count)

    def place(self, features: np.ndarray) -> np.ndarray:
        return (features - self.origin) / self.scale

    def nearby(self, features: np.ndarray) -> np.ndarray:
        """`place`, without the points that are too far off to bear on the models."""
        x = self.place(features)
        return x[np.abs(x).max(axis=1, initial=0) < 30]

    def barriers(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """What must not be positive at a step, the limits first, and its gradients."""
        heights, slopes = (
            self.limits.slopes(point) if self.limits else (np.zeros(0), np.zeros((0, len(point))))
        )
        if self.failure:
            risk, slope = self.failure.mean_slope(point)
            heights, slopes = np.append(heights, risk - self.risk), np.vstack([slopes, slope])
        return heights, slopes

    def excess(self, x: np.ndarray) -> np.ndarray:
        """By how much each point is expected to pass the barriers, in all."""
        total = np.zeros(len(x))
        if self.limits:
            total += np.maximum(self.limits.predict(x)[0], 0).sum(axis=1)
        if self.failure:
            total += np.maximum(self.failure.mean(x) - self.risk, 0)
        return total

    def log_success(self, x: np.ndarray) -> np.ndarray:
        """The log chance that each point does not fail. It counts four times, since a failure teaches little."""
        return 4 * np.log((1 - self.failure.mean(x)).clip(1e-6, 1)) if self.failure else np.zeros(len(x))

    def log_chance(self, x: np.ndarray) -> np.ndarray:
        """The same, for points that are to be feasible too."""
        feasible = log_probability_below(*self.limits.predict(x)).sum(axis=1) if self.limits else 0
        return self.log_success(x) + feasible
