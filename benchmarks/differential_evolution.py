"""The CPU time that the DE family adds to the objective's: python benchmarks/differential_evolution.py"""

import time

import asktell
from asktell import problems


def own_seconds(optimizer: asktell.Optimizer, problem: problems.Problem) -> float:
    started, in_objective = time.process_time(), 0.0
    while not optimizer.done:
        batch = optimizer.ask()
        before = time.process_time()
        values = problem(batch.x)
        in_objective += time.process_time() - before
        optimizer.tell(batch, values)
    return time.process_time() - started - in_objective


def main() -> None:
    rastrigin, cec = problems.cixl2("rastrigin", 20), problems.cec2017(5)
    own_seconds(asktell.DEEDM(cec.space, budget=1000), cec)  # compiles the replacement
    for optimizer, problem in [
        (asktell.DE(rastrigin.space, budget=500_000, seed=0, population_size=100), rastrigin),
        (asktell.JSO(cec.space, budget=100_000, seed=0), cec),
        (asktell.DEEDM(cec.space, budget=25_000_000, seed=0), cec),
    ]:
        seconds = own_seconds(optimizer, problem)
        print(
            f"{type(optimizer).__name__}, {problem.space.dimension} variables, {optimizer.evaluations:,} "
            f"evaluations: {seconds:.1f} s, {seconds / optimizer.evaluations * 1e6:.2f} µs each"
        )


if __name__ == "__main__":
    main()
