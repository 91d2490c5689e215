"""A step anywhere in the space, to where a model of all results expects the most improvement."""

import numpy as np

from asktell._base.state import Stateful
from asktell.algorithms._model_based.fits import Fits
from asktell.algorithms._model_based.forecast import Forecast
from asktell.algorithms._model_based.scene import Scene
from asktell.algorithms._model_based.subproblem import Region, Subproblem
from asktell.algorithms._model_based.terrain import Terrain
from asktell.models.improvement import improvement_slopes, log_expected_improvement

_MOST_POINTS = 100
_CROWDED = 0.01  # a point this near to a better one adds little to a model of the whole space
_CANDIDATES = 256
_DOUBT = 0.15  # the share of steps that try the whole of ranges that were taken to be too wide


class Afar(Stateful):
    def __init__(self, terrain: Terrain) -> None:
        self.fits = Fits(terrain.columns)

    def step(self, scene: Scene, n: int) -> np.ndarray:
        """The genes of `n` points."""
        terrain, run = scene.terrain, scene.run
        if terrain.narrowed and run.rng.random() < _DOUBT:
            return terrain.snap(run.uniform(n), run)
        lower, upper = _bounds(scene)
        forecast = self._forecast(scene, ((upper - lower) / terrain.widths).max())
        genes = _candidates(scene, (lower, upper), max(_CANDIDATES, 8 * n))
        features = terrain.features(genes)
        x, waiting = forecast.place(features), forecast.nearby(scene.waiting)
        process = forecast.value.believing(np.concatenate([waiting, forecast.lost]))
        known = np.concatenate([forecast.x[forecast.feasible], waiting[forecast.excess(waiting) == 0]])
        best = process.mean(known).min() if len(known) else forecast.y.max()
        scores = log_expected_improvement(*process.predict(x), best) + forecast.log_chance(x)
        scores[~scene.is_new(features)] = -np.inf
        if n > 1:
            groups = scores[: len(scores) // n * n].reshape(-1, n)
            return genes[groups.argmax(axis=0) * n + np.arange(n)]
        start = genes[scores.argmax()]
        if forecast.flat:
            return start[None]

        def criterion(point: np.ndarray) -> tuple[float, np.ndarray]:
            mean, sd, mean_slope, sd_slope = process.slopes(point)
            score, by_mean, by_sd = improvement_slopes(mean, sd, best)
            return -score / 1e3, -(by_mean * mean_slope + by_sd * sd_slope) / 1e3

        region = Region(start, np.diag(4 * (upper - lower))[:, terrain.ordered], (lower, upper), round=False)
        step = Subproblem(forecast, terrain, region, criterion, 0.0).solve(start, run)[None]
        return step if scene.is_new(terrain.features(step))[0] else start[None]

    def _forecast(self, scene: Scene, scale: float) -> Forecast:
        order = np.argsort(-scene.isolation, kind="stable")[:_MOST_POINTS]
        order = order[: max(np.count_nonzero(scene.isolation > _CROWDED), 2 * scene.run.dimension + 2)]
        lost = np.flatnonzero(scene.archive.failed)[-_MOST_POINTS // 2 :]
        rows = np.concatenate([scene.ranking[order], lost])
        origin = scene.x[scene.ranking[0]]
        rows = rows[np.abs(scene.x[rows] - origin).max(axis=1) < 3 * scale]
        return Forecast(scene.archive, rows, scene.x, (origin, scale), self.fits)


def _bounds(scene: Scene) -> tuple[np.ndarray, np.ndarray]:
    """The start region and the surroundings of the best points, but no great leap beyond all that is known."""
    terrain, run, genes = scene.terrain, scene.run, scene.archive.genes
    leaders, widths = genes[scene.ranking[:3]], terrain.widths
    lower = np.minimum(terrain.lower, leaders.min(axis=0) - widths / 4)
    upper = np.maximum(terrain.upper, leaders.max(axis=0) + widths / 4)
    leap = np.where(run.steps > 0, np.inf, widths * (3 * (np.ptp(genes, axis=0) / widths).max() + 0.01))
    lower, upper = np.maximum(lower, genes.min(axis=0) - leap), np.minimum(upper, genes.max(axis=0) + leap)
    return np.maximum(lower, run.lower), np.minimum(upper, run.upper)


def _candidates(scene: Scene, bounds: tuple[np.ndarray, np.ndarray], n: int) -> np.ndarray:
    """Random points, and good points with some of their variables drawn again or shifted."""
    run, (lower, upper) = scene.run, bounds
    rng, shape = run.rng, (n, run.dimension)
    genes = run.uniform(n) if scene.terrain.coding.rules else lower + (upper - lower) * rng.random(shape)
    leaders = scene.ranking[scene.isolation > _CROWDED][:5]
    parents = scene.archive.genes[leaders[(len(leaders) * rng.random(n) ** 3).astype(int)]]
    parents = scene.terrain.awake(parents, run)
    shifted = parents + (upper - lower) * rng.standard_normal(shape) * 10 ** rng.uniform(-2, -0.7, (n, 1))
    kinds = rng.random((n, 1))
    kept = rng.random(shape) * run.dimension > 1.5
    genes = np.where(kinds < 0.3, genes, np.where(kinds < 0.7, np.where(kept, parents, genes), shifted))
    return scene.terrain.snap(genes.clip(lower, upper), run)
