"""The paper's cases and methods, and one run of one of them."""

import csv
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import asktell
from applications._runner import Task
from applications.papers._drive import drive
from asktell import operators, problems

GAS = ("SA-SBX", "SBX", "mean-centric")
METHODS = (*GAS, "CMA-ES")
_TRACE_POINTS = 300


class Case(NamedTuple):
    """A row of Table 2."""

    problem: str
    start: str
    n: int
    budget: int


def table2() -> dict[Case, dict[str, float | None]]:
    """The paper's medians, by case and method."""
    with Path(__file__).with_name("table2.csv").open(encoding="utf-8", newline="") as stream:
        return {
            Case(row["problem"], row["start"], int(row["n"]), int(row["budget"])): {
                method: float(row[method]) if row[method] else None for method in METHODS
            }
            for row in csv.DictReader(stream)
        }


def _offset(problem: problems.Problem) -> np.ndarray:
    return np.random.default_rng(0).uniform(-10, 10, problem.space.dimension)


def _off_diagonal(problem: problems.Problem) -> problems.Problem:
    """Every other variable's start region is mirrored about zero."""
    space: Any = problem.space
    corners = np.array([space.init.lower, space.init.upper]) * np.resize([1, -1], space.dimension)
    return replace(
        problem, space=asktell.Box(space.lower, space.upper, init=asktell.Box(*np.sort(corners, 0)))
    )


CHANGES = {
    "as published": lambda problem: problem,
    "optimum and start moved": lambda problem: problem.shifted(_offset(problem)),
    "optimum moved": lambda problem: problem.shifted(_offset(problem), move_space=False),
    "rotated": lambda problem: problem.rotated(0),
    "start off the diagonal": _off_diagonal,
}


def _maker(method: str, n: int) -> Any:
    if method == "CMA-ES":
        return partial(asktell.CMAES, restarts=None)
    if method == "SA-SBX":
        return partial(asktell.SASBX, population_size=5 * n, reevaluate=True)
    crossover = {"SBX": operators.SBX, "mean-centric": operators.MeanCentricSBX}[method]
    return partial(
        asktell.GA,
        crossover=crossover(ordered=True, swap_probability=0),
        mutation=None,
        population_size=5 * n,
        crossover_probability=0.9,
        elites=0,
        tournament_replacement=False,
        reevaluate=True,
    )


def solve(
    method: str, problem: str, start: Any, n: int, budget: int, change: str, seed: int
) -> dict[str, Any]:
    function = CHANGES[change](problems.sasbx(problem, n, start))
    optimizer = _maker(method, n)(function.space, budget=budget, seed=seed)
    watch = {"lambda": lambda optimizer: optimizer.lambda_} if method == "SA-SBX" else None
    return drive(optimizer, function, points=_TRACE_POINTS, watch=watch)


def tasks(method: str, case: Case, seeds: list[int], change: str = "as published") -> list[Task]:
    cost = case.budget * (case.n + 20) * (4 if method == "CMA-ES" else 1)
    settings = {"method": method, **case._asdict(), "change": change}
    return [Task(solve, settings | {"seed": seed}, cost) for seed in seeds]
