"""Which kind of step comes next: a first point, a step of a descent, or a look elsewhere."""

from typing import Literal

import numpy as np

from asktell._ledger.coding import Coding
from asktell.algorithms._model_based.afar import Afar
from asktell.algorithms._model_based.archive import Archive
from asktell.algorithms._model_based.nearby import Nearby
from asktell.algorithms._model_based.opening import FROM_RESULTS, SPREADING, Opening
from asktell.algorithms._model_based.scene import Scene
from asktell.algorithms._model_based.terrain import Terrain
from asktell.models.warping import gaps
from asktell.strategy import Evidence, Run, Sample, violation_of

_OWN_BASIN = 0.1  # a point this far from every better one may start a descent
_MANY_WAITING = 20  # beyond this, one fit gives several points
_MOST_AT_ONCE = 64
# The share of steps that look elsewhere: while a descent succeeds, as it fails, in a mixed space, under noise.
_LEAST_FAR, _MOST_FAR, _MIXED_FAR, _NOISY_FAR = 0.1, 0.5, 0.3, 0.25
_SETTLED_FAR = 0.75  # once a descent has little left to give
# Once the descent has ended: the share of those that descend in another basin, and of the rest that ignore the model.
_SECOND, _BLIND = 0.7, 0.4
# Gains, as shares of the typical gap between values: small beside a change of choice, mere polish, and none.
_SMALL, _FINE, _NOTHING = 1e-3, 1e-8, 1e-13


class ModelSearch(Opening):
    """Every choice follows from the archive, so it does not matter who evaluated the points.

    Args:
        only: Keep to one kind of step, as an algorithm of its own.
    """

    def __init__(
        self, coding: Coding, run: Run, repeats: bool, only: Literal["near", "far"] | None = None
    ) -> None:
        self.terrain, self.archive = Terrain(coding, run), Archive(run)
        self.repeats, self.only = repeats, only
        self.nearby, self.second, self.afar = Nearby(self.terrain), Nearby(self.terrain), Afar(self.terrain)
        self.design: np.ndarray | None = None
        self.batch = 1
        self.spread = 0.0  # the typical gap between the values of points that are well apart
        self.doing = SPREADING

    def describe(self) -> str:
        if self.design is None and len(self.archive):
            return FROM_RESULTS
        return self.doing + ", allowing for noise" * self.nearby.noisy

    @property
    def idle(self) -> int:
        archive = self.archive
        if self.nearby.noisy:
            return 0
        best, violations = archive.scores.argmin(), violation_of(archive.scores)
        level = (violations <= violations[best]) & (
            archive.values <= archive.values[best] + _NOTHING * self.spread
        )
        return int(archive.ages[level].max())

    @property
    def converged(self) -> bool:
        return self.nearby.is_within(_FINE * self.spread)

    def wanted(self, run: Run) -> int:
        return self.batch

    def witness(self, evidence: Evidence, run: Run) -> None:
        archive = self.archive
        archive.add(evidence)
        if self.only and self.design is not None:
            # With no other search to hand over to, it fits less often once the best stands or the run is long.
            stale = (archive.ages[archive.scores.argmin()] - 15 - 3 * run.dimension) // 2
            size = max(min(stale, archive.count // 4), (run.evaluations - 300) // 20)
            self.batch = int(np.clip(size, 1, _MOST_AT_ONCE))

    def sample(self, run: Run) -> Sample:
        genes = self._next_points(run)
        return Sample(genes, np.zeros((len(genes), 0)))

    def _next_points(self, run: Run) -> np.ndarray:
        if self.design is None:
            self.design = self._design(run)
        if len(run.x0):
            return run.take_x0(1)
        usable = int(np.count_nonzero(~self.archive.failed))
        if len(self.design) and usable <= run.dimension + 1 and self.batch == 1:
            genes, self.design = self.design[:1].copy(), self.design[1:]
            return genes
        n = max(self.batch, len(run.waiting) // 4 * (len(run.waiting) >= _MANY_WAITING))
        if usable >= 3:
            self.terrain.follow(self.archive.genes[self.archive.scores.argmin()], run)
            return self._step(Scene(self.archive, self.terrain, run, self.repeats), n)
        return run.uniform(n) if not usable and len(self.archive) else self.terrain.design(n, run)

    def _design(self, run: Run) -> np.ndarray:
        """A step along each axis from the user's start, or else what a Latin hypercube must add to their points."""
        terrain = self.terrain
        given = np.concatenate([run.x0, self.archive.genes, run.waiting])
        if len(given):
            terrain.narrow(given, run)
        if len(run.x0) == len(given) == 1:
            return terrain.star(given[0], run)
        missing = max(3, run.dimension + 1) - len(given)
        return terrain.design(missing, run) if missing > 0 else given[:0]

    def _step(self, scene: Scene, n: int) -> np.ndarray:
        archive, run, best = self.archive, scene.run, scene.ranking[0]
        self.spread = gaps(archive.values[scene.ranking[scene.isolation > _OWN_BASIN / 2]])[1]
        ended = archive.spent[best] or self.converged or self._is_stuck(best, run)
        if self.only != "far":
            if not archive.spent[best] and run.rng.random() >= self._far_share(archive.ages[best], run):
                return self._descend(scene, best, n)
            others = 1 + np.flatnonzero(((scene.isolation > _OWN_BASIN) & ~archive.spent[scene.ranking])[1:])
            if len(others) and ended and (self.only or run.rng.random() < _SECOND):
                return self._descend_elsewhere(scene, others[0], n)
        # A model that has seen one smooth basin is sure that there is no other.
        if self.only == "near" or ((ended or self.terrain.narrowed) and run.rng.random() < _BLIND):
            self.doing = "looking for another basin"
            return self._far_from_all(scene, n)
        self.doing = "exploring on a model of the whole space"
        return self.afar.step(scene, n, coarse=not (self.only or self.nearby.noisy))

    def _far_from_all(self, scene: Scene, n: int) -> np.ndarray:
        """Each is the loneliest of four random points."""
        genes = self.terrain.snap(scene.run.uniform(4 * n), scene.run)
        clearances = scene.clearance(self.terrain.features(genes)).reshape(4, n)
        return genes[clearances.argmax(axis=0) * n + np.arange(n)]

    def _far_share(self, age: int, run: Run) -> float:
        if self.nearby.noisy and not self.only:
            return _NOISY_FAR
        if self.converged:
            return _SETTLED_FAR
        if run.steps.any() and not self.only and self.nearby.is_within(_SMALL * self.spread, 0.1):
            return _SETTLED_FAR
        least = _MIXED_FAR if run.steps.any() else _LEAST_FAR
        return 0 if self.only else min(_MOST_FAR, least + _MOST_FAR * age / (10 + 4 * run.dimension))

    def _is_stuck(self, row: int, run: Run) -> bool:
        return not self.nearby.noisy and self.archive.ages[row] > 15 + 4 * run.dimension + len(run.waiting)

    def _descend(self, scene: Scene, row: int, n: int) -> np.ndarray:
        self.doing, nearby, run = "descending on local models", self.nearby, scene.run
        genes = nearby.step(scene, row, n)
        self.archive.spent[row] = self._is_stuck(row, run) or nearby.is_within(_NOTHING * self.spread)
        return genes

    def _descend_elsewhere(self, scene: Scene, rank: int, n: int) -> np.ndarray:
        """The descent ends once it stalls, cannot catch up with the best, or runs into a better point's basin."""
        self.doing, archive, d = "descending in another basin", self.archive, scene.run.dimension
        row, room = scene.ranking[rank], scene.isolation[rank]
        genes = self.second.step(scene, row, n, min(0.2, room / 3))
        around = np.square(scene.x - scene.x[row]).sum(axis=1) < d * (room / 2) ** 2
        ahead = scene.x[scene.ranking[:rank]] - self.terrain.features(genes[:1])
        behind = archive.values[row] - archive.values[scene.ranking[0]]
        archive.spent[row] = (
            np.count_nonzero(around[row + 1 :]) > 2 + d
            or self.second.is_within(0.02 * behind, 0.03)
            or np.square(ahead).sum(axis=1).min() < d * _OWN_BASIN**2
        )
        return genes
