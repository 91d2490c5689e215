"""The study file: its transactions, and SQLite's errors in plain words."""

import errno
import os
import sqlite3
import threading
import time
import weakref
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path, PurePath
from typing import Any, TypeVar

from asktell.study._storage import schema
from asktell.study._storage.read_only import ReadOnlyAccess, may_write

LOCK_TIMEOUT = 600.0  # seconds
_LOG_TIMEOUT = 5.0  # seconds to wait for a write-ahead log that this user cannot use
CHECKED_SIZE = 4_000_000  # bytes; a larger file is checked only as it is read, so that opening stays quick

T = TypeVar("T")


class ConcurrentChangeError(OSError):
    """The file changed under a reader who could not lock it."""


def until_consistent(read: Callable[[], T]) -> T:
    """Repeat a reading transaction until the file has not changed during it."""
    deadline = time.monotonic() + LOCK_TIMEOUT
    while True:
        try:
            return read()
        except ConcurrentChangeError:
            if time.monotonic() > deadline:
                raise


class Database:
    """One connection, opened on demand and used by one thread at a time."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.name = os.fspath(path)
        self.path = Path(os.path.realpath(path))
        self.lock = threading.RLock()
        self.format = schema.FORMAT  # as of the latest transaction
        self._connection: sqlite3.Connection | None = None
        self.next_revision = 0  # the revision that is being written
        self._slowest: float | None = None
        self._merge_at = self._merge_interval = 0.0
        with _registry_lock:
            _databases.add(self)

    def create(self, fill: Callable[["Database"], None], network: bool) -> None:
        """Make the file, with the rows that `fill` inserts, or leave none behind."""
        try:
            os.close(os.open(self.path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o666))
        except FileExistsError:
            problem = "exists already, and is never overwritten"
            raise FileExistsError(errno.EEXIST, problem, self.name) from None
        try:
            # The side files of a deleted study would be replayed into this one.
            self._remove("-wal", "-shm", "-journal")
            with self._access():
                self.execute(f"PRAGMA journal_mode = {'DELETE' if network else 'WAL'}")
            with self.transaction(write=True):
                self.upgrade()
                fill(self)
            self._merge()
        except BaseException:
            self.close()
            self._remove("", "-wal", "-shm", "-journal")
            raise

    def check(self) -> None:
        """Refuse a file that is not a study that this version can read."""
        if not self.path.is_file():
            raise FileNotFoundError(errno.ENOENT, "no such study", self.name)
        while not until_consistent(self._is_study):
            time.sleep(0.02)

    def _is_study(self) -> bool:
        """False while another process may be creating it."""
        with self.transaction():
            application, has_tables = (self._pragma(name) for name in ("application_id", "schema_version"))
            if not has_tables and 0 <= time.time() - self.path.stat().st_mtime < 2:
                return False
            if application != schema.APPLICATION_ID:
                kind = "another program's SQLite database" if has_tables else "empty"
                raise ValueError(f"{self.name} is not an asktell study: it is {kind}")
            self.check_format()
            if self.path.stat().st_size <= CHECKED_SIZE:
                verdict = self._pragma("quick_check(1)")
                if verdict != "ok":
                    raise self.damaged(verdict.splitlines()[-1])
        return True

    def check_format(self) -> None:
        if self.format > schema.FORMAT:
            raise ValueError(
                f"{self.name} is a study of the newer format {self.format}, and this asktell reads up to "
                f"{schema.FORMAT}: upgrade asktell"
            )
        if self.format < 1:
            raise self.damaged("it has no format number")

    def upgrade(self) -> None:
        """Bring the tables to the present format, within the caller's transaction."""
        while self.format < schema.FORMAT:
            self.format += 1
            for statement in schema.STEPS[self.format]:
                self.execute(statement)
        self.execute(f"PRAGMA user_version = {self.format}")

    @contextmanager
    def transaction(self, write: bool = False) -> Iterator[None]:
        """A consistent view. With `write`, all of the block's changes are on disk when it ends, or none."""
        deadline = time.monotonic() + _LOG_TIMEOUT
        with self.lock, ExitStack() as stack:
            while True:
                try:
                    stack.enter_context(self._transaction(write))
                    break
                except PermissionError as error:
                    # While a writer and a read-only user come and go, the log and its index can for a moment be
                    # incomplete, or belong to the reader. SQLite then refuses to begin.
                    may_pass = isinstance(error.__context__, sqlite3.Error) and self.path.is_file()
                    if not may_pass or time.monotonic() > deadline:
                        raise
                self.close()
                time.sleep(0.01)
            yield

    @contextmanager
    def _transaction(self, write: bool) -> Iterator[None]:
        with self._access(write) as connection:
            try:
                # Taking the write lock first means that no transaction fails halfway for want of it.
                self.execute("BEGIN IMMEDIATE" if write else "BEGIN")
                self.format = self._pragma("user_version")
                yield
                if connection.in_transaction:
                    self.execute("COMMIT")
                    self._merge_if_due()
            finally:
                self._slowest = None
                if connection.in_transaction:
                    connection.rollback()

    def note_result(self, seconds: float) -> None:
        """Note that this transaction records a result whose evaluation took `seconds`."""
        self._slowest = max(seconds, self._slowest or 0.0)

    def _merge_if_due(self) -> None:
        """Copy the write-ahead log into the file (a WAL checkpoint), so that a copy of the file holds the results.

        It is put off while that would take over 5% of the time, but never for an evaluation of 0.25 s or more.
        """
        start = time.monotonic()
        if self._slowest is not None and (start >= self._merge_at or self._slowest >= self._merge_interval):
            self._merge()
            self._merge_interval = min(0.25, 20 * (time.monotonic() - start))
            self._merge_at = start + self._merge_interval

    def _merge(self) -> None:
        with self.lock, suppress(sqlite3.Error):  # the log keeps what a full disk or a reader holds back
            if self._connection is not None:
                self._connection.execute("PRAGMA wal_checkpoint(PASSIVE)").fetchall()

    def select(self, query: str, *arguments: Any) -> sqlite3.Cursor:
        """Run a query that is written for the present format, on a file of any format."""
        return self.execute(schema.VIEWS.get(self.format, "") + query, *arguments)

    def insert(self, table: str, columns: dict[str, Any], replace: bool = False) -> int | None:
        """Returns the new row's number."""
        verb, marks = "REPLACE" if replace else "INSERT", ", ".join("?" * len(columns))
        statement = f"{verb} INTO {table} ({', '.join(columns)}) VALUES ({marks})"
        return self.execute(statement, *columns.values()).lastrowid

    def update(self, table: str, rowid: int, columns: dict[str, Any]) -> None:
        assignments = ", ".join(f"{name} = ?" for name in columns)
        self.execute(f"UPDATE {table} SET {assignments} WHERE rowid = ?", *columns.values(), rowid)

    def _pragma(self, name: str) -> Any:
        return self.execute(f"PRAGMA {name}").fetchall()[0][0]

    def execute(self, statement: str, *arguments: Any) -> sqlite3.Cursor:
        """Run one statement. Waiting for a lock here, not in SQLite, lets Ctrl-C through."""
        assert self._connection is not None
        deadline = time.monotonic() + LOCK_TIMEOUT
        while True:
            try:
                return self._connection.execute(statement, arguments)
            except sqlite3.OperationalError as error:
                if _code(error) not in (sqlite3.SQLITE_BUSY, sqlite3.SQLITE_PROTOCOL):
                    raise
                if time.monotonic() > deadline:
                    problem = f"another process has kept it locked for {LOCK_TIMEOUT:g} s"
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
    def _access(self, write: bool = True) -> Iterator[sqlite3.Connection]:
        with self.lock:
            if self._connection is not None or may_write(self.path):
                with self._translating_errors():
                    yield self._connection or self._connect("mode=rw")
                return
            if write:
                problem = "cannot be changed without permission to write the file and its folder"
                raise PermissionError(errno.EACCES, problem, self.name)
            access, failed = ReadOnlyAccess(self.path), True
            try:
                with self._translating_errors():
                    yield self._connect(access.mode)
                failed = False
            finally:
                self.close()
                access.clean_up()
                if (failed or not access.locks) and access.has_changed():
                    raise ConcurrentChangeError(errno.EAGAIN, "keeps changing while it is read", self.name)

    @contextmanager
    def _translating_errors(self) -> Iterator[None]:
        try:
            yield
        except sqlite3.Error as error:
            raise self._describe(error) from None
        except UnicodeDecodeError:  # of SQLite's own message, which quotes the damage
            raise self.damaged("its schema is unreadable") from None

    def _connect(self, mode: str) -> sqlite3.Connection:
        uri = f"{file_uri(self.path)}?{mode}"
        self._connection = sqlite3.connect(
            uri, uri=True, timeout=0.25, isolation_level=None, check_same_thread=False
        )
        try:
            # A rollback journal commits by being removed, which only EXTRA flushes.
            for pragma in ("synchronous = EXTRA", "fullfsync = ON", "trusted_schema = OFF"):
                self.execute(f"PRAGMA {pragma}")
        except BaseException:
            self.close()
            raise
        return self._connection

    def _describe(self, error: sqlite3.Error) -> Exception:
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


def file_uri(path: PurePath) -> str:
    """SQLite takes no host in a URI, so the server of a Windows share goes into the path."""
    uri = path.as_uri()
    return uri if uri.startswith("file:///") else uri.replace("file://", "file:////", 1)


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
