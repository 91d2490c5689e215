"""Adding and withdrawing results: tell, observe, forget and retry. Each runs in a write transaction."""

import time
from collections.abc import Mapping
from typing import Any

import numpy as np

from asktell._base import checks
from asktell._ledger.outcomes import Outcomes
from asktell._ledger.table import RELEASED
from asktell.study._history import History
from asktell.study._problem.convert import convert, coordinate, dump_params, finite, kinds, load_params
from asktell.study._storage import tables
from asktell.study._storage.columns import pack
from asktell.study._storage.stored import Stored
from asktell.study._writing import inherited
from asktell.study._writing.restart import restart
from asktell.study._writing.results import read_each, read_results

_AWAITED, _TOLD = tuple(tables.AWAITED), ("ok", "failed")
_HOW_TO_REPLACE = "tell it with --replace, or replace=True"


def tell(
    study: Stored, ids: list[int], told: tuple[Any, Any, Any, object], received: Any, replace: bool
) -> None:
    """`told` is the values, constraints, further outputs and message."""
    if replace:
        inherited.adopt(study)
    database, optimizer, before = study._database, study._optimizer, study._rows(ids)
    received_each = read_each("received", received, len(ids))
    moved = [_as_received(before, row, given) for row, given in enumerate(received_each)]
    x = np.array([point for point, _ in moved]).reshape(before.x.shape)
    outcomes = read_results(optimizer, study._measures, finite(x, optimizer.space), *told)
    results = tables.rows_of(outcomes, optimizer)
    rows = _changed_rows(before, results, x, replace)
    awaited = [row for row in rows if before.status[row] in _AWAITED]
    corrected = [row for row in rows if before.status[row] not in _AWAITED]
    _check_budget(study, before[corrected])
    if awaited:
        if received is not None:
            optimizer._ledger.amend(before.ids[awaited], finite(x[awaited], optimizer.space))
        accepted = optimizer._ready_for(finite(x[awaited], optimizer.space), outcomes.take(awaited))
        optimizer._ledger.accept(before.ids[awaited], accepted)
        database.note_result(float(np.nan_to_num(time.time() - before.asked[awaited]).max()))
    if corrected:
        tables.supersede(database, before.ids[corrected].tolist(), "replaced", "pending")
    for row in rows:
        results[row].columns.update(moved[row][1])
        tables.record(database, ids[row], results[row])
    if corrected:
        recount(study, before[corrected], study._rows(before.ids[corrected].tolist()))
    if corrected or (optimizer._ledger.strategy.reads_everything and not before.inside[awaited].all()):
        restart(study)


def _as_received(
    before: History, row: int, received: Mapping[str, Any] | None
) -> tuple[np.ndarray, dict[str, Any]]:
    """The point that was really evaluated, and the columns that say so."""
    if not received:
        return before.x[row], {}
    space, (params,) = before._space, before[row]._evaluated()
    for name in received.keys() - params.keys():
        hint = checks.nearest(str(name), list(params))
        raise ValueError(f"point {before.ids[row]} has no parameter {name!r} to have received{hint}")
    changed = {name: _plain(value) for name, value in received.items() if value != params[name]}
    if not changed:
        return before.x[row], {}
    x = before.x[row].copy()
    for name, value in changed.items():
        i = space.names.index(name)
        x[i] = coordinate(kinds(space)[i], value)
        if before.inside[row] and not np.isfinite(x[i]):
            raise ValueError(f"the parameter {name} cannot have received {value!r:.80}")
    proposed = {name: params[name] for name in changed} | load_params(before._proposed[row])
    exact = dump_params(params | changed) if before._params[row] else None
    return x, {"x": pack(x), "proposed": dump_params(proposed), "params": exact}


def _plain(value: Any) -> Any:
    return value.item() if isinstance(value, np.generic) else value


def _changed_rows(before: History, results: list[tables.Row], x: np.ndarray, replace: bool) -> list[int]:
    """The rows of `results` that change something. Raises ValueError for one that contradicts another."""
    stored = np.column_stack([before.values, before.constraints])
    first: dict[int, int] = {}
    changed = []
    for row, id in enumerate(before.ids.tolist()):
        result, status = results[row].numbers, before.status[row]
        if first.setdefault(id, row) != row:
            if not _same(earlier := results[first[id]].numbers, result):
                shown = f"{_show(before, earlier)}, not {_show(before, result)}"
                raise ValueError(f"id {id} is given twice, with different results: {shown}")
        elif status in _AWAITED or (status == "forgotten" and replace):
            changed.append(row)
        elif status == "forgotten":
            raise ValueError(f"id {id} is forgotten; to give it a result all the same, {_HOW_TO_REPLACE}")
        elif replace:
            _, told, vectors = results[row]
            is_same = _same(stored[row], result) and _same(before.x[row], x[row]) and not vectors
            has_same_message = told["message"] in (None, before.messages[row])
            if not (is_same and has_same_message and told["outputs"] == before._outputs[row]):
                changed.append(row)
        elif not _same(stored[row], result):
            shown = f"{_show(before, stored[row])}, not {_show(before, result)}"
            raise ValueError(
                f"id {id} already has a different result: {shown}. To correct it, {_HOW_TO_REPLACE}"
            )
    return changed


def _same(a: np.ndarray, b: np.ndarray) -> bool:
    return np.array_equal(a, b, equal_nan=True)


def _show(history: History, result: np.ndarray) -> str:
    m = len(history._measures.objectives)
    numbers = [*result[:m].tolist(), *history._measures.quantities(result[m:]).tolist()]
    return "a failure" if np.isnan(result).any() else " ".join(map(repr, numbers))


def observe(study: Stored, points: Any, told: tuple[Any, Any, Any, object]) -> None:
    database, optimizer = study._database, study._optimizer
    x = optimizer.space.to_x(points)
    outcomes = read_results(optimizer, study._measures, x, *told)
    results = tables.rows_of(outcomes, optimizer)
    ids = [tables.add_unasked(database, point) for point in x]
    for id, result in zip(ids, results, strict=True):
        tables.record(database, id, result)
    optimizer._ledger.replay(np.array(ids, np.int64), x, optimizer._ready_for(x, outcomes))
    database.note_result(0)


def forget(study: Stored, ids: list[int]) -> None:
    inherited.adopt(study)
    rows = study._rows(sorted(set(ids)))
    rows = rows[rows.status != "forgotten"]
    if len(rows):
        drop(study, rows.ids.tolist())
        recount(study, rows, rows[:0])
    if np.isin(rows.status, _TOLD).any():
        restart(study)


def drop(study: Stored, ids: list[int]) -> None:
    if ids:
        study._optimizer._ledger.withdraw(np.array(ids))
        tables.supersede(study._database, ids, "forgotten", "forgotten")


def retry(study: Stored, ids: list[int] | None) -> list[int]:
    if ids is None:
        rows = study._select("status = ? AND id >= 0 AND NOT outside ORDER BY id", "failed")
    else:
        rows = study._rows(sorted(set(ids)))
    faults = {
        "has succeeded; to evaluate it again, forget it first": rows.status == "ok",
        "was observed, not asked; enqueue its point instead": rows.ids < 0,
        "is outside the space since an edit": ~rows.inside,
    }
    for fault, at_fault in faults.items():
        if at_fault.any():
            raise ValueError(f"id {rows.ids[at_fault][0]} {fault}")
    rows = rows[~np.isin(rows.status, _AWAITED)]
    if not len(rows):
        return []
    _check_budget(study, rows)
    database, optimizer = study._database, study._optimizer
    x = convert(rows._as_asked(), optimizer.space).x
    x = np.where(optimizer.space._holds(finite(x, optimizer.space))[:, None] & ~np.isnan(x), x, rows.x)
    tables.supersede(database, rows.ids.tolist(), "retried", "released")
    for id, point in zip(rows.ids.tolist(), x, strict=True):
        tables.update(database, id, {"x": pack(point), "proposed": None, "params": None})
    recount(study, rows, rows[:0])
    if optimizer._ledger.strategy.reads_everything:  # it has learned to avoid these points
        restart(study)
    else:
        optimizer._ledger.expect(rows.ids, x, RELEASED, tables.costs(database, rows.ids))
    return rows.ids.tolist()


def recount(study: Stored, before: History, after: History) -> None:
    """Let the optimiser's counts follow a change of some rows."""
    told = (rows[(rows.ids >= 0) & np.isin(rows.status, _TOLD)] for rows in (before, after))
    records = (Outcomes(rows._scores(), costs=tables.costs(study._database, rows.ids)) for rows in told)
    study._optimizer._ledger.recount(*records)


def _check_budget(study: Stored, rows: History) -> None:
    """A forgotten point gave its budget back, which may have been spent since."""
    returning = rows.ids[(rows.status == "forgotten") & (rows.ids >= 0)]
    if tables.costs(study._database, returning).sum() > study._optimizer._ledger.unspent():
        raise ValueError(f"the budget has no room for the forgotten id {returning[-1]}: raise it first")
