"""The models of the constraints: a linear fit of each, and one Gaussian process for what those fits leave."""

import numpy as np

from asktell.models import kernel
from asktell.models.equalities import recover_equality
from asktell.models.gaussian_process import residual_whitener
from asktell.models.regression import HyperparameterCache
from asktell.models.transforms import constraint_transforms, most_likely

_MAX_EQUALITIES = 10
_PRECISION = 1e-8  # of a step, as a share of a constraint's range


class ConstraintModels:
    """g <= 0 holds. An equality, |h| - tolerance, is modelled as h and gives two inequalities.

    Args:
        floors: For each constraint that may be an equality, its least tolerance; inf for the others.
    """

    def __init__(
        self,
        x: np.ndarray,
        constraints: np.ndarray,
        floors: np.ndarray,
        cache: HyperparameterCache,
        time: int,
    ) -> None:
        n, d = x.shape
        design = np.column_stack([np.ones(n), x])
        y, tolerances = _transformed(design, constraints, floors, cache.hyperparameters)
        equal = np.flatnonzero(np.isfinite(tolerances))
        sides = np.hstack([np.eye(y.shape[1]), -np.eye(y.shape[1])[:, equal]])  # from columns to inequalities
        tolerances = np.concatenate([tolerances, tolerances[equal]])
        linear = np.linalg.lstsq(design, y, rcond=1e-9)[0] if n > d + 1 else np.zeros((d + 1, y.shape[1]))
        residuals = y - design @ linear
        errors = np.abs(residuals).max(axis=0)
        nonlinear = errors > _PRECISION
        self.process = cache.fit(x, residuals[:, nonlinear], time) if nonlinear.any() else None
        self.linear, self.sides = linear @ sides, sides[nonlinear]
        self.linear[0] -= np.where(np.isfinite(tolerances), tolerances, 0)
        self.errors = (np.where(nonlinear, 0, errors) + _PRECISION) @ np.abs(sides)
        self.max_margins = 0.9 * tolerances

    def predict(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean and standard deviation of each inequality, at each row."""
        mean = self.linear[0] + x @ self.linear[1:]
        if self.process is None:
            return mean, np.broadcast_to(self.errors, mean.shape)
        residuals, sd = self.process.predict(x)
        return mean + residuals @ self.sides, self.errors + sd @ np.abs(self.sides)

    def mean_with_gradients(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The mean of each inequality at one point, and their gradients, (k, d)."""
        mean, gradients = self.linear[0] + point @ self.linear[1:], self.linear[1:]
        if self.process is None:
            return mean, gradients.T
        residuals, residual_gradients = self.process.mean_with_gradient(point)
        return mean + residuals @ self.sides, (gradients + residual_gradients @ self.sides).T

    def margins(self, point: np.ndarray, deviations: float) -> np.ndarray:
        """How far inside each inequality to aim, for a safety margin of so many standard deviations."""
        sd = self.predict(point[None])[1][0]
        if self.process:
            sd = sd + self.process.noise @ np.abs(self.sides)
        return np.minimum(self.errors + deviations * sd, self.max_margins)


def _transformed(
    design: np.ndarray, constraints: np.ndarray, floors: np.ndarray, hyperparameters: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each constraint in its smoothest form, with a range of 1; and its tolerance, or inf for an inequality."""
    x, y, tolerances = design[:, 1:], constraints.copy(), np.full(len(floors), np.inf)
    n, d = x.shape
    if n > d + 3 and len(candidates := np.flatnonzero(np.isfinite(floors))[:_MAX_EQUALITIES]):
        whitener = residual_whitener(x, kernel.nearly_quadratic(hyperparameters, d), design)
        for i in candidates:
            y[:, i], tolerances[i] = recover_equality(x, y[:, i], whitener, floors[i]) or (y[:, i], np.inf)
    if n > d + 2:
        whitener = residual_whitener(x, hyperparameters, design)
        for i in np.flatnonzero(np.isinf(tolerances)):
            transforms = constraint_transforms(y[:, i])
            y[:, i] = transforms[most_likely(transforms, y[:, i], whitener)](y[:, i])
    ranges = np.maximum(np.ptp(y, axis=0), 1e-12 * np.abs(y).max(axis=0) + 1e-200)
    return y / ranges, tolerances / ranges
