"""Every single-objective algorithm with its defaults, on shifted problems.

Prints the tables of docs/measurements/algorithms.md. Runs are kept in --out by algorithm, problem,
budget and seed, so a new algorithm costs only its own runs; delete the folder after changing one.
"""

from dataclasses import replace
from pathlib import Path

import click
import numpy as np

import asktell
from applications._runner import Task, run_tasks, runner_options
from applications.papers._drive import drive
from asktell import problems
from benchmarks._markdown import markdown_table

BUDGETS_PER_VARIABLE = (30, 300, 3000)
SOLVED = 1e-8
NOISE = 0.1  # the deviation of the logarithm of a noisy value
SAME_BY_DEFAULT = {"ga", "g3"}  # as cixl2 and g3pcx
FOR_SMALL_BUDGETS = {"bayesiansearch", "trustregion"}  # milliseconds a step, so only at the first budget

# Heading -> the suite and the function. All but the separable one are rotated.
CASES = {
    "Cigar": (problems.sasbx, "cigar"),
    "Rosenbrock": (problems.cixl2, "rosenbrock"),
    "Ridge": (problems.sasbx, "ridge"),
    "Steps": (problems.sasbx, "step_ellipsoid"),
    "Noisy": (problems.sasbx, "ellipsoid"),
    "Ackley": (problems.cixl2, "ackley"),
    "Rastrigin": (problems.cixl2, "rastrigin"),
    "Separable": (problems.cixl2, "rastrigin"),
}


def instance(case: str, dimension: int, rotation_seed: int, shift_seed: int) -> problems.Problem:
    """The case in [-5, 5] (Ackley: [-30, 30]), with its optimum anywhere in the inner 80% of each range."""
    suite, name = CASES[case]
    reach = 30 if name == "ackley" else 5
    problem = replace(suite(name, dimension), space=asktell.Box(-reach, reach, dimension))
    if case != "Separable":
        problem = problem.rotated(rotation_seed)
    optimum = np.random.default_rng(shift_seed).uniform(-0.8 * reach, 0.8 * reach, dimension)
    return problem.shifted(optimum - problem.minimizer, move_space=False)


def solve(algorithm: str, case: str, dimension: int, budget: int, seed: int) -> dict[str, float]:
    # Unrelated streams: an optimiser that shared one with the shift would start next to the optimum.
    rotation, shift, noise, run = np.random.SeedSequence(seed).generate_state(4).tolist()
    problem, rng = instance(case, dimension, rotation, shift), np.random.default_rng(noise)

    def noisy(x: np.ndarray) -> np.ndarray:
        return problem(x) * rng.lognormal(0, NOISE, len(x))

    opt = asktell.ALGORITHMS[algorithm](problem.space, budget=budget, seed=run, target=SOLVED)
    drive(opt, noisy if case == "Noisy" else problem)
    error = 0.0 if opt.best.value <= SOLVED else problem(opt.best.x)
    return {"error": error, "evaluations": opt.evaluations}


def median_run(runs: list[dict[str, float]]) -> tuple[float, float]:
    return sorted((run["error"], run["evaluations"]) for run in runs)[len(runs) // 2]


def table(medians: dict[str, list[tuple[float, float]]]) -> str:
    """A row for each algorithm, in the order of their mean ranks, with each column's best in bold."""
    columns = list(zip(*medians.values(), strict=True))
    ranks = {
        name: np.mean(
            [1 + sum(other < own for other in column) for own, column in zip(row, columns, strict=True)]
        )
        for name, row in medians.items()
    }
    lines = []
    for name in sorted(medians, key=ranks.__getitem__):
        cells = []
        for (error, evaluations), column in zip(medians[name], columns, strict=True):
            text = (
                f"{float(f'{error:.2g}'):g}".replace("e-0", "e-").replace("e+0", "e")
                if error
                else f"✓ {evaluations:,}"
            )
            cells.append(f"**{text}**" if (error, evaluations) == min(column) else text)
        lines.append([f"`{asktell.ALGORITHMS[name].__name__}`", *cells, f"{ranks[name]:.1f}"])
    return markdown_table(["", *CASES, "Mean rank"], lines)


@click.command(help=__doc__)
@click.option("--dimension", type=click.IntRange(2), default=10, show_default=True)
@click.option(
    "--runs", type=click.IntRange(1), default=3, show_default=True, help="Each on its own instance."
)
@runner_options("results/choosing")
def main(dimension: int, runs: int, out: Path, jobs: int, seed: int, scheduler: str | None) -> None:
    names = [
        name
        for name, algorithm in asktell.ALGORITHMS.items()
        if name not in SAME_BY_DEFAULT and algorithm(asktell.Box(0, 1, 2)).n_objectives == 1
    ]
    for budget in (dimension * share for share in BUDGETS_PER_VARIABLE):
        tasks = [
            Task(
                solve,
                {"algorithm": name, "case": case, "dimension": dimension, "budget": budget, "seed": seed + i},
            )
            for name in names
            for case in CASES
            for i in range(runs)
        ]
        results = iter(
            run_tasks(tasks, out, jobs=jobs, scheduler=scheduler, description=f"Budget {budget:,}")
        )
        medians = {name: [median_run([next(results) for _ in range(runs)]) for _ in CASES] for name in names}
        click.echo(f"### {budget:,} evaluations\n\n{table(medians)}\n")
        names = [name for name in names if name not in FOR_SMALL_BUDGETS]


if __name__ == "__main__":
    main()
