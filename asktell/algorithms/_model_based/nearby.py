"""A step in a trust region, on models of the results that are nearest to its centre.

The region keeps no radius of its own. It reaches about as far as the centre's nearest few neighbours do, so it shrinks
as steps fail, grows as they succeed, and is the same whoever evaluated the points.
"""

import math

import numpy as np

from asktell._base.state import Stateful
from asktell.algorithms._model_based.fits import Fits
from asktell.algorithms._model_based.forecast import Forecast
from asktell.algorithms._model_based.lattice import moved
from asktell.algorithms._model_based.scene import SAME_PLACE, Scene
from asktell.algorithms._model_based.subproblem import Region, Subproblem
from asktell.algorithms._model_based.terrain import Terrain
from asktell.models.kernel import Kernel
from asktell.strategy import Run

_MOST_TURNED = 20  # variables; with more, the models' axes stay those of the variables
_MOST_POINTS, _MOST_NOISY_POINTS, _LEAST_MIXED_POINTS, _MOST_FAILURES = 100, 160, 40, 40
_NOISY = 0.1  # of the median gap between the values
_LEAST_ECHOES = 2
_CANDIDATES = 64
_SIZE = 0.2  # of the neighbours' features, as the models see them
_REACH, _LONGEST = 0.9, 0.3  # of the distance to a neighbour, and of each range
_TEMPER = 0.7  # the region is rounder than the models' metric
# How many standard deviations below the mean a step hopes for: alone, and with others out or under noise.
_BOLDNESS, _MUCH_BOLDNESS = 0.6, 2.0
_CAUTION = 0.5
_MOST_RETREATS = 3
_GREEDY = 0.2  # the share of steps under noise that go to the bottom of the model


class Nearby(Stateful):
    """Of its last step it keeps the radius, the most that was hoped for, and whether the values were noisy."""

    def __init__(self, terrain: Terrain) -> None:
        ordered = len(terrain.ordered)
        self.fits = Fits(terrain.columns, ordered if ordered <= _MOST_TURNED else 0)
        self.noisy = False
        self.promise, self.radius = math.inf, math.inf

    def is_within(self, gain: float, radius: float = 5e-3) -> bool:
        """Whether the descent has closed in, and has less than `gain` to come."""
        return self.radius < 1e-10 or (self.radius < radius and abs(self.promise) < gain)

    def step(self, scene: Scene, row: int, n: int, longest: float = _LONGEST) -> np.ndarray:
        """The genes of `n` points for a descent that has come to this row of the archive."""
        archive, terrain, run = scene.archive, scene.terrain, scene.run
        was_noisy, forecast = self.noisy, self._forecast(scene, row)
        is_untested = self.noisy and len(scene.echoes) < _LEAST_ECHOES and not run.steps.all()
        if is_untested and n == 1 and len(scene.waiting) < _LEAST_ECHOES:
            offset = SAME_PLACE / 2 * run.rng.uniform(-1, 1, (1, run.dimension)) * (run.steps == 0)
            return terrain.snap(archive.genes[row] + offset * terrain.widths, run)
        if self.noisy and not was_noisy:
            self.fits.times["value"] -= 10  # so that it is fitted again, to more points
            forecast = self._forecast(scene, row)
        means = forecast.value.mean(forecast.x)
        if self.noisy and forecast.feasible.any():
            row = forecast.rows[np.where(forecast.feasible, means, np.inf).argmin()]
        level, region = means[forecast.rows == row][0], self._region(scene, row, longest)
        waiting = forecast.nearby(scene.waiting)
        taken = np.concatenate([waiting, forecast.lost])
        process = forecast.value.believing(taken)
        boldness = 0.0 if forecast.flat else self._boldness(forecast, row, len(waiting), run)

        genes = _candidates(region, terrain, max(_CANDIDATES, 4 * n), run)
        features = terrain.features(genes)
        x = forecast.place(features)
        # Beyond its farthest point, the model may not know what has been tried.
        beyond = np.square(x).sum(axis=1) > np.square(forecast.x).sum(axis=1).max()
        barred = ~scene.is_new(features) | (beyond & (len(forecast.rows) < len(scene.ranking)))
        mean, sd = process.predict(x)
        hopes = mean - boldness * sd - level
        order = np.lexsort((hopes, forecast.excess(x), barred))
        self.promise = -hopes[order[0]] * forecast.unit
        if forecast.flat and not forecast.limits:
            return genes[order[:n]]

        spread = np.median(np.abs(hopes)) + 1e-12

        def criterion(point: np.ndarray) -> tuple[float, np.ndarray]:
            mean, sd, mean_slope, sd_slope = process.slopes(point)
            return (mean - boldness * sd - level) / spread, (mean_slope - boldness * sd_slope) / spread

        # The longer no better feasible point has come, the farther inside the limits it aims.
        caution = _CAUTION * (1 + min(3, archive.ages[archive.scores.argmin()] / 2))
        subproblem = Subproblem(forecast, terrain, region, criterion, caution)
        step = subproblem.solve(genes[order[0]] if run.steps.any() or len(waiting) else region.centre, run)
        step = _retreated(step, region.centre, scene)
        features = terrain.features(step[None])
        point = forecast.place(features)[0]
        self.promise = -criterion(point)[0] * spread * forecast.unit
        if n > 1:  # the step, points ever farther from it, and the best candidates
            shares = np.append(0, np.geomspace(0.03, 1, n // 2))[:, None]
            around = step + shares * (genes[order[n : n + len(shares)]] - region.centre)
            return np.concatenate([terrain.snap(around, run), genes[order[: n - len(around)]]])
        length = np.abs(point - forecast.place(scene.x[row])).max()
        is_dead_end = not subproblem.holds and length * forecast.scale < 0.05 * self.radius
        if is_dead_end:
            return genes[[np.where(barred, -np.inf, forecast.log_chance(x)).argmax()]]
        is_taken = not scene.is_new(features)[0] or (np.abs(taken - point).max(axis=1) < 0.02 * length).any()
        return genes[order[:1]] if is_taken else step[None]

    def _boldness(self, forecast: Forecast, row: int, waiting: int, run: Run) -> float:
        """Under noise the bottom is found from the slopes around it, and so most steps keep away from it."""
        boldness = _MUCH_BOLDNESS if waiting else _BOLDNESS
        if self.noisy:
            if run.rng.random() < _GREEDY or (run.budget and run.budget - run.evaluations <= 2):
                return _MUCH_BOLDNESS * bool(waiting)
            sd = forecast.value.predict(forecast.x[forecast.rows == row])[1][0]
            boldness = max(_MUCH_BOLDNESS, min(forecast.value.noise / sd, 20))
        return boldness * run.rng.uniform(0.5, 1.5)

    def _metric(self, columns: int) -> np.ndarray:
        """Where constraints bend, they are what limits a step."""
        return Kernel(self.fits.start("limits" if "limits" in self.fits.times else "value"), columns).metric

    def _forecast(self, scene: Scene, row: int) -> Forecast:
        """On a few more points than a quadratic has terms."""
        x, d = scene.x - scene.x[row], scene.run.dimension
        distances = np.square(x @ self._metric(x.shape[1])).sum(axis=1)
        distances[row] = -1
        order = distances.argsort(kind="stable")
        count = max(min(_MOST_POINTS, (d + 1) * (d + 2) // 2 + 2 * d + 6), 2 * d)
        count = (
            _MOST_NOISY_POINTS
            if self.noisy
            else max(count, _LEAST_MIXED_POINTS * bool(scene.run.steps.any()))
        )
        enough = np.searchsorted(np.cumsum(~scene.archive.failed[order]), count) + 1
        rows = order[: min(enough, count + _MOST_FAILURES)]
        # A rare try of very wide bounds would swamp all the others.
        rows = rows[(np.abs(x[rows]).max(axis=1) < 20) | (np.arange(len(rows)) < 3)]
        scale = math.sqrt(np.square(x[rows]).sum(axis=1).mean() / d) / _SIZE + 1e-30
        forecast = Forecast(scene.archive, rows, scene.x, (scene.x[row], scale), self.fits)
        self.noisy = bool(forecast.value.noise > _NOISY / (1 + self.noisy) and len(rows) > d + 5)
        # From afar, a cliff or a narrow valley looks like noise. Only points that are close together can tell.
        if self.noisy and len(scene.echoes) >= _LEAST_ECHOES:
            self.noisy = bool(scene.echoes.max() > _NOISY * forecast.value.noise * forecast.unit)
        return forecast

    def _region(self, scene: Scene, row: int, longest: float) -> Region:
        terrain, run = scene.terrain, scene.run
        m = len(terrain.ordered)
        axes = np.zeros((run.dimension, m))
        if m:
            turn, stretches, _ = np.linalg.svd(self._metric(terrain.columns)[:m, :m])
            logs = np.log(stretches + 1e-300)
            stretches = np.exp(_TEMPER * (logs - logs.mean()).clip(-10, 10))
            z = (scene.x[:, :m] - scene.x[row, :m]) @ turn * stretches
            distances = np.sort(np.sqrt(np.square(z).sum(axis=1)))
            distances = distances[distances > 0]
            radius = math.inf
            if len(distances) and not self.noisy:
                radius = _REACH * distances[min(m + 1, len(distances) - 1)]
            self.radius = radius = max(min(float(radius), longest * math.sqrt(m)), 1e-15)
            if len(scene.waiting):
                radius *= 2 ** run.rng.uniform(-1, 1.5)
            axes[terrain.ordered] = terrain.widths[terrain.ordered, None] * turn * (radius / stretches)
        return Region(scene.archive.genes[row], axes, (run.lower, run.upper), round=True)


def _retreated(step: np.ndarray, centre: np.ndarray, scene: Scene) -> np.ndarray:
    """The step, halved in its real variables while it ends among failures."""
    terrain, run = scene.terrain, scene.run
    for _ in range(_MOST_RETREATS):
        if not scene.is_doomed(terrain.features(step[None]))[0]:
            break
        step = terrain.snap(np.where(run.steps > 0, step, (step + centre) / 2)[None], run)[0]
    return step


def _candidates(region: Region, terrain: Terrain, n: int, run: Run) -> np.ndarray:
    """Points at all distances in the region. Half of them also have another integer or choice."""
    w = run.rng.standard_normal((n, region.axes.shape[1]))
    w *= run.rng.uniform(0.1, 1, (n, 1)) / np.sqrt(np.square(w).sum(axis=1, keepdims=True) + 1e-300)
    genes = terrain.awake(np.tile(region.centre, (n, 1)), run) + w @ region.axes.T
    if run.steps.any():
        genes[: n // 2] = moved(genes[: n // 2], 1, run)
        genes[: n // 8] = moved(genes[: n // 8], 1, run)
    return terrain.snap(genes, run)
