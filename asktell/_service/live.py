"""What the live page shows. Its files are in page/, and its overview is the study's report."""

import base64
import hashlib
import json
import math
import time
from collections.abc import Mapping
from functools import cache
from importlib.resources import files
from string import Template
from typing import Any

import numpy as np

from asktell._base import checks
from asktell._base.html import STYLE
from asktell._base.text import as_text
from asktell._service import encoding
from asktell._service.workers import Workers
from asktell.space import Choice
from asktell.study import History, Study, report
from asktell.study._problem.convert import finite, kinds
from asktell.study.report._sections import cell, other_outputs, ranges, readable

_ROWS = 50
_MAX_COLUMNS = 60  # of parameters, and of outputs
# Work for the page is repeated only after this many times as long as it took, so that it cannot slow the workers.
_THROTTLE = 10


@cache
def shell() -> tuple[str, str]:
    """The page, which holds nothing about the study, and the policy that lets only its own script run."""
    folder = files(__package__) / "page"
    html, css, script = ((folder / f"page.{kind}").read_text("utf-8") for kind in ("html", "css", "js"))
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = (
        f"default-src 'none'; script-src 'sha256-{digest}'; style-src 'unsafe-inline'; img-src data:; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"
    )
    return Template(html).substitute(style=STYLE + css, script=script), policy


class _Throttled:
    """Caches a study's history, and reads it again only when enough time has passed."""

    def __init__(self, study: Study) -> None:
        self._study, self._due = study, 0.0
        self._history: History | None = None

    def _latest(self, fresh: bool) -> History:
        history = self._history
        if history is None or fresh or time.monotonic() >= self._due:
            started, newer = time.thread_time(), self._study.history(history)
            if history is None or newer._revision != history._revision:
                self._history = history = newer
                self._renew(newer)
                self._throttle(started)
        return history

    def _throttle(self, started: float) -> None:
        self._due = max(self._due, time.monotonic() + _THROTTLE * (time.thread_time() - started))

    def _renew(self, history: History) -> None:
        raise NotImplementedError


class Report(_Throttled):
    def sections(self, query: Mapping[str, str]) -> str:
        history, narrow = self._latest("fresh" in query), query.get("narrow") == "true"
        if query.get("shown") == str(history._revision):
            return encoding.dumps({"revision": history._revision})
        if narrow not in self._drawn:
            started = time.thread_time()
            self._drawn[narrow] = report._page(self._study, history, narrow).body()
            self._throttle(started)
        return encoding.dumps({"revision": history._revision, "html": self._drawn[narrow]})

    def _renew(self, history: History) -> None:
        self._drawn: dict[bool, str] = {}


class Tables(_Throttled):
    def __init__(self, study: Study, workers: Workers) -> None:
        super().__init__(study)
        self._workers = workers

    def progress(self, role: str) -> str:
        study = self._study
        self._latest(False)
        with study._reading():
            workers = self._workers.listing(study)
            best = study.best if study.n_objectives == 1 else None
            of_budget = "" if study.budget is None else f" / {study.budget:,}"
            tiles = [("evaluations", f"{study.evaluations:,}{of_budget}")]
            if study.n_objectives > 1:
                tiles.append(("on the front", f"{study._front_size():,}"))
            else:
                remark = ", infeasible" if best and not best.feasible else ""
                value = cell(best.value) if best else "none yet"
                tiles.append((f"best {study.objective_names[0]}{remark}", value))
            counts = {
                "failed": study.failures,
                "pending": len(study.pending),
                "workers": sum(worker["state"] == "working" for worker in workers),
            }
            reply = {
                "name": study.path.name,
                "revision": study._revision,
                "writable": role == "write",
                **{name: getattr(study, name) for name in ("evaluations", "budget", "done")},
                **counts,
                "tiles": tiles + [(label, f"{count:,}") for label, count in counts.items()],
                "workers": [worker | {"results": self._results.get(worker["name"], 0)} for worker in workers],
                "parameters": self._parameters(best.x if best else None) if role == "write" else [],
            }
        return encoding.dumps(reply)

    def points(self, query: Mapping[str, str]) -> str:
        history = self._latest("fresh" in query)
        if query.get("shown") == str(history._revision):
            return encoding.dumps({"revision": history._revision})
        rows, wanted = np.arange(len(history)), query.get("status")
        rows = rows[self._status == wanted] if wanted else rows
        rows = rows[self._order(query.get("sort", ""), rows, query.get("descending") == "true")]
        offset = checks.integer("offset", int(query.get("offset", 0)), 0)
        offset = min(offset, max(len(rows) - 1, 0) // _ROWS * _ROWS)
        shown = history[places := rows[offset : offset + _ROWS]]
        columns = [
            {"key": key, "title": key.partition(":")[2], "numeric": self._is_numeric(key)}
            for key in self._columns
        ]
        hidden = max(history._space.dimension, len(history.outputs)) > _MAX_COLUMNS
        reply = {
            "revision": history._revision,
            "columns": columns,
            "rows": [self._row(shown[i], row) for i, row in enumerate(places.tolist())],
            "offset": offset,
            "total": len(rows),
            "page": _ROWS,
            "remark": f"At most {_MAX_COLUMNS} parameters and outputs; `asktell export` has them all."
            * hidden,
        }
        return encoding.dumps(reply)

    def _renew(self, history: History) -> None:
        space, ok = history._space, history.status == "ok"
        status = np.where(ok & ~history.feasible, "infeasible", history.status)
        self._status = np.where(ok & ~history.inside, "outside", status)
        values = zip(history._measures.objectives, np.atleast_2d(history.values.T), strict=True)
        active = space._active(finite(history.x, space))
        x = np.where(active, history.x, np.nan).T[:_MAX_COLUMNS]
        self._columns: dict[str, np.ndarray] = {
            "own:id": history.ids,
            "own:status": self._status,
            **{f"value:{name}": column for name, column in values},
            **{f"limit:{text}": quantity for text, quantity, _ in history.limits},
            **{f"parameter:{name}": column for name, column in zip(space.names, x, strict=False)},
            **{f"output:{name}": history.outputs[name] for name in other_outputs(history)[:_MAX_COLUMNS]},
            "own:seconds": (history.told - history.asked).round(3),
        }
        parameters = zip(space.names, kinds(space), strict=True)
        self._choices = {f"parameter:{name}" for name, kind in parameters if type(kind) is Choice}
        query = "SELECT holder, count(*) FROM points WHERE status IN ('ok', 'failed') AND holder NOTNULL GROUP BY 1"
        self._results = self._study._read(lambda: dict(self._study._database.execute(query).fetchall()))

    def _is_numeric(self, key: str) -> bool:
        return self._columns[key].dtype.kind in "fi" and key not in self._choices

    def _order(self, key: str, rows: np.ndarray, descending: bool) -> np.ndarray:
        """Empty cells come last either way. Without a column, it is the order of arrival."""
        column = self._columns[key][rows] if key in self._columns else rows
        if column.dtype.kind not in "fi":
            texts = column if column.dtype.kind == "U" else np.array([cell(value) for value in column], str)
            column = np.where(texts == "", np.nan, np.unique(texts, return_inverse=True)[1])
        return np.argsort(-column if descending else column, kind="stable")

    def _row(self, point: History, row: int) -> dict[str, Any]:
        cells = []
        for key, column in self._columns.items():
            kind, _, name = key.partition(":")
            value = point.params[0].get(name) if kind == "parameter" else column[row : row + 1].tolist()[0]
            cells.append([cell(value), repr(value) if type(value) is float and not math.isnan(value) else ""])
        return {
            "id": point.ids[0],
            "status": self._status[row],
            "cells": cells,
            "message": readable(point.messages[0]),
            "result": _editable(point),
        }

    def _parameters(self, start: np.ndarray | None) -> list[dict[str, Any]]:
        """The fields of the form that enqueues a point. They start at the best one's active parameters."""
        space, fields = self._study.space, []
        active = np.zeros(space.dimension, bool) if start is None else space._active(start[None])[0]
        for i, ((name, searched), kind) in enumerate(zip(ranges(space).items(), kinds(space), strict=True)):
            value = "" if start is None or not active[i] else repr(float(start[i])).removesuffix(".0")
            field: dict[str, Any] = {"name": name, "range": searched, "start": value}
            if isinstance(kind, Choice):
                options = list(map(as_text, kind.options))
                field |= {"options": options, "range": kind.when or ""}
            fields.append(field)
        return fields


def _editable(point: History) -> dict[str, Any] | None:
    """The outputs that make the point's result, and the others, which a correction keeps."""
    if point.status[0] not in ("ok", "failed") or point._measures.n_residuals:
        return None
    outputs = {name: column.tolist()[0] for name, column in point.outputs.items()}
    readings = point._measures.readings()
    names = next((names for names in readings if set(names) <= set(outputs)), readings[0])
    fields = {name: outputs.get(name) for name in names}
    if any(isinstance(value, list) for value in fields.values()):
        return None
    kept = json.loads(point._outputs[0] or "{}")
    return {
        "fields": [[name, "" if cell(value) == "" else as_text(value)] for name, value in fields.items()],
        "others": {name: value for name, value in kept.items() if name not in names},
    }
