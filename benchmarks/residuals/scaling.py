"""Fits of many variables: how much of the gap is left after a few evaluations per variable, and at what CPU time."""

import json
import time
from pathlib import Path

import numpy as np

from asktell._base.files import write_atomically
from benchmarks._markdown import markdown_table
from benchmarks.residuals import scalable
from benchmarks.residuals.problem import Problem
from benchmarks.residuals.solvers import run
from benchmarks.residuals.trial import Row, Trial

BUDGETS = 3, 8  # times the number of variables plus one
_DIGITS = 8  # a run ends once it has closed the gap to so many digits


class TimedTrial(Trial):
    """Keeps each evaluation's value, and the CPU time at which it began."""

    def __init__(self, problem: Problem, row: Row, seed: int) -> None:
        super().__init__(problem, row, seed)
        self.gap = np.square(problem.residuals(self.start - self.shift)).sum() - problem.least
        self.targets = {"end": problem.least + 10.0**-_DIGITS * self.gap}
        self.reached, self.budget = {"end": np.inf}, BUDGETS[-1] * (self.dimension + 1)
        self.values, self.times = [], [time.process_time()]

    def _one(self, x: np.ndarray) -> np.ndarray:
        self.times.append(time.process_time())
        self.values.append(np.square(self.problem.residuals(x)).sum())
        return super()._one(x)

    def figures(self) -> list[float]:
        """The digits at each budget; then the evaluations per (n + 1), the CPU time and its longest pause."""
        n = self.dimension + 1
        gaps = np.array([min(self.values[: k * n]) - self.problem.least for k in BUDGETS]) / self.gap
        pauses = np.diff(self.times)
        return [*-np.log10(gaps.clip(10.0**-_DIGITS)), len(self.values) / n, pauses.sum(), pauses.max()]


def table(sizes: list[int], names: list[str], row: Row, paths: dict[str, Path], details: bool) -> str:
    """`paths` says where the runs of each solver are kept."""
    lines = []
    for n in sizes:
        problems = [problem for problem in scalable.problems(n) if problem.name in names or not names]
        for solver, path in paths.items():
            found = {problem.name: _figures(path, solver, problem, row) for problem in problems}
            runs = np.array(list(found.values()))
            lines.append([str(n), solver, *_cells([*runs.mean(axis=0)[:-1], runs[:, -1].max()])])
            lines += [["", name, *_cells(figures)] for name, figures in found.items() if details]
    digits = [f"Digits at {k} (n + 1)" for k in BUDGETS]
    return markdown_table(
        ["n", "Solver", *digits, "Evaluations / (n + 1)", "CPU s", "Longest step, s"], lines
    )


def _figures(path: Path, solver: str, problem: Problem, row: Row) -> list[float]:
    known = json.loads(path.read_text()) if path.exists() else {}
    key = f"{problem.name} {len(problem.solution if problem.start is None else problem.start)}"
    if key not in known:
        run(solver, trial := TimedTrial(problem, row, 0))
        known[key] = trial.figures()
        path.parent.mkdir(parents=True, exist_ok=True)
        write_atomically(path, json.dumps(known).encode())
    return known[key]


def _cells(figures: list[float]) -> list[str]:
    return [*(f"{figure:.1f}" for figure in figures[:-1]), f"{figures[-1]:.2f}"]
