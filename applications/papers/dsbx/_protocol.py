"""The problems and settings of section 4.6, and one run."""

from collections.abc import Sequence
from functools import cache
from typing import Any, cast

import numpy as np

import asktell
from applications.papers.dsbx._readings import ReadVariation
from asktell.algorithms._multi_objective.base import MultiPopulation
from asktell.indicators import igd_plus, normalized_hypervolume
from asktell.problems import multi

POPULATION = 100
ALGORITHMS = {"nsga2": "NSGA-II", "moead": "MOEA/D", "smsemoa": "SMS-EMOA"}
VARIATIONS = {f"dsbx{case}": f"case {case}" for case in range(1, 6)} | {"de": "DE"}
INDICATORS = ("HV", "IGD+")

_SCALABLE = [f"wfg{k}" for k in range(1, 10)] + [f"dtlz{k}" for k in range(1, 8)]
PROBLEMS = {2: _SCALABLE + [f"uf{k}" for k in range(1, 8)], 3: [*_SCALABLE, "uf8", "uf9", "uf10"]}

# Where the paper's settings differ from the library's defaults.
_SETTINGS: dict[str, dict[str, Any]] = {
    "nsga2": {},
    "moead": {"normalize": False, "invert_weights": False},
    "smsemoa": {"normalize": False, "offset": 100},
}


def instance(name: str, m: int) -> tuple[multi.MultiProblem, list[float]]:
    """The problem and its reference point from Table 5."""
    suite = name.rstrip("0123456789")
    number = int(name.removeprefix(suite))
    if suite == "wfg":
        problem, reference = multi.wfg(number, m, n=24, n_position=4), [2 * i + 2.1 for i in range(m)]
    elif suite == "uf":
        problem, reference = multi.uf(number, n=10), [2.0] * m
    else:
        problem, reference = multi.dtlz(number, m), [3.0 if number in (3, 5, 6) else 1.1] * m
        if number == 7:
            reference[-1] = 2 * m
    return problem, reference


@cache
def _front(name: str, m: int) -> np.ndarray:
    return instance(name, m)[0].front(1000 if m == 2 else 3000)


def one_run(
    algorithm: str,
    variation: str,
    name: str,
    m: int,
    generations: int,
    steady_batch: int,
    seed: int,
    readings: Sequence[str] = (),
) -> list[float]:
    """The final population's indicators, in the order of `INDICATORS`."""
    problem, reference = instance(name, m)
    settings: dict[str, Any] = _SETTINGS[algorithm] | {
        "n_objectives": m,
        "population_size": POPULATION,
        "batch_size": POPULATION if algorithm == "nsga2" else steady_batch,
        "variation": variation,
        "mutation_eta": 50,
    }
    opt = asktell.ALGORITHMS[algorithm](problem.space, budget=generations * POPULATION, seed=seed, **settings)
    if readings:
        population = cast(MultiPopulation, opt._strategy)
        population.variation = ReadVariation(population.variation, readings)
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch, problem.function(batch.x))
    values, front = opt.front.values, _front(name, m)
    return [normalized_hypervolume(values, front, reference), igd_plus(values, front)]
