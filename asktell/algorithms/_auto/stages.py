"""The stages of `Auto`: a model-based search until it stalls, and then a portfolio or a population."""

import numpy as np

from asktell._ledger.coding import Coding
from asktell.algorithms._auto.population import PopulationStage
from asktell.algorithms._auto.portfolio import Portfolio
from asktell.algorithms._auto.scheduler import Scheduler
from asktell.algorithms._auto.transitions import FrontStagnation, Stagnation, Transition
from asktell.algorithms._model_based.least_squares.search import LeastSquaresSearch
from asktell.algorithms._model_based.multi_objective.archives import FrontArchive
from asktell.algorithms._model_based.multi_objective.search import MAX_OBJECTIVES, MultiObjectiveSearch
from asktell.algorithms._model_based.single_objective import HybridSearch
from asktell.algorithms._population import FOUNDER
from asktell.algorithms._stage import Handover, Stage
from asktell.strategy import Evidence, Results, Run, Sample

# The most variables that are modelled, with one objective and with several.
_MAX_VARIABLES, _MAX_FRONT_VARIABLES = 60, 100
_MIN_SQUARES_PATIENCE = 5


class StageSequence(Stage):
    """Runs each stage until its transition is due, and the last one to the end.

    Args:
        transitions: One for each stage but the last.
    """

    def __init__(self, stages: list[Stage], transitions: list[Transition]) -> None:
        self.stages, self.transitions = stages, transitions
        self.tag_width, self.reads_constraints = stages[-1].tag_width, stages[-1].reads_constraints

    @property
    def reads_everything(self) -> bool:  # type: ignore[override]
        return self.stages[0].reads_everything

    def describe(self) -> str:
        return self.stages[0].describe()

    def wanted(self, run: Run) -> int:
        return self.stages[0].wanted(run)

    def sample(self, run: Run) -> Sample:
        sample = self.stages[0].sample(run)
        if not self.transitions:
            return sample
        # These results may come after the transition, and the last stage must know them from its own.
        return sample._replace(tags=np.full((len(sample.genes), self.tag_width), FOUNDER))

    def witness(self, evidence: Evidence, run: Run) -> None:
        self.stages[0].witness(evidence, run)

    def update(self, results: Results, run: Run) -> None:
        self.stages[0].update(results, run)
        if self.transitions:
            self.transitions[0].count(results.scores)
            if self.transitions[0].is_due(self.stages[0], run):
                self.advance(self.stages[0].hand_over(), run)

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        if self.transitions:
            self.transitions[0].note_outside_results()
        self.stages[0].absorb(genes, scores, run)

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        return self.stages[0].members()

    def advance(self, handover: Handover, run: Run) -> None:
        """Drop the present stage, and start the next."""
        del self.stages[0], self.transitions[0]
        self.stages[0].take_over(handover, run)


def default_stages(coding: Coding, run: Run, repeats: bool) -> StageSequence:
    if run.n_objectives > 1:
        front = FrontArchive(run)
        population = PopulationStage(front)
        if run.dimension > _MAX_FRONT_VARIABLES or run.n_objectives > MAX_OBJECTIVES:
            population.take_over(Handover(*front.members()), run)
            return StageSequence([population], [])
        models = MultiObjectiveSearch(coding, run, repeats, front)
        return StageSequence([models, population], [FrontStagnation()])
    portfolio = Portfolio(Scheduler(coding, run), run)
    if LeastSquaresSearch.suits(coding, run):
        search = LeastSquaresSearch(coding, run, repeats)
        return StageSequence([search, portfolio], [Stagnation(_MIN_SQUARES_PATIENCE)])
    if run.dimension <= _MAX_VARIABLES:
        return StageSequence([HybridSearch(coding, run, repeats), portfolio], [Stagnation()])
    return StageSequence([portfolio], [])
