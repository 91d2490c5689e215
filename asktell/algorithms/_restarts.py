"""The restart criteria of a population: convergence to a point, flat fitness and stagnation."""

import numpy as np

from asktell._base.state import Stateful
from asktell.strategy import Run

# Points closer than this share of the start region are one point.
RESOLUTION = 1e-14


def has_converged(genes: np.ndarray, run: Run) -> bool:
    return bool((np.ptp(genes, axis=0) < RESOLUTION * (run.init_upper - run.init_lower)).all())


class RestartCriterion(Stateful):
    """A population has stagnated after `patience` checks in a row without a better member."""

    def __init__(self, patience: float, run: Run) -> None:
        self.patience = patience
        self.idle = 0
        self.record = run.no_scores(1)

    def has_collapsed(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> bool:
        """Whether the members are one point, have one score, or have stagnated. If so, the watch is reset."""
        best = scores[scores.argmin()]
        self.idle += 1
        if best < self.record[0]:
            self.idle, self.record[0] = 0, best
        if has_converged(genes, run) or (scores == best).all() or self.idle >= self.patience:
            self.idle, self.record = 0, run.no_scores(1)
            return True
        return False
