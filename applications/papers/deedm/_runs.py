"""The single runs, and the tasks that stand for them."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import asktell
from applications._runner import Task
from applications.papers._drive import drive
from asktell import problems

SOLVED = 1e-8  # errors up to this count as zero
INITIAL_DISTANCE = 0.3

ALGORITHMS: dict[str, Callable[..., Any]] = {
    "DE-EDM": asktell.DEEDM,
    "Standard-DE": partial(asktell.DEEDM, replacement="greedy"),
    "jSO": partial(asktell.JSO, initial_f=0.5),  # the setting that the DE-EDM paper lists
    "L-SHADE-EpSin": asktell.LSHADEEpSin,
    "UMOEAs-II": asktell.UMOEAsII,
    "EBOwithCMAR": asktell.EBOwithCMAR,
    "DE-EDM-2018": partial(
        asktell.DEEDM, base="target", low_cr=0.1, diversity_until=1 / 1.1, elite_ties="target"
    ),
}


class Function(NamedTuple):
    year: int
    number: int

    def __str__(self) -> str:
        return f"CEC {self.year} F{self.number}"

    def problem(self) -> problems.Problem:
        return (problems.cec2014 if self.year == 2014 else problems.cec2017)(self.number, 10)


@dataclass(frozen=True)
class Plan:
    """The size of one part of the experiment."""

    functions: list[Function]
    budget: int
    seeds: list[int]

    def tasks(self, run: Callable[..., Any], function: Function, **settings: Any) -> list[Task]:
        common = {"year": function.year, "number": function.number, "budget": self.budget, **settings}
        return [Task(run, {**common, "seed": seed}) for seed in self.seeds]

    def __str__(self) -> str:
        runs = f"{len(self.seeds)} runs" if len(self.seeds) > 1 else "one run"
        few = len(self.functions) <= 4
        functions = ", ".join(map(str, self.functions)) if few else f"{len(self.functions)} functions"
        return f"{runs} of {self.budget:,} evaluations on {functions}"


def solve(algorithm: str, year: int, number: int, budget: int, seed: int, **options: Any) -> dict[str, float]:
    """The final error and the evaluations used. A run stops once its result cannot change."""
    problem = Function(year, number).problem()
    target = problem.optimum + SOLVED
    optimizer = ALGORITHMS[algorithm](problem.space, budget=budget, seed=seed, target=target, **options)
    collapsed = False

    def watched(x: np.ndarray) -> np.ndarray:
        # Greedy DE only adds differences between members, so it never leaves a minimum that holds them all.
        nonlocal collapsed
        values = problem(x)
        collapsed = np.ptp(values) < SOLVED / 100 and np.ptp(x, axis=0).max() < 1e-4
        return values

    result = drive(optimizer, watched if algorithm == "Standard-DE" else problem, stop=lambda _: collapsed)
    error = 0.0 if result["best"] <= target else result["best"] - problem.optimum
    return {"error": error, "evaluations": result["evaluations"]}


def trace_diversity(year: int, number: int, budget: int, seed: int) -> dict[str, Any]:
    problem = Function(year, number).problem()
    watch = {
        "elite": lambda optimizer: optimizer.diversity.elite,
        "trials": lambda optimizer: optimizer.diversity.trials,
        "threshold": lambda optimizer: optimizer.diversity.threshold,
    }
    return drive(asktell.DEEDM(problem.space, budget=budget, seed=seed), problem, points=100, watch=watch)
