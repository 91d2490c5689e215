"""Tables 2-4, MGG against G3, differential evolution, and Rastrigin's function."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from applications.papers._experiment import Beside, Experiment
from applications.papers.g3pcx import _published
from applications.papers.g3pcx._runs import LIMIT, PROBLEMS, Method, costs, g3_method, tasks

_SPREAD = ("best", "median", "worst")


class _Entry(NamedTuple):
    method: Method
    runs: int  # at the standard scale
    on_rosenbrock: Method | None = None
    limit: int = LIMIT


_DE = {"algorithm": "de", "strategy": "best/1/exp", "f": 0.7, "cr": 0.5}
_ENTRIES = {
    "Original G3-PCX": _Entry(g3_method("pcx", 150), 11),
    "Modified G3-PCX": _Entry(g3_method("pcx", 100, modified=True), 11),
    "G3-UNDX": _Entry(g3_method("undx", 100), 11, g3_method("undx", 150, 4)),
    "MGG-UNDX": _Entry({"algorithm": "mgg"}, 3),
    "(1, 10)-ES": _Entry({"algorithm": "selfadaptivees", "parents": 1, "offspring": 10}, 1),
    "(15, 100)-ES": _Entry({"algorithm": "selfadaptivees"}, 1),
    # A run in Rosenbrock's local minimum would sample it until the limit.
    "CMA-ES": _Entry({"algorithm": "cmaes", "restarts": None}, 11, limit=60_000),
    "DE": _Entry({**_DE, "population_size": 10}, 5, {**_DE, "population_size": 20}),
}


def g3(experiment: Experiment) -> None:
    experiment.page.heading("Table 2: the original and the modified G3")
    _compare(experiment, "table2", ["Original G3-PCX", "Modified G3-PCX"])


def mgg(experiment: Experiment) -> None:
    experiment.page.heading("MGG against G3, both with UNDX")
    _compare(experiment, "mgg_against_g3", ["G3-UNDX", "MGG-UNDX"])


def de(experiment: Experiment) -> None:
    experiment.page.heading("Differential evolution")
    experiment.page.paragraph(
        "best/1/exp with F = 0.7, CR = 0.5 and 10 members (Rosenbrock: 20). The paper gives only the strategy; "
        "the rest was fitted to its figures."
    )
    _compare(experiment, "de", ["DE"])


def es(experiment: Experiment) -> None:
    experiment.page.heading("Table 3: evolution strategies")
    experiment.page.paragraph(
        "Our CMA-ES is today's, with rank-μ and active updates; the paper's is that of 2000."
    )
    _compare(experiment, "table3", ["(1, 10)-ES", "(15, 100)-ES", "CMA-ES"])


def _compare(experiment: Experiment, name: str, labels: Sequence[str]) -> None:
    groups = {}
    for label in labels:
        entry = _ENTRIES[label]
        seeds = experiment.seeds(experiment.pick(quick=1, standard=entry.runs, paper=50))
        limit = min(entry.limit, experiment.pick(quick=50_000, standard=LIMIT, paper=LIMIT))
        for problem in PROBLEMS:
            method = entry.on_rosenbrock if problem == "rosenbrock" and entry.on_rosenbrock else entry.method
            groups[label, problem] = tasks(method, problem, seeds, limit)
    results = experiment.run(groups, ", ".join(labels))
    rows = []
    for (label, problem), runs in results.items():
        paper = _published.EVALUATIONS[label][list(PROBLEMS).index(problem)]
        ours = _spread(costs(runs), round)
        ratio = None if ours[1] is None else ours[1] / paper[1]
        solved = f"{len(costs(runs))} of {len(runs)}"
        rows.append([label, PROBLEMS[problem], solved, *map(Beside, paper, ours), ratio])
    if experiment.scale == "quick":
        experiment.page.paragraph("At this scale runs stop at 50,000 evaluations.")
    experiment.table(name, ["method", "problem", "solved", *_SPREAD, "ratio of medians"], rows)
    _write_runs(experiment, name, ["method", "problem"], groups, results)


def bfgs(experiment: Experiment) -> None:
    seeds = experiment.seeds(experiment.pick(quick=1, standard=5, paper=10))
    groups = {
        case: tasks({"algorithm": "bfgs"}, case[0], seeds, case[1], target=None)
        for case in _published.QUASI_NEWTON
    }
    results = experiment.run(groups, "BFGS")
    rows = [
        [
            PROBLEMS[case[0]],
            case[1],
            *map(Beside, paper, _spread([run["best"] for run in results[case]], float)),
            _spread([run["evaluations"] for run in results[case]], round)[1],
        ]
        for case, paper in _published.QUASI_NEWTON.items()
    ]
    experiment.page.heading("Table 4: the quasi-Newton method")
    experiment.page.paragraph(
        f"Values at the end of {len(seeds)} single descent(s); the paper has 10, by MATLAB. Ours turns to central "
        "differences once forward ones are too coarse."
    )
    experiment.table("table4", ["problem", "limit", *_SPREAD, "median evaluations (ours)"], rows)
    _write_runs(experiment, "table4", ["problem", "limit"], groups, results)


def rastrigin(experiment: Experiment) -> None:
    limit = experiment.pick(quick=10_000, standard=60_000, paper=LIMIT)
    seeds = experiment.seeds(experiment.pick(quick=1, standard=1, paper=10))
    methods: dict[tuple[str, int, int, float | None], Method] = {}
    for size, offspring in ((100, 2), (300, 20)):
        for sigma in (0.1, 0.3, 1.0):
            shape = {"population_size": size, "offspring": offspring, "sigma_zeta": sigma, "sigma_eta": sigma}
            methods["PCX", size, offspring, sigma] = {"algorithm": "g3pcx", "modified": False, **shape}
        methods["UNDX", size, offspring, None] = g3_method("undx", size, offspring)
    groups = {key: tasks(method, "rastrigin", seeds, limit, restarts=True) for key, method in methods.items()}
    results = experiment.run(groups, "Rastrigin")
    best = {key: min(run["best"] for run in runs) for key, runs in results.items()}
    experiment.page.heading("Rastrigin's function")
    experiment.page.paragraph(
        "The paper reports the best value over settings that it does not list, and no run in the global basin. "
        f"Each of our settings has {len(seeds)} run(s) of {limit:,} evaluations, with restarts."
    )
    rows = [
        [name, Beside(paper, min(value for key, value in best.items() if key[0] == name))]
        for name, paper in _published.RASTRIGIN.items()
    ]
    experiment.table("rastrigin", ["crossover", "best value"], rows, number_format=".5g")
    header = ["crossover", "population", "offspring", "σ", "best value"]
    experiment.table("rastrigin_settings", header, [[*key, best[key]] for key in best], number_format=".5g")


def _spread(values: Sequence[float], kind: Callable[[Any], float]) -> list[Any]:
    return [kind(statistic(values)) if values else None for statistic in (min, np.median, max)]


def _write_runs(
    experiment: Experiment, name: str, keys: list[str], groups: Mapping, results: Mapping
) -> None:
    experiment.csv(
        f"{name}_runs",
        [*keys, "seed", "evaluations", "best"],
        (
            [*key, task.settings["seed"], run["evaluations"], run["best"]]
            for key in groups
            for task, run in zip(groups[key], results[key], strict=True)
        ),
    )
