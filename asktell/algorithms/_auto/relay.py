"""Models of every result first, and the portfolio once they stop paying."""

import numpy as np

from asktell.algorithms._auto.portfolio import Portfolio
from asktell.algorithms._model_based.opening import Opening
from asktell.strategy import Evidence, Results, Run, Sample, Strategy, failed, values_of

_MOST_OPENING = 500  # evaluations
_FEW_DIGITS = 9


class Relay(Strategy):
    """The opening's points have the first tag 0, which is no part's serial number."""

    reads_constraints = True

    def __init__(self, opening: Opening | None, portfolio: Portfolio) -> None:
        self.opening, self.portfolio = opening, portfolio
        self.opened = 0  # results of the opening's own points
        self.precise = False  # whether a value has had enough digits for finite differences
        self.awkward = False  # whether there were failures, or results from outside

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
        self.awkward |= bool(failed(results.scores).any())
        self.precise = self.precise or any(
            float(f"{v:.{_FEW_DIGITS}g}") != v for v in values_of(results.scores)
        )
        if self._is_time(self.opening, run):
            self.portfolio.plan.smooth = self.opening.converged
            self.opening = None

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        self.awkward = True
        (self.opening or self.portfolio).absorb(genes, scores, run)

    def _is_time(self, opening: Opening, run: Run) -> bool:
        d = run.dimension
        if len(run.x0) or (run.budget and run.budget - run.evaluations < 20 * d + 40):
            return False
        if self.awkward or not self.precise or run.n_constraints or run.steps.any():
            most, wait = _MOST_OPENING, 30 + 4 * d
        else:  # a model step costs the CPU time of fifty others, and a large budget tells of cheap evaluations
            most = max(2 * d + 5, _MOST_OPENING**2 // max(run.budget or 1, _MOST_OPENING))
            wait = min(15 + 4 * d, most // 10 + d)
        return (
            self.opened >= most * opening.patience
            or min(self.opened, opening.idle) >= wait * opening.patience
        )
