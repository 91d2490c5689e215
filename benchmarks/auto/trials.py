"""One solver's attempt at one test problem: what the solver sees, and the record that it is judged by."""

import heapq
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

import asktell
from asktell import problems

TARGETS = np.logspace(2, -8, 51)
WORKERS = 16
# Twice the Lagrange multipliers, so the penalty is exact. Real users would have to guess it.
PENALTY = 2.0


class FinishedError(Exception):
    """The budget is spent or the last target is reached."""


class Trial:
    """A problem on a box, under one of the conditions below. Solvers call it with points.

    - noise: the error is multiplied by 1 + 0.01 N(0, 1).
    - rounded: the value keeps four significant digits of the error.
    - failures: one evaluation in five gives NaN.
    - bounds: every other variable has its optimum on a bound.
    - constraints: two linear constraints are active at the optimum. Only feasible points count.
    - mixed: a third of the variables are integers of 11 values and a third choices among 5 in random order.
    - workers: 16 evaluate at once with log-normal run times, and the budget is in mean run times.

    The record holds the true error of the best point evaluated so far.
    """

    def __init__(self, function: int, instance: int, dimension: int, budget: int, condition: str) -> None:
        self.dimension, self.limit, self.condition = dimension, budget, condition
        self.budget = budget * WORKERS if condition == "workers" else budget
        self.seed = 1000 * instance + function
        self.rng = np.random.default_rng([self.seed, dimension])
        self.function: Callable[[np.ndarray], Any]
        if condition == "cec2017":
            problem = problems.cec2017(function, dimension)
            self.function, self.best_value, optimum, side = (
                problem,
                problem.optimum,
                np.zeros(dimension),
                100.0,
            )
        else:
            import ioh

            self.function = bbob = ioh.get_problem(function, instance, dimension)
            self.best_value, optimum, side = bbob.optimum.y, np.array(bbob.optimum.x), 5.0
        self.optimum = optimum
        self.lower, self.upper = np.full(dimension, -side), np.full(dimension, side)
        if condition == "bounds":
            even = np.arange(dimension) % 2 == 0
            self.upper[even & (optimum > 0)] = optimum[even & (optimum > 0)]
            self.lower[even & (optimum <= 0)] = optimum[even & (optimum <= 0)]
        self.normals = self.rng.standard_normal((2 * (condition == "constraints"), dimension))
        self.levels = self._make_levels() if condition == "mixed" else {}
        self.clock, self.repeats = 0.0, 0
        self.seen: set[bytes] = set()
        self.record: list[tuple[float, float]] = []

    def _make_levels(self) -> dict[int, np.ndarray]:
        levels = {}
        for i in range(self.dimension // 3, self.dimension):
            is_choice = i >= 2 * self.dimension // 3
            grid = np.linspace(-5, 5, 5 if is_choice else 11)
            grid += self.optimum[i] - grid[np.abs(grid - self.optimum[i]).argmin()]
            levels[i] = self.rng.permutation(grid) if is_choice else grid
            self.lower[i], self.upper[i] = -0.5, len(grid) - 0.5
        return levels

    @property
    def whole(self) -> np.ndarray | None:
        """Which variables are integers or choices, if any are."""
        return np.isin(range(self.dimension), list(self.levels)) if self.levels else None

    def space(self) -> asktell.Box | asktell.Space:
        if not self.levels:
            return asktell.Box(self.lower, self.upper)
        kinds = {0: asktell.Real(-5, 5), 11: asktell.Integer(0, 10), 5: asktell.Choice(range(5))}
        return asktell.Space({f"x{i}": kinds[len(self.levels.get(i, ()))] for i in range(self.dimension)})

    def measure(self, point: Sequence[float] | np.ndarray) -> tuple[float, np.ndarray]:
        """The value and the constraints as the solver is told them, at the present time."""
        if self.clock > self.limit or (self.record and self.record[-1][1] <= TARGETS[-1]):
            raise FinishedError
        x = np.minimum(np.maximum(point, self.lower), self.upper)
        if self.levels:
            for i, grid in self.levels.items():
                x[i] = grid[min(int(x[i] + 0.5), len(grid) - 1)]
            self.repeats += x.tobytes() in self.seen
            self.seen.add(x.tobytes())
        g = self.normals @ (x - self.optimum)
        if self.condition == "failures" and self.rng.random() < 0.2:
            return np.nan, g
        error = float(self.function(x)) - self.best_value
        feasible = True
        if len(g):
            error, feasible = error - g.sum(), g.max() <= 0
        if feasible and error < (self.record[-1][1] if self.record else np.inf):
            self.record.append((self.clock, error))
        if self.condition == "noise":
            error *= 1 + 0.01 * self.rng.standard_normal()
        elif self.condition == "rounded":
            error = float(f"{error:.3e}")
        return error + self.best_value, g

    def duration(self) -> float:
        return float(self.rng.lognormal(-0.5, 1)) if self.condition == "workers" else 1.0

    def penalised(self, point: Sequence[float] | np.ndarray) -> float:
        value, g = self.measure(point)
        return value + PENALTY * float(np.maximum(g, 0).sum()) if len(g) else value

    def __call__(self, point: Sequence[float] | np.ndarray) -> float:
        """Evaluate one point and wait for it."""
        self.clock += self.duration()
        return self.penalised(point)

    def map(self, points: Any) -> list[float]:
        """Evaluate a generation on all workers and wait for its last point."""
        waiting, values = list(enumerate(points))[::-1], {}

        def tell(job: Any) -> None:
            values[job[0]] = self.penalised(job[1])

        self.keep_busy(lambda: waiting.pop() if waiting else None, tell)
        return [values[i] for i in range(len(values))]

    def keep_busy(self, ask: Callable[[], Any], tell: Callable[[Any], None]) -> None:
        """Ask for a job whenever a worker is free, until `ask` gives None; `tell` measures a job as it ends."""
        running: list[tuple[float, int, Any]] = []
        workers, started = WORKERS if self.condition == "workers" else 1, 0
        while True:
            while len(running) < workers and (job := ask()) is not None:
                started += 1
                heapq.heappush(running, (self.clock + self.duration(), started, job))
            if not running:
                return
            self.clock, _, job = heapq.heappop(running)
            tell(job)


def shares(record: Sequence[Sequence[float]], first: int, budget: int) -> np.ndarray:
    """The share of the targets that is reached at 60 log-spaced budgets from `first` to `budget`."""
    times, errors = np.array([(0, np.inf), *record]).T
    best = errors[times.searchsorted(np.geomspace(first, budget, 60).round(), side="right") - 1]
    return (best[:, None] <= TARGETS).mean(axis=1)
