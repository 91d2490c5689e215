"""GA's results with each crossover."""

import numpy as np

import asktell
from applications.papers._drive import drive
from asktell import problems
from benchmarks._markdown import markdown_table

CROSSOVERS = ("blx", "sbx", "mean-centric-sbx", "sa-sbx", "fuzzy", "logical", "cixl2", "pcx", "undx", "spx")


def crossovers(n=10, budget=20_000, runs=7):
    names = ("sphere", "double_sum", "rosenbrock", "rastrigin", "ackley", "griewank")
    offset = np.random.default_rng(0).uniform(-0.2, 0.2, n)  # no optimum lies at the centre of its box
    suite = [problems.cixl2(name, n) for name in names]
    suite = [problem.shifted(offset * problem.space.upper, move_space=False) for problem in suite]
    print(f"Median of {runs} runs of GA, {n} variables, {budget} evaluations")
    rows = []
    for crossover in CROSSOVERS:
        errors = np.zeros((len(suite), runs))
        for row, seed in np.ndindex(errors.shape):
            optimizer = asktell.GA(suite[row].space, crossover=crossover, budget=budget, seed=seed)
            drive(optimizer, suite[row])
            errors[row, seed] = optimizer.best.value
        rows.append([f"`{crossover}`", *(f"{error:.2g}" for error in np.median(errors, axis=1))])
    print(markdown_table(["Crossover", *names], rows))


if __name__ == "__main__":
    crossovers()
