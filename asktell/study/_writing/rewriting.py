"""Rewrites a study's rows for another space, or for other objectives and constraints, and loses nothing."""

import json
from typing import Any

import numpy as np

from asktell.optimizer import Optimizer
from asktell.space import Box, Space
from asktell.study._history import NO_RESULT, History
from asktell.study._problem.convert import convert, dump_params, finite, load_params
from asktell.study._problem.measures import Measures
from asktell.study._storage import tables
from asktell.study._storage.columns import pack
from asktell.study._storage.database import Database
from asktell.study._writing.results import measure

_AT_ONCE = 100  # results, with their vectors


def move_points(
    database: Database,
    table: str,
    keys: list[int],
    rows: History,
    space: Box | Space,
    earlier: dict[str, Any],
) -> np.ndarray:
    """Write the rows' points in terms of `space`. Returns the new `x`."""
    x, inside, params = convert(rows._evaluated(), space, earlier)
    # A point that a program's format pushed over a bound or a rule counts as it was asked.
    rounded = np.flatnonzero(rows._proposed.astype(bool) & ~inside)
    asked = convert([params[row] | load_params(rows._proposed[row]) for row in rounded], space, earlier)
    inside[rounded] = asked.inside
    x[rounded] = np.where(np.isnan(x[rounded]) & asked.inside[:, None], asked.x, x[rounded])
    shown = space.to_params(finite(x, space))
    for row, key in enumerate(keys):
        exact = None if params[row] == shown[row] else dump_params(params[row])
        database.update(table, key, {"x": pack(x[row]), "params": exact, "outside": not inside[row]})
    return x


def remeasure(
    database: Database,
    table: str,
    keys: list[int],
    rows: History,
    x: np.ndarray,
    new: Optimizer,
    measures: Measures,
) -> None:
    """Work out the results again from their outputs. One is a failure for as long as it lacks a needed output.

    Raises:
        ValueError: No result has an output that is needed.
    """
    is_current, x = table == "points", finite(x, new.space)
    readings = [set(names) - set(new.space.names) for names in measures.readings()]
    told, lacking, n_measured = np.flatnonzero(rows._arrival != NO_RESULT), None, 0
    for start in range(0, len(told), _AT_ONCE):
        chunk = told[start : start + _AT_ONCE]
        kept = [_outputs_of(database if is_current else None, rows, row) for row in chunk]
        usable = [given if given and any(map(set(given).issuperset, readings)) else None for given in kept]
        results = tables.rows_of(measure(new, measures, usable, x[chunk])._replace(outputs=kept), new)
        n_measured += len(usable) - usable.count(None)
        for i, row in enumerate(chunk):
            if usable[i] is None and rows.status[row] == "ok":
                lacking = row
            _, columns, vectors = results[i]
            status = columns["status"] if is_current else rows.status[row]
            changed = {"status": status, "result": columns["result"], "outputs": columns["outputs"]}
            database.update(table, keys[row], changed)
            if is_current and new.n_residuals:  # a failure must not keep those that it had before
                vectors.setdefault(tables.RESIDUALS, np.full(new.n_residuals, np.nan))
            for name, numbers in vectors.items() if is_current else ():
                tables.store_vector(database, keys[row], name, numbers)
    if is_current and lacking is not None and not n_measured:
        measures.measure([_outputs_of(database, rows, lacking)], x[[lacking]])  # which names the output


def _outputs_of(database: Database | None, rows: History, row: int) -> dict[str, Any]:
    """All that is kept of a result, by name."""
    measures = rows._measures
    numbers = np.append(rows.values[row], rows.constraints[row])
    labels = () if np.isnan(numbers).any() else measures.labels
    outputs: dict[str, Any] = dict(zip(labels, numbers.tolist(), strict=False))
    vectors = {} if database is None else tables.vectors(database, int(rows.ids[row]))
    residuals = vectors.pop(tables.RESIDUALS, None)
    if measures.n_residuals and not measures.goals:
        outputs.pop(measures.objectives[0], None)
        if residuals is not None and not np.isnan(residuals).any():
            vectors[measures.needs[0]] = residuals
    return outputs | json.loads(rows._outputs[row] or "{}") | vectors
