"""The single runs, and the tasks that stand for them."""

from collections.abc import Mapping, Sequence
from typing import Any

import asktell
from applications._runner import Task
from applications.papers._drive import drive
from asktell import operators, problems

PROBLEMS = {"ellipsoid": "Ellipsoid", "double_sum": "Schwefel", "rosenbrock": "Rosenbrock"}
LIMIT = 1_000_000
TARGET = 1e-20

Method = dict[str, Any]  # an algorithm's name and its arguments


def g3_method(crossover: str, population_size: int, offspring: int = 2, modified: bool = False) -> Method:
    return {
        "algorithm": "g3",
        "crossover": crossover,
        "population_size": population_size,
        "offspring": offspring,
        "modified": modified,
    }


def tasks(method: Method, problem: str, seeds: Sequence[int], limit: int, **settings: Any) -> list[Task]:
    return [
        Task(solve, {"method": method, "problem": problem, "seed": seed, "limit": limit, **settings})
        for seed in seeds
    ]


def solve(
    method: Method,
    problem: str,
    seed: int,
    limit: int,
    n: int = 20,
    target: float | None = TARGET,
    points: int = 0,
    restarts: bool = False,
) -> dict[str, Any]:
    """One run. The paper's algorithms have no restarts, so unless `restarts` is set the first one ends it."""
    function, options = problems.g3pcx(problem, n), dict(method)
    algorithm: Any = asktell.ALGORITHMS[options.pop("algorithm")]
    if options.get("crossover") == "undx":
        options["crossover"] = operators.UNDX(mirrored=False)
    optimizer = algorithm(function.space, budget=limit, seed=seed, target=target, **options)
    stops = not restarts and hasattr(optimizer, "restarts")
    result = drive(optimizer, function.function, points=points, stop=_has_restarted if stops else None)
    return {**result, "solved": target is not None and result["best"] <= target}


def _has_restarted(optimizer: Any) -> bool:
    return optimizer.restarts > 0


def costs(runs: Sequence[Mapping[str, Any]]) -> list[int]:
    """The evaluations of the solved runs."""
    return [run["evaluations"] for run in runs if run["solved"]]
