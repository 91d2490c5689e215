"""The paper's methods, and one run of one of them."""

from functools import partial
from typing import Any

import asktell
from applications._runner import Task
from applications.papers._drive import drive
from asktell import operators, problems

BUDGET = 300_000
_TRACE_POINTS = 100


def _with_sbx(eta: float) -> Any:
    crossover = operators.SBX(eta, variable_probability=1, swap_probability=0, bounded=False)
    return partial(asktell.GA, crossover=crossover)


METHODS: dict[str, Any] = {
    "CIXL2": asktell.CIXL2,
    "BLX(0.3)": partial(asktell.GA, crossover=operators.BLX(0.3)),
    "BLX(0.5)": partial(asktell.GA, crossover=operators.BLX(0.5)),
    "SBX(2)": _with_sbx(2),
    "SBX(5)": _with_sbx(5),
    "Fuzzy": partial(asktell.GA, crossover="fuzzy"),
    "Logical": partial(asktell.GA, crossover="logical"),
    "UNDX": partial(
        asktell.MGG,
        crossover="undx",
        mutation="non-uniform",
        population_size=100,
        offspring=200,
        replace="parents",
        restart=False,
    ),
    "UMDA": asktell.UMDA,
    "EGNA": asktell.EGNA,
}
CROSSOVERS = tuple(METHODS)[:-2]
EDAS = tuple(METHODS)[-2:]


def solve(method: str, problem: str, budget: int, seed: int, **options: Any) -> dict[str, Any]:
    function = problems.cixl2(problem)
    optimizer = METHODS[method](function.space, budget=budget, seed=seed, **options)
    return drive(optimizer, function, points=_TRACE_POINTS)


def tasks(method: str, problem: str, budget: int, seeds: list[int], **options: Any) -> list[Task]:
    if options == {"n": 5, "confidence": 0.70}:
        options = {}  # the defaults, so that Tables 2 and 3 share these runs as they do in the paper
    settings = {"method": method, "problem": problem, "budget": budget, **options}
    return [Task(solve, settings | {"seed": seed}, 0.5 if method in EDAS else 1.0) for seed in seeds]
