"""The last stage of `Auto` with several objectives: SMS-EMOA or NSGA-II, with an external archive of the front."""

from typing import Any

import numpy as np

from asktell.algorithms._model_based.multi_objective.archives import FrontArchive
from asktell.algorithms._multi_objective.base import MultiPopulation
from asktell.algorithms._multi_objective.nsga2 import CrowdedPopulation
from asktell.algorithms._multi_objective.smsemoa import HypervolumePopulation
from asktell.algorithms._multi_objective.variation import Variation
from asktell.algorithms._stage import Handover, Stage
from asktell.strategy import Results, Run, Sample

_MAX_HYPERVOLUME_OBJECTIVES = 3
_LONG_RUN = (
    6000  # evaluations, of which the population has half to itself; a shorter run gives it a smaller share
)


class PopulationStage(Stage):
    """The population is made when it takes over, since its size depends on the budget then.

    Attributes:
        inherited: The models' genes and scores, until the population gets them.
        inject_at: The evaluation at which it does.
    """

    tag_width = 1
    population: Any = None

    def __init__(self, front: FrontArchive) -> None:
        self.front = front
        self.inherited: tuple[np.ndarray, np.ndarray] | None = None
        self.inject_at = 0

    def take_over(self, handover: Handover, run: Run) -> None:
        if self.population is None:
            self.population = _new_population(run)
            # The models' points are so far ahead that a population would converge on them prematurely.
            if run.budget and not handover.warm_started:
                self.inject_at = int(run.budget / 2 * min(1, run.budget / _LONG_RUN))
        self.inherited = handover.genes, handover.scores
        self._inject(run)

    def describe(self) -> str:
        name = "SMSEMOA" if isinstance(self.population, HypervolumePopulation) else "NSGA2"
        return f"{name} with {self.population.size} members"

    def wanted(self, run: Run) -> int:
        return self.population.wanted(run)

    def sample(self, run: Run) -> Sample:
        return self.population.sample(run)

    def update(self, results: Results, run: Run) -> None:
        self.front.add(results.genes, results.scores)
        self.population.update(results, run)
        self._inject(run)

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        self.front.add(genes, scores)
        self.population.absorb(genes, scores, run)

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        """Thinning may have dropped members that the population keeps."""
        if self.population is None:
            return self.front.members()
        genes, scores = map(np.concatenate, zip(self.front.members(), self.population.members(), strict=True))
        return genes, scores

    def _inject(self, run: Run) -> None:
        if self.inherited and len(self.inherited[0]) and run.evaluations >= self.inject_at:
            self.population.absorb(*self.inherited, run)
            self.inherited = None


def _new_population(run: Run) -> MultiPopulation:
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
    if run.n_objectives > _MAX_HYPERVOLUME_OBJECTIVES:
        return CrowdedPopulation(size, size, variation, run)
    population = HypervolumePopulation(size, 1, variation, run)
    population.offset, population.normalize = 10.0, True
    return population
