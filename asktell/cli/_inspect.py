"""`status`, `export` and `report`: what a study holds."""

import io
import math
import os
import sys
import time
from pathlib import Path
from typing import Any, TextIO

import click
import numpy as np

from asktell._base.files import write_atomically
from asktell._base.tables import write_table
from asktell._base.text import as_text
from asktell._service import encoding
from asktell.cli._fitting import error_lines, error_summary
from asktell.cli._options import printable, study_argument
from asktell.study import History, Study
from asktell.study._address import is_url
from asktell.study._analysis.summary import records

_FRONT_SHOWN = 10
_OUTPUTS_SHOWN = 30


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
        if as_json:
            click.echo(encoding.dumps(study._summary() | (error_summary(study) if study.n_residuals else {})))
        else:
            click.echo(describe(study))


def describe(study: Study) -> str:
    summary, history = study._summary(), study.history()
    end = ", finished" if summary["done"] else ""
    end += ": every point of the space is evaluated" if end and summary["exhausted"] else ""
    of_budget = "" if summary["budget"] is None else f" of {summary['budget']}"
    lines: list[tuple[str, Any]] = [
        ("algorithm", f"{summary['algorithm']}: {describe_objectives(summary)}"),
        ("evaluations", f"{summary['evaluations']}{of_budget}{end}"),
    ]
    if summary["activity"] and not summary["done"]:
        lines.append(("doing", summary["activity"]))
    if summary["target"] is not None:
        lines.append(("target", summary["target"]))
    if summary["rules"]:
        lines.append(("rules", ", ".join(summary["rules"])))
    has_result = np.isin(history.status, ["ok", "failed"])
    counts = {
        "observed": np.count_nonzero(has_result & (history.ids < 0)),
        "outside": np.count_nonzero(has_result & ~history.inside),
        "corrections": len(history.corrections),
        "enqueued": summary["enqueued"],
    }
    lines += [(label, count) for label, count in counts.items() if count]
    failed = history[(history.status == "failed") & (history.ids >= 0)]
    pending = history[history.status == "pending"]
    cause = failed.messages[-1].partition("\n")[0][:200] if len(failed) else ""
    last = f" (last: id {failed.ids[-1]}, {cause})" if cause else ""
    oldest = ""
    if len(pending):
        seconds = time.time() - pending.asked.min()
        oldest = f" (oldest: id {pending.ids[pending.asked.argmin()]}, {seconds:.0f} s)"
    lines += [("failed", f"{summary['failed']}{last}"), ("pending", f"{summary['pending']}{oldest}")]
    if "front" in summary:
        lines += _front_lines(history, summary["front"])
    else:
        best, recommended = summary["best"], summary["recommended"]
        lines += _point_lines("best", history, best) if best else [("best", _none(history))]
        if recommended and recommended["params"] != best["params"]:
            lines += _point_lines("recommended", history, recommended, ", best after allowing for noise")
        if best and study.n_residuals:
            lines += error_lines(study)
    width = max(len(label) for label, _ in lines) + 2
    return printable("\n".join(f"{label:{width}}{text}" for label, text in lines))


def _none(history: History) -> str:
    return "none in the present space" if (history.status == "ok").any() else "none yet"


def describe_objectives(summary: dict[str, Any]) -> str:
    return ", ".join(f"{goal['direction']}imize {goal['name']}" for goal in summary["objectives"])


def _point_lines(
    label: str, history: History, point: dict[str, Any], remark: str = ""
) -> list[tuple[str, Any]]:
    origin = "observed" if point["id"] is None else f"id {point['id']}"
    lines = [(label, f"{point['value']!r} ({origin}{remark}{'' if point['feasible'] else ', INFEASIBLE'})")]
    lines += [(f"  {name}", as_text(value)) for name, value in point["params"].items()]
    measures, excess = history._measures, np.array(point["constraints"], float)
    outputs: dict[Any, Any] = point.get("outputs", {})
    subjects = [None if isinstance(outputs.get(name), list) else name for name in measures.subjects()]
    quantities = measures.quantities(excess).tolist()
    for name, subject, quantity, g in zip(
        measures.constraints, subjects, quantities, excess.tolist(), strict=True
    ):
        shown = outputs.get(subject, quantity)
        missed = f"missed by {g:.6g}" if type(shown) in (int, float) else "missed"
        if measures.goals:
            lines.append((f"  {name}", f"{as_text(shown)}, {'met' if g <= 0 else missed}"))
        else:
            lines.append((f"  {name} <= 0", repr(g)))
    names = {*measures.objectives, *measures.constraints, *subjects}
    others = [name for name in outputs if name not in names][:_OUTPUTS_SHOWN]
    return lines + [(f"  output {name:.60}", f"{as_text(outputs[name])!s:.100}") for name in others]


def _front_lines(history: History, front: list[dict[str, Any]]) -> list[tuple[str, Any]]:
    if not front:
        return [("front", _none(history))]
    remark = "" if front[0]["feasible"] else ", INFEASIBLE"
    lines = [("front", f"{len(front)} point(s){remark}; `asktell export --front` lists them")]
    for row in np.linspace(0, len(front) - 1, min(len(front), _FRONT_SHOWN)).round().astype(int):
        values = zip(history._measures.objectives, front[row]["values"], strict=True)
        text = "  ".join(f"{name} {value:<10.6g}" for name, value in values)
        lines.append((f"  id {front[row]['id']}", text.strip()))
    return lines


@click.command()
@study_argument
@click.option(
    "--format", "form", type=click.Choice(["csv", "json"]), default="csv", help="CSV or JSON lines."
)
@click.option("--front", is_flag=True, help="Only the Pareto front; with one objective, the best result.")
@click.option("--all", "everything", is_flag=True, help="Also unfinished points, and corrected results.")
@click.option("--residuals", is_flag=True, help="Also the residuals of each result.")
@click.option("-o", "--output", type=click.Path(dir_okay=False), help="Write to this file, not to stdout.")
def export(path: str, form: str, front: bool, everything: bool, residuals: bool, output: str | None) -> None:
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
        elif everything:
            history = history[history.status != "forgotten"]._followed_by(history.corrections)
        else:
            history = history[np.isin(history.status, ["ok", "failed"])]
        if residuals and not study.n_residuals:
            raise ValueError(f"the results of {path} are no residuals")
        vectors = study.residuals(history.ids) if residuals else np.zeros((len(history), 0))
        vectors[history.status != "ok"] = np.nan
    buffer = io.StringIO()
    stream = sys.stdout if output in (None, "-") else buffer
    (_write_json if form == "json" else _write_csv)(stream, history, vectors)
    if output and stream is buffer:
        _protect_studies(output)
        write_atomically(output, buffer.getvalue().encode())


def _write_json(stream: TextIO, history: History, residuals: np.ndarray) -> None:
    seconds = history.told - history.asked
    for row, record in enumerate(records(history)):
        record |= {"status": history.status[row], "seconds": seconds[row], "message": history.messages[row]}
        record |= {"residuals": residuals[row]} if residuals.size else {}
        stream.write(encoding.dumps(record) + "\n")


def _write_csv(stream: TextIO, history: History, residuals: np.ndarray) -> None:
    table = history._table()
    header = [*table, *(f"residual{i + 1}" for i in range(residuals.shape[1]))]
    rows = zip(zip(*table.values(), strict=True), residuals, strict=True)
    write_table(stream, header, (map(_cell, (*row, *vector.tolist())) for row, vector in rows))


def _cell(value: Any) -> Any:
    if type(value) is float:
        return None if math.isnan(value) else value
    return value if type(value) is int else as_text(value)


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

    output = output or ("study.html" if is_url(path) else str(Path(path).with_suffix(".html")))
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
