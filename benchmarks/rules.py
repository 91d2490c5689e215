"""Every algorithm under rules, with optima on their boundaries and in a millionth of the box.

Prints the table of docs/measurements/rules.md. Runs are kept in --out; delete it after changing an algorithm.
"""

from pathlib import Path

import click
import numpy as np
from scipy.optimize import brentq, isotonic_regression

import asktell
from applications._runner import Task, run_tasks, runner_options
from applications.papers._drive import drive
from benchmarks._markdown import markdown_table

SOLVED = 1e-4
SAME_BY_DEFAULT = {"ga", "g3"}  # as cixl2 and g3pcx
SUM = " + ".join(f"x{i}" for i in range(5))
CASES = {
    "No rule": asktell.Box(0, 1, 5),
    "Face": asktell.Box(0, 1, 5, rules=f"{SUM} <= 1.5"),
    "Ball": asktell.Box(0, 1, 5, rules=" + ".join(f"(x{i} - 0.3)**2" for i in range(5)) + " <= 0.09"),
    "Mixture": asktell.Box(0, 1, 5, rules=f"{SUM} == 1"),
    "Ten ordered": asktell.Box(0, 1, 10, rules=" < ".join(f"x{i}" for i in range(10))),
}


def nearest(case: str, centre: np.ndarray) -> np.ndarray:
    """The point of the region that is nearest to `centre`, by a method that suits only that region."""
    if case in ("Face", "Mixture"):
        total = 1.5 if case == "Face" else 1
        return np.maximum(centre - brentq(lambda t: np.maximum(centre - t, 0).sum() - total, 0, 1), 0)
    if case == "Ball":
        return 0.3 + 0.3 * (centre - 0.3) / np.linalg.norm(centre - 0.3)
    return isotonic_regression(centre).x if case == "Ten ordered" else centre


def solve(algorithm: str, case: str, budget: int, seed: int) -> dict[str, float]:
    """The objective is the squared distance from a random point outside the region."""
    rng, space = np.random.default_rng([seed, 1]), CASES[case]
    centre = rng.uniform(0.45, 0.95, 5)
    if case == "Ten ordered":
        centre = np.linspace(0.2, 0.8, 10) + rng.uniform(-0.15, 0.15, 10)
    target = np.square(nearest(case, centre) - centre).sum() + SOLVED
    opt = asktell.ALGORITHMS[algorithm](space, budget=budget, seed=seed, target=target)
    drive(opt, lambda x: np.square(x - centre).sum(axis=1))
    return {"evaluations": opt.evaluations, "solved": float(opt.best.value <= target)}


def cell(runs: list[dict[str, float]]) -> str:
    """The median evaluations, and how many runs got there unless all did."""
    solved = sum(run["solved"] for run in runs)
    median = f"{np.median([run['evaluations'] for run in runs]):,.0f}"
    return median if solved == len(runs) else f"{median} ({solved:.0f} of {len(runs)})"


@click.command(help=__doc__)
@click.option(
    "--runs", type=click.IntRange(1), default=3, show_default=True, help="Each on its own instance."
)
@click.option("--budget", type=click.IntRange(1), default=50_000, show_default=True)
@runner_options("results/rules")
def main(runs: int, budget: int, out: Path, jobs: int, seed: int, scheduler: str | None) -> None:
    kinds = {name: kind for name, kind in asktell.ALGORITHMS.items() if name not in SAME_BY_DEFAULT}
    names = [name for name, kind in kinds.items() if kind(CASES["No rule"]).n_objectives == 1]
    tasks = [
        Task(solve, {"algorithm": name, "case": case, "budget": budget, "seed": seed + i})
        for name in names
        for case in CASES
        for i in range(runs)
    ]
    results = iter(run_tasks(tasks, out, jobs=jobs, scheduler=scheduler, description="Rules"))
    rows = [
        [f"`{kinds[name].__name__}`", *(cell([next(results) for _ in range(runs)]) for _ in CASES)]
        for name in names
    ]
    click.echo(markdown_table(["", *CASES], rows))


if __name__ == "__main__":
    main()
