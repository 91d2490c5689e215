"""The table of points. Every function here runs inside its caller's transaction."""

import time
import zlib
from collections.abc import Sequence

import numpy as np

from asktell._ledger import reading
from asktell._ledger.records import Batch
from asktell.optimizer import Optimizer
from asktell.study._database import Database
from asktell.study._history import History

MESSAGE_LIMIT = 100_000  # characters


class Results:
    """The arguments of a tell, checked: a row per point of objectives and then constraints, NaN if it failed."""

    def __init__(
        self, optimizer: Optimizer, n: int, values: object, constraints: object, message: object = None
    ) -> None:
        m, k = self._widths = optimizer.n_objectives, optimizer.n_constraints
        objectives = reading.read_values(values, n, m).reshape(n, m)
        limits = reading.read_constraints(constraints, n, k)
        scores = reading.score(np.where(optimizer.maximize, -objectives, objectives), limits, k)
        self.failed = scores[:, 1] == np.inf
        self.rows = np.hstack([objectives, np.zeros((n, k)) if limits is None else limits])
        self.rows[self.failed] = np.nan
        self.messages = _read_messages(message, n)

    def arguments(self, rows: list[int] | slice) -> tuple[np.ndarray, np.ndarray | None]:
        """The values and constraints of some rows, in the form that an optimiser takes."""
        (m, k), chosen = self._widths, self.rows[rows]
        return chosen[:, 0] if m == 1 else chosen[:, :m], chosen[:, m:] if k else None

    def stored(self, row: int) -> tuple[str, bytes, str | None]:
        return "failed" if self.failed[row] else "ok", _pack(self.rows[row]), self.messages[row]


def add(database: Database, batch: Batch, status: str, worker: int | None = None) -> None:
    now = time.time()
    for id, x in zip(batch.ids.tolist(), batch.x, strict=True):
        database.execute(
            "INSERT OR REPLACE INTO points (id, status, x, asked, worker) VALUES (?, ?, ?, ?, ?)",
            *(id, status, _pack(x), now, worker),
        )


def add_observed(database: Database, x: np.ndarray, results: Results, revision: int) -> None:
    lowest = min(database.execute("SELECT min(id) FROM points").fetchone()[0] or 0, 0)
    for row, point in enumerate(x):
        database.execute(
            "INSERT INTO points (id, x, status, result, message, told, revision) VALUES (?, ?, ?, ?, ?, ?, ?)",
            *(lowest - 1 - row, _pack(point), *results.stored(row), time.time(), revision),
        )


def unrecorded(database: Database, ids: list[int], results: Results) -> list[int]:
    """The rows of `results` that are news. Raises ValueError for one that contradicts an earlier result."""
    first: dict[int, int] = {}
    for row, id in enumerate(ids):
        found = database.execute("SELECT result FROM points WHERE id = ?", id).fetchone()
        if found and found[0] is not None:
            earlier, fault = (
                _unpack(database, found, results.rows.shape[1])[0],
                "already has a different result",
            )
        elif first.setdefault(id, row) != row:
            earlier, fault = results.rows[first[id]], "is given twice, with different results"
        else:
            continue
        if not np.array_equal(earlier, results.rows[row], equal_nan=True):
            raise ValueError(f"id {id} {fault}: {_show(earlier)}, not {_show(results.rows[row])}")
    return list(first.values())


def record(database: Database, id: int, result: tuple[str, bytes, str | None], revision: int) -> None:
    changed = database.execute(
        "UPDATE points SET status = ?, result = ?, message = ?, told = ?, revision = ? WHERE id = ?",
        *(*result, time.time(), revision, id),
    )
    if changed.rowcount != 1:
        raise database.damaged(f"point {id} is missing from its history")


def release(database: Database, ids: list[int]) -> None:
    for id in ids:
        database.execute("UPDATE points SET status = 'released', worker = NULL WHERE id = ?", id)


def holders(database: Database, ids: list[int]) -> list[tuple[int, float, int | None]]:
    """The id, the time of asking and the worker of some points."""
    query = "SELECT id, CAST(ifnull(asked, 0) AS REAL), CAST(worker AS INTEGER) FROM points WHERE id = ?"
    return [row for id in ids for row in database.execute(query, id)]


def history(database: Database, optimizer: Optimizer) -> History:
    m, k = optimizer.n_objectives, optimizer.n_constraints
    rows = database.execute(
        "SELECT id, status, x, ifnull(result, ?), ifnull(message, ''), asked, told FROM points "
        "ORDER BY revision IS NULL, revision, abs(id)",
        _pack(np.full(m + k, np.nan)),
    ).fetchall()
    ids, status, x, results, messages, asked, told = zip(*rows, strict=True) if rows else [()] * 7
    numbers, points = _unpack(database, results, m + k), _unpack(database, x, optimizer.space.dimension)
    try:
        return History(
            ids=np.array(ids, np.int64),
            status=np.array(status, "U8"),
            x=points,
            values=numbers[:, 0] if m == 1 else numbers[:, :m],
            constraints=numbers[:, m:],
            messages=np.array(messages, object),
            asked=np.array(asked, float),
            told=np.array(told, float),
            _space=optimizer.space,
            _maximize=optimizer.maximize,
        )
    except (TypeError, ValueError) as error:
        raise database.damaged(f"its history is unreadable ({error})") from None


def _pack(array: np.ndarray) -> bytes:
    return _sealed(array.astype("<f8", copy=False).tobytes())


def _sealed(content: bytes) -> bytes:
    return content + zlib.crc32(content).to_bytes(4, "little")


def _unpack(database: Database, blobs: Sequence[bytes], width: int) -> np.ndarray:
    if not all(isinstance(blob, bytes) and blob == _sealed(blob[: 8 * width]) for blob in blobs):
        raise database.damaged("a point or a result does not match its checksum")
    rows = np.frombuffer(b"".join(blobs), [("numbers", "<f8", (width,)), ("checksum", "<u4")])
    return rows["numbers"].astype(float)


def _show(result: np.ndarray) -> str:
    return "a failure" if np.isnan(result).any() else " ".join(map(repr, result.tolist()))


def _read_messages(message: object, n: int) -> list[str | None]:
    messages = list(message) if isinstance(message, list | tuple | np.ndarray) else [message] * n
    if len(messages) != n:
        raise ValueError(f"message must be one text, or one for each of the {n} points")
    return [None if text is None else _storable(str(text)) for text in messages]


def _storable(text: str) -> str:
    if len(text) > MESSAGE_LIMIT:
        text = f"{text[: MESSAGE_LIMIT // 2]}\n[...]\n{text[-MESSAGE_LIMIT // 2 :]}"
    return text.encode(errors="replace").decode()  # file names can bring lone surrogates
