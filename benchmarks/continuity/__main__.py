"""Whether a trifle changes Auto's outcome by more than a seed does, as in docs/measurements/continuity.md.

Runs the factors that are named, or all. Runs are kept in --out, so an interrupted command goes on where it was.
"""

from itertools import product

import click
import numpy as np

from benchmarks._markdown import markdown_table
from benchmarks._runs import code_label, keep, kept, run_options
from benchmarks.continuity.settings import COMPARISONS, FACTORS
from benchmarks.continuity.trial import run
from benchmarks.continuity.verdict import difference

# About a millionth of the value at a random point.
FLOOR = 1e-4
HEADER = "Factor", "Pair", "Errors", "Ratio", "Spread of seeds", "Worst runs' ratio", "p", "Verdict"


def cells(first: np.ndarray, second: np.ndarray) -> list[str]:
    found = difference(first, second, COMPARISONS)
    errors = ", ".join(f"{np.exp(logs.mean()):.1e}" for logs in (first, second))
    worst = np.exp(second.max() - first.max())
    return [
        errors,
        f"{found.ratio:.3g}",
        f"{found.spread:.3g}",
        f"{worst:.3g}",
        f"{found.p:.1g}",
        found.verdict,
    ]


@click.command(help=__doc__)
@click.argument("factors", nargs=-1, type=click.Choice(list(FACTORS)))
@click.option("--level", "only", multiple=True, help="Only the pairs with this level, such as 61 or observe.")
@click.option("--seeds", type=click.IntRange(2), help="By default 6, and 3 from 100 variables on.")
@click.option("--details", "-v", is_flag=True, help="Show each function.")
@run_options("continuity")
def main(factors, only, seeds, details, algorithm, label, stored, out):
    label, lines, seconds = label or code_label(algorithm), [], {}

    def log_errors(factor, level):
        """By function and seed; NaN for a run that is not stored."""
        setting, logs = factor.levels[level], []
        for function, seed in product(factor.functions, range(seeds or setting.seeds)):
            path = out / label / f"{function}-{setting.key}-{seed}.npz"
            if not stored:
                keep(path, run, algorithm, setting, function, seed)
            if trace := kept(path):
                seconds[path] = trace["seconds"]
            logs.append(np.log(max(np.nanmin(trace["values"]), FLOOR)) if trace else np.nan)
        return np.reshape(logs, (len(factor.functions), -1))

    for name in factors or FACTORS:
        factor = FACTORS[name]
        for pair in [pair for pair in factor.pairs if set(pair) & set(only or pair)]:
            logs = np.array([log_errors(factor, level) for level in pair])
            if np.isnan(logs).any():
                lines.append([name, ", ".join(pair), *[""] * 5, "not run"])
                continue
            lines.append([name, ", ".join(pair), *cells(*logs)])
            for i, function in enumerate(factor.functions if details else []):
                lines.append(["", function, *cells(*logs[:, [i]])])
    if not lines:
        raise click.UsageError(f"No pair of these factors has the level {' or '.join(only)}")
    click.echo(f"{label}, {sum(seconds.values()):.0f} CPU s\n\n{markdown_table(HEADER, lines)}")


if __name__ == "__main__":
    main()
