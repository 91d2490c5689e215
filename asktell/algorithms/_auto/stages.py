"""The stages of `Auto`: a model-based search, which takes turns with a portfolio or a population."""

import numpy as np

from asktell._ledger.coding import Coding
from asktell.algorithms._auto.population import PopulationStage
from asktell.algorithms._auto.portfolio import Portfolio, Slot
from asktell.algorithms._auto.scheduler import Scheduler
from asktell.algorithms._auto.turns import MODELS, OTHER, Turns, front_gain, value_gain
from asktell.algorithms._model_based.least_squares.search import LeastSquaresSearch
from asktell.algorithms._model_based.multi_objective.archives import FrontArchive
from asktell.algorithms._model_based.multi_objective.search import MAX_OBJECTIVES, MultiObjectiveSearch
from asktell.algorithms._model_based.search import ModelBasedSearch
from asktell.algorithms._model_based.single_objective import HybridSearch
from asktell.algorithms._stage import Handover, Stage
from asktell.strategy import Evidence, Results, Run, Sample

# In evaluations: a number, and a number for each variable. Tuned on bbob and the small budgets.
_WINDOW, _WINDOW_PER_VARIABLE = 40, 4
_TURN, _TURN_PER_VARIABLE = 200, 10
_LONGER = 2  # a factor on both, for a fit or a front, where the other stage is much further behind
# The models' longest turn shrinks to nothing from so many variables to twice as many, to bound time and memory.
_MAX_VARIABLES, _MAX_FRONT_VARIABLES = 500, 100


class Alternation(Stage):
    """Two stages take turns. A point's first tag says which sampled it, and that one gets its result.

    Attributes:
        slot: The other stage, with the results that wait for its next update.
        unrouted: The last evidence, until an update says whose it is. Without one it came from outside.
        found: The other stage's best result in this turn, or with several objectives its latest ones.
    """

    reads_everything = True

    def __init__(self, models: ModelBasedSearch, other: Stage, turns: Turns, run: Run) -> None:
        self.models, self.slot, self.turns = models, Slot(other, OTHER), turns
        self.tag_width = 1 + other.tag_width  # which is at least the models'
        self.reads_constraints = other.reads_constraints
        self.best = run.no_scores(1)  # with one objective
        self.unrouted: tuple[np.ndarray, ...] = ()
        self.found: tuple[np.ndarray, ...] = ()

    @property
    def other(self) -> Stage:
        return self.slot.search

    def describe(self) -> str:
        return self._present().describe()

    def wanted(self, run: Run) -> int:
        return self.models.wanted(run) if self.turns.stage == MODELS else self.slot.missing(run)

    def sample(self, run: Run) -> Sample:
        self._route_outside(run)
        genes, own_tags, keep = self._present().sample(run)
        tags = np.zeros((len(genes), self.tag_width))
        tags[:, 0], tags[:, 1 : 1 + own_tags.shape[1]] = self.turns.stage, own_tags
        return Sample(genes, tags, keep)

    def witness(self, evidence: Evidence, run: Run) -> None:
        self._route_outside(run)
        self.unrouted = tuple(evidence)

    def update(self, results: Results, run: Run) -> None:
        evidence, self.unrouted, turns = Evidence(*self.unrouted), (), self.turns
        for stage in (MODELS, OTHER):
            own = results.tags[:, 0] == stage
            if not (count := int(np.count_nonzero(own))):
                continue
            genes, tags, scores = results if count == len(own) else results.take(own)
            seen = evidence if count == len(own) else _take(evidence, own)
            gain = self._gain(seen.scores)
            if stage == turns.stage:
                turns.count(count, gain)
            if stage == MODELS:
                self.models.witness(seen, run)
                self.models.update(Results(genes, tags[:, 1 : 1 + self.models.tag_width], scores), run)
            else:
                if gain:
                    self._keep_found(seen, run)
                self.slot.receive(Results(genes, tags[:, 1:], scores), run)
        if turns.is_over() and not (len(run.x0) or (turns.may_go_on() and self.models.hides_its_gain(run))):
            self.switch(run)

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        self._route_outside(run)
        self._present().absorb(genes, scores, run)

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        return self.other.members()

    def switch(self, run: Run) -> None:
        """End the present stage's turn, and tell the other one what it has found."""
        if self.turns.stage == MODELS:
            self.other.take_over(self.models.hand_over(), run)
        elif self.found:
            self.models.witness(Evidence(*self.found), run)
        self.found = ()
        self.turns.switch()

    def _complete(self, genes: np.ndarray, run: Run) -> np.ndarray | None:
        self._route_outside(run)
        return self.models._complete(genes, run)

    def _witness_outside(self, evidence: Evidence, offsets: np.ndarray, run: Run) -> None:
        self._route_outside(run)
        self.models._witness_outside(evidence, offsets, run)

    def _present(self) -> Stage:
        return self.models if self.turns.stage == MODELS else self.other

    def _route_outside(self, run: Run) -> None:
        if self.unrouted:
            evidence, self.unrouted = Evidence(*self.unrouted), ()
            if run.n_objectives == 1:
                self._gain(evidence.scores)
            self.models.witness(evidence, run)

    def _gain(self, scores: np.ndarray) -> float:
        """Over all earlier results."""
        if isinstance(self.models, MultiObjectiveSearch):
            return front_gain(self.models.front.scores, scores)
        i = scores.argmin()
        if not scores[i] < self.best[0]:
            return 0.0
        gain, self.best = value_gain(self.best, scores), scores[i : i + 1].copy()
        return gain

    def _keep_found(self, evidence: Evidence, run: Run) -> None:
        """The points of finite differences or of a converging population would crowd the models' archive."""
        if run.n_objectives == 1:
            self.found = tuple(_take(evidence, [evidence.scores.argmin()]))
            return
        parts = zip(self.found, evidence, strict=True) if self.found else zip(evidence)
        self.found = tuple(np.concatenate(part)[-self.models.archive.capacity :] for part in parts)


def _take(evidence: Evidence, rows: np.ndarray | list[np.intp]) -> Evidence:
    return Evidence(*(column[rows] for column in evidence))


def default_stages(coding: Coding, run: Run, repeats: bool) -> Stage:
    d, several = run.dimension, run.n_objectives > 1
    limit = _MAX_FRONT_VARIABLES if several else _MAX_VARIABLES
    longest = int((_TURN + _TURN_PER_VARIABLE * min(d, limit)) * np.clip(2 - d / limit, 0, 1))
    factor, front = _LONGER if several or run.n_residuals else 1, FrontArchive(run)
    other = PopulationStage(front) if several else Portfolio(Scheduler(coding, run), run)
    if not longest or run.n_objectives > MAX_OBJECTIVES:
        if several:
            other.take_over(Handover(*front.members()), run)
        return other
    models: ModelBasedSearch
    if several:
        models = MultiObjectiveSearch(coding, run, repeats, front)
    elif LeastSquaresSearch.suits(coding, run):
        models = LeastSquaresSearch(coding, run, repeats)
    else:
        models = HybridSearch(coding, run, repeats)
    return Alternation(
        models, other, Turns(factor * (_WINDOW + _WINDOW_PER_VARIABLE * d), factor * longest), run
    )
