"""`Auto` for several objectives: models of every result first, and a population once they stop paying."""

import numpy as np

from asktell._ledger.coding import Coding
from asktell.algorithms._model_based.front import MOST_OBJECTIVES, FrontSearch
from asktell.algorithms._model_based.front_archive import FrontArchive
from asktell.algorithms._multi_objective.base import MultiPopulation
from asktell.algorithms._multi_objective.nsga2 import CrowdedPopulation
from asktell.algorithms._multi_objective.smsemoa import HypervolumePopulation
from asktell.algorithms._multi_objective.variation import Variation
from asktell.algorithms._population import FOUNDER
from asktell.strategy import Evidence, Results, Run, Sample, Strategy

_MOST_FOR_HYPERVOLUME = 3  # objectives
_MOST_MODELLED = 100  # variables
_LEAST_OPENING, _MOST_OPENING = 100, 1000  # evaluations
_LEAST_YIELD = 0.1
_LONG_RUN = 3000  # evaluations


class FrontRelay(Strategy):
    """The models' points are tagged as founders, so that a population takes in those that come back late.

    Attributes:
        found: The genes and scores that the models leave to the population, until it has them.
        due: The evaluation at which it gets them.
        steered: Whether the user has given points, which are then not held back.
    """

    def __init__(self, search: FrontSearch | MultiPopulation, front: FrontArchive) -> None:
        self.search, self.front = search, front
        self.found: tuple[np.ndarray, np.ndarray] | None = None
        self.due, self.steered = 0, False

    @property
    def reads_everything(self) -> bool:  # type: ignore[override]
        return self.search.reads_everything

    def describe(self) -> str:
        if isinstance(self.search, FrontSearch):
            return self.search.describe()
        name = "SMSEMOA" if isinstance(self.search, HypervolumePopulation) else "NSGA2"
        return f"{name} with {self.search.size} members"

    def wanted(self, run: Run) -> int:
        return self.search.wanted(run)

    def sample(self, run: Run) -> Sample:
        self.steered |= len(run.x0) > 0
        sample = self.search.sample(run)
        if isinstance(self.search, FrontSearch):
            return Sample(sample.genes, np.full((len(sample.genes), 1), FOUNDER))
        return sample

    def witness(self, evidence: Evidence, run: Run) -> None:
        self.search.witness(evidence, run)

    def update(self, results: Results, run: Run) -> None:
        if not isinstance(self.search, FrontSearch):
            self.front.add(results.genes, results.scores)
            self.search.update(results, run)
        elif _is_time(self.search, run):
            self._hand_over(self.search, run)
        if self.found and run.evaluations >= self.due:
            self.search.absorb(*self.found, run)
            self.found = None

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        self.steered = True
        if not isinstance(self.search, FrontSearch):
            self.front.add(genes, scores)
            self.search.absorb(genes, scores, run)

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        """Thinning may have dropped members that the population keeps."""
        genes, scores = map(np.concatenate, zip(self.front.members(), self.search.members(), strict=True))
        return genes, scores

    def _hand_over(self, search: FrontSearch, run: Run) -> None:
        known = zip(search.members(), (search.archive.genes, search.archive.scores), strict=True)
        genes, scores = map(np.concatenate, known)
        rows = np.unique(genes, axis=0, return_index=True)[1]
        self.search, self.found = _population(run), (genes[rows], scores[rows])
        # The models' points are so far ahead that a population would gather round them and never find the rest.
        if run.budget and run.budget - run.evaluations >= _LONG_RUN and not self.steered:
            self.due = run.budget // 2


def several_objectives(coding: Coding, run: Run, repeats: bool) -> FrontRelay:
    if run.dimension > _MOST_MODELLED or run.n_objectives > MOST_OBJECTIVES:
        return FrontRelay(_population(run), FrontArchive(run))
    search = FrontSearch(coding, run, repeats)
    return FrontRelay(search, search.front)


def _is_time(search: FrontSearch, run: Run) -> bool:
    if len(run.x0) or min(run.evaluations, run.horizon - run.evaluations) < _LEAST_OPENING:
        return False
    # The models cost hundreds of times a population's CPU time, and a large budget tells of cheap evaluations.
    allowance = _MOST_OPENING * min(1, _MOST_OPENING / (run.budget or 1))
    return run.evaluations >= allowance or search.joined.mean() < _LEAST_YIELD


def _population(run: Run) -> MultiPopulation:
    size = min(100, max(8, run.horizon // 30))
    variation = Variation(
        run,
        "sbx",
        crossover_probability=0.9,
        eta=None,
        f=0.5,
        cr=0.3,
        mutation_probability=None,
        mutation_eta=20,
    )
    if run.n_objectives > _MOST_FOR_HYPERVOLUME:
        return CrowdedPopulation(size, size, variation, run)
    population = HypervolumePopulation(size, 1, variation, run)
    population.offset, population.normalize = 10.0, True
    return population
