"""One offline HTML page about a study: its result, convergence, value against each parameter, and failures."""

import datetime
import os
import re
import warnings
from collections import defaultdict
from typing import Any

import numpy as np

from asktell._base.html import Page
from asktell._base.text import as_text
from asktell.space import Choice, Space
from asktell.study import _plots
from asktell.study._history import History
from asktell.study._study import Study

__all__ = ["write_report"]

_MOST_PANELS = 60  # of parameters against objectives
_MOST_OBJECTIVES = 12
_MOST_OBJECTIVES_OF_A_VOLUME = 4  # beyond this an exact hypervolume can take minutes
_MOST_FRONT_ROWS = 20
_MOST_CAUSES = 10
_NO_MESSAGE = "NaN, or a failure without a message"
_MOST_CHARACTERS = 3000  # of a failure's message


def write_report(study: Study, path: str | os.PathLike[str]) -> None:
    """Write the page, which holds its plots and needs no network. The study may be running."""
    history = study.history()
    results = history[np.isin(history.status, ["ok", "failed"])]
    front = results.front
    page = Page(f"Study {study.path.name}")
    _summary(page, study, history)
    if not len(front):
        page.paragraph("No evaluation has succeeded yet.")
    else:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
            _findings(page, study, results, front)
    _failures(page, results[results.status == "failed"], len(results))
    page.write(path)


def _summary(page: Page, study: Study, history: History) -> None:
    asked = history[history.ids >= 0]
    told = asked[np.isin(asked.status, ["ok", "failed"])]
    goals = zip(study.objective_names, np.atleast_1d(study.maximize), strict=True)
    of_budget = "" if study.budget is None else f" of {study.budget:,}"
    counts = {
        "failed": (asked.status == "failed").sum(),
        "infeasible": ((asked.status == "ok") & ~asked.feasible).sum(),
        "pending": (asked.status == "pending").sum(),
        "observed beforehand or elsewhere": len(history) - len(asked),
    }
    lines = [
        f"{study.algorithm}: "
        + ", ".join(f"{'maximize' if up else 'minimize'} {name}" for name, up in goals),
        f"{study.evaluations:,}{of_budget} evaluations"
        + "".join(f", {count:,} {what}" for what, count in counts.items() if count)
        + ("; finished" if study.done else ""),
    ]
    if study.target is not None:
        lines.append(f"Target {study.target!r}")
    if len(told):
        elapsed = datetime.timedelta(seconds=round(told.told.max() - told.asked.min()))
        each = np.median(told.told - told.asked)
        lines.append(
            f"{elapsed} from the first ask to the last result; a median of {each:.3g} s from ask to result"
        )
    page.bullets(lines)


def _findings(page: Page, study: Study, results: History, front: History) -> None:
    several = study.n_objectives > 1
    page.heading("Front" if several else "Best result")
    if not front.feasible.all():
        page.paragraph("No result meets the constraints. Shown here is what violates them least.")
    plots = _plots.Plots(study, results, front, _MOST_OBJECTIVES)
    if several:
        if study.n_objectives > _MOST_OBJECTIVES:
            page.paragraph(f"The plots show the first {_MOST_OBJECTIVES} of {study.n_objectives} objectives.")
        page.plot(*plots.front())
        _front_table(page, study, front)
    else:
        _best_table(page, study, front)
    page.heading("Convergence")
    if several and study.n_objectives <= _MOST_OBJECTIVES_OF_A_VOLUME and front.feasible.all():
        page.plot(*plots.hypervolume())
    page.plot(*plots.convergence())
    page.heading("Value against each parameter")
    shown = min(study.space.dimension, _MOST_PANELS // len(plots.objectives))
    if shown < study.space.dimension:
        page.paragraph(
            f"The first {shown} of {study.space.dimension} parameters; `asktell export` has them all."
        )
    for objective in plots.objectives:
        page.plot(*plots.parameters(objective, shown))


def _best_table(page: Page, study: Study, best: History) -> None:
    page.paragraph(f"{study.objective_names[0]} = {best.values.item()!r} (id {best.ids[0]})")
    space = study.space
    rows = []
    for (name, value), lower, upper in zip(best.params[0].items(), space.lower, space.upper, strict=True):
        parameter = space.parameters[name] if isinstance(space, Space) else None
        if isinstance(parameter, Choice):
            searched = ", ".join(map(as_text, parameter.options))
        else:
            searched = f"{lower:.10g} to {upper:.10g}" + (
                ", log scale" if parameter and parameter.log else ""
            )
        rows.append([name, as_text(value), searched])
    page.table(["parameter", "value", "range"], rows)
    if study.n_constraints:
        limits = zip(study.constraint_names, best.constraints[0].tolist(), strict=True)
        page.table(
            ["constraint", "value", "met (≤ 0)"], [[name, g, "yes" if g <= 0 else "no"] for name, g in limits]
        )


def _front_table(page: Page, study: Study, front: History) -> None:
    shown = front[_plots.spread(len(front), _MOST_FRONT_ROWS)]
    caption = f"{len(front):,} result(s) that no other dominates"
    if len(shown) < len(front):
        caption += f"; {len(shown)} are listed, and `asktell export --front` has them all"
    rows = [
        [id, *values, *map(_cell, params.values())]
        for id, values, params in zip(shown.ids, shown.values.tolist(), shown.params, strict=True)
    ]
    page.table(["id", *study.objective_names, *study.space.names], rows, caption=caption, number_format=".6g")


def _failures(page: Page, failed: History, total: int) -> None:
    page.heading("Failures")
    if not len(failed):
        page.paragraph("None.")
        return
    causes: dict[str, list[int]] = defaultdict(list)
    for row, message in enumerate(failed.messages):
        # Messages that differ only in a real number, such as the point's own, have the same cause.
        causes[re.sub(r"-?\d+\.\d+(e[-+]?\d+)?", "…", message.partition("\n")[0][:200])].append(row)
    ranked = sorted(causes.items(), key=lambda item: -len(item[1]))
    page.paragraph(f"{len(failed):,} of {total:,} results ({len(failed) / total:.1%}).")
    table = [
        [cause or _NO_MESSAGE, len(rows), ", ".join(map(str, failed.ids[rows[:8]])) + ", …" * (len(rows) > 8)]
        for cause, rows in ranked[:_MOST_CAUSES]
    ]
    if rest := ranked[_MOST_CAUSES:]:
        table.append([f"{len(rest):,} other cause(s)", sum(len(rows) for _, rows in rest), ""])
    page.table(["cause", "count", "which"], table)
    for cause, rows in ranked[:_MOST_CAUSES]:
        last = failed[rows[-1]]
        page.heading(cause or _NO_MESSAGE, 3)
        params = ", ".join(f"{name} = {as_text(value)}" for name, value in last.params[0].items())
        page.paragraph(f"The latest is id {last.ids[0]}: {_shortened(params)}")
        if last.messages[0] != cause:
            page.preformatted(_shortened(last.messages[0]))


def _cell(value: Any) -> Any:
    return value if type(value) is float else as_text(value)


def _shortened(text: str) -> str:
    half = _MOST_CHARACTERS // 2
    return text if len(text) <= _MOST_CHARACTERS else f"{text[:half]}\n[…]\n{text[-half:]}"
