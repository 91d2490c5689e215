"""One solver's attempt at one problem: what the solver sees, and the trace that it is judged by."""

import time
import zlib
from collections.abc import Callable
from contextlib import suppress

import numpy as np

from benchmarks._functions import printed
from benchmarks._runs import SpentError, Trace
from benchmarks.cutest.problems import Problem

DIGITS, TOLERANCE = 6, 1e-4


class Trial:
    """Solvers call it with a point. The budget is so many times n + 1 evaluations."""

    def __init__(self, name: str, gradients: int, seed: int, digits: int = DIGITS) -> None:
        self.problem, self.digits = Problem(name), digits
        self.budget = gradients * (self.problem.dimension + 1)
        self.seed = zlib.crc32(f"{name} {seed}".encode()) % 100_000
        self.rows: list[tuple[np.ndarray, float, float]] = []
        self._seconds = 0.0

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The rounded value, inequalities and equalities. If any is not finite, all are NaN."""
        if len(self.rows) == self.budget:
            raise SpentError
        began, x = time.process_time(), np.clip(x, self.problem.lower, self.problem.upper)
        value, g, h = self.problem(x)
        told = np.array([printed(number, self.digits) for number in (value, *g, *h)])
        if np.isfinite(told).all():
            self.rows.append((x, value, np.concatenate([g, np.abs(h)]).max(initial=0)))
        else:
            self.rows.append((x, np.inf, np.inf))
            told[:] = np.nan
        self._seconds += time.process_time() - began
        return told[0], told[1 : 1 + len(g)], told[1 + len(g) :]

    def run(self, solve: Callable[["Trial"], None]) -> Trace:
        """Each evaluation's true value and greatest violation, the best point, and the solver's own CPU time."""
        began = time.process_time()
        with suppress(SpentError):
            solve(self)
        seconds = time.process_time() - began - self._seconds
        x, values, violations = map(np.array, zip(*self.rows, strict=True))
        best = np.lexsort((values, np.maximum(violations, 2 * TOLERANCE)))[0]
        return {"values": values, "violations": violations, "best": x[best], "seconds": np.array(seconds)}
