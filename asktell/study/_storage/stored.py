"""A study's optimiser in memory, kept in step with its file by transactions that may nest."""

from __future__ import annotations

import contextlib
import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np

from asktell import checkpoint
from asktell._ledger.records import Best
from asktell.optimizer import Optimizer
from asktell.study._history import History
from asktell.study._problem.measures import Measures
from asktell.study._storage import schema, tables
from asktell.study._storage.columns import pack
from asktell.study._storage.database import Database, until_consistent

T = TypeVar("T")


class Stored:
    """The state of a `Study`. Within `_reading` and `_writing`, its attributes are those of the file."""

    def __init__(self, database: Database, functions: dict[str, Callable[..., Any]]) -> None:
        self._database = database
        self._functions = functions
        self._revision = -1  # of what is in memory, which is reused until another process writes
        self._optimizer: Optimizer
        self._measures: Measures
        self._identity = ""
        self._epoch = 0
        self._known_front: History | None = None
        self._in_transaction = False
        self._failure: BaseException | None = None  # of a nested call that was left half done
        self._read(lambda: None)

    def _migrate(self) -> None:
        """Bring the file to the present format."""
        raise NotImplementedError

    def _read(self, read: Callable[[], T]) -> T:
        def attempt() -> T:
            with self._reading():
                return read()

        return until_consistent(attempt)

    @contextlib.contextmanager
    def _reading(self) -> Iterator[Optimizer]:
        with self._database.lock, contextlib.nullcontext() if self._in_transaction else self._begin(False):
            yield self._optimizer

    @contextlib.contextmanager
    def _writing(self, always: bool = False) -> Iterator[Optimizer]:
        """The current optimiser, which is stored again if the block changed a row, or `always`."""
        database = self._database
        with database.lock, contextlib.nullcontext() if self._in_transaction else self._commit():
            changes, database.next_revision = database.changes, self._revision + 1
            try:
                yield self._optimizer
            except BaseException as error:
                # A refusal has changed nothing, so the rest of the transaction can stand.
                if not isinstance(error, ValueError) or database.changes != changes:
                    self._failure = error
                raise
            if always or database.changes != changes:
                self._revision = database.next_revision
                database.next_revision += 1

    @contextlib.contextmanager
    def _commit(self) -> Iterator[None]:
        database = self._database
        with self._begin(True):
            revision, is_old, self._failure = self._revision, database.format < schema.FORMAT, None
            if is_old:
                database.next_revision = revision + 1
                self._migrate()
            yield
            if self._failure is not None:
                raise self._failure
            if self._revision != revision:
                state = checkpoint.dumps(self._optimizer)
                database.execute("UPDATE study SET revision = ?, optimizer = ?", self._revision, state)
            elif is_old:  # a call that changes nothing leaves the file to the asktell that wrote it
                database.execute("ROLLBACK")
                self._invalidate()

    @contextlib.contextmanager
    def _begin(self, write: bool) -> Iterator[None]:
        try:
            with self._database.transaction(write):
                self._refresh()
                self._in_transaction = True
                yield
        except BaseException:
            self._invalidate()  # the optimiser in memory may be ahead of the file
            raise
        finally:
            self._in_transaction = False

    def _invalidate(self) -> None:
        self._revision, self._known_front = -1, None

    def _refresh(self) -> None:
        database = self._database
        database.check_format()
        known = self._revision
        if known >= 0 and database.execute("SELECT revision FROM study").fetchall() == [(known,)]:
            return
        query = "SELECT revision, names, optimizer, identity, epoch FROM study"
        revision, names, state, identity, epoch = database.select(query).fetchone() or [None] * 5
        if not isinstance(revision, int) or not isinstance(state, bytes) or not state.startswith(b"PK"):
            raise database.damaged("it holds no optimiser")
        self._optimizer = checkpoint._restore(state, database.name, self._functions)
        try:
            names = json.loads(names)
            self._measures = Measures.of(self._optimizer, names["objectives"], names["constraints"])
            self._measures.earlier = names.get("earlier", ())
        except (TypeError, ValueError, LookupError):
            raise database.damaged("the names of its objectives are unreadable") from None
        self._revision, self._identity, self._epoch = revision, identity, epoch

    def _select(self, condition: str, argument: Any, table: str = "points") -> History:
        optimizer = self._optimizer
        widths = optimizer.space.dimension, optimizer.n_objectives, optimizer.n_constraints
        return History(
            **tables.columns(self._database, table, condition, argument, *widths),
            _space=optimizer.space,
            _maximize=optimizer.maximize,
            _measures=self._measures,
            _revision=self._revision,
            _epoch=self._epoch,
        )

    def _changed_since(self, revision: int = -1) -> History:
        rows = self._select("changed > ?", revision)
        corrections = self._select("changed > ? ORDER BY number", revision, "corrections")
        return replace(rows[np.lexsort((abs(rows.ids), rows._arrival))], _corrections=corrections)

    def _rows(self, ids: list[int]) -> History:
        """The rows of some points, in the order of `ids`."""
        rows = self._select(*tables.among(ids))
        places = {id: row for row, id in enumerate(rows.ids.tolist())}
        for id in ids:
            if id not in places:
                if id >= 0:
                    self._optimizer._ledger.points_of(np.array([id]))  # says why the id awaits no result
                    raise self._database.damaged(f"point {id} is missing from its history")
                raise ValueError(f"id {id} is unknown: no such point was observed")
        return rows[np.array([places[id] for id in ids], int)]

    def _value(self, name: str) -> Any:
        """A property of the study."""
        match name:
            case "measures":
                return self._measures
            case "objective_names":
                return self._measures.objectives
            case "constraint_names":
                return self._measures.constraints
            case "output_names":
                return self._measures.numberings()[0]
            case "algorithm":
                return type(self._optimizer).__name__
            case "best" | "recommended":
                return self._with_outputs(getattr(self._optimizer, name))
            case "identity":
                return self._identity
            case "pending" if self._epoch > 1:  # an edited space may be unable to express them
                batch = self._optimizer.pending
                batch._params = self._rows(batch.ids.tolist()).params
                return batch
        return getattr(self._optimizer, name)

    def _with_outputs(self, best: Best | None) -> Best | None:
        """An optimiser without named objectives keeps no outputs, but the study does."""
        if best is None or best.outputs is not None:
            return best
        where = ("id < 0 AND x = ?", pack(best.x)) if best.id is None else ("id = ?", best.id)
        rows = self._select(f"outputs IS NOT NULL AND {where[0]}", where[1])
        texts = rows._outputs[rows.values == best.value]
        return replace(best, outputs=json.loads(texts[0])) if len(texts) else best
