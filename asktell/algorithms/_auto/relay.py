"""Models of every result first, and the portfolio once they stop paying."""

import numpy as np

from asktell.algorithms._auto.portfolio import Portfolio
from asktell.algorithms._model_based.opening import Opening
from asktell.strategy import Evidence, Results, Run, Sample, Strategy

_MOST_OPENING = 500  # evaluations


class Relay(Strategy):
    """The opening's points have the first tag 0, which is no part's serial number."""

    reads_constraints = True

    def __init__(self, opening: Opening | None, portfolio: Portfolio) -> None:
        self.opening, self.portfolio = opening, portfolio
        self.opened = 0  # results of the opening's own points

    @property
    def reads_everything(self) -> bool:  # type: ignore[override]
        return self.opening is not None

    def describe(self) -> str:
        return (self.opening or self.portfolio).describe()

    def wanted(self, run: Run) -> int:
        return (self.opening or self.portfolio).wanted(run)

    def sample(self, run: Run) -> Sample:
        if self.opening is None:
            return self.portfolio.sample(run)
        genes = self.opening.sample(run).genes
        return Sample(genes, np.zeros((len(genes), self.portfolio.tag_width)))

    def witness(self, evidence: Evidence, run: Run) -> None:
        if self.opening:
            self.opening.witness(evidence, run)
            self.portfolio.plan.incumbent.consider(evidence.genes, evidence.scores)

    def update(self, results: Results, run: Run) -> None:
        if self.opening is None:
            self.portfolio.update(results, run)
            return
        self.opening.update(results, run)
        self.opened += len(results.genes)
        if self._is_time(self.opening, run):
            self.portfolio.plan.smooth = self.opening.converged
            self.opening = None

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        (self.opening or self.portfolio).absorb(genes, scores, run)

    def _is_time(self, opening: Opening, run: Run) -> bool:
        d = run.dimension
        if len(run.x0) or (run.budget and run.budget - run.evaluations < 20 * d + 40):
            return False
        # The models cost a hundred times the portfolio's CPU time, and a large budget tells of cheap evaluations.
        allowance = max(10 * d + 20, _MOST_OPENING * min(1, _MOST_OPENING / (run.budget or 1)))
        return self.opened >= allowance or min(self.opened, opening.idle) >= allowance / 10 + 2 * d
