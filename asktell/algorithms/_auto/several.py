"""`Auto` for several objectives."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from asktell._ledger.coding import Coding
from asktell.algorithms._multi_objective.nsga2 import NSGA2
from asktell.algorithms._multi_objective.smsemoa import SMSEMOA
from asktell.space import Box, Space
from asktell.strategy import Results, Run, Sample, Strategy

_MOST_FOR_HYPERVOLUME = 3  # objectives


class Chosen(Strategy):
    """Another algorithm's strategy, and the words for it."""

    def __init__(self, inner: Strategy, name: str) -> None:
        self.inner, self.name = inner, name

    def describe(self) -> str:
        return self.name

    def wanted(self, run: Run) -> int:
        return self.inner.wanted(run)

    def sample(self, run: Run) -> Sample:
        return self.inner.sample(run)

    def update(self, results: Results, run: Run) -> None:
        self.inner.update(results, run)

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        self.inner.absorb(genes, scores, run)

    def members(self) -> tuple[np.ndarray, np.ndarray]:
        return self.inner.members()


def several_objectives(space: Box | Space, coding: Coding, run: Run, settings: Mapping[str, Any]) -> Chosen:
    """`settings` are those that `Auto` was given, but for `n_objectives`."""
    kind = SMSEMOA if run.n_objectives <= _MOST_FOR_HYPERVOLUME else NSGA2
    size = min(100, max(8, run.horizon // 30))
    # Dynamic SBX, their default, is made for runs far longer than a costly function allows.
    chosen = kind(space, n_objectives=run.n_objectives, population_size=size, variation="sbx", **settings)
    return Chosen(chosen._strategy, f"{kind.__name__} with {size} members")
