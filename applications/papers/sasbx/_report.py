"""The tables and plots."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from applications.papers._drive import plot_traces
from applications.papers._experiment import Beside, Experiment
from applications.papers.sasbx._runs import METHODS, Case, table2
from asktell import stats
from asktell._base.html import new_figure

Group = Sequence[Mapping[str, Any]]
Runs = Mapping[Any, Group]

_OUTCOME = "SA-SBX against SBX"


def medians(experiment: Experiment, runs: Runs, cases: Sequence[Case]) -> None:
    """Table 2, SA-SBX's record against plain SBX, and each column's distance from the paper's."""
    paper = table2()
    cells = {
        case: [Beside(paper[case][method], _median(runs.get((case, method)))) for method in METHODS]
        for case in cases
    }
    outcomes = {case: _outcome(runs[case, "SA-SBX"], runs[case, "SBX"]) for case in cases}
    experiment.table(
        "table2",
        [*Case._fields, *METHODS, _OUTCOME],
        [[*case, *cells[case], outcomes[case]] for case in cases],
        "The median of the best value at the end of a run, and the outcome of a test at the 5% level.",
    )
    record = Counter((case.start, outcome) for case, outcome in outcomes.items())
    starts = dict.fromkeys(case.start for case in cases)
    experiment.table(
        "record",
        ["start", "wins", "ties", "losses"],
        [[start, *(record[start, outcome] for outcome in ("win", "tie", "loss"))] for start in starts],
        f"{_OUTCOME}.",
    )
    columns = zip(METHODS, zip(*cells.values(), strict=True), strict=True)
    experiment.table(
        "gaps",
        ["method", "cases", "within a factor of 3", "within a factor of 10", "median of log10(ours/paper)"],
        [[method, *_gap(column)] for method, column in columns],
        "How near each column is to the paper's.",
    )
    experiment.csv(
        "runs",
        [*Case._fields, "method", "seed", "best"],
        [
            [*case, method, seed, run["best"]]
            for (case, method), group in runs.items()
            for seed, run in zip(experiment.seeds(len(group)), group, strict=True)
        ],
    )


def variations(experiment: Experiment, runs: Runs, variants: Sequence[tuple[Case, str]]) -> None:
    rows = []
    for case, change in variants:
        adaptive, plain = runs[case, change, "SA-SBX"], runs[case, change, "SBX"]
        rows.append([*case, change, _median(adaptive), _median(plain), _outcome(adaptive, plain)])
    header = [*Case._fields, "change", "SA-SBX", "SBX", _OUTCOME]
    experiment.table("variations", header, rows, f"Medians of {len(adaptive)} runs.")


def plots(experiment: Experiment, runs: Runs, cases: Sequence[Case]) -> None:
    figure, panels = _panels(cases)
    for case, axes in zip(cases, panels, strict=True):
        plot_traces(axes, {method: runs[case, method] for method in METHODS})
    _add_legend(figure)
    experiment.plot("convergence", figure, "The median of the best value (Figures 9, 11 and 13 to 18).")

    shown = [case for case in cases if case.problem in ("ellipsoid", "rastrigin")] or cases
    figure, panels = _panels(shown)
    for case, axes in zip(shown, panels, strict=True):
        group = runs[case, "SA-SBX"]
        plot_traces(axes, {"the first run": group[:1], "the median of the runs": group}, "lambda", log=False)
        axes.axhline(1, color="grey", linewidth=0.8)
    panels[0].set_ylabel("λ")
    _add_legend(figure)
    experiment.plot("lambda", figure, "λ in each generation (Figures 10, 12 and 19). Plain SBX has λ = 1.")


def _panels(cases: Sequence[Case]) -> tuple[Any, list[Any]]:
    columns = min(4, len(cases))
    rows = -(-len(cases) // columns)
    figure = new_figure(2.9 * columns, 2.4 * rows + 0.5)
    panels = [figure.add_subplot(rows, columns, place + 1) for place in range(len(cases))]
    for case, axes in zip(cases, panels, strict=True):
        axes.set_title(f"{case.problem}, {case.start}", fontsize="medium")
    return figure, panels


def _add_legend(figure: Any) -> None:
    entries = figure.axes[0].get_legend_handles_labels()
    figure.legend(*entries, loc="outside lower center", ncols=4, frameon=False)


def _gap(column: Sequence[Any]) -> list[object]:
    ratios = [cell.ours / cell.paper for cell in column if None not in (cell.ours, cell.paper)]
    decades = np.log10(np.maximum(ratios, 1e-300))
    near = [int((np.abs(decades) <= np.log10(factor)).sum()) for factor in (3, 10)]
    return [len(ratios), *near, np.median(decades)]


def _median(group: Group | None) -> float | None:
    return None if group is None else float(np.median([run["best"] for run in group]))


def _outcome(first: Group, second: Group) -> str:
    return stats.compare([run["best"] for run in first], [run["best"] for run in second]).outcome
