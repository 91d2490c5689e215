"""Auto beside its peers at 25 to 500 evaluations, as in docs/measurements/small-budgets.md.

Runs asktell on the rows that are named, or on all, and compares it with the peers' runs that are in --out.
Those are made once, with --peer. The development problems are the sets first, second and added.
"""

from functools import partial

import click

from benchmarks._runs import code_label, run_options
from benchmarks.small_budgets import references, report
from benchmarks.small_budgets.problems import EVERY, SETS
from benchmarks.small_budgets.rows import ROWS
from benchmarks.small_budgets.runs import Runs
from benchmarks.small_budgets.solvers import PEERS, run_ours, run_peer


@click.command(help=__doc__)
@click.argument("rows", nargs=-1, type=click.Choice(list(ROWS)))
@click.option("--set", "chosen", type=click.Choice(list(SETS)), default="development", show_default=True)
@click.option(
    "--peer", "peers", multiple=True, type=click.Choice([*PEERS, "all"]), help="Run it, and not asktell."
)
@click.option(
    "--seeds", type=click.IntRange(1), help="Of asktell, by default 5; with --peer, at most so many."
)
@click.option("--budget", "budgets", multiple=True, type=int, help="Only these of the rows' budgets.")
@click.option(
    "--problem", "names", multiple=True, type=click.Choice(list(EVERY)), metavar="NAME", help="Only these."
)
@click.option("--beside", multiple=True, metavar="LABEL", help="Compare with these earlier runs too.")
@click.option("--details", "-v", count=True, help="Show every solver's regret; twice, on every problem.")
@click.option(
    "--references", "renew", is_flag=True, help="Find the problems' optima again, and do nothing else."
)
@run_options("small_budgets")
def main(rows, chosen, peers, seeds, budgets, names, beside, details, renew, algorithm, label, stored, out):
    if renew:
        for name in names or EVERY:
            references.renew(EVERY[name])
        return
    labels, comparisons = [label or code_label(algorithm), *beside], []
    for name in rows or ROWS:
        row = ROWS[name]
        problems, title = SETS[chosen][row.problems], row.title
        if chosen == "reporting" and not problems:
            problems, title = SETS["second"][row.problems], f"{title} (development problems)"
        problems = [problem for problem in problems if problem.name in (names or EVERY)]
        ours = [Runs(out, name, each, seeds or 5) for each in labels]
        most = seeds if peers and seeds else max(row.peers.values())
        theirs = [Runs(out, name, peer, min(count, most)) for peer, count in row.peers.items()]
        for budget in [budget for budget in row.budgets if problems and budget in (budgets or row.budgets)]:
            if not peers and not stored:
                ours[0].complete(problems, budget, partial(run_ours, algorithm))
            for runs in theirs:
                if {runs.solver, "all"} & set(peers) and not stored:
                    runs.complete(problems, budget, partial(run_peer, runs.solver))
            comparisons += report.compare(ours + theirs, problems, budget, title)
    for comparison in comparisons if details or peers else []:
        click.echo(report.details(comparison, details > 1) + "\n")
    if not peers:
        click.echo(f"{labels[0]}, {chosen} problems\n\n{report.summary(comparisons, labels)}")
        for earlier in beside:
            click.echo("\n" + report.change(comparisons, labels[0], earlier))


if __name__ == "__main__":
    main()
