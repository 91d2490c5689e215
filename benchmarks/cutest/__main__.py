"""Auto beside its peers on random samples of CUTEst, as in docs/measurements/cutest.md.

Runs asktell, and compares it with the peers' runs that are in --out. Those are made once, with --peer.
"""

from functools import partial
from pathlib import Path

import click
import numpy as np

from benchmarks._markdown import markdown_table
from benchmarks._runs import Trace, code_label, keep, kept, run_options
from benchmarks.cutest import problems, report
from benchmarks.cutest.solvers import PEERS, PEERS_OF, polish, run_ours, run_peer
from benchmarks.cutest.trial import TOLERANCE

BUDGETS = (10, 30)  # times n + 1
_SHORT = {"BoTorch": 10}  # its longer runs would take hours


def _least_value(out: Path, name: str) -> float:
    """Of SLSQP from the start, of all stored runs, and of SLSQP from the end of each that beats those before it."""
    keep(out / "polished" / f"{name}-start.npz", polish, name, problems.Problem(name).x0)
    paths = sorted(out.glob(f"runs/*/{name}-*.npz"))
    traces: list[Trace] = [kept(out / "polished" / f"{name}-start.npz")]
    for path, trace in zip(paths, map(kept, paths), strict=True):
        least = report.least_value(traces)
        traces.append(trace)
        if (trace["values"][trace["violations"] <= 2 * TOLERANCE] < least).any():
            polished = out / "polished" / f"{path.stem}-{path.parent.name}.npz"
            keep(polished, polish, name, trace["best"])
            traces.append(kept(polished))
    return report.least_value(traces)


def _table(out: Path, kind: str, names: list[str], solvers: dict[str, int]) -> str:
    """`solvers` gives each one's number of seeds. A problem without a known feasible point is left out."""
    least = {name: value for name in names if (value := _least_value(out, name)) < np.inf}
    lines, of_peers = [], np.zeros((len(least), len(BUDGETS)))
    for solver, seeds in solvers.items():
        runs = [
            [kept(out / "runs" / solver / f"{name}-{seed}.npz") for seed in range(seeds)] for name in least
        ]
        if not all(map(all, runs)):
            continue
        solved = np.array(
            [
                [
                    np.mean([report.is_solved(t, value, k * (len(t["best"]) + 1)) for t in traces])
                    for k in BUDGETS
                ]
                for traces, value in zip(runs, least.values(), strict=True)
            ]
        )
        of_peers = np.maximum(of_peers, solved * (solver in PEERS))
        cells = [
            f"{share:.2f}" if k <= _SHORT.get(solver, k) else ""
            for k, share in zip(BUDGETS, solved.mean(axis=0), strict=True)
        ]
        seconds, evaluations = np.sum(
            [(t["seconds"], len(t["values"])) for traces in runs for t in traces], axis=0
        )
        lines.append([solver, *cells, f"{1000 * seconds / evaluations:.1f}"])
    lines.append(["Any of the peers", *(f"{share:.2f}" for share in of_peers.mean(axis=0)), ""])
    return markdown_table(
        [f"{kind}, {len(least)} problems", *(f"{k} (n + 1)" for k in BUDGETS), "CPU ms an evaluation"], lines
    )


@click.command(help=__doc__)
@click.argument("kinds", nargs=-1, type=click.Choice(list(problems.KINDS)))
@click.option("--half", type=click.Choice(problems.HALVES), default=problems.HALVES[0], show_default=True)
@click.option(
    "--peer", "peers", multiple=True, type=click.Choice([*PEERS, "all"]), help="Run it, and not asktell."
)
@click.option("--seeds", type=click.IntRange(1), default=1, show_default=True, help="Of asktell.")
@click.option("--absolute", is_flag=True, help="Tell asktell each equality as |h| - tolerance.")
@click.option("--problem", "only", multiple=True, metavar="NAME", help="Only these of the half.")
@click.option(
    "--beside", multiple=True, metavar="LABEL", help="Show the first seed of these earlier runs too."
)
@run_options("cutest")
def main(kinds, half, peers, seeds, absolute, only, beside, algorithm, label, stored, out):
    label = label or code_label(algorithm) + "-absolute" * absolute
    for kind in kinds or problems.KINDS:
        names = [name for name in problems.sample(kind, half) if name in only or not only]
        runs = [(peer, partial(run_peer, peer), 0) for peer in PEERS_OF[kind] if {peer, "all"} & set(peers)]
        runs += [(label, partial(run_ours, algorithm, absolute), seed) for seed in range(seeds) if not peers]
        for solver, run, seed in [] if stored else runs:
            for name in names:
                keep(
                    out / "runs" / solver / f"{name}-{seed}.npz",
                    run,
                    name,
                    _SHORT.get(solver, max(BUDGETS)),
                    seed,
                )
        if names and not peers:
            click.echo(
                _table(out, kind, names, {label: seeds} | dict.fromkeys([*beside, *PEERS_OF[kind]], 1)) + "\n"
            )


if __name__ == "__main__":
    main()
