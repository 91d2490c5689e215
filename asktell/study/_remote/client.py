"""A study that `asktell serve` offers at a URL."""

from __future__ import annotations

import contextlib
import dataclasses
import json
import math
import os
import socket
import threading
from collections.abc import Iterator, Mapping
from typing import Any, Self

import numpy as np

from asktell._base import checks
from asktell._base.files import write_atomically
from asktell._base.publishing import published
from asktell._ledger.records import Batch
from asktell.algorithms import ALGORITHMS
from asktell.space import Box, Choice, Integer, Real, Space
from asktell.study._interface import BaseStudy, Messages, read_ids
from asktell.study._problem.measures import Measures
from asktell.study._remote import wire
from asktell.study._remote.link import Link, log
from asktell.study._remote.outbox import Outbox
from asktell.study._writing.editing import check_none_removed

# Seconds for which a server may be away. Within `working` there is no limit.
_OPENING_TIMEOUT = 3.0
_TIMEOUT = 60.0
_HEARTBEATS_PER_LEASE = 4
_LONGEST_HEARTBEAT = 15.0
# A worker reads these between an evaluation and its tell. While the server is away it gets their last values, so
# that it reaches the tell, which puts the result in a safe place.
_CACHED = ("done", "evaluations", "failures", "n_objectives", "n_constraints", "n_residuals", "output_names")


@published("asktell.study._remote")
class RemoteStudy(BaseStudy):
    """Every call is one request, which has an idempotency key and is retried until it is answered."""

    def __init__(self, url: str) -> None:
        self._link = Link(url)
        self._worker: str | None = None
        self._asked: set[int] = set()  # by the worker, and neither told nor released
        self._space: Box | Space | None = None  # as last seen
        self._cached: dict[str, Any] = {}
        self._timeout = _OPENING_TIMEOUT
        self._identity = self._get("identity")
        self._link.require_identity(self._identity)
        self._outbox, self._timeout = Outbox(self._identity), _TIMEOUT

    @classmethod
    def open(cls, path: str, **functions: object) -> RemoteStudy:
        """Like `Study.open` with a URL; pickles call it. Only the server needs the optimiser's functions."""
        return cls(path)

    def ask(self, n: int | None = None) -> Batch:
        count = {"natural": True} if n is None else {"n": checks.integer("n", n, 0)}
        points = self._write("ask", **count, worker=self._worker)["points"]
        ids = np.array([point["id"] for point in points], np.int64)
        if self._worker:
            self._asked.update(ids.tolist())
        space, x = self._space, np.array([point["x"] for point in points], float)
        if space and (not points or x.shape[1] == space.dimension):
            batch = Batch(ids, x.reshape(-1, space.dimension), space)
            with contextlib.suppress(LookupError, ValueError):
                if _dumps(batch.params) == _dumps([point["params"] for point in points]):
                    return batch
        pending = self.pending  # it comes with the space, which is new here or has been edited
        self._space, rows = pending._space, {id: row for row, id in enumerate(pending.ids.tolist())}
        return pending[[rows[id] for id in ids.tolist() if id in rows]]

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
        ids = read_ids(ids)
        texts = list(message) if isinstance(message, list | tuple | np.ndarray) else [message] * len(ids)
        self._write(
            "tell",
            ids=ids,
            values=math.nan if values is None else values,
            constraints=constraints,
            outputs=outputs,
            received=received,
            # A program that fails may print its environment, and those who can only read see the message.
            message=[None if text is None else self._link.without_token(str(text)) for text in texts],
            replace=checks.flag("replace", replace),
        )
        self._asked.difference_update(ids)

    def observe(self, x: Any, values: Any, constraints: Any = None, *, outputs: Any = None) -> None:
        values = math.nan if values is None else values
        params = self.space.to_x(x)
        self._write("observe", params=params, values=values, constraints=constraints, outputs=outputs)

    def enqueue(self, points: Any) -> None:
        self._enqueue_rows(self.space._partial_x(points))

    def _enqueue_rows(self, rows: Any) -> None:
        # An older server takes whole points, but does not know the field.
        self._write(
            "enqueue", params=rows, **({"partial": True} if np.isnan(np.array(rows, float)).any() else {})
        )

    def forget(self, ids: Any) -> None:
        self._write("forget", ids=read_ids(ids))

    def retry(self, ids: Any = None) -> list[int]:
        return self._write("retry", ids=None if ids is None else read_ids(ids))["ids"]

    def edit(self, params: Box | Space | Mapping[str, Any] | None = None, **changes: Any) -> None:
        if isinstance(params, Box | Space):
            changes = {"rules": params.rules, **changes}
            params = _differences(self.space, params)
        if isinstance(algorithm := changes.get("algorithm"), type):
            names = [name for name, known in ALGORITHMS.items() if known is algorithm]
            changes["algorithm"] = names[0] if names else algorithm.__name__
        fields, limits = {**changes, "params": params}, ("budget", "target")  # where None means no limit
        given = {name: value for name, value in fields.items() if value is not None or name in limits}
        self._send({"op": "edit", "key": _new_key(), **given})

    def release(self, ids: Any) -> None:
        ids = read_ids(ids)
        self._write("release", ids=ids, worker=self._worker if self._asked.issuperset(ids) else None)
        self._asked.difference_update(ids)

    def reclaim(self, older_than: float | None = None) -> list[int]:
        return self._write("reclaim", older_than=older_than)["ids"]

    @contextlib.contextmanager
    def working(self) -> Iterator[Self]:
        if self._worker is not None:
            yield self
            return
        self._send_unsent()
        self._space, self._cached = self.space, {name: self._get(name) for name in _CACHED}
        name, stop = f"{socket.gethostname()[:100]}-{os.getpid()}-{_new_key()[:6]}", threading.Event()
        lease = self._send({"op": "heartbeat", "worker": name})["lease"]
        threading.Thread(target=self._send_heartbeats, args=(name, lease, stop), daemon=True).start()
        self._worker, self._timeout = name, math.inf
        try:
            yield self
        finally:
            stop.set()
            self._worker, self._asked, self._timeout = None, set(), _TIMEOUT
            with contextlib.suppress(OSError):  # its points then come back at the end of its lease
                self._link.attempt(_dumps({"op": "quit", "worker": name}))

    @contextlib.contextmanager
    def transaction(self) -> Iterator[Self]:
        """Each call still stands alone: a worker that vanished must not hold the study locked."""
        yield self

    def save(self, path: str | os.PathLike[str]) -> None:
        write_atomically(path, self._get("checkpoint"))

    def close(self) -> None:
        self._link.close()

    @property
    def path(self) -> Any:
        """The URL."""
        return self._link.url

    def __reduce__(self) -> tuple[Any, ...]:
        return self.open, (self.path,)

    def __repr__(self) -> str:
        return f"<Study at {self.path}>"

    def _get(self, name: str, *arguments: Any) -> Any:
        request = {"op": "get", "name": name, "arguments": arguments}
        if self._worker is None or name not in _CACHED:
            return wire.decode(self._send(request)["value"])
        with contextlib.suppress(ConnectionError):
            self._cached[name] = wire.decode(self._link.attempt(_dumps(request))["value"])
        return self._cached[name]

    def _set(self, name: str, value: Any) -> None:
        self.edit(**{name: value})

    def _get_measures(self) -> Measures:
        with contextlib.suppress(ValueError):  # an older server gives them only with the history
            return self._get("measures")
        return self.history()._measures

    def _expects_points(self) -> bool:
        """Whether points may still come back from other workers, or have just done so."""
        workers = self._send({"op": "workers"})["workers"]
        others_hold_some = any(worker["ids"] and worker["name"] != self._worker for worker in workers)
        return others_hold_some or (not self.done and not len(self.pending))

    def _forward(self, request: dict[str, Any]) -> dict[str, Any]:
        """Pass on a pipe's request as it is, with its key."""
        is_held = self._worker and request["op"] == "ask"
        return self._send(request | {"worker": self._worker} if is_held else request)

    def _write(self, op: str, **fields: Any) -> dict[str, Any]:
        given = {name: value for name, value in fields.items() if value is not None}
        return self._send({"op": op, "key": _new_key(), **given})

    def _send(self, request: dict[str, Any]) -> dict[str, Any]:
        body = _dumps(request)
        if request["op"] != "tell" or self._worker is None:
            return self._link.send(body, self._timeout)
        with self._outbox.guarding(body) as keep:
            return self._link.send(body, self._timeout, keep)

    def _send_unsent(self) -> None:
        for body in self._outbox:
            try:
                self._link.send(body, self._timeout)
            except ValueError as error:
                log.warning("A result that an earlier worker could not send is refused: %s", error)
            except OSError as error:
                log.warning("A result that an earlier worker could not send stays unsent: %s", error)
                continue
            self._outbox.drop(body)

    def _send_heartbeats(self, name: str, lease: float, stop: threading.Event) -> None:
        body = _dumps({"op": "heartbeat", "worker": name})
        while not stop.wait(min(lease / _HEARTBEATS_PER_LEASE, _LONGEST_HEARTBEAT)):
            with contextlib.suppress(OSError, ValueError):  # the worker's own calls report it
                lease = self._link.attempt(body)["lease"]


def _new_key() -> str:
    return os.urandom(12).hex()


def _differences(old: Box | Space, new: Box | Space) -> dict[str, Any]:
    check_none_removed(old, new)
    before = _parameters(old)
    return {name: parameter for name, parameter in _parameters(new).items() if parameter != before.get(name)}


def _parameters(space: Box | Space) -> dict[str, Any]:
    if isinstance(space, Space):
        return space.parameters
    bounds = zip(space.names, space.lower.tolist(), space.upper.tolist(), strict=True)
    return {name: {"lower": lower, "upper": upper} for name, lower, upper in bounds}


def _dumps(request: object) -> bytes:
    return json.dumps(request, default=_plain, separators=(",", ":")).encode()


def _plain(value: Any) -> Any:
    if isinstance(value, Choice):
        return {"choices": value.options, "when": value.when}
    if isinstance(value, Real | Integer):
        return {**dataclasses.asdict(value), "int": isinstance(value, Integer)}
    if isinstance(value, Mapping):
        return dict(value)
    if hasattr(value, "columns") and hasattr(value, "to_dict"):  # a data frame
        return value.to_dict("records")
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, range):
        return list(value)
    if hasattr(value, "__float__"):
        return float(value)
    raise ValueError(f"a server takes numbers, text, and lists and dicts of these, not {value!r:.80}")
