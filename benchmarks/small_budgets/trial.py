"""One solver's attempt at one problem: what the solver sees, the trace that it leaves, and its regret."""

import math
import time
import zlib
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from benchmarks._functions import printed
from benchmarks._runs import SpentError, Trace
from benchmarks.small_budgets import references
from benchmarks.small_budgets.problems.problem import Problem
from benchmarks.small_budgets.rows import Row

NOTHING_FEASIBLE = 10.0
# A good start is within this share of each range from the optimum.
_NEAR = 0.1


class Trial:
    """Solvers call it with a point, and get the objectives and then the constraints."""

    def __init__(self, row: Row, problem: Problem, budget: int, seed: int) -> None:
        self.row, self.problem, self.budget = row, problem, budget
        self.seed = zlib.crc32(f"{problem.name} {seed}".encode()) % 100_000
        self._starts, self._noise = np.random.default_rng(self.seed).spawn(2)
        self._reference = references.stored()[problem.name]
        self.points: list[np.ndarray] = []
        self._true: list[np.ndarray] = []
        self._told: list[float] = []
        self._evaluating = self._slowest = 0.0
        self.noise = row.noise and row.noise * self._reference["deviation"]
        self.x0 = None
        if row.digits:
            best = problem.to_unit(np.array(self._reference["x"]))
            near = self._starts.uniform(np.maximum(best - _NEAR, 0), np.minimum(best + _NEAR, 1))
            self.x0 = problem.from_unit(near)

    @property
    def left(self) -> int:
        return self.budget - len(self.points)

    def start(self) -> np.ndarray:
        """In the unit cube: the good start, if there is one, and then random points."""
        if self.x0 is not None and not self.points:
            return self.problem.to_unit(self.x0)
        return self._starts.random(self.problem.dimension)

    def __call__(self, x: np.ndarray) -> np.ndarray:
        if not self.left:
            raise SpentError
        began = time.process_time()
        true = self.problem(x)
        told = true.copy()
        if self.noise:
            told[0] += self.noise * self._noise.standard_normal()
        if self.row.digits:
            told[0] = printed(told[0], self.row.digits)
        self.points.append(np.array(x))
        self._true.append(true)
        self._told.append(told[0])
        self._evaluating += time.process_time() - began
        return told

    @contextmanager
    def step(self) -> Iterator[None]:
        """Around an ask or a tell, to note the slowest."""
        began = time.process_time()
        yield
        self._slowest = max(self._slowest, time.process_time() - began)

    def trace(self, seconds: float, answer: np.ndarray | None = None) -> Trace:
        """`answer` holds the evaluated points that the solver recommends, if it does."""
        values, constraints = np.hsplit(np.array(self._true), [self.problem.n_objectives])
        trace = {
            "x": np.array(self.points),
            "values": values,
            "violation": constraints.max(axis=1, initial=0),
            "told": np.array(self._told),
            "seconds": np.array(seconds - self._evaluating),
            "slowest": np.array(self._slowest),
        }
        if answer is not None:
            trace["answer"] = np.array(
                [np.abs(trace["x"] - x).sum(axis=1).argmin() for x in np.atleast_2d(answer)]
            )
        return trace


def floor_of(row: Row, problem: Problem) -> float:
    """The least regret that counts; with rounded values, at least one unit of the optimum's last digit."""
    reference = references.stored()[problem.name]
    if not row.digits or not reference["value"]:
        return row.floor
    unit = 10.0 ** (math.floor(math.log10(abs(reference["value"]))) + 1 - row.digits)
    return max(row.floor, unit / reference["scale"])


def regret(problem: Problem, trace: Trace, budget: int, tolerance: float, hindsight: bool = False) -> float:
    """Of the solver's answer after `budget` evaluations, or with `hindsight` of the truly best point evaluated.

    The answer is the trace's `answer`, if it has one, or else the best observed point or all non-dominated ones.
    """
    reference = references.stored()[problem.name]
    rows = trace["answer"] if "answer" in trace and not hindsight else np.arange(budget)
    rows = rows[trace["violation"][rows] <= tolerance]
    if problem.n_objectives > 1:
        volume = references.hypervolume(trace["values"][rows], reference["ideal"], reference["nadir"])
        return 1 - volume / reference["hypervolume"]
    if not len(rows):
        return NOTHING_FEASIBLE
    values = trace["values"][rows, 0]
    value = values.min() if hindsight else values[trace["told"][rows].argmin()]
    return min((value - reference["value"]) / reference["scale"], NOTHING_FEASIBLE)
