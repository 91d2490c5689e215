"""Auto with residuals beside DFO-LS and scipy's least_squares, as in docs/measurements/fitting.md.

Counts the evaluations, or with 8 workers the rounds, to each target. Runs are kept in --out: Auto's under a hash
of asktell's source, or under --label.
"""

import json
from pathlib import Path

import click
import numpy as np

from asktell._base.files import write_atomically
from benchmarks._markdown import markdown_table
from benchmarks._runs import code_label
from benchmarks.residuals import calibrations, more_wild, scaling
from benchmarks.residuals.problem import HALVES
from benchmarks.residuals.solvers import SOLVERS, run
from benchmarks.residuals.trial import ROWS, Trial

SETS = {"calibrations": calibrations.problems, "More-Wild": lambda: more_wild.PROBLEMS}


def costs(path, solver, row, problems, seeds):
    """For each target, the rounds of each problem and seed, and whether it was met. A miss costs the budget."""
    known = json.loads(path.read_text()) if path.exists() else {}
    path.parent.mkdir(parents=True, exist_ok=True)
    runs = []
    for problem in problems:
        for seed in range(seeds):
            trial, key = Trial(problem, row, seed), f"{problem.name} {seed}"
            if key not in known:
                known[key] = run(solver, trial)
                write_atomically(path, json.dumps(known).encode())
            runs.append({name: (min(n, trial.budget), n < np.inf) for name, n in known[key].items()})
    return {name: np.array([each[name] for each in runs]).T.reshape(2, -1, seeds) for name in runs[0]}


def typical(rounds, axis=None):
    return np.exp(np.log(rounds).mean(axis))


@click.command(help=__doc__)
@click.argument("rows", nargs=-1, type=click.Choice(list(ROWS)))
@click.option("--half", type=click.Choice(HALVES), default=HALVES[0], show_default=True)
@click.option("--set", "sets", multiple=True, type=click.Choice(list(SETS)), help="Only these problems.")
@click.option("--solver", "solvers", multiple=True, type=click.Choice(list(SOLVERS)), help="Only these.")
@click.option("--starts", default=5, show_default=True, help="Random starts of each calibration.")
@click.option(
    "--variables", "-n", multiple=True, type=int, help="Run the scalable problems at this size instead."
)
@click.option("--problem", "names", multiple=True, help="Only these of the scalable problems.")
@click.option("--label", help="The name of Auto's runs.")
@click.option("--details", "-v", is_flag=True, help="Show each problem.")
@click.option("--out", type=click.Path(path_type=Path), default="results/residuals", show_default=True)
def main(rows, half, sets, solvers, starts, variables, names, label, details, out):
    solvers, lines = solvers or list(SOLVERS), []
    folders = {solver: solver for solver in solvers} | {"Auto": label or code_label("auto")}
    if variables:
        for name in rows or ["serial"]:
            paths = {solver: out / folders[solver] / f"scaling-{name}.json" for solver in solvers}
            click.echo(scaling.table(variables, names, ROWS[name], paths, details))
        return
    for kind in sets or SETS:
        problems = [problem for problem in SETS[kind]() if problem.half == half]
        bounded = problems[0].bounds is not None
        for name in (name for name in rows or ROWS if bounded or not ROWS[name].needs_bounds):
            found = [
                costs(
                    out / folders[solver] / f"{name}.json",
                    solver,
                    ROWS[name],
                    problems,
                    starts if bounded else 1,
                )
                for solver in solvers
            ]
            for target in found[0]:
                rounds, met = np.array([each[target] for each in found]).swapaxes(0, 1)
                cells = [
                    f"{typical(n):.1f} ({share.mean():.0%})" for n, share in zip(rounds, met, strict=True)
                ]
                ratios = [f"{typical(rounds[0] / n):.2f}" for n in rounds[1:]]
                lines.append([f"{kind}, {target}", ROWS[name].title, *cells, *ratios])
                for i, problem in enumerate(problems if details else []):
                    cells = [f"{n:.1f}" for n in typical(rounds[:, i], 1)]
                    lines.append(["", problem.name, *cells, *[""] * len(ratios)])
    titles = [f"{solvers[0]} / {solver}" for solver in solvers[1:]]
    click.echo(markdown_table(["Problems, target", "Setting", *solvers, *titles], lines))


if __name__ == "__main__":
    main()
