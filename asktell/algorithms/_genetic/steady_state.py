"""What G3 and MGG share: offspring from any crossover, and a restart when the population has collapsed."""

from typing import ClassVar

import numpy as np

from asktell._base import checks
from asktell.algorithms._population import Population
from asktell.algorithms._restarts import RestartCriterion
from asktell.operators._base import Context, Crossover, Operator, cross, parents_needed, resolve
from asktell.optimizer import Optimizer
from asktell.strategy import Results, Run


class SteadyState(Population):
    """A child's first tag is the number of restarts before its birth."""

    patience: ClassVar[float]
    """The population restarts after `patience * size` steps without a better member."""

    def __init__(self, size: int, crossover: str | Operator, offspring: int, restart: bool, run: Run) -> None:
        self.crossover = resolve("crossover", crossover, Crossover)
        if isinstance(self.crossover, Crossover) and type(self.crossover).probes is not Crossover.probes:
            raise ValueError(
                f"{type(self.crossover).__name__} needs points evaluated for it, which only GA does"
            )
        self.n_parents = parents_needed(self.crossover, run.dimension)
        super().__init__(checks.integer("population_size", size, 2), run)
        if self.size < self.n_parents:
            raise ValueError(
                f"population_size must be at least {self.n_parents}, the crossover's parents, not {size}"
            )
        self.offspring = checks.integer("offspring", offspring, 1)
        self.watch = RestartCriterion(self.patience, run) if checks.flag("restart", restart) else None
        self.restarts = 0
        self.matings = self.offspring  # fewer, once the crossover has shown that it gives several children
        self.broods = 0  # since the last check for a collapse

    def compete(self, results: Results, run: Run) -> int:
        """Apply the replacement to these children, and return how many steps they came from."""
        raise NotImplementedError

    def brood_size(self, run: Run) -> int:
        return self.offspring

    def brood(self, mates: np.ndarray, context: Context) -> np.ndarray:
        """`offspring` children of the members in `mates`, (matings, n_parents)."""
        children = cross(self.crossover, mates, context)
        if len(mates) * children.shape[1] < self.offspring:
            raise ValueError("the crossover must give the same number of children at every call")
        self.matings = -(-self.offspring // children.shape[1])
        return children.reshape(-1, children.shape[2])[: self.offspring]

    def select(self, results: Results, run: Run) -> None:
        # Late children of a collapsed population would draw the new one back. The first result is the oldest.
        if results.tags.item(0) != self.restarts:
            results = results.take(results.tags[:, 0] == self.restarts)
            if not len(results.genes):
                return
        self.broods += self.compete(results, run)
        if self.broods >= self.size:
            self.broods = 0
            if self.watch is not None and self.watch.has_collapsed(self.genes, self.scores, run):
                self.restarts += 1
                self.genes, self.scores, self.started = self.genes[:0], self.scores[:0], False


class SteadyStateOptimizer(Optimizer):
    _strategy: SteadyState

    @property
    def restarts(self) -> int:
        """How often the population has collapsed and been drawn anew."""
        return self._strategy.restarts
