"""The genetic algorithms' and EDAs' own time per evaluation, and GA's results with each crossover.

Run: python benchmarks/genetic_algorithms.py [overhead|crossovers]
"""

import sys
import time
from functools import partial

import numpy as np

import asktell
from asktell import problems

CROSSOVERS = ("blx", "sbx", "mean-centric-sbx", "sa-sbx", "fuzzy", "logical", "cixl2", "pcx", "undx", "spx")


def run(optimizer, problem):
    """Finish the run, and return the CPU seconds spent outside the objective."""
    started, objective = time.process_time(), 0.0
    while not optimizer.done:
        batch = optimizer.ask()
        before = time.process_time()
        values = problem(batch.x)
        objective += time.process_time() - before
        optimizer.tell(batch, values)
    return time.process_time() - started - objective


def overhead(budget=20_000):
    problem = problems.cixl2("rastrigin", 20)
    makers = {f"GA {name}": partial(asktell.GA, crossover=name) for name in CROSSOVERS}
    makers |= {cls.__name__: cls for cls in (asktell.CIXL2, asktell.SASBX, asktell.UMDA, asktell.EGNA)}
    print("Microseconds per evaluation at 20 variables, the least of 5 runs")
    for name, make in makers.items():
        seconds = min(run(make(problem.space, budget=budget, seed=seed), problem) for seed in range(5))
        print(f"{name:22}{seconds / budget * 1e6:6.1f}")


def crossovers(n=10, budget=20_000, runs=7):
    names = ("sphere", "double_sum", "rosenbrock", "rastrigin", "ackley", "griewank")
    offset = np.random.default_rng(0).uniform(-0.2, 0.2, n)  # no optimum lies at the centre of its box
    suite = [problems.cixl2(name, n) for name in names]
    suite = [problem.shifted(offset * problem.space.upper, move_space=False) for problem in suite]
    print(f"Median of {runs} runs of GA, {n} variables, {budget} evaluations")
    print("| Crossover |", " | ".join(names), "|")
    for crossover in CROSSOVERS:
        errors = np.zeros((len(suite), runs))
        for row, seed in np.ndindex(errors.shape):
            optimizer = asktell.GA(suite[row].space, crossover=crossover, budget=budget, seed=seed)
            run(optimizer, suite[row])
            errors[row, seed] = optimizer.best.value
        print(f"| {crossover} |", " | ".join(f"{error:.2g}" for error in np.median(errors, axis=1)), "|")


if __name__ == "__main__":
    for measure in (overhead, crossovers):
        if measure.__name__ in sys.argv[1:] or not sys.argv[1:]:
            measure()
