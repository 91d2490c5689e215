"""The folder of traces, a file for each run."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

from benchmarks._runs import Trace, keep, kept
from benchmarks.small_budgets.problems.problem import Problem
from benchmarks.small_budgets.rows import ROWS
from benchmarks.small_budgets.solvers import PEERS
from benchmarks.small_budgets.trial import Trial


@dataclass(frozen=True)
class Runs:
    """One solver's runs in one row. A peer ignores the budget, so its longest run serves the shorter ones."""

    folder: Path
    row: str
    solver: str
    seeds: int

    def _length(self, budget: int) -> int:
        row = ROWS[self.row]
        return row.stops.get(self.solver, max(row.budgets)) if self.solver in PEERS else budget

    def _path(self, problem: Problem, budget: int, seed: int) -> Path:
        return self.folder / self.solver / self.row / f"{problem.name}-{self._length(budget)}-{seed}.npz"

    def complete(self, problems: list[Problem], budget: int, solve: Callable[[Trial], Trace]) -> None:
        for seed in range(self.seeds):
            for problem in problems:
                trial = Trial(ROWS[self.row], problem, self._length(budget), seed)
                keep(self._path(problem, budget, seed), solve, trial)

    def traces(self, problem: Problem, budget: int) -> Iterator[Trace]:
        """Those that are stored."""
        for seed in range(self.seeds if budget <= self._length(budget) else 0):
            if trace := kept(self._path(problem, budget, seed)):
                yield trace
