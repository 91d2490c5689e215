"""One run of one solver on one problem, which counts evaluations and rounds until each target is met."""

import math
from typing import NamedTuple

import numpy as np

from benchmarks.residuals.problem import Problem

_BUDGET = 50  # times the number of variables plus one
_FAILURE_RATE = 0.1
_CLIFF = 0.03  # of the ranges, from the best fit


class Row(NamedTuple):
    title: str
    workers: int = 1
    digits: int | None = None
    failures: str | None = None
    staggered: bool = False
    """Auto is told each result by itself and asked for one point, as by `asktell run`. Eight make a round."""
    started: bool = True
    """If not, Auto gets no starting point, and the peers start in the middle of the bounds."""
    penalty: float = math.nan
    """What every residual of a failure is."""

    @property
    def needs_bounds(self) -> bool:
        return self.failures == "cliff" or not self.started


ROWS = {
    "serial": Row("Serial"),
    "unstarted": Row("Serial, no start given", started=False),
    "digits": Row("Serial, six digits", digits=6),
    "failures": Row("Serial, 10% fail", failures="random"),
    "cliff": Row("Serial, a region fails", failures="cliff"),
    "penalty-50": Row("Serial, a region gives 50", failures="cliff", penalty=50),
    "penalty-1e3": Row("Serial, a region gives 1e3", failures="cliff", penalty=1e3),
    "penalty-1e6": Row("Serial, a region gives 1e6", failures="cliff", penalty=1e6),
    "parallel": Row("8 workers", 8),
    "parallel-staggered": Row("8 workers, one by one", 8, staggered=True),
    "parallel-digits": Row("8 workers, six digits", 8, digits=6),
    "parallel-failures": Row("8 workers, 10% fail", 8, failures="random"),
}


class Finished(Exception):
    pass


class Trial:
    """Solvers see a problem that is moved by a random vector, so that the origin tells them nothing.

    Attributes:
        region: The bounds; or without any, a box about the start that is as wide as its largest coordinate.
        reached: For each target, the rounds of evaluations that it took; inf if it was not met.
    """

    def __init__(self, problem: Problem, row: Row, seed: int) -> None:
        self.problem, self.row, self.seed = problem, row, seed
        self.rng = rng = np.random.default_rng([seed, *problem.name.encode()])
        self.bounded = problem.bounds is not None
        if self.bounded:
            region, start = (
                problem.bounds,
                self._valid_start() if row.started else problem.bounds.mean(axis=0),
            )
            self.targets = {"1%": 1.01 * problem.least}
        else:
            start = problem.start
            region = start + np.array([[-0.5], [0.5]]) * max(1, np.abs(start).max())
            gap = np.square(problem.residuals(start)).sum() - problem.least
            self.targets = {f"τ = 1e-{k}": problem.least + 10.0**-k * gap for k in (3, 5)}
        self.widths, self.dimension = region[1] - region[0], len(start)
        self.shift = self.widths * rng.uniform(-1, 1, len(start))
        self.region, self.start = region + self.shift, start + self.shift
        if row.failures == "cliff":
            normal = rng.standard_normal(len(start))
            normal /= np.linalg.norm(normal) * self.widths
            self.normal = normal * np.sign(normal @ (problem.solution - start))
        self.n_residuals = len(problem.residuals(start))
        self.budget = _BUDGET * (len(start) + 1)
        self.rounds = self.evaluations = 0
        self.reached = dict.fromkeys(self.targets, math.inf)

    def _valid_start(self) -> np.ndarray:
        while True:
            start = self.rng.uniform(*self.problem.bounds)
            if np.isfinite(self.problem.residuals(start)).all():
                return start

    def evaluate(self, points: np.ndarray, new_round: bool = True) -> np.ndarray:
        """The residuals of points that can run at the same time. Raises Finished."""
        self.rounds += new_round * math.ceil(len(points) / self.row.workers)
        results = np.array([self._one(point - self.shift) for point in points])
        if max(self.reached.values()) < math.inf or self.rounds >= self.budget:
            raise Finished
        return results

    def _one(self, x: np.ndarray) -> np.ndarray:
        self.evaluations += 1
        problem, failures = self.problem, self.row.failures
        if (failures == "random" and self.rng.random() < _FAILURE_RATE) or (
            failures == "cliff" and self.normal @ (x - problem.solution) > _CLIFF
        ):
            return np.full(self.n_residuals, self.row.penalty, float)
        residuals = problem.residuals(x)
        with np.errstate(over="ignore"):
            value = np.square(residuals).sum()
        for name, target in self.targets.items():
            if value <= target:
                self.reached[name] = min(self.reached[name], self.rounds)
        return problem.residuals(x, self.row.digits) if self.row.digits else residuals
