"""The folder of traces, a file for each run."""

import hashlib
import io
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import asktell
from asktell._base.files import write_atomically
from benchmarks.small_budgets.problems.problem import Problem
from benchmarks.small_budgets.rows import ROWS
from benchmarks.small_budgets.solvers import PEERS
from benchmarks.small_budgets.trial import Trace, Trial


def code_label(algorithm: str) -> str:
    """A name that changes with asktell's source."""
    sources = sorted(Path(asktell.__file__).parent.rglob("*.py"))
    return f"{algorithm}-{hashlib.sha256(b''.join(path.read_bytes() for path in sources)).hexdigest()[:6]}"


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
                if not (path := self._path(problem, budget, seed)).exists():
                    content = io.BytesIO()
                    np.savez(content, **solve(Trial(ROWS[self.row], problem, self._length(budget), seed)))
                    path.parent.mkdir(parents=True, exist_ok=True)
                    write_atomically(path, content.getvalue())

    def traces(self, problem: Problem, budget: int) -> Iterator[Trace]:
        """Those that are stored."""
        for seed in range(self.seeds if budget <= self._length(budget) else 0):
            if (path := self._path(problem, budget, seed)).exists():
                with np.load(path) as arrays:
                    yield dict(arrays)
