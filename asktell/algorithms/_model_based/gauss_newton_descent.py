"""One descent in a trust region: what it asks for next, and how results change its radius."""

import numpy as np

from asktell._base.state import Stateful
from asktell.algorithms._model_based.fits import Fits
from asktell.algorithms._model_based.gauss_newton_site import Site
from asktell.algorithms._model_based.scene import Scene
from asktell.algorithms._model_based.terrain import Terrain

_POOR, _GOOD = 0.1, 0.7  # shares of the expected gain
# The next radius, per length of a step: one that missed, missed on a doubtful model, did fairly, and did well.
_SHRINK, _EXCUSE, _KEEP, _GROW = 0.65, 0.8, 1.3, 2.3
_SURE, _DOUBTFUL, _BLIND = 0.5, 4.0, 100.0  # levels of `Stencil.doubt`
_FLAT = 1e-9  # a gain, as a share of the sum of squares
_FIRST, _FINE, _FINEST, _WIDEST = 0.2, 1e-3, 1e-13, 1e7  # radii
_PROBE_SHARE = 0.25  # of the radius, or of a step's length
_OTHER_RADII = 3.0, 0.35  # of the steps beside the first, per its length
_ROUNDING = 1e-5
_REMEMBERED = 500


class FitTrial(Stateful):
    """A point that is out: a step, which has a `radius`, or a probe for the model's sake."""

    def __init__(self, genes: np.ndarray, sent: int, site: Site | None = None, radius: float = 0.0) -> None:
        self.genes, self.sent, self.radius = genes.copy(), sent, radius
        self.origin, self.length = -1, _FIRST  # the time of the centre, and the distance from it
        self.level = self.gain = self.doubt = 0.0  # the centre's value, and what the model expected
        if site:
            archive, offset = site.scene.archive, site.offsets_of(genes[None])
            self.origin, self.level = int(archive.times[site.row]), float(archive.values[site.row])
            self.length, self.gain = float(site.lengths(offset)[0]), float(site.gains(offset)[0])
            self.doubt = float(site.model.doubt(offset)[0])


class FitDescent(Stateful):
    """Its centre is the most promising of the results that bear its `serial` number."""

    def __init__(self, serial: int, parameters: np.ndarray) -> None:
        self.serial, self.parameters, self.radius = serial, parameters, _FIRST
        self.fits = Fits(len(parameters) - 1)
        self.trials: list[FitTrial] = []
        self.record: list[float] = []  # the centre's value after each trial
        self.fitted = -1  # the number of results when `parameters` were fitted
        self.misses = 0  # steps in a row
        self.repairs = 0  # probes that may come before the next step
        self.converged = False

    def claim(self, features: np.ndarray, terrain: Terrain) -> FitTrial | None:
        """Takes out the trial of this point, if any. Its program may have got fewer digits."""
        if not self.trials:
            return None
        gaps = np.abs(terrain.features(np.array([trial.genes for trial in self.trials])) - features).max(
            axis=1
        )
        i = int(gaps.argmin())
        return self.trials.pop(i) if gaps[i] <= 0.1 * self.trials[i].length + _ROUNDING else None

    def write_off(self, scene: Scene) -> None:
        """A trial counts as a failure if it is long overdue, or has become another point."""
        earliest = scene.archive.count - 4 * (len(scene.waiting) + scene.run.dimension) - 10
        out = [trial for features in scene.waiting if (trial := self.claim(features, scene.terrain))]
        for trial in self.trials + [trial for trial in out if trial.sent < earliest]:
            self.judge(trial, np.inf, False, trial.origin, self.record[-1] if self.record else trial.level)
        self.trials = [trial for trial in out if trial.sent >= earliest]

    def judge(self, trial: FitTrial, value: float, leads: bool, centre: int, level: float) -> None:
        """A trial gave `value`, and perhaps `leads`. `centre` is the centre's time now, and `level` its value."""
        self.record = [*self.record[-_REMEMBERED:], level]
        if not trial.radius or not (leads or trial.origin == centre):
            return
        ratio = (1 - value / trial.level) / trial.gain if trial.gain > 0 and trial.level > 0 else _POOR
        self.misses = 0 if leads and ratio >= _POOR else self.misses + 1
        self.repairs = min(self.misses, 1) if leads else self.misses
        if leads:
            factor = _GROW if ratio > _GOOD else _KEEP if ratio >= _POOR else 0.5
            self.radius = max(factor * trial.length, min(self.radius / 2, 4 * trial.length))
        elif value == np.inf:  # the model is as it was, so only a shorter step is another one
            self.radius, self.repairs = min(self.radius, _EXCUSE * trial.length), self.repairs - 1
        else:
            factor = _SHRINK if trial.doubt < _DOUBTFUL else _EXCUSE
            self.radius = min(self.radius, max(factor * trial.length, self.radius / 5))

    def gain_over(self, n: int) -> float:
        """By how much its last `n` trials have changed the value."""
        return abs(self.record[-n - 1] - self.record[-1]) if len(self.record) > n else np.inf

    def propose(self, scene: Scene, vectors: np.ndarray, row: int) -> np.ndarray | None:
        """The genes of its next point. None if it has enough points out, or has `converged`."""
        archive = scene.archive
        news = archive.count - self.fitted
        listens = news and (self.misses > 1 or archive.count % 4 == 0)
        noise = 10 ** scene.run.rng.uniform(-1.5, 0.5) if listens else 0
        site = Site(scene, vectors, row, self.parameters, min(2 * news, 10), noise, self.fits)
        self.parameters, self.fitted = site.model.parameters, archive.count
        self.radius = min(max(self.radius, site.blur, _FINEST), _WIDEST)
        steps = [trial for trial in self.trials if trial.radius and trial.origin == archive.times[row]]
        genes, radius = self._beside(site, steps) if steps else self._first(site)
        if genes is not None:
            self.trials.append(FitTrial(genes, archive.count, site, radius))
        return genes

    def _first(self, site: Site) -> tuple[np.ndarray | None, float]:
        """A step and its radius, or a probe and 0."""
        scene = site.scene
        if self.repairs or len(site.model.offsets) < len(site.shape):
            genes, doubt = site.probe(site.centre, self.radius * _PROBE_SHARE)
            if doubt > (_DOUBTFUL if self.repairs else _BLIND):
                self.repairs = max(0, self.repairs - 1)
                return genes, 0
        self.repairs, infeasible = 0, (scene.archive.constraints[site.row] > 0).any()
        genes = site.step(self.radius)
        pays = infeasible or site.gains(site.offsets_of(genes[None]))[0] > _FLAT
        if pays and scene.is_new(scene.terrain.features(genes[None]))[0]:
            return genes, self.radius
        # The model sees nothing to gain. It is believed once it rests on points nearby.
        fine = min(self.radius, max(_FINE, site.blur))
        while True:
            self.radius = max(self.radius / 10, fine)
            genes, doubt = site.probe(site.centre, self.radius)
            if doubt > _DOUBTFUL:
                return genes, 0
            if self.radius == fine:
                self.converged = not self.trials
                return None, 0

    def _beside(self, site: Site, steps: list[FitTrial]) -> tuple[np.ndarray | None, float]:
        """Longer and shorter steps; then probes around the first, so that the slopes are known where it ends."""
        first, scene = steps[0], site.scene
        for factor in _OTHER_RADII:
            radius = factor * first.length
            if (factor < 1 or first.length > 0.9 * first.radius) and all(
                step.radius != radius for step in steps
            ):
                genes = site.step(radius)
                features = scene.terrain.features(genes[None])
                room = site.lengths(features - scene.waiting).min()
                if room > 0.05 * first.length and scene.is_new(features)[0]:
                    return genes, radius
        if len(self.trials) - len(steps) <= len(site.shape):
            genes, doubt = site.probe(first.genes, max(_PROBE_SHARE * first.length, site.blur))
            if doubt > _SURE:
                return genes, 0
        return None, 0
