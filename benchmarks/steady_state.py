"""The time that ask and tell add to each evaluation at 20 variables: python benchmarks/steady_state.py"""

import time

import numpy as np

import asktell
from asktell import problems


def microseconds(algorithm: type[asktell.Optimizer], problem: problems.Problem) -> float:
    """The median over many short stretches, so that pauses for other processes do not count."""
    opt, costs = algorithm(problem.space, seed=0), []
    for _ in range(1000):
        seconds, before = 0.0, opt.evaluations
        for _ in range(5):
            started = time.perf_counter()
            batch = opt.ask()
            asked = time.perf_counter()
            values = problem(batch.x)
            evaluated = time.perf_counter()
            opt.tell(batch, values)
            seconds += asked - started + time.perf_counter() - evaluated
        costs.append(seconds / (opt.evaluations - before) * 1e6)
    return float(np.median(costs))


if __name__ == "__main__":
    for algorithm in (asktell.G3PCX, asktell.MGG):
        print(f"{algorithm.__name__}: {microseconds(algorithm, problems.g3pcx('rosenbrock')):.1f} µs")
