"""The study file: its format, its transactions, and SQLite's errors in plain words."""

import errno
import os
import sqlite3
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

FORMAT = 1
APPLICATION_ID = int.from_bytes(b"askt")
LOCK_PATIENCE = 600.0  # seconds
CHECKED_SIZE = 4_000_000  # bytes; a larger file is checked only as it is read, so that opening stays quick

# Arrays are little-endian doubles and then their CRC-32. SQLite's REAL would turn NaN into NULL.
_SCHEMA = (
    """CREATE TABLE study (
        revision INTEGER NOT NULL, -- rises with every change
        names TEXT NOT NULL,       -- JSON: of the objectives and constraints
        optimizer BLOB NOT NULL    -- a checkpoint
    )""",
    """CREATE TABLE points (
        id INTEGER PRIMARY KEY,    -- negative for points that were observed, not asked
        status TEXT NOT NULL,      -- pending, released, ok or failed
        x BLOB NOT NULL,
        result BLOB,               -- the objectives, then the constraints
        message TEXT,
        asked REAL,                -- Unix time
        told REAL,
        revision INTEGER,          -- at which the result came
        worker INTEGER             -- the lease under which it was asked
    )""",
    f"PRAGMA application_id = {APPLICATION_ID}",
    f"PRAGMA user_version = {FORMAT}",
)


class Database:
    """One connection, opened on demand and used by one thread at a time."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name = os.fspath(path)
        self.path = Path(os.path.realpath(path))
        self.lock = threading.RLock()
        self._connection: sqlite3.Connection | None = None
        with _registry_lock:
            _databases.add(self)

    def create(self, fill: Callable[["Database"], None], network: bool) -> None:
        """Make the file, with the rows that `fill` inserts, or leave none behind."""
        try:
            os.close(os.open(self.path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o666))
        except FileExistsError:
            raise FileExistsError(
                errno.EEXIST, "exists already, and is never overwritten", self.name
            ) from None
        try:
            self._remove(
                "-wal", "-shm", "-journal"
            )  # of a deleted study; they would be replayed into this one
            with self._access():
                self.execute(f"PRAGMA journal_mode = {'DELETE' if network else 'WAL'}")
                with self.transaction(write=True):
                    for statement in _SCHEMA:
                        self.execute(statement)
                    fill(self)
        except BaseException:
            self.close()
            self._remove("", "-wal", "-shm", "-journal")
            raise

    def check(self) -> None:
        """Refuse a file that is not a study that this version can read."""
        if not self.path.is_file():
            raise FileNotFoundError(errno.ENOENT, "no such study", self.name)
        while True:
            with self.transaction():
                application, version, schema = (
                    self.execute(f"PRAGMA {name}").fetchone()[0]
                    for name in ("application_id", "user_version", "schema_version")
                )
            # A file without tables may be a study that another process is creating at this moment.
            if schema or not 0 <= time.time() - self.path.stat().st_mtime < 2:
                break
            time.sleep(0.02)
        if application != APPLICATION_ID:
            kind = "another program's SQLite database" if schema else "empty"
            raise ValueError(f"{self.name} is not an asktell study: it is {kind}")
        if version > FORMAT:
            raise ValueError(
                f"{self.name} is a study of the newer format {version}, and this asktell reads up to {FORMAT}: "
                "upgrade asktell"
            )

        if self.path.stat().st_size <= CHECKED_SIZE:
            with self.transaction():
                (verdict,) = self.execute("PRAGMA quick_check(1)").fetchall()[0]
            if verdict != "ok":
                raise self.damaged(verdict.splitlines()[-1])

    @contextmanager
    def transaction(self, write: bool = False) -> Iterator[None]:
        """A consistent view. With `write`, all of the block's changes are on disk when it ends, or none."""
        with self._access() as connection:
            try:
                # Taking the write lock first means that no transaction fails halfway for want of it.
                self.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                yield
                self.execute("COMMIT")
            finally:
                if connection.in_transaction:
                    connection.rollback()

    def execute(self, statement: str, *arguments: Any) -> sqlite3.Cursor:
        """Run one statement. Waiting for a lock here, not in SQLite, lets Ctrl-C through."""
        assert self._connection is not None
        deadline = time.monotonic() + LOCK_PATIENCE
        while True:
            try:
                return self._connection.execute(statement, arguments)
            except sqlite3.OperationalError as error:
                if _code(error) not in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_PROTOCOL):
                    raise
                if time.monotonic() > deadline:
                    problem = f"another process has kept it locked for {LOCK_PATIENCE:g} s"
                    raise TimeoutError(errno.ETIMEDOUT, problem, self.name) from None
                time.sleep(0.001)

    @property
    def changes(self) -> int:
        """How many rows this connection has written."""
        return self._connection.total_changes if self._connection else 0

    def damaged(self, detail: object) -> ValueError:
        return ValueError(f"{self.name} is damaged: {detail}")

    def close(self) -> None:
        with self.lock:
            if self._connection is not None:
                self._connection.close()
                self._connection = None

    def __del__(self) -> None:
        self.close()

    @contextmanager
    def _access(self) -> Iterator[sqlite3.Connection]:
        with self.lock:
            try:
                yield self._connection or self._connect()
            except sqlite3.Error as error:
                raise self._explain(error) from None
            except UnicodeDecodeError:  # of SQLite's own message, which quotes the damage
                raise self.damaged("its schema is unreadable") from None

    def _connect(self) -> sqlite3.Connection:
        # In a read-only folder SQLite cannot make the log's index, and without a log it needs none.
        archived = not os.access(self.path.parent, os.W_OK) and not any(
            os.path.exists(f"{self.path}{suffix}") for suffix in ("-wal", "-journal")
        )
        uri = f"{self.path.as_uri()}?{'immutable=1' if archived else 'mode=rw'}"
        self._connection = connection = sqlite3.connect(
            uri, uri=True, timeout=0.25, isolation_level=None, check_same_thread=False
        )
        try:
            for pragma in ("synchronous = FULL", "fullfsync = ON", "trusted_schema = OFF"):
                self.execute(f"PRAGMA {pragma}")
        except BaseException:
            self.close()
            raise
        return connection

    def _explain(self, error: sqlite3.Error) -> Exception:
        match _code(error):
            case sqlite3.SQLITE_NOTADB:
                return ValueError(f"{self.name} is not an asktell study, or its header is damaged")
            case sqlite3.SQLITE_FULL:
                return OSError(errno.ENOSPC, "the disk is full; the study is as it was before", self.name)
            case sqlite3.SQLITE_IOERR:
                problem = f"{error} (is the disk or a quota full?); the study is as it was before"
                return OSError(errno.EIO, problem, self.name)
            case sqlite3.SQLITE_READONLY | sqlite3.SQLITE_CANTOPEN | sqlite3.SQLITE_PERM:
                return PermissionError(errno.EACCES, f"{error}; check the file and its folder", self.name)
            case sqlite3.SQLITE_TOOBIG:
                return ValueError(f"{self.name} cannot hold an optimiser whose state exceeds 1 GB")
        return self.damaged(error)

    def _remove(self, *suffixes: str) -> None:
        for suffix in suffixes:
            Path(f"{self.path}{suffix}").unlink(missing_ok=True)


def _code(error: sqlite3.Error) -> int:
    return getattr(error, "sqlite_errorcode", 0) & 0xFF


# A connection that crosses fork() makes the child believe that it holds its parent's locks, which corrupts
# the file. So all are closed before a fork; each side opens its own again.
_databases: weakref.WeakSet[Database] = weakref.WeakSet()
_registry_lock = threading.RLock()
_held: list[Database] = []


def _before_fork() -> None:
    _registry_lock.acquire()
    for database in list(_databases):
        database.lock.acquire()
        _held.append(database)
        database.close()


def _after_fork() -> None:
    while _held:
        _held.pop().lock.release()
    _registry_lock.release()


def _in_child() -> None:
    global _registry_lock
    _registry_lock = threading.RLock()
    while _held:
        _held.pop().lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_before_fork, after_in_parent=_after_fork, after_in_child=_in_child)
