"""L-SHADE-EpSin, UMOEAs-II and EBOwithCMAR against their competition entries.

Each runs on the suite of its competition, with 10 variables and 100,000 evaluations, and its mean errors are
tested against the published ones.
"""

import csv
import math
from pathlib import Path
from typing import NamedTuple

import click
import numpy as np

from applications.papers._experiment import Beside, Experiment
from applications.papers.deedm._runs import Function, Plan, solve
from asktell._base.extras import require

SUITES = {"L-SHADE-EpSin": 2014, "UMOEAs-II": 2014, "EBOwithCMAR": 2017}
_BUDGET = 100_000
_PUBLISHED_RUNS = 51
_MIN_RUNS, _MAX_MISSES = 15, 2

OPTIONS = [
    click.option(
        "--algorithm",
        "algorithms",
        type=click.Choice(SUITES, case_sensitive=False),
        multiple=True,
        help="Only this one; repeatable.",
    ),
    click.option("--runs", type=click.IntRange(min=2), help="Runs on each function."),
]


class Entry(NamedTuple):
    """A published mean error, and the one to meet: iL-SHADE's where a bias helped the entry."""

    published: float
    helped_by: str
    mean: float
    sd: float

    def limit(self, errors: np.ndarray) -> float:
        """Three standard errors above the mean to meet, by the larger of the two deviations."""
        spread = max(self.sd, float(errors.std(ddof=1)))
        return self.mean + 3 * spread * math.sqrt(1 / len(errors) + 1 / _PUBLISHED_RUNS)


def entries() -> dict[tuple[str, int], Entry]:
    """From the two 2016 papers, and from the per-run files of EBOwithCMAR and iL-SHADE."""
    with Path(__file__).with_name("published.csv").open(newline="") as file:
        return {
            (row["algorithm"], int(row["function"])): Entry(
                float(row["mean"]),
                row["helped_by"],
                float(row["ilshade_mean"] or row["mean"]),
                float(row["ilshade_sd"] or row["sd"]),
            )
            for row in csv.DictReader(file)
        }


def run(experiment: Experiment, algorithms: tuple[str, ...] = (), runs: int | None = None) -> None:
    require("minionpy", "papers")
    numbers = experiment.pick(quick=[1, 5, 10, 17, 23], standard=[*range(1, 31)], paper=[*range(1, 31)])
    seeds = experiment.seeds(runs or experiment.pick(quick=3, standard=_MIN_RUNS, paper=_PUBLISHED_RUNS))
    plan, chosen = Plan([], _BUDGET, seeds), list(dict.fromkeys(algorithms or SUITES))
    results = experiment.run(
        {
            (name, number): plan.tasks(solve, Function(SUITES[name], number), algorithm=name)
            for name in chosen
            for number in numbers
        }
    )
    experiment.page.paragraph(
        f"{len(seeds)} runs of {_BUDGET:,} evaluations with 10 variables; the entries have {_PUBLISHED_RUNS}. A "
        "function is missed if our mean error is more than three standard errors above the published one. Where an "
        "entry was helped by its pull to the origin or by evaluating outside the box, which ours leave out, the "
        f"unbiased iL-SHADE's is the mean to meet. With {_MIN_RUNS} runs or more of all 30 functions, an "
        f"algorithm is accepted if it misses at most {_MAX_MISSES}."
    )
    published = entries()
    for name in chosen:
        rows, missed = [], []
        for number in numbers:
            errors, entry = np.array([run["error"] for run in results[name, number]]), published[name, number]
            mean, limit = errors.mean(), entry.limit(errors)
            missed += [f"F{number}"] * bool(mean > limit)
            # One outlier widens the limit about as much as it moves the mean, so the page must show it.
            spread = [errors.std(ddof=1), np.median(errors), errors.max()]
            figures = [Beside(entry.published, mean), *spread, entry.helped_by, entry.mean, limit]
            rows.append([f"F{number}", *figures, "missed" if mean > limit else "met"])
        verdict = f"{name} meets {len(numbers) - len(missed)} of {len(numbers)}"
        verdict += f" and misses {', '.join(missed)}" * bool(missed)
        if len(seeds) >= _MIN_RUNS and len(numbers) == 30:
            verdict += ": accepted" if len(missed) <= _MAX_MISSES else ": not accepted"
        click.echo(verdict, err=True)
        experiment.page.heading(f"{name} on CEC {SUITES[name]}")
        header = [
            "function",
            "mean error",
            "our deviation",
            "our median",
            "our worst",
            "entry helped by",
            "mean to meet",
            "limit",
            "verdict",
        ]
        experiment.table(name.lower(), header, rows, f"{verdict}.", number_format=".5g")
