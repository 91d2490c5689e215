"""The tables of points. Every function here runs inside its caller's transaction."""

import json
import time
from collections.abc import Iterable
from typing import Any, NamedTuple

import numpy as np

from asktell._ledger.outcomes import Outcomes
from asktell._ledger.records import Batch
from asktell._ledger.table import OUT, RELEASED
from asktell.optimizer import Optimizer
from asktell.strategy import values_of
from asktell.study._history import NO_RESULT
from asktell.study._storage.columns import pack, split_outputs, unpack
from asktell.study._storage.database import Database

AWAITED = {"pending": OUT, "released": RELEASED}  # each status in the file, and in the ledger
RESIDUALS = ""  # their name among the vectors
_WITHOUT_RESULT = dict.fromkeys(("result", "message", "told", "revision", "outputs"))
_WITHOUT_WORKER = dict.fromkeys(("worker", "holder", "lease"))
_SHARED = "x, result, message, asked, told, revision, outputs, params, proposed, outside, cost"


class Row(NamedTuple):
    """A result as the file holds it."""

    numbers: np.ndarray
    """The objectives and then the constraints; NaN for a failure."""
    columns: dict[str, Any]
    vectors: dict[str, np.ndarray]


def rows_of(outcomes: Outcomes, optimizer: Optimizer) -> list[Row]:
    """Raises ValueError for a result with too many outputs."""
    n, failed = len(outcomes.scores), outcomes.failed
    values = values_of(outcomes.scores).reshape(n, optimizer.n_objectives)
    limits = np.zeros((n, optimizer.n_constraints)) if outcomes.constraints is None else outcomes.constraints
    numbers = np.hstack([np.where(optimizer.maximize, -values, values), limits])
    numbers[failed] = np.nan
    rows = []
    for i in range(n):
        outputs, vectors = split_outputs(outcomes.outputs[i] if outcomes.outputs else None)
        if outcomes.residuals is not None and not failed[i]:
            vectors[RESIDUALS] = outcomes.residuals[i]
        columns = {
            "status": "failed" if failed[i] else "ok",
            "result": pack(numbers[i]),
            "message": outcomes.messages[i] if outcomes.messages else None,
            "outputs": outputs,
        }
        rows.append(Row(numbers[i], columns, vectors))
    return rows


def add(database: Database, batch: Batch, costs: np.ndarray, status: str, worker: int | None = None) -> None:
    shared = {"status": status, "asked": time.time(), "worker": worker, "changed": database.next_revision}
    for id, x, cost in zip(batch.ids.tolist(), batch.x, costs.tolist(), strict=True):
        database.insert("points", {"id": id, "x": pack(x), "cost": cost, **shared}, replace=True)


def add_unasked(database: Database, x: np.ndarray, id: int | None = None) -> int:
    """Make a row for `record` to fill, by default under the next negative id."""
    if id is None:
        id = min(database.execute("SELECT min(id) FROM points").fetchone()[0] or 0, 0) - 1
    database.insert("points", {"id": id, "status": "pending", "x": pack(x), "cost": id >= 0})
    return id


def record(database: Database, id: int, row: Row) -> None:
    update(database, id, row.columns | {"told": time.time(), "revision": database.next_revision})
    for name, numbers in row.vectors.items():
        store_vector(database, id, name, numbers)


def store_vector(database: Database, id: int, name: str, numbers: np.ndarray) -> None:
    database.insert("vectors", {"id": id, "name": name, "numbers": pack(numbers)}, replace=True)


def update(database: Database, id: int, columns: dict[str, Any]) -> None:
    database.update("points", id, {**columns, "changed": database.next_revision})


def release(database: Database, ids: Iterable[int]) -> None:
    for id in ids:
        update(database, id, {"status": "released", **_WITHOUT_WORKER})


def supersede(database: Database, ids: Iterable[int], why: str, status: str) -> None:
    """Move the results of some points to the corrections, and give the points a new status."""
    for id in ids:
        database.execute(
            f"INSERT INTO corrections (id, status, {_SHARED}, changed) "
            f"SELECT id, ?, {_SHARED}, ? FROM points WHERE id = ? AND status != 'forgotten'",
            *(why, database.next_revision, id),
        )
        update(database, id, {"status": status, **_WITHOUT_RESULT, **_WITHOUT_WORKER})
        database.execute("DELETE FROM vectors WHERE id = ?", id)
    database.note_result(np.inf)


def costs(database: Database, ids: np.ndarray) -> np.ndarray:
    """What some points take from the budget while they are awaited or told."""
    condition, argument = among(ids.tolist())
    found = dict(database.execute(f"SELECT id, CAST(cost AS REAL) FROM points WHERE {condition}", argument))
    return np.array([found[id] for id in ids.tolist()])


def holders(database: Database, ids: list[int]) -> list[tuple[int, float, int | None]]:
    """The id, the time of asking and the worker of some points."""
    query = "SELECT id, CAST(ifnull(asked, 0) AS REAL), CAST(worker AS INTEGER) FROM points WHERE id = ?"
    return [row for id in ids for row in database.execute(query, id)]


def vectors(database: Database, id: int) -> dict[str, np.ndarray]:
    rows = database.select("SELECT name, CAST(numbers AS BLOB) FROM vectors WHERE id = ?", id).fetchall()
    return {name: unpack(database, [blob], len(blob) // 8)[0] for name, blob in rows}


def most_numbers(database: Database) -> int:
    """About how many numbers the vectors of one result hold at most."""
    query = "SELECT max(size) FROM (SELECT sum(length(numbers)) AS size FROM vectors GROUP BY id)"
    return (database.select(query).fetchone()[0] or 0) // 8


def residuals(database: Database, ids: list[int], width: int) -> np.ndarray:
    """NaN for a point that has none."""
    rows = np.full((len(ids), width), np.nan)
    for row, id in zip(rows, ids, strict=True):
        for found in database.select("SELECT numbers FROM vectors WHERE id = ? AND name = ?", id, RESIDUALS):
            row[:] = unpack(database, found, width)[0]
    return rows


def columns(
    database: Database, table: str, condition: str, argument: Any, d: int, m: int, k: int
) -> dict[str, Any]:
    """The columns of a `History`, for `d` parameters, `m` objectives and `k` constraints."""
    query = (
        "SELECT id, status, x, ifnull(result, ?), ifnull(message, ''), asked, told, NOT outside, "
        f"ifnull(revision, {NO_RESULT}), outputs, params, proposed FROM {table} WHERE {condition}"
    )
    rows = database.select(query, pack(np.full(m + k, np.nan)), argument).fetchall()
    cells = list(zip(*rows, strict=True)) or [()] * 12
    ids, status, x, results, messages, asked, told, inside, arrival, outputs, params, proposed = cells
    numbers, points = unpack(database, results, m + k), unpack(database, x, d)
    try:
        return {
            "ids": np.array(ids, np.int64),
            "status": np.array(status, "U9"),
            "x": points,
            "values": numbers[:, 0] if m == 1 else numbers[:, :m],
            "constraints": numbers[:, m:],
            "messages": np.array(messages, object),
            "asked": np.array(asked, float),
            "told": np.array(told, float),
            "inside": np.array(inside, bool),
            "_arrival": np.array(arrival, np.int64),
            "_outputs": np.array(outputs, object),
            "_params": np.array(params, object),
            "_proposed": np.array(proposed, object),
        }
    except (TypeError, ValueError) as error:
        raise database.damaged(f"its history is unreadable ({error})") from None


def among(ids: Iterable[int]) -> tuple[str, str]:
    """The condition, and its argument, that selects some points."""
    return "id IN (SELECT value FROM json_each(?))", json.dumps(list(ids))
