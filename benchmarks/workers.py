"""What 16 asynchronous workers cost in evaluations.

Prints the table of docs/measurements/workers.md: evaluations to 1e-8 on a shifted 10-D ellipsoid, in step and on
simulated workers of log-normal run times.
"""

import heapq
import itertools

import click
import numpy as np

import asktell
from benchmarks._markdown import markdown_table

WORKERS = 16
WEIGHTS = {"1 to 10": np.arange(1.0, 11), "1 to 10⁶": 1e6 ** np.linspace(0, 1, 10)}


def ellipsoid(weights, seed):
    # From the stream of the optimiser, the optimum would lie next to its first sample.
    optimum = np.random.default_rng([seed, 1]).uniform(-4, 4, 10)
    return lambda x: (x - optimum) ** 2 @ WEIGHTS[weights]


def run_in_step(opt, f):
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch, f(batch.x))


def run_on_workers(opt, f, seed):
    """Ask one point whenever a worker is free. Returns how often a free worker got none although budget was left."""
    rng, running, now, idle = np.random.default_rng(seed), [], 0.0, 0
    while not opt.done:
        for _ in range(WORKERS - len(running)):
            for point in (batch := opt.ask(1)):
                heapq.heappush(running, (now + rng.lognormal(), point.id, point.x))
            idle += not batch and opt.evaluations + len(running) < opt.budget
        now, point_id, x = heapq.heappop(running)
        opt.tell(point_id, f(x))
    return idle


def compare(name, weights, seeds, budget):
    """Median evaluations in step and on workers, the share of runs that reached 1e-8, and the idle count."""
    runs, idle = [], 0
    for seed in seeds:
        box = asktell.Box(-5, 5, 10)
        pair = [asktell.ALGORITHMS[name](box, budget=budget, seed=seed, target=1e-8) for _ in range(2)]
        run_in_step(pair[0], ellipsoid(weights, seed))
        idle += run_on_workers(pair[1], ellipsoid(weights, seed), seed)
        runs.append(pair)
    alone, together = np.median([[opt.evaluations for opt in pair] for pair in runs], axis=0)
    return alone, together, np.mean([opt.best.value <= 1e-8 for pair in runs for opt in pair]), idle


@click.command(help=__doc__)
@click.option("--algorithm", "names", multiple=True, default=["cmaes", "cixl2", "g3pcx"])
@click.option("--seeds", default=5)
@click.option("--budget", default=60_000)
def main(names, seeds, budget):
    rows = []
    for name, weights in itertools.product(names, WEIGHTS):
        alone, together, reached, idle = compare(name, weights, range(seeds), budget)
        figures = [
            f"{alone:,.0f}",
            f"{together:,.0f}",
            f"{together / alone:.2f}",
            f"{reached:.0%}",
            str(idle),
        ]
        rows.append([f"`{asktell.ALGORITHMS[name].__name__}`", weights, *figures])
    header = ["Algorithm", "Weights", "Synchronous", "16 workers", "Ratio", "Reached 1e-8", "Idle workers"]
    print(markdown_table(header, rows))


if __name__ == "__main__":
    main()
