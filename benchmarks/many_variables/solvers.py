"""asktell and its peers on an attempt.

The optimum is well inside the box, so the peers go without bounds. These would double COBYLA's time, and send the
first step of L-BFGS-B to a corner.
"""

import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import partial

import numpy as np
from scipy import optimize

import asktell
from benchmarks._runs import SpentError, Trace
from benchmarks.many_variables.problems import BOUND, Attempt


def _ours(algorithm: str, attempt: Attempt) -> np.ndarray:
    """The slowest ask and the slowest tell."""
    box, slowest = asktell.Box(-BOUND, BOUND, attempt.size), np.zeros(2)
    optimizer = asktell.ALGORITHMS[algorithm](box, budget=attempt.budget, seed=attempt.seed, x0=attempt.x0)
    while not optimizer.done:
        began = time.process_time()
        batch = optimizer.ask(1)
        asking, value = time.process_time() - began, attempt(batch.x[0])
        began = time.process_time()
        optimizer.tell(batch, value)
        slowest = np.maximum(slowest, [asking, time.process_time() - began])
    return slowest


def _cobyla(attempt: Attempt, radius: float = 1.0) -> None:
    options = {"rhobeg": radius, "tol": 1e-8, "maxiter": attempt.budget}
    optimize.minimize(attempt, attempt.x0, method="COBYLA", options=options)


def _lbfgsb(attempt: Attempt, first: float = 1.0, difference: float = 0.01) -> None:
    """Its first step has length 1, so the variables are scaled for that to move each by about `first`."""
    unit = first * attempt.size**0.5
    options = {"eps": difference / unit, "ftol": 0, "gtol": 0, "maxfun": attempt.budget}
    optimize.minimize(
        lambda u: attempt(attempt.x0 + unit * u), np.zeros(attempt.size), method="L-BFGS-B", options=options
    )


def _cmaes(attempt: Attempt, sigma: float = 1.0) -> None:
    import cma

    attempt(attempt.x0)
    strategy = cma.CMAEvolutionStrategy(attempt.x0, sigma, {"seed": attempt.seed, "verbose": -9})
    while not strategy.stop():
        points = strategy.ask()
        strategy.tell(points, [attempt(x) for x in points])


PEERS: dict[str, Callable[[Attempt], None]] = {"COBYLA": _cobyla, "L-BFGS-B": _lbfgsb, "CMA-ES": _cmaes}


def run(solver: str, name: str, size: int, seed: int) -> Trace:
    """`solver` is a peer or one of asktell's algorithms. Values are shares of the start's."""
    attempt, slowest = Attempt(name, size, seed), None
    with warnings.catch_warnings(action="ignore"), suppress(SpentError):
        if solver == "CMA-ES":
            import cma  # noqa: F401  (so that loading it does not count as CPU time)
        began = time.process_time()
        slowest = PEERS.get(solver, partial(_ours, solver))(attempt)
    return {
        "values": np.array(attempt.values) / attempt.true_value(attempt.x0),
        "seconds": np.array(time.process_time() - began - attempt.evaluating),
        "slowest": np.zeros(2) if slowest is None else slowest,
    }
