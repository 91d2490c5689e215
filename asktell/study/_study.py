"""The optimiser's interface on a file: each call is one transaction over its state and its history."""

from __future__ import annotations

import contextlib
import os
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import cache, partial
from pathlib import Path
from typing import Any, Self, Unpack, cast

from asktell import checkpoint
from asktell._base import checks
from asktell._ledger import reading
from asktell._ledger.records import Batch
from asktell.optimizer import Optimizer
from asktell.space import Box, Space
from asktell.study._address import is_url
from asktell.study._analysis.summary import summarize
from asktell.study._interface import BaseStudy, Messages, read_ids
from asktell.study._problem.measurements import ATTACHMENT, Measurements
from asktell.study._problem.measures import Measures
from asktell.study._storage import tables
from asktell.study._storage.database import Database
from asktell.study._storage.lease import Lease, has_ended, sweep
from asktell.study._storage.stored import Stored
from asktell.study._writing import editing, inherited, migration, telling


class Study(Stored, BaseStudy):
    """An optimiser and its history in one SQLite file, for any number of threads and processes at once.

    Get one from `Study.create` or `Study.open`. When a call returns, its change is on disk; when it raises,
    nothing has changed. Besides what `Optimizer` raises, a call raises OSError if the file cannot be written.
    """

    _lease: Lease | None = None

    @classmethod
    def __subclasshook__(cls, other: type) -> bool:
        """What `open` gives for a URL has the same interface, so `isinstance` takes it for a `Study` too."""
        return (cls is Study and BaseStudy in other.__mro__) or NotImplemented

    @classmethod
    def create(
        cls,
        path: str | os.PathLike[str],
        optimizer: Optimizer,
        *,
        objective_names: Sequence[str] | None = None,
        constraint_names: Sequence[str] | None = None,
        network: bool = False,
        measurements: Measurements | None = None,
        **functions: Callable[..., Any],
    ) -> Study:
        """Start a study from a copy of `optimizer`.

        Args:
            objective_names, constraint_names: For tables and reports; by default the optimiser's `objectives`
                and `constraints`, or else "value", or "f1", "f2"..., and "g1"...
            network: Several machines will open the file. It is then kept without a write-ahead log.
            measurements: What the residuals are taken against, for `asktell run` and the report.
            functions: Your own functions that the optimiser uses, as for `asktell.load`.

        Raises:
            FileExistsError: There is a file at `path`.
        """
        if is_url(path):
            raise ValueError("a study is created as a file, which `asktell serve` then offers at a URL")
        if not isinstance(optimizer, Optimizer):
            raise ValueError(f"a study needs an optimiser, such as CMAES(space), not {optimizer!r:.80}")
        if measurements is not None and getattr(measurements, "n_residuals", None) != optimizer.n_residuals:
            raise ValueError(
                "give a Measurements, and an optimiser with n_residuals=measurements.n_residuals"
            )
        names = Measures.of(optimizer, objective_names, constraint_names).dumps()
        state = checkpoint.dumps(optimizer)
        checkpoint.loads(state, **functions)  # what cannot be opened again is not written

        def fill(database: Database) -> None:
            identity = migration.new_identity()
            database.execute("INSERT INTO study VALUES (0, ?, ?, ?, 1)", names, state, identity)
            for name, status in tables.AWAITED.items():
                batch = optimizer._ledger.awaited(status)
                tables.add(database, batch, optimizer._ledger.costs_of(batch.ids), name)
            inherited.set_aside(database, optimizer)
            if measurements is not None:
                database.execute("INSERT INTO attachments VALUES (?, ?)", ATTACHMENT, measurements._dumps())

        database = Database(path)
        database.create(fill, network)
        return cls(database, functions)

    @classmethod
    def open(cls, path: str | os.PathLike[str], **functions: Callable[..., Any]) -> Study:
        """Open a study's file, or the URL at which it is served. No code from it is run.

        Raises:
            FileNotFoundError: There is no file at `path`.
            ValueError: The file is no study, is damaged, or comes from a newer asktell.
        """
        if is_url(path):
            from asktell.study._remote import RemoteStudy

            return cast(Study, RemoteStudy(str(path)))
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
            if optimizer._ledger.room() < wanted:
                self._reclaim(None)
            batch = optimizer.ask(n)
            worker = self._lease.number if self._lease else None
            tables.add(self._database, batch, optimizer._ledger.costs_of(batch.ids), "pending", worker)
        return batch

    def tell(
        self,
        ids: Any,
        values: Any,
        constraints: Any = None,
        *,
        message: Messages = None,
        outputs: Any = None,
        received: Any = None,
        replace: bool = False,
    ) -> None:
        """Like `Optimizer.tell`. Repeating a result is harmless; a different one for the same id is refused.

        Args:
            values: Numbers, or a dict of named outputs for each point. All outputs are kept.
            message: Text for all of the points, or one for each.
            outputs: A dict for each point, of further outputs to keep beside plain numbers.
            received: A dict for each point, of the parameters that were evaluated at other values than asked.
            replace: Correct earlier results. The search then starts again from the corrected history.
        """
        ids, replace = read_ids(ids), checks.flag("replace", replace)
        with self._writing():
            telling.tell(self, ids, (values, constraints, outputs, message), received, replace)

    def observe(self, x: Any, values: Any, constraints: Any = None, *, outputs: Any = None) -> None:
        """Like `Optimizer.observe`. The points enter the history under negative ids."""
        with self._writing():
            telling.observe(self, x, (values, constraints, outputs, None))

    def enqueue(self, points: Any) -> None:
        """Like `Optimizer.enqueue`: the next asks, of any process, hand out these points exactly."""
        with self._writing(always=True) as optimizer:
            optimizer.enqueue(points)

    def _enqueue_rows(self, rows: Any) -> None:
        with self._writing(always=True) as optimizer:
            optimizer._ledger.enqueue(optimizer.space._partial_x(rows, choosing=True))

    def forget(self, ids: Any) -> None:
        """Withdraw results, or points that await one, and get their share of the budget back."""
        ids = read_ids(ids)
        with self._writing():
            telling.forget(self, ids)

    def retry(self, ids: Any = None) -> list[int]:
        """Have failed points, by default all, handed out again at no cost in budget. Returns their ids.

        A forgotten point can be retried too.
        """
        ids = None if ids is None else read_ids(ids)
        with self._writing():
            return telling.retry(self, ids)

    def edit(
        self, params: Box | Space | Mapping[str, Any] | None = None, **changes: Unpack[editing.Changes]
    ) -> None:
        """Change the problem or the algorithm. Every result is kept, and the search starts again from them.

        Args:
            params: The new space; or parameters to change or add, each as a `Real`, `Integer` or `Choice`, as the
                text of `--param`, or as the value to fix it at.
            earlier: For each added parameter, the value that it had in the runs so far.
            rules, objectives, constraints: Lists of text, in place of the present ones.
            maximize: The direction, or one for each objective.
            algorithm, options: A name or a class, and its arguments. An option of None goes back to its default.
            budget, target: None is no limit, and a budget of "+200" is 200 more. These restart nothing.
        """
        with self._writing(always=True):
            editing.edit(self, params, changes)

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
            sweep(self.path)
            return self._reclaim(age)

    @contextlib.contextmanager
    def working(self) -> Iterator[Self]:
        """Tie the points that are asked in this block to this process.

        Those without a result are released when the block ends, and reclaimed by others if the process dies.
        """
        if self._lease is not None:
            yield self
            return
        with self._writing():
            self.reclaim()
            self._lease = lease = Lease(self.path)
        try:
            yield self
        finally:
            self._lease = None
            lease.end()
            with contextlib.suppress(OSError):  # on a full disk, whoever comes next reclaims them
                self.reclaim()

    @contextlib.contextmanager
    def transaction(self) -> Iterator[Self]:
        """Join the calls in this block into one write to the disk. An exception that leaves it undoes them all.

        Other processes wait meanwhile, so evaluate nothing in it.
        """
        with self._writing():
            yield self

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the optimiser, without the history, as a checkpoint for `asktell.load`."""
        if os.path.exists(path) and os.path.samefile(path, self.path):
            raise ValueError(f"{os.fspath(path)} is the study itself, which is saved with every call")
        self._read(lambda: self._optimizer.save(path))

    def close(self) -> None:
        """Let go of the file. A later call opens it again."""
        self._database.close()

    @property
    def path(self) -> Path:
        return self._database.path

    def __reduce__(self) -> tuple[Any, ...]:
        return partial(type(self).open, self.path, **self._functions), ()

    def __repr__(self) -> str:
        return f"<Study {self._database.name!r} of {type(self._optimizer).__name__}>"

    def _get(self, name: str, *arguments: Any) -> Any:
        return self._read(lambda: self._query(name, *arguments))

    def _query(self, name: str, *arguments: Any) -> Any:
        """The arguments may come from a client of a server, so they are checked here."""
        match name, *arguments:
            case ["changes", revision, epoch]:
                revision = checks.integer("revision", revision, -1, 2**62)
                is_same_epoch = 0 < checks.integer("epoch", epoch) == self._epoch
                return self._changed_since(revision if is_same_epoch else -1)
            case ["summary"]:
                return summarize(self, self._front() if self.n_objectives > 1 else None)
            case ["residuals", ids]:
                known = self._rows(read_ids(ids)).ids.tolist()
                return tables.residuals(self._database, known, self.n_residuals)
            case ["attachment", title]:
                query = "SELECT content FROM attachments WHERE name = ?"
                rows = self._database.select(query, str(title)).fetchall()
                return rows[0][0] if rows else None
            case ["checkpoint"]:
                return checkpoint.dumps(self._optimizer)
        return self._value(name)

    def _set(self, name: str, value: Any) -> None:
        with self._writing(always=True) as optimizer:
            setattr(optimizer, name, value)

    def _migrate(self) -> None:
        migration.migrate(self)

    def _release(self, ids: list[int]) -> None:
        if ids:
            self._optimizer.release(ids)
            tables.release(self._database, ids)
            rows = self._rows(ids)
            telling.drop(self, rows.ids[~rows.inside].tolist())

    def _reclaim(self, age: float | None) -> list[int]:
        is_dead, now = cache(partial(has_ended, self.path)), time.time()
        ids = []
        for id, asked, worker in tables.holders(self._database, self._optimizer.pending.ids.tolist()):
            is_overdue = age is not None and (not age or now - asked > age)
            if (worker is not None and is_dead(worker)) or is_overdue:
                ids.append(id)
        self._release(ids)
        return ids
