"""The optimiser's interface on a file: each call is one transaction over its state and its history."""

from __future__ import annotations

import contextlib
import json
import os
import time
from collections.abc import Callable, Iterator, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from asktell import checkpoint
from asktell._base import checks
from asktell._ledger import reading
from asktell._ledger.records import Batch, Best, Front
from asktell._ledger.rows import RELEASED
from asktell.optimizer import Optimizer
from asktell.space import Box, Space
from asktell.study import _points
from asktell.study._database import Database
from asktell.study._history import History
from asktell.study._lease import Lease, has_ended


class Study:
    """An optimiser and its history in one SQLite file, for any number of threads and processes at once.

    Get one from `Study.create` or `Study.open`. When a call returns, its change is on disk; when it raises,
    nothing has changed. Besides what `Optimizer` raises, a call raises OSError if the file cannot be written.
    """

    def __init__(self, database: Database, functions: dict[str, Callable[..., Any]]) -> None:
        self._database = database
        self._functions = functions
        self._lease: Lease | None = None
        self._revision = -1  # of the optimiser in memory, which is reused until another process writes
        self._optimizer: Optimizer
        with self._reading():
            names = database.execute("SELECT names FROM study").fetchone()[0]
        try:
            self._names = {kind: tuple(json.loads(names)[kind]) for kind in ("objectives", "constraints")}
        except (TypeError, ValueError, LookupError):
            raise database.damaged("the names of its objectives are unreadable") from None

    @classmethod
    def create(
        cls,
        path: str | os.PathLike[str],
        optimizer: Optimizer,
        *,
        objective_names: Sequence[str] | None = None,
        constraint_names: Sequence[str] | None = None,
        network: bool = False,
        **functions: Callable[..., Any],
    ) -> Study:
        """Start a study from a copy of `optimizer`.

        Args:
            objective_names, constraint_names: For tables and reports; "value", or "f1", "f2"..., and "g1"...
            network: Several machines will open the file. It is then kept without a write-ahead log.
            functions: Your own functions that the optimiser uses, as for `asktell.load`.

        Raises:
            FileExistsError: There is a file at `path`.
        """
        if not isinstance(optimizer, Optimizer):
            raise ValueError(f"a study needs an optimiser, such as CMAES(space), not {optimizer!r:.80}")
        names = _read_names(optimizer, objective_names, constraint_names)
        state = checkpoint.dumps(optimizer)
        checkpoint.loads(state, **functions)  # what cannot be opened again is not written

        def fill(database: Database) -> None:
            database.execute("INSERT INTO study VALUES (0, ?, ?)", json.dumps(names), state)
            _points.add(database, optimizer.pending, "pending")
            _points.add(database, optimizer._awaited(RELEASED), "released")

        database = Database(path)
        database.create(fill, network)
        return cls(database, functions)

    @classmethod
    def open(cls, path: str | os.PathLike[str], **functions: Callable[..., Any]) -> Study:
        """Open a study. No code from the file is run.

        Raises:
            FileNotFoundError: There is no file at `path`.
            ValueError: The file is no study, is damaged, or comes from a newer asktell.
        """
        database = Database(path)
        try:
            database.check()
            return cls(database, functions)
        except BaseException:
            database.close()
            raise

    def ask(self, n: int | None = None) -> Batch:
        """Like `Optimizer.ask`. Before it comes back short, it reclaims the points of dead workers."""
        with self._writing() as optimizer:
            wanted = 1 if n is None else checks.integer("n", n, 0)
            if optimizer._room() < wanted:
                self._reclaim(None)
            batch = optimizer.ask(n)
            _points.add(self._database, batch, "pending", self._lease.number if self._lease else None)
        return batch

    def tell(
        self,
        ids: Any,
        values: Any,
        constraints: Any = None,
        *,
        message: str | Sequence[str | None] | None = None,
    ) -> None:
        """Like `Optimizer.tell`, with a message for all of the points or one for each.

        Repeating a result is harmless; a different result for the same id is refused.
        """
        ids = reading.read_ids(ids).tolist()
        with self._writing() as optimizer:
            results = _points.Results(optimizer, len(ids), values, constraints, message)
            if rows := _points.unrecorded(self._database, ids, results):
                optimizer.tell(np.array(ids)[rows], *results.arguments(rows))
            for row in rows:
                _points.record(self._database, ids[row], results.stored(row), self._revision + 1)

    def fail(self, ids: Any, message: str | Sequence[str | None] | None = None) -> None:
        """Report that evaluations failed, and why."""
        ids, m = reading.read_ids(ids), self.n_objectives
        self.tell(ids, np.full((len(ids), m) if m > 1 else len(ids), np.nan), message=message)

    def release(self, ids: Any) -> None:
        """Give back points that were not evaluated. The next asks hand them out again, under the same ids."""
        with self._writing():
            self._release(reading.read_ids(ids).tolist())

    def reclaim(self, older_than: float | None = None) -> list[int]:
        """Release the points of dead workers (see `working`) and those pending for over `older_than` seconds.

        Returns their ids. A result that still comes for one of them is accepted, if it is the first.
        """
        age = None if older_than is None else checks.number("older_than", older_than, 0)
        with self._writing():
            return self._reclaim(age)

    @contextlib.contextmanager
    def working(self) -> Iterator[Study]:
        """Tie the points that are asked in this block to this process.

        Those without a result are released when the block ends, and reclaimed by others if the process dies.
        """
        if self._lease is not None:
            yield self
            return
        self.reclaim()
        self._lease = lease = Lease(self._database.path)
        try:
            yield self
        finally:
            self._lease = None
            lease.end()
            with contextlib.suppress(OSError):  # on a full disk, whoever comes next reclaims them
                self.reclaim()

    def observe(self, x: Any, values: Any, constraints: Any = None) -> None:
        """Like `Optimizer.observe`. The points enter the history under negative ids."""
        with self._writing() as optimizer:
            x = optimizer.space.to_x(x)
            results = _points.Results(optimizer, len(x), values, constraints)
            optimizer.observe(x, *results.arguments(slice(None)))
            _points.add_observed(self._database, x, results, self._revision + 1)

    def history(self) -> History:
        """Every point, with its result or its failure's message."""
        with self._reading() as optimizer:
            return _points.history(self._database, optimizer)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the optimiser, without the history, as a checkpoint for `asktell.load`."""
        if os.path.exists(path) and os.path.samefile(path, self.path):
            raise ValueError(f"{os.fspath(path)} is the study itself, which is saved with every call")
        with self._reading() as optimizer:
            optimizer.save(path)

    def close(self) -> None:
        """Let go of the file. A later call opens it again."""
        self._database.close()

    @property
    def best(self) -> Best | None:
        return self._get("best")

    @property
    def front(self) -> Front:
        """The optimiser's front. `history().front` is that of every result."""
        return self._get("front")

    @property
    def done(self) -> bool:
        return self._get("done")

    @property
    def evaluations(self) -> int:
        return self._get("evaluations")

    @property
    def failures(self) -> int:
        return self._get("failures")

    @property
    def pending(self) -> Batch:
        return self._get("pending")

    @property
    def budget(self) -> int | None:
        return self._get("budget")

    @budget.setter
    def budget(self, budget: int | None) -> None:
        with self._writing(always=True) as optimizer:
            optimizer.budget = budget

    @property
    def target(self) -> float | None:
        return self._get("target")

    @target.setter
    def target(self, target: float | None) -> None:
        with self._writing(always=True) as optimizer:
            optimizer.target = target

    @property
    def space(self) -> Box | Space:
        return self._optimizer.space

    @property
    def maximize(self) -> bool | tuple[bool, ...]:
        return self._optimizer.maximize

    @property
    def n_objectives(self) -> int:
        return self._optimizer.n_objectives

    @property
    def n_constraints(self) -> int:
        return self._optimizer.n_constraints

    @property
    def objective_names(self) -> tuple[str, ...]:
        return self._names["objectives"]

    @property
    def constraint_names(self) -> tuple[str, ...]:
        return self._names["constraints"]

    @property
    def algorithm(self) -> str:
        """The name of the optimiser's class."""
        return type(self._optimizer).__name__

    @property
    def path(self) -> Path:
        return self._database.path

    def __enter__(self) -> Study:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self).open, self.path, **self._functions), ()

    def __repr__(self) -> str:
        return f"<Study {self._database.name!r} of {self.algorithm}>"

    def _get(self, name: str) -> Any:
        with self._reading() as optimizer:
            return getattr(optimizer, name)

    @contextlib.contextmanager
    def _reading(self) -> Iterator[Optimizer]:
        with self._database.transaction():
            yield self._refresh()

    @contextlib.contextmanager
    def _writing(self, always: bool = False) -> Iterator[Optimizer]:
        """The current optimiser, which is stored again if the block changed a point, or `always`."""
        database = self._database
        with database.lock:
            try:
                with database.transaction(write=True):
                    optimizer, changes = self._refresh(), database.changes
                    yield optimizer
                    if always or database.changes != changes:
                        self._revision += 1
                        state = checkpoint.dumps(optimizer)
                        database.execute(
                            "UPDATE study SET revision = ?, optimizer = ?", self._revision, state
                        )
            except BaseException:
                self._revision = -1  # memory may be ahead of the file
                raise

    def _refresh(self) -> Optimizer:
        query = "SELECT revision, CASE WHEN revision != ? THEN optimizer END FROM study"
        revision, state = self._database.execute(query, self._revision).fetchone() or (None, None)
        if revision != self._revision or revision == -1:
            if not isinstance(revision, int) or not isinstance(state, bytes) or not state.startswith(b"PK"):
                raise self._database.damaged("it holds no optimiser")
            self._optimizer = checkpoint._restore(state, self._database.name, self._functions)
            self._revision = revision
        return self._optimizer

    def _release(self, ids: list[int]) -> None:
        if ids:
            self._optimizer.release(ids)
            _points.release(self._database, ids)

    def _reclaim(self, age: float | None) -> list[int]:
        is_dead, now = cache(partial(has_ended, self.path)), time.time()
        ids = [
            id
            for id, asked, worker in _points.holders(self._database, self._optimizer.pending.ids.tolist())
            if (worker is not None and is_dead(worker))
            or (age is not None and (not age or now - asked > age))
        ]
        self._release(ids)
        return ids


def _read_names(
    optimizer: Optimizer, objectives: Sequence[str] | None, constraints: Sequence[str] | None
) -> dict[str, list[str]]:
    m, k = optimizer.n_objectives, optimizer.n_constraints
    names = {
        "objectives": ["value"] if m == 1 else [f"f{i + 1}" for i in range(m)],
        "constraints": [f"g{i + 1}" for i in range(k)],
    }
    for kind, given in (("objectives", objectives), ("constraints", constraints)):
        if given is not None:
            given = [given] if isinstance(given, str) else list(given)
            if len(given) != len(names[kind]) or not all(isinstance(name, str) and name for name in given):
                raise ValueError(f"the optimiser's {kind} need {len(names[kind])} name(s), not {given!r}")
            names[kind] = given
    everything = names["objectives"] + names["constraints"]
    if len(set(everything)) < len(everything):
        raise ValueError(f"the objectives and constraints need different names, not {', '.join(everything)}")
    return names
