"""Functions of any number of variables, and one solver's attempt at one of them."""

import time
import zlib
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from benchmarks import _functions as functions
from benchmarks._runs import SpentError

SIZES = (60, 100, 200, 500)
# In units of n + 1 evaluations.
BUDGETS = (3, 8)
BOUND, DIGITS = 5.0, 6


@dataclass(frozen=True)
class Scalable:
    function: Callable[[np.ndarray], float]
    stretch: float = 1.0
    turned: bool = False


SETS = {
    "development": {
        "separable-ellipsoid": Scalable(partial(functions.ellipsoid, condition=1e3)),
        "turned-log-cosh": Scalable(partial(functions.log_cosh, condition=100), turned=True),
        "rosenbrock": Scalable(functions.rosenbrock, stretch=0.4),
    },
    "reporting": {
        "turned-ellipsoid": Scalable(partial(functions.ellipsoid, condition=1e3), turned=True),
        "toda-chain": Scalable(functions.toda_chain, stretch=0.4),
        "rippled-bowl": Scalable(partial(functions.rastrigin, height=1)),
    },
}
EVERY = SETS["development"] | SETS["reporting"]


class Attempt:
    """Solvers call it with a point, and get the printed value. The seed draws the optimum, start and rotation."""

    def __init__(self, name: str, size: int, seed: int) -> None:
        self.problem, self.size, self.budget = EVERY[name], size, max(BUDGETS) * (size + 1)
        self.seed = 1 + zlib.crc32(f"{name} {size} {seed}".encode()) % 100_000
        self.optimum, self.x0 = np.random.default_rng([self.seed, 1]).uniform(-3, 3, (2, size))
        self._turn = functions.rotation(size, self.seed) if self.problem.turned else None
        self.values: list[float] = []
        self.evaluating = 0.0

    def true_value(self, x: np.ndarray) -> float:
        z = self.problem.stretch * (x - self.optimum)
        return float(self.problem.function(z if self._turn is None else self._turn @ z))

    def __call__(self, x: np.ndarray) -> float:
        if len(self.values) == self.budget:
            raise SpentError
        began = time.process_time()
        self.values.append(self.true_value(x))
        self.evaluating += time.process_time() - began
        return functions.printed(self.values[-1], DIGITS)
