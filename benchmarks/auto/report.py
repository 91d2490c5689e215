"""The comparison's tables and its plot."""

from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from asktell._base.html import new_figure
from benchmarks._markdown import markdown_table
from benchmarks.auto.scenarios import SCENARIOS, Scenario
from benchmarks.auto.trials import shares


@dataclass(frozen=True)
class Summary:
    curve: np.ndarray  # the share of targets at each budget, over all runs
    runs: int
    seconds: float  # of CPU time in a run
    repeats: float  # points paid for a second time in a run
    crashes: Counter[str]

    @property
    def is_measured(self) -> bool:
        """A crashed run's record is cut short, so it is no measure of the solver."""
        return self.crashes.total() <= self.runs / 2

    def score(self) -> str:
        text = f"{self.curve[-1]:.3f} / {self.curve.mean():.3f}"
        crashed = self.crashes.total()
        if not self.is_measured:
            return f"crashed in {crashed} of {self.runs}"
        return f"{text} ({crashed} crashed)" if crashed else text


Summaries = Mapping[str, Mapping[str, Summary]]  # by scenario and solver


def summarise(runs: Sequence[Mapping[str, Any]], scenario: Scenario) -> Summary:
    return Summary(
        np.mean([shares(run["record"], scenario.first, scenario.budget) for run in runs], axis=0),
        len(runs),
        float(np.mean([run["seconds"] for run in runs])),
        float(np.mean([run["repeats"] for run in runs])),
        Counter(run["crash"] for run in runs if run["crash"]),
    )


def tables(summaries: Summaries) -> str:
    notes = []
    for name, column in summaries.items():
        for solver, summary in column.items():
            notes += [f"- {name}, {solver}, {count} times: {why}" for why, count in summary.crashes.items()]
            if SCENARIOS[name].condition == "mixed":
                notes.append(f"- {name}, {solver}: {summary.repeats:.0f} repeated points a run")
    scores = _table("Final / area", summaries, Summary.score)
    times = _table("CPU seconds a run", summaries, lambda summary: f"{summary.seconds:.3g}")
    return "\n\n".join([scores, times, "\n".join(notes)])


def _table(title: str, summaries: Summaries, cell: Callable[[Summary], str]) -> str:
    solvers = dict.fromkeys(solver for column in summaries.values() for solver in column)
    rows = [
        [solver, *(cell(each[solver]) if solver in each else "" for each in summaries.values())]
        for solver in solvers
    ]
    return markdown_table([title, *summaries], rows)


def plot(summaries: Summaries, path: Path) -> None:
    figure = new_figure(2.6 + 3.7 * len(summaries), 3.8)
    panels = figure.subplots(1, len(summaries), sharey=True, squeeze=False)[0]
    lines = {}
    for axes, (name, column) in zip(panels, summaries.items(), strict=True):
        scenario = SCENARIOS[name]
        for i, (solver, summary) in enumerate(column.items()):
            if not summary.is_measured:
                continue
            colour, width = ("black", 2.4) if solver == "Auto" else (f"C{(i - 1) % 10}", 1.2)
            label = f"asktell {solver}" if solver not in scenario.peers else solver
            budgets = np.geomspace(scenario.first, scenario.budget, len(summary.curve))
            (lines[label],) = axes.semilogx(budgets, summary.curve, color=colour, linewidth=width)
        axes.set(title=f"{name.split('-')[0]}, {scenario.dimension} variables", xlabel="evaluations")
        axes.grid(alpha=0.3)
    panels[0].set(ylabel="share of targets reached", ylim=0)
    figure.legend(lines.values(), lines.keys(), loc="outside right center", frameon=False)
    figure.savefig(path, dpi=100, metadata={"Software": None})
