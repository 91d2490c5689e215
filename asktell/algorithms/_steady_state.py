"""What G3 and MGG share: broods from any crossover, and a new start once the population has collapsed."""

import numpy as np

from asktell import _checks
from asktell._strategy import Results, Run
from asktell.algorithms._population import Population
from asktell.operators._base import Context, Crossover, Operator, cross, parents_needed, resolve
from asktell.optimizer import Optimizer

# A population narrower than this share of the start region is one point.
_LEAST_SPREAD = 1e-14
# So many turnovers of the population without a better member end it too.
_PATIENCE = 10


class SteadyState(Population):
    """A child's first tag is the number of restarts before its birth."""

    def __init__(self, size: int, crossover: str | Operator, offspring: int, restart: bool, run: Run) -> None:
        self.crossover = resolve("crossover", crossover, Crossover)
        if getattr(type(self.crossover), "probes", Crossover.probes) is not Crossover.probes:
            raise ValueError(
                f"{type(self.crossover).__name__} needs points evaluated for it, which only GA does"
            )
        self.n_parents = parents_needed(self.crossover)
        super().__init__(_checks.integer("population_size", size, max(2, self.n_parents)), run)
        self.offspring = _checks.integer("offspring", offspring, 1)
        self.restart = _checks.flag("restart", restart)
        self.restarts = 0
        self.matings = self.offspring  # fewer, once the crossover has shown that it gives several children
        self.broods = 0  # since the last check for a collapse
        self.idle_checks = 0
        self.record = run.no_scores(1)

    def compete(self, results: Results, run: Run) -> int:
        """Let children of this population into it, and return the number of broods that they were."""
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
        if results.tags[0, 0] != self.restarts:
            results = results.take(results.tags[:, 0] == self.restarts)
            if not len(results.genes):
                return
        self.broods += self.compete(results, run)
        if self.broods >= self.size:
            self.broods = 0
            if self.restart and self._has_collapsed(run):
                self.restarts += 1
                self.genes, self.scores, self.started = self.genes[:0], self.scores[:0], False
                self.idle_checks, self.record = 0, run.no_scores(1)

    def _has_collapsed(self, run: Run) -> bool:
        best = self.scores[self.scores.argmin()]
        self.idle_checks = 0 if best < self.record[0] else self.idle_checks + 1
        self.record[0] = best
        narrow = np.ptp(self.genes, axis=0) < _LEAST_SPREAD * (run.init_upper - run.init_lower)
        return bool(narrow.all() or (self.scores == best).all() or self.idle_checks >= self.patience())

    def patience(self) -> float:
        """After how many checks in a row without a better member the population is given up."""
        return _PATIENCE


class SteadyStateOptimizer(Optimizer):
    _strategy: SteadyState

    @property
    def restarts(self) -> int:
        """How often the population has collapsed and been drawn anew."""
        return self._strategy.restarts
