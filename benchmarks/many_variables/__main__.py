"""Auto beside COBYLA, L-BFGS-B and CMA-ES in 60 to 500 variables, as in docs/measurements/many-variables.md.

Runs asktell and compares it with the peers' runs that are in --out. Those are made once, with --peer.
"""

from itertools import product

import click
import numpy as np

from benchmarks._markdown import markdown_table
from benchmarks._ratios import PEER_COLUMNS, against_peers
from benchmarks._runs import Trace, code_label, keep, kept, run_options
from benchmarks.many_variables.problems import BUDGETS, EVERY, SETS, SIZES
from benchmarks.many_variables.solvers import PEERS, run

FLOOR = 1e-6

# By solver, the runs on each problem.
Found = dict[str, list[list[Trace]]]


def log_regrets(found: Found, evaluations: int) -> dict[str, np.ndarray]:
    def mean(runs: list[Trace]) -> float:
        return np.log([max(trace["values"][:evaluations].min(), FLOOR) for trace in runs]).mean()

    return {solver: np.array([mean(runs) for runs in problems]) for solver, problems in found.items()}


def summary(sizes: dict[int, Found], label: str) -> str:
    lines, notes = [], []
    for size, found in sizes.items():
        if missing := [solver for solver in (label, *PEERS) if solver not in found]:
            notes.append(f"- {size} variables: without {', '.join(missing)}")
        if label not in found:
            continue
        every = [trace for runs in found[label] for trace in runs]
        times = np.mean([t["seconds"] for t in every]), *np.max([t["slowest"] for t in every], axis=0)
        for budget in BUDGETS:
            logs = log_regrets(found, budget * (size + 1))
            peers = {peer: logs[peer] for peer in PEERS if peer in logs}
            cells = against_peers(logs[label], peers) if peers else [""] * len(PEER_COLUMNS)
            lines.append([str(size), f"{budget} (n + 1)", *cells, *(f"{t:.2f}" for t in times)])
    header = "Variables", "Evaluations", *PEER_COLUMNS, "CPU s", "Slowest ask s", "Slowest tell s"
    return "\n".join([markdown_table(header, lines), "", *notes]).rstrip()


def details(size: int, found: Found, names: list[str]) -> str:
    lines = []
    for budget in BUDGETS:
        logs = log_regrets(found, budget * (size + 1)).values()
        for i, name in enumerate(names):
            lines.append([f"{name}, {budget} (n + 1)", *(f"{np.exp(each[i]):.1e}" for each in logs)])
    seconds = [np.mean([t["seconds"] for runs in problems for t in runs]) for problems in found.values()]
    return markdown_table([f"{size} variables", *found], [*lines, ["CPU s", *(f"{s:.2f}" for s in seconds)]])


@click.command(help=__doc__)
@click.option("--set", "chosen", type=click.Choice(list(SETS)), default="development", show_default=True)
@click.option("--size", "sizes", multiple=True, type=click.IntRange(2), default=SIZES, show_default=True)
@click.option("--problem", "only", multiple=True, type=click.Choice(list(EVERY)), help="Only these.")
@click.option(
    "--peer", "peers", multiple=True, type=click.Choice([*PEERS, "all"]), help="Run it, and not asktell."
)
@click.option("--seeds", type=click.IntRange(1), default=1, show_default=True, help="Instances of a problem.")
@click.option("--beside", multiple=True, metavar="LABEL", help="Show these earlier runs too.")
@click.option("--details", "-v", "verbose", is_flag=True, help="Show every solver's regret on every problem.")
@run_options("many_variables")
def main(chosen, sizes, only, peers, seeds, beside, verbose, algorithm, label, stored, out):
    if strangers := set(only) - set(SETS[chosen]):
        raise click.UsageError(f"{min(strangers)} is not a {chosen} problem")
    label, names = label or code_label(algorithm), list(only or SETS[chosen])

    def path(folder, name, size, seed):
        return out / folder / f"{name}-{size}-{seed}.npz"

    to_run = {peer: peer for peer in PEERS if {peer, "all"} & set(peers)} or {label: algorithm}
    for size, name, seed, folder in product(sizes, names, range(seeds), [] if stored else to_run):
        keep(path(folder, name, size, seed), run, to_run[folder], name, size, seed)
    results: dict[int, Found] = {size: {} for size in sizes}
    for size, folder in product(sizes, [label, *beside, *PEERS]):
        runs = [[kept(path(folder, name, size, seed)) for seed in range(seeds)] for name in names]
        if all(map(all, runs)):
            results[size][folder] = runs
    for size in sizes if verbose or peers else []:
        click.echo(details(size, results[size], names) + "\n")
    for each in [] if peers else [label, *beside]:
        click.echo(f"{each}, {chosen} problems\n\n{summary(results, each)}\n")


if __name__ == "__main__":
    main()
