"""What the model-based searches share: an archive of all results, an initial design, and then steps on models."""

import numpy as np

from asktell._ledger.coding import Coding
from asktell._ledger.front import non_dominated
from asktell.algorithms._model_based.archive import Archive
from asktell.algorithms._model_based.context import AskContext
from asktell.algorithms._model_based.search_space import SearchSpace
from asktell.algorithms._stage import Handover, Stage
from asktell.strategy import Evidence, Results, Run, Sample, failed

MIN_RESULTS = 3  # for a model


class ModelBasedSearch(Stage):
    """It learns through `witness` alone, so it does not matter who evaluated the points.

    Attributes:
        design: What is left of the initial design; None before the first ask.
    """

    reads_everything = True

    def __init__(self, coding: Coding, run: Run, repeats: bool, archive: Archive) -> None:
        self.space, self.archive, self.repeats = SearchSpace(coding, run), archive, repeats
        self.design: np.ndarray | None = None
        self.activity = "spreading its first points"
        self._new_steps(run)

    def describe(self) -> str:
        is_warm_start = self.design is None and len(self.archive)
        return "starting from the results so far" if is_warm_start else self.activity

    def wanted(self, run: Run) -> int:
        return 1

    def witness(self, evidence: Evidence, run: Run) -> None:
        self._store(evidence, None, run)

    def update(self, results: Results, run: Run) -> None:
        """`witness` has seen them."""

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        """`witness` has seen them."""

    def hides_its_gain(self, run: Run) -> bool:
        """Whether it may be making progress that the best score does not show."""
        return False

    def hand_over(self) -> Handover:
        raise NotImplementedError

    def _witness_outside(self, evidence: Evidence, offsets: np.ndarray, run: Run) -> None:
        archive, usable = self.archive, np.flatnonzero(~failed(evidence.scores))
        # With no result inside, the first point is as near as can be to the best of these.
        if not archive.ranks.any() and len(usable):
            scores = evidence.scores[usable]
            best = non_dominated(scores)[:1] if run.n_objectives > 1 else scores.argsort()[:1]
            self.design = self.space.snap(evidence.genes[usable[best]], run)
        self.space.columns += offsets.shape[1] - archive.offsets.shape[1]
        self._new_steps(run)
        self._store(evidence, offsets, run)

    def sample(self, run: Run) -> Sample:
        genes = self._next_points(run)
        return Sample(genes, np.zeros((len(genes), 0)))

    def _store(self, evidence: Evidence, offsets: np.ndarray | None, run: Run) -> None:
        self.archive.add(evidence, offsets)

    def _planned_design(self, run: Run) -> np.ndarray:
        if self.design is None:
            given = np.concatenate([run.x0, self.archive.genes, run.waiting])
            if len(given):
                self.space.narrow(given, run)
            self.design = self._initial_design(given, run)
        return self.design

    def _next_points(self, run: Run) -> np.ndarray:
        design = self._planned_design(run)
        if len(run.x0):
            return run.take_x0(1)
        if (genes := self._planned_point(run)) is not None:
            return genes
        successes = self.archive.successes * bool(self.archive.ranks.any())
        if len(design) and self._needs_design(successes, run):
            genes, self.design = design[:1].copy(), design[1:]
            return genes
        n = self._points_per_fit(run)
        if self._has_models():
            return self._step(n, run)
        return run.uniform(n) if not successes and len(self.archive) else self.space.latin_hypercube(n, run)

    def _initial_design(self, given: np.ndarray, run: Run) -> np.ndarray:
        """What a Latin hypercube must add to the points that the user has given."""
        missing = self._design_size(run) - len(given)
        return self.space.latin_hypercube(missing, run) if missing > 0 else given[:0].copy()

    def _planned_point(self, run: Run) -> np.ndarray | None:
        return None

    def _has_models(self) -> bool:
        return self.archive.successes >= MIN_RESULTS and bool(self.archive.ranks.any())

    def _context(self, run: Run) -> AskContext:
        return AskContext(self.archive, self.space, run, self.repeats)

    def _new_steps(self, run: Run) -> None:
        """Make what depends on the number of features."""
        raise NotImplementedError

    def _design_size(self, run: Run) -> int:
        raise NotImplementedError

    def _needs_design(self, successes: int, run: Run) -> bool:
        """Whether to hand out the rest of the design, now that so many results have succeeded."""
        raise NotImplementedError

    def _points_per_fit(self, run: Run) -> int:
        raise NotImplementedError

    def _step(self, n: int, run: Run) -> np.ndarray:
        """The genes of `n` points that the models choose."""
        raise NotImplementedError
