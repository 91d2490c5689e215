"""The tables, tests and plots, with the paper's figures from the CSV files beside this module."""

import csv
from collections.abc import Mapping, Sequence
from functools import cache
from itertools import combinations
from pathlib import Path
from typing import Any

import numpy as np

from applications.papers._drive import plot_traces
from applications.papers._experiment import Beside, Experiment
from applications.papers.cixl2._runs import METHODS
from asktell import problems as suites
from asktell import stats
from asktell._base.html import new_figure

Runs = Mapping[Any, Sequence[Mapping[str, Any]]]

_ALPHA = 0.05
_PAIR_COLUMNS = ["problem", "factor", "first", "second", "test", "difference", "p"]


def published(file: str, problem: str, *key: object) -> float | None:
    """The paper's figure for a problem in the row whose first two cells are `key`."""
    cell = _rows(file)[tuple(map(str, key))][problem]
    return float(cell) if cell else None


@cache
def _rows(file: str) -> dict[tuple[str, ...], dict[str, str]]:
    with Path(__file__).with_name(f"{file}.csv").open(encoding="utf-8", newline="") as stream:
        return {tuple(row.values())[:2]: row for row in csv.DictReader(stream)}


def settings(experiment: Experiment, runs: Runs, problems: Sequence[str]) -> None:
    """Table 2, its two-way ANOVA (Table 9) and the comparisons of each factor's levels (Tables 12 and 13)."""
    best = _best(runs)
    experiment.table(
        "table2",
        ["problem", "n", "confidence", "mean", "deviation"],
        [[*key, Beside(published("table2", *key), x.mean()), x.std(ddof=1)] for key, x in best.items()],
        "The best value at the end of a run.",
    )
    anovas, rankings, pairs = [], [], []
    for problem in problems:
        cells = {key[1:]: values for key, values in best.items() if key[0] == problem}
        n, confidence, values = np.array([(*key, value) for key, x in cells.items() for value in x]).T
        anova = stats.two_way_anova(values, n, confidence)
        ours = {"n": anova.first, "confidence": anova.second, "r_squared": anova.r_squared}
        ours["levene"] = stats.levene(cells.values())
        anovas.append([problem, *_beside_tests(9, problem, ours), anova.interaction])
        for factor, levels in (("n", n), ("confidence", confidence)):
            groups = {f"{level:g}": values[levels == level] for level in np.unique(levels)}
            test = stats.multiple_comparison(groups.values(), _ALPHA)
            rankings.append([problem, factor, test.test, ranking(groups, test)])
            pairs += _pairs(problem, factor, list(groups), test)
    experiment.table(
        "table2_anova",
        ["problem", "p of n", "p of confidence", "R²", "p of Levene", "p of interaction"],
        anovas,
        "Two-way ANOVA (Table 9).",
        number_format=".3f",
    )
    _rankings(experiment, "table2", rankings, pairs)


def comparison(
    experiment: Experiment,
    runs: Runs,
    problems: Sequence[str],
    methods: Sequence[str],
    *,
    table: int,
    anova_table: int,
) -> None:
    """Table 3 or 4, its one-way ANOVA and the comparisons of its methods."""
    best = _best(runs)
    rows, anovas, rankings, pairs = [], [], [], []
    for problem in problems:
        groups = {method: best[problem, method] for method in methods}
        for method, x in groups.items():
            mean, deviation = (published("tables3_4", problem, method, row) for row in ("mean", "deviation"))
            rows.append([problem, method, Beside(mean, x.mean()), Beside(deviation, x.std(ddof=1))])
        anova, levene = stats.anova(groups.values()), stats.levene(groups.values())
        ours = {"method": anova.pvalue, "r_squared": anova.r_squared, "levene": levene}
        anovas.append([problem, *_beside_tests(anova_table, problem, ours)])
        test = stats.multiple_comparison(groups.values(), _ALPHA)
        rankings.append([problem, "method", test.test, ranking(groups, test)])
        pairs += _pairs(problem, "method", methods, test)
    name = f"table{table}"
    experiment.table(
        name, ["problem", "method", "mean", "deviation"], rows, "The best value at the end of a run."
    )
    experiment.table(
        f"{name}_anova",
        ["problem", "p of method", "R²", "p of Levene"],
        anovas,
        f"One-way ANOVA (Table {anova_table}).",
        number_format=".3f",
    )
    _rankings(experiment, name, rankings, pairs)


def ranking(groups: Mapping[str, np.ndarray], test: stats.Pairwise) -> str:
    """The groups from the lowest mean up, with < between neighbours that differ significantly and ≤ otherwise."""
    names = list(groups)
    order = np.argsort([values.mean() for values in groups.values()], kind="stable")
    signs = ["<" if p < _ALPHA else "≤" for p in test.pvalue[order[:-1], order[1:]]]
    return " ".join(f"{names[i]} {sign}" for i, sign in zip(order, [*signs, ""], strict=True)).strip()


def convergence(experiment: Experiment, runs: Runs, problems: Sequence[str]) -> None:
    columns = min(3, len(problems))
    rows = -(-len(problems) // columns)
    figure = new_figure(max(6, 3.8 * columns), 2.9 * rows + 0.7)
    for place, problem in enumerate(problems, 1):
        axes = figure.add_subplot(rows, columns, place, title=problem)
        curves = {method: runs[problem, method] for method in METHODS}
        plot_traces(axes, curves, average=np.mean, offset=suites.cixl2(problem).optimum)
    figure.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=5, frameon=False)
    experiment.plot("convergence", figure, "The mean over the runs of the best value, less the optimum.")


def every_run(experiment: Experiment, methods: Runs, sweep: Runs, seeds: Sequence[int]) -> None:
    for name, header, runs in (("methods", ["method"], methods), ("settings", ["n", "confidence"], sweep)):
        rows = [[*key, seeds[i], value] for key, x in _best(runs).items() for i, value in enumerate(x)]
        experiment.csv(f"runs_{name}", ["problem", *header, "seed", "best"], rows)


def _best(runs: Runs) -> dict[Any, np.ndarray]:
    return {key: np.array([run["best"] for run in group]) for key, group in runs.items()}


def _beside_tests(table: int, problem: str, ours: Mapping[str, float]) -> list[Beside]:
    return [Beside(published("tables9_11", problem, table, name), value) for name, value in ours.items()]


def _pairs(problem: str, factor: str, names: Sequence[str], test: stats.Pairwise) -> list[list[object]]:
    return [
        [problem, factor, names[i], names[j], test.test, test.difference[i, j], test.pvalue[i, j]]
        for i, j in combinations(range(len(names)), 2)
    ]


def _rankings(
    experiment: Experiment, name: str, rankings: list[list[Any]], pairs: list[list[object]]
) -> None:
    experiment.table(
        f"{name}_ranking",
        ["problem", "factor", "test", "ranking"],
        rankings,
        f"Best first; < marks neighbours that differ at the 5% level. Every pair is in {name}_pairs.csv.",
    )
    experiment.csv(f"{name}_pairs", _PAIR_COLUMNS, pairs)
