"""`status`, `export` and `report`: what a study holds."""

import io
import math
import os
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import click
import numpy as np

from asktell._base.files import write_atomically
from asktell._base.tables import write_table
from asktell._base.text import as_text
from asktell._service import encoding
from asktell.cli._columns import titles
from asktell.cli._options import printable, study_argument
from asktell.study import History, Study

_FRONT_SHOWN = 10


@click.command()
@study_argument
@click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
def status(path: str, as_json: bool) -> None:
    """Show the progress and the best result.

    \b
    Examples:
      asktell status s.db
      asktell status s.db --json | jq .best.params
    """
    with Study.open(path) as study:
        click.echo(encoding.dumps(encoding.summary(study)) if as_json else describe(study))


def describe(study: Study) -> str:
    summary, history = encoding.summary(study), study.history()
    goals = ", ".join(f"{goal['direction']}imize {goal['name']}" for goal in summary["objectives"])
    of_budget = "" if summary["budget"] is None else f" of {summary['budget']}"
    lines: list[tuple[str, Any]] = [
        ("algorithm", f"{summary['algorithm']}: {goals}"),
        ("evaluations", f"{summary['evaluations']}{of_budget}" + (", finished" if summary["done"] else "")),
    ]
    if summary["activity"] and not summary["done"]:
        lines.append(("doing", summary["activity"]))
    if summary["target"] is not None:
        lines.append(("target", summary["target"]))
    if observed := np.count_nonzero(history.ids < 0):
        lines.append(("observed", observed))
    failed, pending = (
        history[(history.status == "failed") & (history.ids >= 0)],
        history[history.status == "pending"],
    )
    cause = failed.messages[-1].partition("\n")[0][:200] if len(failed) else ""
    lines.append(
        ("failed", f"{summary['failed']}" + (f" (last: id {failed.ids[-1]}, {cause})" if cause else ""))
    )
    oldest = (
        f" (oldest: id {pending.ids[pending.asked.argmin()]}, {time.time() - pending.asked.min():.0f} s)"
        if len(pending)
        else ""
    )
    lines.append(("pending", f"{summary['pending']}{oldest}"))
    lines += (
        _best_lines(study, summary["best"])
        if study.n_objectives == 1
        else _front_lines(study, summary["front"])
    )
    width = max(len(label) for label, _ in lines) + 2
    return printable("\n".join(f"{label:{width}}{text}" for label, text in lines))


def _best_lines(study: Study, best: dict[str, Any] | None) -> list[tuple[str, Any]]:
    if best is None:
        return [("best", "none yet")]
    origin = "observed" if best["id"] is None else f"id {best['id']}"
    lines = [("best", f"{best['value']!r} ({origin}{'' if best['feasible'] else ', INFEASIBLE'})")]
    lines += [(f"  {name}", as_text(value)) for name, value in best["params"].items()]
    limits = zip(study.constraint_names, best["constraints"].tolist(), strict=True)
    return lines + [(f"  {name} <= 0", repr(value)) for name, value in limits]


def _front_lines(study: Study, front: list[dict[str, Any]]) -> list[tuple[str, Any]]:
    if not front:
        return [("front", "none yet")]
    remark = "" if front[0]["feasible"] else ", INFEASIBLE"
    lines = [("front", f"{len(front)} point(s){remark}; `asktell export --front` lists them")]
    for row in np.linspace(0, len(front) - 1, min(len(front), _FRONT_SHOWN)).round().astype(int):
        values = zip(study.objective_names, front[row]["values"], strict=True)
        lines.append(
            (
                f"  id {front[row]['id']}",
                "  ".join(f"{name} {value:<10.6g}" for name, value in values).strip(),
            )
        )
    return lines


@click.command()
@study_argument
@click.option(
    "--format", "form", type=click.Choice(["csv", "json"]), default="csv", help="CSV or JSON lines."
)
@click.option("--front", is_flag=True, help="Only the Pareto front; with one objective, the best result.")
@click.option("--all", "everything", is_flag=True, help="Also the points that have no result yet.")
@click.option("-o", "--output", type=click.Path(dir_okay=False), help="Write to this file, not to stdout.")
def export(path: str, form: str, front: bool, everything: bool, output: str | None) -> None:
    """Print every result, in the order in which they came.

    \b
    Examples:
      asktell export s.db > results.csv
      asktell export s.db --front --format json
    """
    with Study.open(path) as study:
        history = study.history()
    if front:
        history = history.front
    elif not everything:
        history = history[np.isin(history.status, ["ok", "failed"])]
    buffer = io.StringIO()
    stream = sys.stdout if output in (None, "-") else buffer
    if form == "json":
        extras = zip(history.status, history.told - history.asked, history.messages, strict=True)
        for result, (state, seconds, message) in zip(encoding.results(history), extras, strict=True):
            stream.write(
                encoding.dumps(result | {"status": state, "seconds": seconds, "message": message}) + "\n"
            )
    else:
        parameters, results = titles(study)
        feasible = ["feasible"] if study.n_constraints else []
        write_table(
            stream, ["id", "status", *parameters, *results, *feasible, "seconds", "message"], _rows(history)
        )
    if output and stream is buffer:
        _protect_studies(output)
        write_atomically(output, buffer.getvalue().encode())


def _rows(history: History) -> Iterator[list[Any]]:
    numbers = np.column_stack([history.values, history.constraints]).tolist()
    feasible, seconds = history.feasible.tolist(), (history.told - history.asked).round(3).tolist()
    for row, params in enumerate(history.params):
        cells = [value if type(value) in (float, int) else as_text(value) for value in params.values()]
        cells += [None if math.isnan(number) else number for number in numbers[row]]
        cells += [as_text(feasible[row])] if history.constraints.shape[1] else []
        duration = None if math.isnan(seconds[row]) else seconds[row]
        yield [history.ids[row], history.status[row], *cells, duration, history.messages[row]]


@click.command()
@study_argument
@click.option("-o", "--output", type=click.Path(dir_okay=False), help="The page. [default: STUDY with .html]")
def report(path: str, output: str | None) -> None:
    """Write one offline HTML page about the study. Prints its path.

    \b
    Examples:
      asktell report s.db                 # writes s.html
      asktell report s.db -o tuning.html
    """
    from asktell.study.report import write_report

    output = output or str(Path(path).with_suffix(".html"))
    _protect_studies(output)
    with Study.open(path) as study:
        write_report(study, output)
    click.echo(output)


def _protect_studies(output: str) -> None:
    """Only call this while no study is open: closing a file drops the process's locks on it."""
    if os.path.isfile(output):
        with open(output, "rb") as file:
            if file.read(15) == b"SQLite format 3":
                raise ValueError(f"{output} is a study or another database, and is not overwritten")
