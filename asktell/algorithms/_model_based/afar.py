"""A step anywhere in the space, to where a model of all results expects the most improvement."""

import numpy as np

from asktell._base.state import Stateful
from asktell.algorithms._model_based.fits import Fits
from asktell.algorithms._model_based.forecast import Forecast
from asktell.algorithms._model_based.lattice import moved
from asktell.algorithms._model_based.scene import Scene
from asktell.algorithms._model_based.subproblem import Region, Subproblem
from asktell.algorithms._model_based.terrain import Terrain
from asktell.models.improvement import improvement_slopes, log_expected_improvement

_MOST_POINTS = 100
_CROWDED = 0.01  # a point this near to a better one adds little to a model of the whole space
_CANDIDATES = 256
_SWAPS = 0.5  # the share of steps that change one integer or choice of the best point, if it has any


class Afar(Stateful):
    def __init__(self, terrain: Terrain) -> None:
        self.fits = Fits(terrain.columns)

    def step(self, scene: Scene, n: int, coarse: bool) -> np.ndarray:
        """The genes of `n` points. A `coarse` step leaves the surroundings of known points to a descent."""
        terrain, run = scene.terrain, scene.run
        lower, upper = bounds = _bounds(scene)
        forecast = self._forecast(scene, ((upper - lower) / terrain.widths).max(), coarse)
        waiting = forecast.nearby(scene.waiting)
        process = forecast.value.believing(np.concatenate([waiting, forecast.lost]))
        known = np.concatenate([forecast.x[forecast.feasible], waiting[forecast.excess(waiting) == 0]])
        best = process.mean(known).min() if len(known) else forecast.y.max()
        swaps = n == 1 and run.steps.any() and run.rng.random() < _SWAPS

        def scores(genes: np.ndarray, limits: bool = True) -> np.ndarray:
            features = terrain.features(genes)
            x, allowed = forecast.place(features), scene.is_new(features) & ~scene.is_doomed(features)
            if coarse and not swaps:
                allowed &= scene.clearance(features) > _CROWDED
            if forecast.failure:
                allowed &= forecast.failure.mean(x) < forecast.risk + 0.1
            chance = forecast.log_chance(x) if limits else forecast.log_success(x)
            return np.where(allowed, log_expected_improvement(*process.predict(x), best) + chance, -np.inf)

        genes = _swaps(scene) if swaps else _candidates(scene, bounds, n * max(_CANDIDATES // n, 8))
        chosen = genes[scores(genes).reshape(-1, n).argmax(axis=0) * n + np.arange(n)]
        if n > 1 or forecast.flat or (swaps and not forecast.limits):
            return chosen

        def criterion(point: np.ndarray) -> tuple[float, np.ndarray]:
            mean, sd, mean_slope, sd_slope = process.slopes(point)
            score, by_mean, by_sd = improvement_slopes(mean, sd, best)
            return -score / 1e3, -(by_mean * mean_slope + by_sd * sd_slope) / 1e3

        region = Region(chosen[0], np.diag(4 * (upper - lower))[:, terrain.ordered], bounds, round=False)
        step = Subproblem(forecast, terrain, region, criterion, 0.0).solve(chosen[0], run)[None]
        return step if scores(step, limits=False) > scores(chosen) else chosen

    def _forecast(self, scene: Scene, scale: float, coarse: bool) -> Forecast:
        order = np.argsort(-scene.isolation, kind="stable")[:_MOST_POINTS]
        if coarse:
            order = order[: max(np.count_nonzero(scene.isolation > _CROWDED), 2 * scene.run.dimension + 2)]
        lost = np.flatnonzero(scene.archive.failed)[-_MOST_POINTS // 2 :]
        rows = np.concatenate([scene.ranking[order], lost])
        origin = scene.x[scene.ranking[0]]
        rows = rows[np.abs(scene.x[rows] - origin).max(axis=1) < 3 * scale + 1]
        return Forecast(scene.archive, rows, scene.x, (origin, scale), self.fits)


def _bounds(scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    """The start region and the surroundings of the best point, but no great leap beyond all that is known."""
    terrain, run, genes = scene.terrain, scene.run, scene.archive.genes
    best, widths = genes[scene.ranking[0]], terrain.widths
    lower, upper = np.minimum(terrain.lower, best - widths / 4), np.maximum(terrain.upper, best + widths / 4)
    leap = np.where(run.steps > 0, np.inf, widths * (3 * (np.ptp(genes, axis=0) / widths).max() + 0.01))
    lower, upper = np.maximum(lower, genes.min(axis=0) - leap), np.minimum(upper, genes.max(axis=0) + leap)
    return np.maximum(lower, run.lower), np.minimum(upper, run.upper)


def _swaps(scene: Scene) -> np.ndarray:
    """The best point with one integer or choice changed. A model would sooner try these where it knows less."""
    terrain, run, best = scene.terrain, scene.run, scene.archive.genes[scene.ranking[:1]]
    genes = terrain.snap(moved(terrain.awake(best.repeat(_CANDIDATES // 2, axis=0), run), 1, run), run)
    choices = (genes != best)[:, terrain.choices].any(axis=1) & scene.is_new(terrain.features(genes))
    return genes[choices] if choices.any() and run.rng.random() < 0.5 else genes


def _candidates(scene: Scene, bounds: tuple[np.ndarray, np.ndarray], n: int) -> np.ndarray:
    """Random points, and good points with some of their variables drawn again or with all of them shifted."""
    terrain, run, (lower, upper) = scene.terrain, scene.run, bounds
    rng, shape = run.rng, (n, run.dimension)
    genes = run.uniform(n) if terrain.coding.rules else lower + (upper - lower) * rng.random(shape)
    leaders = scene.ranking[scene.isolation > _CROWDED][:5]
    parents = terrain.awake(
        scene.archive.genes[leaders[(len(leaders) * rng.random(n) ** 3).astype(int)]], run
    )
    shifted = parents + (upper - lower) * rng.standard_normal(shape) * 10 ** rng.uniform(-2.5, -0.7, (n, 1))
    kinds, kept = rng.random((n, 1)), rng.random(shape) * run.dimension > 1.5
    genes = np.where(kinds < 0.3, genes, np.where(kinds < 0.7, np.where(kept, parents, genes), shifted))
    return terrain.snap(genes.clip(lower, upper), run)
