"""Auto beside its peers at 25 to 500 evaluations, as in docs/measurements/small-budgets.md.

Runs asktell on the rows that are named, or on all, and compares it with the peers' runs that are in --out.
Those are made once, with --peer. asktell's runs are kept under a hash of its source, or under --label.
"""

from functools import partial
from pathlib import Path

import click

import asktell
from benchmarks.small_budgets import references, report
from benchmarks.small_budgets.problems import EVERY, SETS
from benchmarks.small_budgets.problems.problem import HALVES
from benchmarks.small_budgets.rows import ROWS
from benchmarks.small_budgets.runs import Runs, code_label
from benchmarks.small_budgets.solvers import PEERS, run_ours, run_peer


@click.command(help=__doc__)
@click.argument("rows", nargs=-1, type=click.Choice(list(ROWS)))
@click.option("--half", type=click.Choice(HALVES), default=HALVES[0], show_default=True)
@click.option(
    "--peer", "peers", multiple=True, type=click.Choice([*PEERS, "all"]), help="Run it, and not asktell."
)
@click.option("--algorithm", type=click.Choice(list(asktell.ALGORITHMS)), default="auto", metavar="NAME")
@click.option("--seeds", type=click.IntRange(1), default=5, show_default=True, help="Of asktell.")
@click.option("--budget", "budgets", multiple=True, type=int, help="Only these of the rows' budgets.")
@click.option(
    "--problem", "names", multiple=True, type=click.Choice(list(EVERY)), metavar="NAME", help="Only these."
)
@click.option("--label", help="The name of asktell's runs.")
@click.option("--beside", multiple=True, metavar="LABEL", help="Show these earlier runs too.")
@click.option("--details", "-v", count=True, help="Show every solver's regret; twice, on every problem.")
@click.option(
    "--references", "renew", is_flag=True, help="Find the problems' optima again, and do nothing else."
)
@click.option("--out", type=click.Path(path_type=Path), default="results/small_budgets", show_default=True)
def main(rows, half, peers, algorithm, seeds, budgets, names, label, beside, details, renew, out):
    if renew:
        for name in names or EVERY:
            references.renew(EVERY[name])
        return
    labels, comparisons = [label or code_label(algorithm), *beside], []
    for name in rows or ROWS:
        row = ROWS[name]
        problems = [problem for problem in SETS[row.problems].half(half) if problem.name in (names or EVERY)]
        ours = [Runs(out, name, each, seeds) for each in labels]
        theirs = [Runs(out, name, peer, count) for peer, count in row.peers.items()]
        for budget in [budget for budget in row.budgets if problems and budget in (budgets or row.budgets)]:
            if not peers:
                ours[0].complete(problems, budget, partial(run_ours, algorithm))
            for runs in theirs:
                if {runs.solver, "all"} & set(peers):
                    runs.complete(problems, budget, partial(run_peer, runs.solver))
            comparisons += report.compare(ours + theirs, problems, budget)
    for comparison in comparisons if details or peers else []:
        click.echo(report.details(comparison, details > 1) + "\n")
    if not peers:
        click.echo(f"{labels[0]}, {half} half\n\n{report.summary(comparisons, labels)}")


if __name__ == "__main__":
    main()
