"""The CPU time that DE-EDM adds to the objective's.

    python -m benchmarks differential_evolution [EVALUATIONS]

The default is the paper's 25 million.
"""

import sys
import time

import asktell
from asktell import problems
from benchmarks._markdown import markdown_table


def own_seconds(budget: int) -> float:
    problem = problems.cec2017(5)
    optimizer = asktell.DEEDM(problem.space, budget=budget, seed=0)
    started, in_objective = time.process_time(), 0.0
    while batch := optimizer.ask():
        before = time.process_time()
        values = problem(batch.x)
        in_objective += time.process_time() - before
        optimizer.tell(batch, values)
    return time.process_time() - started - in_objective


if __name__ == "__main__":
    own_seconds(1000)  # compiles the replacement
    budget = int(sys.argv[1]) if sys.argv[1:] else 25_000_000
    seconds = own_seconds(budget)
    row = [f"{budget:,}", f"{seconds:.1f}", f"{seconds / budget * 1e6:.2f}"]
    print(markdown_table(["Evaluations", "Seconds", "µs each"], [row]))
