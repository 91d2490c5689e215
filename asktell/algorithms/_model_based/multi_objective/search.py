"""The search for a Pareto front on models of every result."""

import numpy as np

from asktell._ledger.coding import Coding
from asktell.algorithms._model_based.multi_objective.archives import DiverseArchive, FrontArchive
from asktell.algorithms._model_based.multi_objective.step import HypervolumeStep
from asktell.algorithms._model_based.search import ModelBasedSearch
from asktell.algorithms._stage import Handover
from asktell.strategy import Evidence, Run, failed

MAX_OBJECTIVES = 10
_MAX_DESIGN = 30
_MANY_PENDING, _MAX_BATCH = 24, 1000


class MultiObjectiveSearch(ModelBasedSearch):
    """Takes steps to the greatest expected hypervolume improvement.

    Attributes:
        front: The non-dominated results.
    """

    def __init__(self, coding: Coding, run: Run, repeats: bool, front: FrontArchive) -> None:
        super().__init__(coding, run, repeats, DiverseArchive(run))
        self.front, self.warm_started = front, len(run.x0) > 0

    def _new_steps(self, run: Run) -> None:
        self.step = HypervolumeStep(self.space, run)

    def witness(self, evidence: Evidence, run: Run) -> None:
        super().witness(evidence, run)
        self.front.add(evidence.genes, evidence.scores)

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        self.warm_started = True

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        return self.front.members()

    def hand_over(self) -> Handover:
        known = zip(self.members(), (self.archive.genes, self.archive.scores), strict=True)
        genes, scores = map(np.concatenate, known)
        genes, scores = genes[~failed(scores)], scores[~failed(scores)]
        rows = np.unique(genes, axis=0, return_index=True)[1]
        return Handover(genes[rows], scores[rows], warm_started=self.warm_started)

    def _design_size(self, run: Run) -> int:
        return max(4, min(run.dimension + 2, run.horizon // 5, _MAX_DESIGN))

    def _needs_design(self, successes: int, run: Run) -> bool:
        return successes < self._design_size(run)

    def _points_per_fit(self, run: Run) -> int:
        """A fit for each of very many points would take long, and know little more than one fit for them all."""
        return 1 if len(run.waiting) < _MANY_PENDING else min(len(run.waiting) // 4, _MAX_BATCH)

    def _step(self, n: int, run: Run) -> np.ndarray:
        self.activity = "improving the front on models of the objectives"
        return self.step.propose(self._context(run), *self.front.members(), n)
