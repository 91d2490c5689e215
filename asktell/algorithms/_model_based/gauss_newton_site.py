"""The surroundings of one result: a model of the residuals there, the step that it suggests, and what it lacks."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from asktell.algorithms._model_based.barriers import Barriers
from asktell.algorithms._model_based.fits import Fits
from asktell.algorithms._model_based.programme import Constraints
from asktell.algorithms._model_based.scene import Scene
from asktell.algorithms._model_based.subproblem import Region, Subproblem
from asktell.models import residuals

_MOST_POINTS = 80
_FARTHEST = 1e9
_TEMPER = 0.9  # the region is rounder than the model's lengths
_CAUTION = 0.5
_NEARLY = 0.7  # of the greatest doubt; among such probes, the most promising is taken
_WILD = 1e6  # residuals this many times the centre's say nothing of its surroundings


class Site:
    """Residuals are in units of the centre's length, so that its sum of squares is 1. Offsets are of features.

    Args:
        vectors: The residuals of each row of the archive.
        trials, noise: For `residuals.fit`, which starts from `parameters`.
    """

    def __init__(
        self,
        scene: Scene,
        vectors: np.ndarray,
        row: int,
        parameters: np.ndarray,
        trials: int,
        noise: float,
        fits: Fits,
    ) -> None:
        self.scene, self.row, self.fits = scene, row, fits
        self.centre, self.offsets = scene.archive.genes[row], scene.x - scene.x[row]
        d, values = scene.x.shape[1], scene.archive.values
        usual = max(values[row], np.sort(values)[: d + 1][-1] * (len(values) > 2 * d), 1e-100)
        self.lost = scene.archive.failed | (values > _WILD**2 * usual)
        distances = np.square(self.offsets / np.exp(parameters[:-1])).sum(axis=1)
        order = distances.argsort(kind="stable")
        order = order[(order != row) & (np.abs(self.offsets[order]).max(axis=1) < _FARTHEST)]
        count = max(min(_MOST_POINTS, (d + 1) * (d + 2) // 2 + 4 * d + 8), 2 * d)
        self.near = order[: np.searchsorted(np.cumsum(~self.lost[order]), count) + 1][: 2 * count]
        rows = self.near[~self.lost[self.near]]
        unit = max(float(np.linalg.norm(vectors[row])), 1e-150)
        self.here, around = vectors[row] / unit, vectors[rows].clip(-1e50 * unit, 1e50 * unit) / unit
        distrust = residuals.distrust(around, self.here, d)
        self.model = residuals.fit(
            self.offsets[rows], around - self.here, distrust, parameters, trials, noise
        )

    @cached_property
    def shape(self) -> np.ndarray:
        """The region's half-axis along each ordered feature, for a radius of 1."""
        logs = self.model.parameters[: len(self.scene.terrain.ordered)]
        return np.exp(_TEMPER * (logs - logs.mean()))

    @property
    def blur(self) -> float:
        """The radius within which noise hides the curvature."""
        return float(self.model.noise**0.25 * (self.model.lengths[: len(self.shape)] / self.shape).min())

    def offsets_of(self, genes: np.ndarray) -> np.ndarray:
        return self.scene.terrain.features(genes) - self.scene.x[self.row]

    def lengths(self, offsets: np.ndarray) -> np.ndarray:
        """In the region's metric."""
        m = len(self.shape)
        return np.sqrt(
            np.square(offsets[:, :m] / self.shape).sum(axis=1) + np.square(offsets[:, m:]).sum(axis=1)
        )

    def gains(self, offsets: np.ndarray) -> np.ndarray:
        """The share of the sum of squares that is expected to go."""
        changes, shift = self.model.predict(offsets), self.model.shift
        return -((changes - shift) * (2 * self.here + changes + shift)).sum(axis=1)

    def step(self, radius: float) -> np.ndarray:
        """The genes of the model's least sum of squares within the radius, the rules and the barriers."""
        scene, model, m = self.scene, self.model, len(self.shape)
        terrain, run, axes = scene.terrain, scene.run, self._axes(radius)
        start = self.here + model.shift
        gain, damping = _damped_step(start, model.slopes[:m].T * (radius * self.shape))
        barriers = self._barriers(radius)
        unit = max(gain, 1e-6 * bool(run.n_constraints), 1e-16)

        def criterion(point: np.ndarray) -> tuple[float, np.ndarray]:
            changes, slopes = model.at(point * barriers.scale)
            there = self.here + changes
            return (there - start) @ (there + start) / unit, slopes @ there * (2 * barriers.scale / unit)

        def preconditioner(lift: np.ndarray) -> np.ndarray:
            _, stiffness, turn = np.linalg.svd(
                np.vstack([model.slopes.T @ lift * barriers.scale, 0 * lift]), False
            )
            return turn.T / np.sqrt(2 * (stiffness**2 + damping) / unit + 0.1)

        region = Region(self.centre, axes, (run.lower, run.upper), round=True)
        caution = _CAUTION * (1 + min(3, scene.archive.ages[scene.archive.scores.argmin()] / 2))
        subproblem = _Preconditioned(barriers, terrain, region, criterion, caution)
        subproblem.preconditioner = preconditioner
        return subproblem.solve(self.centre, run)

    def probe(self, around: np.ndarray, radius: float) -> tuple[np.ndarray, float]:
        """The point at this radius from some genes where least will be known, and the model's doubt there.

        Points that are out count as known.
        """
        scene, run, m = self.scene, self.scene.run, len(self.shape)
        middle = self.offsets_of(around[None])[0]
        known = np.vstack([self.model.offsets, 0 * middle, scene.waiting - scene.x[self.row]]) - middle
        sizes = self.lengths(known)
        apart = (sizes > 1e-9 * radius) & (sizes < _FARTHEST)
        stencil = residuals.Stencil(known[apart], self.model.parameters)
        axes = self._axes(radius)
        moves = np.vstack([axes.T, axes @ stencil.blind_spot(np.eye(len(middle), m) * self.shape)])
        genes = scene.terrain.snap(around + np.vstack([moves, -moves]), run)
        offsets = self.offsets_of(genes)
        reach = self.lengths(offsets - middle)
        doubts = stencil.doubt(offsets - middle) * np.minimum(1, reach / radius) ** 2
        lost = self.offsets[self.near[self.lost[self.near]]]
        for failure in lost[self.lengths(lost - middle) < 3 * radius]:
            doubts *= np.minimum(1, self.lengths(offsets - failure) / radius) ** 2
        doubts[~scene.is_new(scene.terrain.features(genes))] = 0
        best = int(np.where(doubts >= _NEARLY * doubts.max(), self.gains(offsets), -np.inf).argmax())
        return genes[best], float(doubts[best])

    def _axes(self, radius: float) -> np.ndarray:
        terrain = self.scene.terrain
        axes = np.zeros((len(self.centre), len(self.shape)))
        axes[terrain.ordered] = np.diag(radius * self.shape * terrain.widths[terrain.ordered])
        return axes

    def _barriers(self, radius: float) -> Barriers:
        scene = self.scene
        rows = np.append(self.row, self.near)
        lost = scene.archive.failed[rows]
        if np.count_nonzero(self.lengths(self.offsets[rows[lost]]) < 3 * radius) < 2:
            rows = rows[~lost]  # one failure may be chance
        scale = 5 * np.sqrt(np.square(self.offsets[rows]).mean()) + radius
        return Barriers(scene.archive, rows, scene.x, (scene.x[self.row], scale), self.fits)


class _Preconditioned(Subproblem):
    """SLSQP starts from a unit Hessian. In these variables that is Gauss-Newton's, and it learns the rest."""

    preconditioner: Callable[[np.ndarray], np.ndarray]

    def _search(
        self, first: np.ndarray, base: np.ndarray, lift: np.ndarray, walls: Constraints
    ) -> np.ndarray:
        turn = self.preconditioner(lift)

        def turned_walls(v: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            heights, slopes = walls(first + turn @ v)
            return heights, slopes @ turn

        return first + turn @ super()._search(0 * first, base + lift @ first, lift @ turn, turned_walls)


def _damped_step(start: np.ndarray, jacobian: np.ndarray) -> tuple[float, float]:
    """The gain and the damping of Levenberg and Marquardt's step in the unit ball, roughly."""
    left, stiffness, _ = np.linalg.svd(jacobian, full_matrices=False)
    pulls = stiffness * (start @ left)
    dampings = (np.linalg.norm(pulls) + 1e-100) * 2.0 ** -np.arange(100)
    steps = pulls / (stiffness**2 + dampings[:, None])
    i = max(0, int((np.square(steps).sum(axis=1) <= 1).sum()) - 1)
    return float(steps[i] @ (2 * pulls - stiffness**2 * steps[i])), float(dampings[i])
