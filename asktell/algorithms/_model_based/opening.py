"""What `Auto` needs of the search that it begins with."""

import numpy as np

from asktell.strategy import Results, Run, Strategy

# What a search says that it is doing before its first step.
SPREADING, FROM_RESULTS = "spreading its first points", "starting from the results so far"


class Opening(Strategy):
    """It learns through `witness` alone, and its samples have no tags."""

    reads_everything = True
    patience = 1
    """How many times the usual number of evaluations it is given."""

    def describe(self) -> str:
        raise NotImplementedError

    @property
    def idle(self) -> int:
        """How many results have come since the last gain that mattered."""
        raise NotImplementedError

    @property
    def converged(self) -> bool:
        """Whether it has come to the bottom of a smooth basin."""
        raise NotImplementedError

    def wanted(self, run: Run) -> int:
        return 1

    def update(self, results: Results, run: Run) -> None:
        """`witness` has seen them."""

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        """`witness` has seen them."""
