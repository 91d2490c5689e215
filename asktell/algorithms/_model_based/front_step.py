"""A step to where models of the objectives expect the front to gain most."""

import numpy as np

from asktell.algorithms._model_based.archive import Archive
from asktell.algorithms._model_based.barriers import Barriers
from asktell.algorithms._model_based.fits import Fits
from asktell.algorithms._model_based.front_gain import MOST_EXACT, Gain, open_boxes, ray_boxes
from asktell.algorithms._model_based.subproblem import Region, Subproblem
from asktell.algorithms._model_based.terrain import Terrain
from asktell.models.gaussian_process import roughness
from asktell.models.warping import gaps, likeliest
from asktell.strategy import Run, violation_of

Bounds = tuple[np.ndarray, np.ndarray]

# In median gaps. With the first, the logarithm is nearly linear.
_SHIFTS = np.array([1000, 10, 3, 1, 0.3, 0.1])
_MOST_BELIEVED = 64
_MARGIN = 0.15
_FAR_SHARE, _FEW = 0.12, 5
_CAUTION = 1.0
_RECENT = 8
_RESULTS_PER_REFIT = 64
# The programme's tolerance is then 0.1% of the gain, and its first step about a thirtieth of the ranges.
_SCALE, _AXES = 1e4, 3.0


class FrontForecast(Barriers):
    """For each objective, a process of the logarithm of 1 + gap / shift, with the shift that suits it best.

    Attributes:
        seen, front: The archive's values and those of the feasible front, as 1 + gap / shift.
        misses: How many of the latest results failed or were infeasible.
    """

    def __init__(self, archive: Archive, features: np.ndarray, front: np.ndarray, fits: Fits) -> None:
        super().__init__(archive, np.arange(len(archive)), features, (np.zeros(features.shape[1]), 1.0), fits)
        n, columns = len(self.x), []
        # One more result tells little about the parameters once there are many.
        time = archive.count - archive.count % 2 ** (archive.count // _RESULTS_PER_REFIT).bit_length()
        self.processes = []
        self.misses = np.count_nonzero(violation_of(archive.scores[-_RECENT:]))
        for j, values in enumerate(np.concatenate([archive.values[self.rows], front]).T):
            name, logs = f"objective {j}", np.log1p(gaps(values)[0][:, None] / _SHIFTS)
            rough = roughness(self.x, fits.start(name), np.ones((n, 1)))
            column = logs[:, likeliest((logs[:n] * _SHIFTS, -logs[:n].sum(axis=0)), rough)]
            self.processes.append(fits.process(name, self.x, column[:n], time))
            columns.append(np.exp(column))
        self.seen, self.front = np.split(np.column_stack(columns), [n])

    def believe(self, waiting: np.ndarray) -> None:
        """Take points that are out to give what is expected of them, and failed ones to have nothing to teach."""
        waiting = self.nearby(waiting)
        if len(hopeful := waiting[self.excess(waiting) == 0]):
            self.front = np.concatenate([self.front, np.exp(self.predict(hopeful)[0].clip(-50, 50))])
        known = np.concatenate([waiting, self.lost])
        self.processes = [process.believing(known) for process in self.processes]

    def predict(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        means, sds = zip(*(process.predict(x) for process in self.processes), strict=True)
        return np.column_stack(means), np.column_stack(sds)

    def corner(self, rng: np.random.Generator) -> np.ndarray:
        """The reference point of the hypervolume. A near one fills the front in, and a far one extends it."""
        if not len(self.front):
            return self.seen.max(axis=0) * 1.001
        spread = np.median(np.abs(self.seen - self.front.min(axis=0)), axis=0) + 1e-9
        extent = np.maximum(np.ptp(self.front, axis=0), spread / len(self.front) ** 2)
        worst, luck = self.front.max(axis=0), rng.random()
        if luck < _FAR_SHARE:
            return np.maximum(worst + extent, self.seen.max(axis=0))
        return worst + extent * (1 if luck < _FAR_SHARE + _FEW / len(self.front) else _MARGIN)


def offspring(parents: np.ndarray, n: int, terrain: Terrain, bounds: Bounds, run: Run) -> np.ndarray:
    """Points in line with two parents, parents that are shifted or partly drawn again, and random ones."""
    rng, shape, (lower, upper) = run.rng, (n, run.dimension), bounds
    x, first = terrain.features(parents), rng.integers(len(parents), size=n)
    by_distance = ((x * x).sum(axis=1) - 2 * x[first] @ x.T).argsort(axis=1, kind="stable")
    second = by_distance[np.arange(n), np.minimum(rng.geometric(0.3, n), len(parents) - 1)]
    own = terrain.awake(parents[first], run)
    between = own + rng.uniform(-0.7, 0.7, (n, 1)) * (parents[second] - own)
    between[:, terrain.choices] = own[:, terrain.choices]
    shifted = own + (upper - lower) * rng.standard_normal(shape) * 10 ** rng.uniform(-2.5, -0.5, (n, 1))
    # Some of these fall beyond a bound and so on it, where fronts often lie.
    anywhere = lower + (upper - lower) * rng.uniform(-0.1, 1.1, shape)
    some = rng.random(shape) * run.dimension < 1.5
    some[np.arange(n), rng.integers(run.dimension, size=n)] |= ~some.any(axis=1)
    kinds = [between, shifted, np.where(some, shifted, own), np.where(some, anywhere, own), anywhere]
    genes = np.array(kinds)[rng.choice(len(kinds), n, p=[0.4, 0.1, 0.15, 0.25, 0.1]), np.arange(n)]
    return terrain.snap(genes.clip(lower, upper), run)


class Choosing:
    """Judges points by their expected hypervolume improvement, times their chance of being feasible.

    Args:
        taken: The genes of points that are not to be chosen.
    """

    def __init__(self, forecast: FrontForecast, terrain: Terrain, taken: np.ndarray, run: Run) -> None:
        self.forecast, self.terrain, self.run = forecast, terrain, run
        self.taken = {row.tobytes() for row in taken}
        corner = forecast.corner(run.rng)
        forecast.believe(terrain.features(run.waiting[-_MOST_BELIEVED:]))
        if run.n_objectives <= MOST_EXACT:
            self.gain = Gain(open_boxes(forecast.front, corner))
        else:
            self.gain = Gain(ray_boxes(forecast.front, corner, run.rng))

    def best(self, genes: np.ndarray, n: int, bounds: Bounds) -> np.ndarray:
        """The best of each of `n` groups of candidates. A single one is then improved along the gradient."""
        scores = self._promise(genes)
        if n > 1:
            return genes[[rows[scores[rows].argmax()] for rows in np.array_split(np.arange(len(genes)), n)]]
        start = genes[scores.argmax()]
        axes = np.diag(_AXES * (bounds[1] - bounds[0]))[:, self.terrain.ordered]
        region = Region(start, axes, bounds, round=False)
        step = Subproblem(self.forecast, self.terrain, region, self._criterion, _CAUTION).solve(
            start, self.run
        )
        # Keeping clear of the limits may cost some promise.
        return step[None] if self._promise(step[None])[0] > scores.max() - 1 else start[None]

    def _promise(self, genes: np.ndarray) -> np.ndarray:
        x = self.terrain.features(genes)
        # The gain beyond an edge never shrinks, so each miss makes the chance count for more.
        scores = self.gain(*self.forecast.predict(x)) + (1 + self.forecast.misses) * self.forecast.log_chance(
            x
        )
        return np.where([row.tobytes() in self.taken for row in genes], -np.inf, scores)

    def _criterion(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        slopes = (process.slopes(point) for process in self.forecast.processes)
        mean, sd, mean_slopes, sd_slopes = map(np.array, zip(*slopes, strict=True))
        score, by_mean, by_sd = self.gain.slopes(mean, sd)
        return -score / _SCALE, -(by_mean @ mean_slopes + by_sd @ sd_slopes) / _SCALE
