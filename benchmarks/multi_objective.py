"""NSGA-II, MOEA/D and SMS-EMOA beside pymoo and pygmo: IGD+, and CPU time per evaluation.

    python -m benchmarks multi_objective

Every library gets the same problem code, budget, population of 100, SBX (probability 0.9, index 20) and
polynomial mutation (probability 1/n, index 20). pygmo has no SMS-EMOA, and its MOEA/D only knows DE.
Runs for IGD+ are kept in --out, so remove that folder after changing an algorithm. Times are always fresh.
"""

import time
from collections import defaultdict
from functools import partial
from pathlib import Path

import click
import moocore
from scipy.stats import gmean

import asktell
from applications._runner import Task, run_tasks
from asktell._base.simplex import weight_vectors
from asktell.indicators import igd_plus
from asktell.problems import multi
from benchmarks._markdown import markdown_table

SIZE, NEIGHBORS = 100, 10
ALGORITHMS = ("nsga2", "moead", "smsemoa")
PROBLEMS = {
    "ZDT1": multi.zdt(1, 20),
    "ZDT3": multi.zdt(3, 20),
    "ZDT6": multi.zdt(6),
    "WFG4": multi.wfg(4),
    "DTLZ2, 3 objectives": multi.dtlz(2),
    "DTLZ7, 3 objectives": multi.dtlz(7),
}


def with_asktell(algorithm, problem, budget, seed, **settings):
    if algorithm == "moead":
        settings["neighbors"] = NEIGHBORS
    opt = asktell.ALGORITHMS[algorithm](
        problem.space,
        n_objectives=problem.n_objectives,
        budget=budget,
        seed=seed,
        variation="sbx",
        **settings,
    )
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch, problem(batch.x))
    return opt.front.values


def with_pymoo(algorithm, problem, budget, seed):
    from pymoo.algorithms.moo.moead import MOEAD
    from pymoo.algorithms.moo.nsga2 import NSGA2
    from pymoo.algorithms.moo.sms import SMSEMOA
    from pymoo.core.problem import Problem
    from pymoo.decomposition.tchebicheff import Tchebicheff
    from pymoo.operators.crossover.sbx import SBX
    from pymoo.operators.mutation.pm import PM
    from pymoo.optimize import minimize

    class Wrapped(Problem):
        def _evaluate(self, x, out, *args, **kwargs):
            out["F"] = problem(x)

    space, m = problem.space, problem.n_objectives
    n = len(space.lower)
    operators = {"crossover": SBX(prob=0.9, eta=20), "mutation": PM(prob=1.0, prob_var=1 / n, eta=20)}
    if algorithm == "moead":
        method = MOEAD(weight_vectors(SIZE, m), NEIGHBORS, Tchebicheff(), **operators)
    else:
        method = {"nsga2": NSGA2, "smsemoa": SMSEMOA}[algorithm](pop_size=SIZE, **operators)
    wrapped = Wrapped(n_var=n, n_obj=m, xl=space.lower, xu=space.upper)
    return minimize(wrapped, method, ("n_eval", budget), seed=seed).F


def with_pygmo(algorithm, problem, budget, seed):
    import pygmo

    class Wrapped:
        def fitness(self, x):
            return problem(x)

        def get_bounds(self):
            return problem.space.lower, problem.space.upper

        def get_nobj(self):
            return problem.n_objectives

    generations, n = budget // SIZE - 1, len(problem.space.lower)
    if algorithm == "nsga2":
        method = pygmo.nsga2(generations, cr=0.9, eta_c=20, m=1 / n, eta_m=20, seed=seed)
    else:
        weights = "grid" if problem.n_objectives == 2 else "low discrepancy"
        method = pygmo.moead(generations, weights, neighbours=NEIGHBORS, eta_m=20, seed=seed)
    population = pygmo.population(Wrapped(), SIZE, seed=seed)
    return moocore.filter_dominated(pygmo.algorithm(method).evolve(population).get_f())


LIBRARIES = {
    "asktell": (with_asktell, ALGORITHMS),
    "asktell, batch_size=10": (partial(with_asktell, batch_size=10), ("moead", "smsemoa")),
    "asktell, normalize=False": (partial(with_asktell, normalize=False), ("moead",)),
    "pymoo": (with_pymoo, ALGORITHMS),
    "pygmo": (with_pygmo, ("nsga2", "moead")),
}
ENTRIES = [(a, library) for a in ALGORITHMS for library, (_, known) in LIBRARIES.items() if a in known]


def quality(algorithm, library, problem, budget, seed):
    values = LIBRARIES[library][0](algorithm, PROBLEMS[problem], budget, seed)
    return igd_plus(values, PROBLEMS[problem].front())


def microseconds(algorithm, library, budget):
    """CPU time per evaluation on ZDT1, the objective's own time included."""
    started = time.process_time()
    LIBRARIES[library][0](algorithm, PROBLEMS["ZDT1"], budget, 0)
    return (time.process_time() - started) / budget * 1e6


def show_times(budget=5000):
    for entry in ENTRIES:
        microseconds(*entry, 3 * SIZE)  # imports; numba loads during the first round
    rounds = [{entry: microseconds(*entry, budget) for entry in ENTRIES} for _ in range(3)]
    least = {entry: min(times[entry] for times in rounds) for entry in ENTRIES}
    rows = [
        [algorithm, library, f"{spent:.1f}", f"{least[algorithm, 'pymoo'] / spent:.1f}"]
        for (algorithm, library), spent in least.items()
    ]
    header = ["Algorithm", "Library", "µs per evaluation", "pymoo's time over this"]
    click.echo(f"Best of 3 on ZDT1\n\n{markdown_table(header, rows)}")


def show_quality(budget, runs, out, jobs):
    tasks = [
        Task(
            quality, {"algorithm": a, "library": library, "problem": problem, "budget": budget, "seed": seed}
        )
        for a, library in ENTRIES
        for problem in PROBLEMS
        for seed in range((runs + 1) // 2 if a == "moead" else runs)
    ]
    results = defaultdict(lambda: defaultdict(list))
    for task, value in zip(tasks, run_tasks(tasks, out, jobs=jobs), strict=True):
        results[task.settings["algorithm"], task.settings["library"]][task.settings["problem"]].append(value)
    means = {entry: gmean(list(problems.values()), axis=1) for entry, problems in results.items()}
    rows = []
    for (algorithm, library), row in means.items():
        ratio = gmean(row / means[algorithm, "pymoo"])
        rows.append([algorithm, library, *(f"{value:.4f}" for value in row), f"{ratio:.2f}"])
    header = ["Algorithm", "Library", *PROBLEMS, "Over pymoo's"]
    click.echo(f"IGD+, geometric means\n\n{markdown_table(header, rows)}\n")


@click.command(help=__doc__)
@click.option("--only", type=click.Choice(["quality", "time"]))
@click.option("--budget", type=click.IntRange(min=2 * SIZE), default=10_000, show_default=True)
@click.option(
    "--runs",
    type=click.IntRange(min=1),
    default=4,
    show_default=True,
    help="Halved for MOEA/D, which is slow in pymoo.",
)
@click.option("--jobs", type=click.IntRange(min=1), default=1, show_default=True)
@click.option("--out", type=click.Path(path_type=Path), default="results/multi_objective", show_default=True)
def main(only, budget, runs, jobs, out):
    if only != "time":
        show_quality(budget, runs, out, jobs)
    if only != "quality":
        show_times()


if __name__ == "__main__":
    main()
