"""The search for a front on models of every result."""

import numpy as np

from asktell._ledger.coding import Coding
from asktell.algorithms._model_based.fits import Fits
from asktell.algorithms._model_based.front_archive import FrontArchive, SpreadArchive
from asktell.algorithms._model_based.front_step import Bounds, Choosing, FrontForecast, offspring
from asktell.algorithms._model_based.opening import FROM_RESULTS, SPREADING
from asktell.algorithms._model_based.terrain import Terrain
from asktell.operators._survival import crowded_order
from asktell.strategy import Evidence, Results, Run, Sample, Strategy, values_of, violation_of

MOST_OBJECTIVES = 10
_MOST_FIRST_POINTS = 30
_CANDIDATES = 200
_LEAST_PARENTS = 5
_RECENT = 40
_CLUSTER = 0.2  # of each range
_MANY_WAITING, _MOST_AT_ONCE = 24, 1000


class FrontSearch(Strategy):
    """It learns through `witness` alone, so it does not matter who evaluated the points.

    Attributes:
        front: The non-dominated results.
        joined: Whether each of the latest 40 results joined the front when it came.
    """

    reads_everything = True

    def __init__(self, coding: Coding, run: Run, repeats: bool = False) -> None:
        self.terrain, self.archive, self.front = Terrain(coding, run), SpreadArchive(run), FrontArchive(run)
        self.fits, self.repeats = Fits(self.terrain.columns), repeats
        self.joined = np.zeros(0, bool)
        self.design: np.ndarray | None = None
        self.doing = SPREADING

    def describe(self) -> str:
        return FROM_RESULTS if self.design is None and len(self.archive) else self.doing

    def wanted(self, run: Run) -> int:
        return 1

    def witness(self, evidence: Evidence, run: Run) -> None:
        before = {row.tobytes() for row in self.front.members()[1]}
        self.archive.add(evidence)
        self.front.add(evidence.genes, evidence.scores)
        new = {row.tobytes() for row in self.front.members()[1]} - before
        joined = [row.tobytes() in new for row in evidence.scores[-_RECENT:]]
        self.joined = np.append(self.joined, joined)[-_RECENT:]

    def update(self, results: Results, run: Run) -> None:
        """`witness` has seen them."""

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        """`witness` has seen them."""

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        return self.front.members()

    def sample(self, run: Run) -> Sample:
        genes = self._next_points(run)
        return Sample(genes, np.zeros((len(genes), 0)))

    def _next_points(self, run: Run) -> np.ndarray:
        terrain, archive = self.terrain, self.archive
        size = max(4, min(run.dimension + 2, run.horizon // 5, _MOST_FIRST_POINTS))
        if self.design is None:
            given = np.concatenate([run.x0, archive.genes, run.waiting])
            if len(given):
                terrain.narrow(given, run)
            self.design = terrain.design(size - len(given), run) if len(given) < size else given[:0].copy()
        if len(run.x0):
            return run.take_x0(1)
        usable = int(np.count_nonzero(~archive.failed))
        if len(self.design) and usable < size:
            genes, self.design = self.design[:1].copy(), self.design[1:]
            return genes
        # A model for each of very many points would take long, and know little more than one for them all.
        n = 1 if len(run.waiting) < _MANY_WAITING else min(len(run.waiting) // 4, _MOST_AT_ONCE)
        if usable >= 3:
            return self._step(n, run)
        return run.uniform(n) if not usable and len(archive) else terrain.design(n, run)

    def _step(self, n: int, run: Run) -> np.ndarray:
        self.doing, terrain, archive = (
            "improving the front on models of the objectives",
            self.terrain,
            self.archive,
        )
        parents, scores = self.front.members()
        if len(parents) < _LEAST_PARENTS:
            parents = archive.genes[crowded_order(archive.scores)[:_LEAST_PARENTS]]
        # The start region, and the surroundings of the front where it has left that.
        bounds = (
            np.maximum(np.minimum(terrain.lower, parents.min(axis=0) - terrain.widths / 4), run.lower),
            np.minimum(np.maximum(terrain.upper, parents.max(axis=0) + terrain.widths / 4), run.upper),
        )
        bounds = self._within_reach(bounds)
        front = values_of(scores[violation_of(scores) == 0])
        forecast = FrontForecast(archive, terrain.features(archive.genes), front, self.fits)
        taken = run.waiting if self.repeats else np.concatenate([archive.genes, parents, run.waiting])
        genes = offspring(parents, max(_CANDIDATES, 4 * n), terrain, bounds, run)
        return Choosing(forecast, terrain, taken, run).best(genes, n, bounds)

    def _within_reach(self, bounds: Bounds) -> Bounds:
        """Results in one cluster, as a warm start may bring, say nothing of far places: go outward by degrees."""
        genes, widths, reals = self.archive.genes, self.terrain.widths, ~self.terrain.coding.whole
        extent = (np.ptp(genes, axis=0) / widths)[reals].max() if reals.any() else 0
        if not 0 < extent < _CLUSTER:
            return bounds
        reach = np.where(reals, extent * widths, np.inf)
        return (genes.min(axis=0) - reach).clip(*bounds), (genes.max(axis=0) + reach).clip(*bounds)
