"""Dynamic SBX in NSGA-II, MOEA/D and SMS-EMOA (Segura and Chacón Castillo).

Tables 6-8 and Figures 6-8. The options replace the scale's settings, or choose a part of the experiment.
"""

from collections.abc import Sequence
from itertools import product

import click
import numpy as np

from applications._runner import Task
from applications.papers._experiment import Experiment
from applications.papers.dsbx import _tables
from applications.papers.dsbx._figures import scatter_plots
from applications.papers.dsbx._protocol import ALGORITHMS, POPULATION, PROBLEMS, VARIATIONS, one_run
from applications.papers.dsbx._readings import READINGS

_SOME = "Only this one; may be repeated."
_NAMES = list(dict.fromkeys(PROBLEMS[2] + PROBLEMS[3]))
OPTIONS = [
    click.option("--generations", type=click.IntRange(min=1), help=f"Of {POPULATION} evaluations each."),
    click.option("--runs", type=click.IntRange(min=2), help="Runs of each configuration."),
    click.option("--algorithm", "algorithms", type=click.Choice(ALGORITHMS), multiple=True, help=_SOME),
    click.option("--variation", "variations", type=click.Choice(VARIATIONS), multiple=True, help=_SOME),
    click.option("--objectives", type=click.IntRange(2, 3), help="Only the problems with this many."),
    click.option(
        "--problem",
        "names",
        type=click.Choice(_NAMES, case_sensitive=False),
        metavar="NAME",
        multiple=True,
        help="Such as wfg1, dtlz6 or uf3; may be repeated.",
    ),
    click.option(
        "--reading",
        "readings",
        type=click.Choice(READINGS),
        multiple=True,
        help=f"Read SBX otherwise; may be repeated. {'; '.join(map(': '.join, READINGS.items()))}.",
    ),
]


def run(
    experiment: Experiment,
    generations: int | None = None,
    runs: int | None = None,
    algorithms: Sequence[str] = (),
    variations: Sequence[str] = (),
    objectives: int | None = None,
    names: Sequence[str] = (),
    readings: Sequence[str] = (),
) -> None:
    generations = generations or experiment.pick(quick=10, standard=100, paper=25_000)
    runs = runs or experiment.pick(quick=3, standard=5, paper=35)
    steady_batch = experiment.pick(quick=100, standard=50, paper=1)
    problems = {m: [name for name in every if name in names or not names] for m, every in PROBLEMS.items()}
    counts = [m for m in problems if problems[m] and objectives in (m, None)]
    if not counts:
        raise click.UsageError(f"none of these problems has {objectives} objectives")
    if {"exchanged", "swapped"} <= set(readings):
        raise click.UsageError("the readings exchanged and swapped exclude each other")
    readings = [name for name in READINGS if name in readings]
    hosts = list(product(counts, dict.fromkeys(algorithms or ALGORITHMS)))
    chosen = [name for name in VARIATIONS if name in variations or not variations]

    groups = {}
    for (m, algorithm), variation in product(hosts, chosen):
        settings = {"algorithm": algorithm, "variation": variation, "m": m}
        settings |= {"generations": generations, "steady_batch": steady_batch}
        settings |= {"readings": readings} if readings else {}
        groups[m, algorithm, variation] = [
            Task(
                one_run, settings | {"name": name, "seed": seed}, 3 if (m, algorithm) == (3, "smsemoa") else 1
            )
            for name in problems[m]
            for seed in experiment.seeds(runs)
        ]
    done = experiment.run(groups, "DSBX")
    results = {
        host: {name: np.reshape(done[*host, name], (-1, runs, 2)) for name in chosen} for host in hosts
    }

    experiment.page.paragraph(
        f"{runs} runs of {generations:,} generations, in which MOEA/D and SMS-EMOA breed {steady_batch} at a "
        "time. The paper has 35 runs of 25,000 generations, breeding one at a time. Shorter runs leave the "
        "multimodal problems far from their fronts, and these then dominate the mean of IGD+."
    )
    experiment.page.paragraph(
        "Case 1 is standard SBX. Case 2 schedules the crossing probability, case 3 the swapping probability, "
        "case 4 the distribution index, and case 5, the proposal, the last two. Each run is in runs.csv."
    )
    if readings:
        experiment.page.paragraph(f"SBX is read otherwise: {'; '.join(READINGS[name] for name in readings)}.")
    experiment.page.heading("Results")
    if not names:  # the paper's figures are over all problems
        _tables.averages(experiment, results)
        _tables.tests(experiment, results)
    _tables.duel(experiment, results)
    _tables.by_problem(experiment, results, problems)
    _tables.all_runs(experiment, results, problems)
    scatter_plots(experiment)
