"""The study's tables, for the terminal and as an HTML page."""

from collections.abc import Sequence
from pathlib import Path
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from rich import box
from rich.console import Console
from rich.table import Table

from applications.ensemble_study._paper import METHODS, Summary
from applications.ensemble_study._results import PAIRS, STATISTICS, Results, calibration_gap, compare
from asktell._base.html import Page, new_figure, plot_label

_PART_NAMES = {"learn": "Learning", "test": "Test"}


class _Grid(NamedTuple):
    title: str
    header: list[str]
    rows: list[list[str]]


def print_report(results: Results) -> None:
    console = Console(markup=False, highlight=False, emoji=False)
    ours, paper = results.summary(), results.paper()
    grids = [_accuracies(ours, paper, part) for part in _PART_NAMES]
    for grid in (*grids, _averages(ours, paper), _sign_tests(results)):
        table = Table(box=box.SIMPLE_HEAD, show_edge=False, padding=0 if len(grid.header) > 6 else (0, 1))
        for column, name in enumerate(grid.header):
            table.add_column(name.replace("paper ", "paper\n"), justify="right" if column else "left")
        for row in grid.rows:
            table.add_row(*row)
        # Too narrow a terminal should wrap the lines, where rich would cut digits off.
        table.width = console.measure(table, options=console.options.update_width(500)).maximum
        console.print(grid.title)
        console.print(table, crop=False)
        console.print()
    for sentence in _findings(results):
        console.print(sentence, soft_wrap=True)


def write_report(results: Results, protocol: Sequence[str], path: Path) -> None:
    ours, paper = results.summary(), results.paper()
    page = Page("Weighting ensembles of networks: CIXL2, BEM and GEM")
    page.paragraph(
        "The experiment of section 8 of Ortiz-Boyer, Hervás-Martínez and García-Pedrajas, “CIXL2: A Crossover "
        "Operator for Evolutionary Algorithms Based on Population Features”, JAIR 24 (2005). BEM weights the "
        "networks equally, GEM by least squares, and CIXL2 searches for the best learning accuracy."
    )
    page.bullets(_findings(results))
    for grid in (_sign_tests(results), _averages(ours, paper)):
        page.heading(grid.title)
        page.table(grid.header, grid.rows)
    page.heading("Differences by data set")
    page.plot(
        difference_plot(results),
        "Mean difference in test accuracy between methods that weight the same networks, with its 95% "
        "t interval where there are several runs. The interval covers the chance in splits and training, "
        "not that of collecting other data.",
    )
    for part in reversed(_PART_NAMES):
        grid = _accuracies(ours, paper, part)
        page.heading(grid.title)
        page.table(grid.header, grid.rows)
    page.heading("Protocol")
    page.bullets(protocol)
    page.write(path)


def difference_plot(results: Results) -> Any:
    names, paper, pairs = list(results.runs), results.paper(), _main_pairs(results)
    figure = new_figure(2 + 3 * len(pairs), 1.5 + 0.26 * len(names))
    panels = figure.subplots(1, len(pairs), sharey=True)
    for axes, (first, second) in zip(panels, pairs, strict=True):
        means, half_widths = 100 * np.transpose([results.difference(name, first, second) for name in names])
        axes.axvline(0, color="0.4", linewidth=0.8)
        axes.errorbar(means, range(len(names)), xerr=half_widths, fmt="o", markersize=4, label="this study")
        if paper and first in METHODS:
            gaps = [100 * (row[first]["test_mean"] - row[second]["test_mean"]) for row in paper.values()]
            axes.plot(gaps, [names.index(name) for name in paper], "x", markersize=5, label="paper")
        axes.set(title=f"{first} − {second}", xlabel="percentage points")
        axes.grid(axis="y", color="0.92")
    panels[0].set_yticks(range(len(names)), [plot_label(name[:40]) for name in names])
    panels[0].set_ylim(len(names) - 0.5, -0.5)
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper right", ncols=2, frameon=False)
    return figure


def _accuracies(ours: Summary, paper: Summary, part: str) -> _Grid:
    rows = []
    for name in ours:
        for method in ours[name]:
            sides = [ours[name][method], *([paper.get(name, {}).get(method, {})] if paper else [])]
            figures = [side.get(f"{part}_{statistic}", np.nan) for side in sides for statistic in STATISTICS]
            rows.append([name if method == METHODS[0] else "", method, *map(_four_places, figures)])
    header = ["data set", "method", *STATISTICS, *(f"paper {name}" for name in STATISTICS if paper)]
    return _Grid(f"{_PART_NAMES[part]} accuracy (Tables 6-7)", header, rows)


def _averages(ours: Summary, paper: Summary) -> _Grid:
    sides = [ours, paper] if paper else [ours]
    rows = [
        [method]
        + [
            _four_places(
                fmean(methods.get(method, {}).get(f"{part}_mean", np.nan) for methods in side.values())
            )
            for side in sides
            for part in _PART_NAMES
        ]
        for method in next(iter(ours.values()))
    ]
    header = ["method", "learning", "test", *(["paper learning", "paper test"] if paper else [])]
    return _Grid(f"Mean accuracy over {_scope(ours, paper)}", header, rows)


def _main_pairs(results: Results) -> list[tuple[str, str]]:
    return [pair for pair in results.pairs() if pair in PAIRS or pair[1] == "BEM"]


def _sign_tests(results: Results) -> _Grid:
    ours, paper, rows = results.summary(), results.paper(), []
    for first, second in results.pairs():
        row = [f"{first} against {second}"]
        for side in (ours, paper) if paper else (ours,):
            if side is paper and first not in METHODS:
                row += ["", ""]
                continue
            test = compare(side, first, second)
            pvalue = f"{test.pvalue:.4f}" if test.pvalue >= 1e-4 else f"{test.pvalue:.1e}"
            row += [f"{test.wins}/{test.draws}/{test.losses}", pvalue]
        rows.append(row)
    header = ["", "win/draw/loss", "p", *(["paper win/draw/loss", "paper p"] if paper else [])]
    return _Grid(
        f"Two-tailed sign tests of mean test accuracy over {_scope(ours, paper)} (Table 8)", header, rows
    )


def _scope(ours: Summary, paper: Summary) -> str:
    scope = f"{len(ours)} data set{'s' * (len(ours) > 1)}"
    return scope + (f", {len(paper)} of them in the paper" if 0 < len(paper) < len(ours) else "")


def _findings(results: Results) -> list[str]:
    ours, paper, sentences = results.summary(), results.paper(), []
    if len(ours) < 6:  # five wins out of five give p = 0.0625
        sentences.append("A sign test needs at least six data sets to show a difference at the 5% level.")
    else:
        for first, second in _main_pairs(results):
            test = compare(ours, first, second)
            winner, loser = (first, second) if test.wins > test.losses else (second, first)
            sentences.append(
                f"{winner} beats {loser} on test accuracy at the 5% level."
                if test.pvalue < 0.05
                else f"{first} and {second} do not differ significantly in test accuracy at the 5% level."
            )
    if paper:
        gap = calibration_gap(ours, paper)
        sentences.append(f"BEM's learning accuracy differs from the paper's by {gap:.4f} on average.")
    return sentences


def _four_places(value: float) -> str:
    return "" if np.isnan(value) else f"{value:.4f}"
