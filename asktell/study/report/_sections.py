"""The sections of a study's report and of its live page."""

import ast
import contextlib
import datetime
import math
import re
from collections import defaultdict
from functools import cached_property
from typing import Any

import numpy as np

from asktell._base.html import Page
from asktell._base.text import as_text
from asktell.space import Box, Choice, Space
from asktell.study._analysis.importance import CannotTell, importance
from asktell.study._history import History
from asktell.study._problem.convert import kinds
from asktell.study._study import Study
from asktell.study.report import _plots

_MAX_PANELS = 60  # of parameters against objectives
_MAX_OBJECTIVES_IN_DEPTH = 4  # beyond this an exact hypervolume can take minutes
_MAX_ROWS = 20  # of the front, and of corrections
_MAX_OUTPUTS = 200
_MAX_CAUSES = 10
_NO_MESSAGE = "NaN, or a failure without a message"
_MAX_CHARACTERS = 3000  # of a failure's message
_MAX_CELL_CHARACTERS = 80


class Contents:
    """What the sections are about. `results` are the rows that are ok or failed; `front` may be empty."""

    def __init__(self, study: Study, history: History, narrow: bool) -> None:
        self.study, self.history, self.narrow = study, history, narrow
        self.space, self.objectives = history._space, history._measures.objectives
        self.results = history[np.isin(history.status, ["ok", "failed"])]
        self.front = self.results.front

    @cached_property
    def recommended(self) -> History:
        """The row of the recommended point. It is empty with several objectives, or if that result is newer."""
        point = self.study.recommended if len(self.objectives) == 1 else None
        if point is None or len(point.x) != self.space.dimension:
            return self.results[:0]
        same = (self.results.x == point.x).all(axis=1) & (self.results.values == point.value)
        return self.front if np.isin(self.front.ids, self.results.ids[same]).all() else self.results[same][:1]

    @cached_property
    def plots(self) -> _plots.Plots:
        marked = self.recommended.ids[0] if self.recommended and self.recommended is not self.front else None
        return _plots.Plots(self.results, self.front, marked, self.narrow)


def summary(page: Page, contents: Contents) -> None:
    study, history, results = contents.study, contents.history, contents.results
    told = results[results.ids >= 0]
    goals = zip(contents.objectives, np.atleast_1d(history._maximize), strict=True)
    of_budget = "" if (budget := study.budget) is None else f" of {budget:,}"
    counts = {
        "failed": (told.status == "failed").sum(),
        "infeasible": ((told.status == "ok") & told.inside & ~told.feasible).sum(),
        "pending": (history.status == "pending").sum(),
        "observed beforehand or elsewhere": len(results) - len(told),
        "forgotten": (history.status == "forgotten").sum(),
    }
    aims = ", ".join(f"{'maximize' if up else 'minimize'} {name}" for name, up in goals)
    details = "".join(f", {count:,} {what}" for what, count in counts.items() if count)
    ending = "; finished" if study.done else ""
    lines = [f"{study.algorithm}: {aims}", f"{study.evaluations:,}{of_budget} evaluations{details}{ending}"]
    if (target := study.target) is not None:
        lines.append(f"Target {target!r}")
    if contents.space.rules:
        lines.append(f"Rules: {'; '.join(contents.space.rules)}")
    if outside := np.count_nonzero(~results.inside):
        lines.append(f"{outside:,} result(s) are outside the present space, and cannot be the best")
    if len(told := told[np.isfinite(told.asked)]):
        elapsed = datetime.timedelta(seconds=round(told.told.max() - told.asked.min()))
        each = f"a median of {np.median(told.told - told.asked):.3g} s from ask to result"
        lines.append(f"{elapsed} from the first ask to the last result; {each}")
    page.bullets(lines)


def result(page: Page, contents: Contents) -> None:
    front, several = contents.front, len(contents.objectives) > 1
    if not len(front):
        somewhere = (contents.results.status == "ok").any()
        page.paragraph(f"No evaluation has succeeded {'in the present space ' * int(somewhere)}yet.")
        return
    page.heading("Front" if several else "Best result")
    if not front.feasible.all():
        page.paragraph("No result meets the constraints. Shown here is what violates them least.")
    shown = _front(page, contents) if several else _best(page, contents)
    succeeded = contents.results[contents.results.status == "ok"]
    if limits := succeeded.limits:
        rows = [[text, f"{met.mean():.0%}"] for text, _, met in limits]
        for point in shown.values():
            for row, (_, quantity, met) in zip(rows, point.limits, strict=True):
                row.insert(-1, cell(quantity[0]) + ("" if met[0] else " (not met)"))
        for row, name in zip(rows, contents.history._measures.constraints, strict=True):
            row[0] += "" if set("<>=") & set(name) else " ≤ 0"
        page.table(["constraint", *shown, "results that meet it"], rows)
    if names := other_outputs(succeeded):
        rows = []
        for name in names[:_MAX_OUTPUTS]:
            cells = [cell(point.outputs.get(name, [None])[0]) for point in shown.values()]
            rows.append([name, *cells, _span(succeeded, name)])
        more = f"The first {_MAX_OUTPUTS}; `asktell export` has them all." * (len(names) > _MAX_OUTPUTS)
        page.table(["output", *shown, "over all results"], rows, caption=more)


def _best(page: Page, contents: Contents) -> dict[str, History]:
    """Returns the points that it shows, by the title of their column."""
    best, name = contents.front, contents.objectives[0]
    text, shown = f"{name} = {best.values.item()!r} (id {best.ids[0]})", {"best": best}
    if (other := contents.recommended) and other is not best:
        shown["recommended"] = other
        text += (
            f". The results are noisy, so that may be luck. Allowing for the noise, id {other.ids[0]} is "
            f"recommended; it gave {other.values.item()!r}."
        )
    elif other and best.feasible.all():
        text += ". It is also the recommended point."
    page.paragraph(text)
    points = [point.params[0] for point in shown.values()]
    rows = [
        [name, *(as_text(point[name]) if name in point else "inactive" for point in points), searched]
        for name, searched in ranges(contents.space).items()
    ]
    page.table(["parameter", *shown, "range"], rows)
    return shown


def _front(page: Page, contents: Contents) -> dict[str, History]:
    front, names = contents.front, contents.space.names
    if (count := len(contents.objectives)) > _plots.MAX_OBJECTIVES:
        page.paragraph(f"The plots show the first {_plots.MAX_OBJECTIVES} of {count} objectives.")
    page.plot(*contents.plots.front())
    shown = front[_plots.spread(len(front), _MAX_ROWS)]
    caption = f"{len(front):,} result(s) that no other dominates"
    if len(shown) < len(front):
        caption += f"; {len(shown)} are listed, and `asktell export --front` has them all"
    columns = [
        *zip(contents.objectives, shown.values.T, strict=True),
        *((name, [params.get(name) for params in shown.params]) for name in names),
        *((text, quantity) for text, quantity, _ in shown.limits),
        *((name, shown.outputs[name]) for name in other_outputs(shown)[:_MAX_OUTPUTS]),
    ]
    rows = [[id, *(cell(column[row]) for _, column in columns)] for row, id in enumerate(shown.ids)]
    page.table(["id", *(title for title, _ in columns)], rows, caption=caption)
    return {}


def convergence(page: Page, contents: Contents) -> None:
    if not len(contents.front):
        return
    page.heading("Convergence")
    if 1 < len(contents.objectives) <= _MAX_OBJECTIVES_IN_DEPTH and contents.front.feasible.all():
        page.plot(*contents.plots.hypervolume())
    page.plot(*contents.plots.convergence())


def what_matters(page: Page, contents: Contents) -> None:
    results, space = contents.results, contents.space
    if not len(contents.front) or space.dimension < 2:
        return
    page.heading("Which parameters matter")
    usable = results[(results.status == "ok") & results.inside]
    costs = np.where(usable._maximize, -usable.values, usable.values).reshape(len(usable), -1)
    for name, column in zip(contents.objectives[:_MAX_OBJECTIVES_IN_DEPTH], costs.T, strict=False):
        try:
            found = importance(space, usable.x, column)
        except CannotTell as reason:
            page.paragraph(f"For {name} the results do not tell: {reason}.")
            continue
        low, high = (np.clip(found.shares + sign * found.margins, 0, 1) for sign in (-1, 1))
        varied = np.ptp(usable.x, axis=0) > 0
        texts = [
            f"{share:.0%} ({least:.0%} to {most:.0%})" if most >= 0.01 else "under 1%"
            for share, least, most in zip(found.shares, low, high, strict=True)
        ]
        rows = [
            (space.names[i], found.shares[i], texts[i])
            for i in np.argsort(-found.shares, kind="stable")
            if varied[i]
        ]
        page.bars(
            rows,
            f"The share of the variance of {name}{' (on a log scale)' * found.compressed} in which each has a "
            f"hand, over the ranges tried. This is an estimate from a model of {found.points} results, which "
            f"predicts {min(found.explained, 0.99):.0%} of the variance of those that it has not seen. A "
            "parameter may still matter for a constraint, for the last digits, or where no point has been."
            + " The shares of parameters that a rule ties together are unreliable." * bool(space.rules)
            + f" {np.count_nonzero(~varied)} parameter(s) never varied." * int(not varied.all()),
        )


def parameters(page: Page, contents: Contents) -> None:
    if not len(contents.front):
        return
    page.heading("Value against each parameter")
    plots, dimension = contents.plots, contents.space.dimension
    shown = min(dimension, _MAX_PANELS // len(plots.objectives))
    if shown < dimension:
        page.paragraph(f"The first {shown} of {dimension} parameters; `asktell export` has them all.")
    for objective in plots.objectives:
        page.plot(*plots.parameters(objective, shown))


def failures(page: Page, contents: Contents) -> None:
    failed, total = contents.results[contents.results.status == "failed"], len(contents.results)
    page.heading("Failures")
    if not len(failed):
        page.paragraph("None.")
        return
    causes: dict[str, list[int]] = defaultdict(list)
    for row, message in enumerate(failed.messages):
        # Messages that differ only in a real number, such as the point's own, have the same cause.
        first_line = readable(message).partition("\n")[0][:200]
        causes[re.sub(r"-?\d+\.\d+(e[-+]?\d+)?", "…", first_line)].append(row)
    ranked = sorted(causes.items(), key=lambda item: -len(item[1]))
    page.paragraph(f"{len(failed):,} of {total:,} results ({len(failed) / total:.1%}).")
    table = [
        [cause or _NO_MESSAGE, len(rows), ", ".join(map(str, failed.ids[rows[:8]])) + ", …" * (len(rows) > 8)]
        for cause, rows in ranked[:_MAX_CAUSES]
    ]
    if rest := ranked[_MAX_CAUSES:]:
        table.append([f"{len(rest):,} other cause(s)", sum(len(rows) for _, rows in rest), ""])
    page.table(["cause", "count", "which"], table)
    for cause, rows in ranked[:_MAX_CAUSES]:
        last = failed[rows[-1]]
        page.heading(cause or _NO_MESSAGE, 3)
        params = ", ".join(f"{name} = {as_text(value)}" for name, value in last.params[0].items())
        page.paragraph(f"The latest is id {last.ids[0]}: {_shortened(params)}")
        if last.messages[0] != cause:
            page.preformatted(readable(last.messages[0]))


def corrections(page: Page, contents: Contents) -> None:
    history, former = contents.history, contents.history.corrections
    if not len(former):
        return
    page.heading("Corrections")
    latest, rows = former[: -_MAX_ROWS - 1 : -1], []
    for row, id in enumerate(latest.ids):
        rows.append([id, latest.status[row], _outcome(latest[row]), _outcome(history[history.ids == id])])
    more = f" The latest {len(latest)} of {len(former):,} are listed." * (len(latest) < len(former))
    page.table(["id", "was", "from", "now"], rows, caption=f"The former results count nowhere above.{more}")


def _outcome(point: History) -> str:
    if np.isnan(point.values).any():
        return point.status[0] if point.status[0] in ("pending", "released", "forgotten") else "failed"
    names = point._measures.objectives
    values = [f"{name} = {value!r}" for name, value in zip(names, point.values.ravel().tolist(), strict=True)]
    return ", ".join(values + [f"{text}: {cell(quantity[0])}" for text, quantity, _ in point.limits])


def ranges(space: Box | Space) -> dict[str, str]:
    """Where each parameter is searched, in words."""
    texts = {}
    for name, parameter, low, high in zip(space.names, kinds(space), space.lower, space.upper, strict=True):
        parts = [f"{low:.10g} to {high:.10g}" if low < high else f"fixed at {low:.10g}"]
        if isinstance(parameter, Choice):
            parts = [_shortened(", ".join(map(as_text, parameter.options)), 500)]
        elif parameter is not None:
            parts += ["log scale"] * parameter.log
            if parameter.step is not None and (parameter.step != 1 or isinstance(parameter.lower, float)):
                parts.append(f"in steps of {parameter.step:.10g}")
        condition = f"; only where {parameter.when}" if parameter and parameter.when else ""
        texts[name] = ", ".join(parts) + condition
    return texts


def other_outputs(history: History) -> list[str]:
    """The outputs that are not shown already as an objective or a constraint."""
    shown = history._measures.objectives + history._measures.constraints
    limited = [match[1] for text in shown if (match := re.fullmatch(r"(\w+) *[<>]=? *-?[\d.]+", text))]
    hidden = {*shown, *(name for name in limited if not history._has_lists(name))}
    return [name for name in history.outputs if name not in hidden]


def _span(history: History, name: str) -> str:
    column = history.outputs[name]
    if column.dtype == object:
        texts = dict.fromkeys(cell(value) for value in column[_plots.spread(len(column), 1000)])
        return cell(", ".join(filter(None, texts)))
    numbers = column[~np.isnan(column)]
    return f"{cell(numbers.min())} to {cell(numbers.max())}" if len(numbers) else ""


def cell(value: Any) -> str:
    """A value in a table: six digits, or the start of a text."""
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.6g}"
    text = "" if value is None else " ".join(as_text(value).split())
    return text if len(text) <= _MAX_CELL_CHARACTERS else text[: _MAX_CELL_CHARACTERS - 1] + "…"


def readable(message: str) -> str:
    """A failure's message as lines, also where `run` once quoted a program's output with escapes."""
    first, newline, rest = message.partition("\n")
    start, quoted, output = first.partition("; the output ends with ")
    if quoted and len(output) < _MAX_CHARACTERS and re.fullmatch(r"""(['"])(\\.|[^\\])*\1""", output):
        with contextlib.suppress(ValueError, SyntaxError):
            first = f"{start}; the output ends with:\n{ast.literal_eval(output)}".rstrip()
    lines = re.sub(r"\r\n?", "\n", _shortened(first + newline + rest))
    return re.sub(r"\x1b\[[0-9;]*[A-Za-z]|[\x00-\x08\x0b-\x1f\x7f]", "", lines)


def _shortened(text: str, most: int = _MAX_CHARACTERS) -> str:
    return text if len(text) <= most else f"{text[: most // 2]}\n[…]\n{text[-most // 2 :]}"
