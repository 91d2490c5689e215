"""The results around a trust region's centre: their geometry, and the steps that improve it."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from asktell.algorithms._model_based.acquisition_optimizer import Region
from asktell.algorithms._model_based.context import AskContext
from asktell.algorithms._model_based.feasibility import LocalCoordinates
from asktell.models.taylor import InterpolationSet

# Tuned on the development halves of `benchmarks/residuals` and `benchmarks/cutest`.
_NEARLY = 0.7  # of the greatest error; of the geometry steps above it, the most promising is taken
_NEAR = 3  # radii, within which a failure counts
_KEEP, _GROW = 1.3, 2.3  # the next radius, per length of a step that succeeded, and of one that did very well
POOR, _GOOD = 0.1, 0.7  # ratios of the actual to the predicted reduction, as in BOBYQA (Powell 2009)
# Limits of floating point.
_MAX_OFFSET, _MIN_RADIUS, _MAX_RADIUS = 1e9, 1e-13, 1e7


def next_radius(radius: float, length: float, accepted: bool, ratio: float, shrink: float) -> float:
    """The ratio test, for a step of this length. One that did poorly shrinks the radius to `shrink` times that."""
    if not accepted:
        return min(radius, max(shrink * length, radius / 5))
    factor = _GROW if ratio > _GOOD else _KEEP if ratio >= POOR else shrink
    return max(factor * length, min(radius / 2, 4 * length))


class Neighbourhood:
    """Offsets are differences of features from the centre. Lengths are in the metric, scaled to a determinant of 1.

    Args:
        row: The centre's row in the archive.
        count: How many usable results to take, the nearest in `metric`.
        unusable: The rows of the archive that no model is to see.

    Attributes:
        near, rows: The rows that are as near as those, and the usable ones among them.
        points: Their offsets with the fitted metric, which a subclass sets.
    """

    points: InterpolationSet

    def __init__(
        self, context: AskContext, row: int, metric: np.ndarray, count: int, unusable: np.ndarray
    ) -> None:
        self.context, self.row, self.unusable = context, row, unusable
        self.centre, self.offsets = context.archive.genes[row], context.x - context.x[row]
        distances = np.square(self.offsets @ metric).sum(axis=1)
        order = distances.argsort(kind="stable")
        order = order[(order != row) & (np.abs(self.offsets[order]).max(axis=1) < _MAX_OFFSET)]
        self.near = order[: np.searchsorted(np.cumsum(~unusable[order]), count) + 1][: 2 * count]
        self.rows = self.near[~unusable[self.near]]

    @cached_property
    def _root(self) -> np.ndarray:
        """A triangular factor of the metric of the ordered features."""
        return np.asarray(np.linalg.qr(self.points.metric[: len(self.context.space.ordered)].T, mode="r"))

    @cached_property
    def _size(self) -> float:
        return float(np.exp(np.log(np.abs(self._root.diagonal())).mean()))

    @cached_property
    def axes(self) -> np.ndarray:
        """The half-axes of the region of radius 1, as columns of ordered features."""
        return np.linalg.inv(self._root) * self._size

    @property
    def noise_radius(self) -> float:
        """The radius within which noise hides the curvature."""
        return float(self.points.noise**0.25 / self._size)

    def usable_radius(self, radius: float) -> float:
        return min(max(radius, self.noise_radius, _MIN_RADIUS), _MAX_RADIUS)

    def offsets_of(self, genes: np.ndarray) -> np.ndarray:
        return self.context.space.encode(genes) - self.context.x[self.row]

    def lengths(self, offsets: np.ndarray) -> np.ndarray:
        return np.sqrt(np.square(offsets @ self.points.metric).sum(axis=1)) / self._size

    def region(self, radius: float) -> Region:
        run = self.context.run
        return Region(
            self.centre, self._moves(radius * self.axes.T).T, (run.lower, run.upper), ellipsoid=True
        )

    def surroundings(self, radius: float) -> tuple[np.ndarray, LocalCoordinates]:
        """The rows and the coordinates for a model of feasibility."""
        rows = np.append(self.row, self.near)
        failed, radii = self.context.archive.failed[rows], self.lengths(self.offsets[rows]) / radius
        # One failure may be chance, and those far beyond all successes would only blur the model.
        is_seen = np.count_nonzero(failed & (radii < _NEAR)) > 1
        rows = rows[~failed | (is_seen & (radii < _NEAR * max(1, radii[~failed].max())))]
        scale = 5 * np.sqrt(np.square(self.offsets[rows]).mean()) + radius
        return rows, LocalCoordinates(self.context.x[self.row], scale)

    def geometry_steps(
        self,
        around: np.ndarray,
        radius: float,
        tolerance: float,
        n: int,
        promise: Callable[[np.ndarray], np.ndarray],
    ) -> np.ndarray:
        """Up to `n` points at this radius from some genes, where the relative error is greatest and over `tolerance`.

        Pending points count as known. `promise` gives the predicted reductions at some offsets.
        """
        context, points, middle = self.context, self.points, self.offsets_of(around[None])[0]
        if len(context.pending) or middle.any():
            known = np.vstack([points.offsets, 0 * middle, context.pending - context.x[self.row]]) - middle
            sizes = self.lengths(known)
            apart = (sizes > 1e-9 * radius) & (sizes < _MAX_OFFSET)
            points = InterpolationSet(known[apart], points.metric, points.scalars)
        m = len(self.axes)
        least_known = self.axes @ points.least_known_direction(np.eye(len(middle), m) @ self.axes)
        moves = self._moves(
            radius * np.vstack([np.diag(self._size / np.sqrt(points.precisions[:m])), least_known])
        )
        genes = context.space.snap(around + np.vstack([moves, -moves]), context.run)
        offsets = self.offsets_of(genes)
        reach = np.minimum(1, self.lengths(offsets - middle) / radius)  # a bound may cut a step short
        errors = points.relative_error(offsets - middle) * reach**2
        unusable = self.offsets[self.near[self.unusable[self.near]]]
        if len(unusable := unusable[self.lengths(unusable - middle) < _NEAR * radius]):
            from scipy.spatial.distance import cdist

            distances = cdist(offsets @ points.metric, unusable @ points.metric) / self._size
            errors *= np.minimum(1, distances / radius).prod(axis=1) ** 2
        errors[~context.is_new(context.space.encode(genes))] = 0
        reductions, chosen = promise(offsets), list[int]()
        while errors.max() > tolerance and len(chosen) < n:
            chosen.append(int(np.where(errors >= _NEARLY * errors.max(), reductions, -np.inf).argmax()))
            errors[chosen[-1] % len(moves) :: len(moves)] = 0
        return genes[chosen]

    def _moves(self, offsets: np.ndarray) -> np.ndarray:
        """From rows of ordered features to changes of the genes."""
        space, moves = self.context.space, np.zeros((len(offsets), len(self.centre)))
        moves[:, space.ordered] = offsets * space.widths[space.ordered]
        return moves
