"""Workers on other machines, and the points that they hold for as long as they are heard from.

Who holds a point is in the file. When each was last heard is in memory, so after a restart every worker has its
whole lease to come back.
"""

import time
from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from asktell._base import checks
from asktell._service import receipts
from asktell.study import Study
from asktell.study._storage import tables

LEASE = 60.0  # seconds
_LONGEST_LEASE = 366 * 86400
_MAX_WORKERS = 10_000
_MAX_ABSENT = 200  # workers that have left or vanished, and are still listed
# The clock moves by at most this between two readings. Time in which the server was busy or suspended, and
# could hear nobody, is not held against the workers.
_LONGEST_TICK = 2.0


@dataclass
class _Worker:
    lease: float
    heard: float
    state: str = "working"  # or vanished, or left
    swept: bool = False  # its points are back, and that is on disk


class Workers:
    """Only `listing` may be called from another thread than the one that writes to the study."""

    def __init__(self, study: Study, lease: float = LEASE) -> None:
        self._study, self._lease = study, _checked(lease)
        self._clock, self._last_tick = 0.0, time.monotonic()
        self._workers = {name: _Worker(lease, 0.0) for _, name, lease in _held_points(study)}

    def heartbeat(self, name: str, lease: object = None) -> float:
        """Note that a worker is alive, and return its lease."""
        known = self._workers.get(name)
        if known is None and len(self._workers) >= _MAX_WORKERS:
            raise ValueError(f"a server is limited to {_MAX_WORKERS:,} workers; keep one name for each")
        seconds = _checked(lease) if lease is not None else known.lease if known else self._lease
        if known and seconds != known.lease:
            self._mark(self.points_of(name), name, seconds)
        self._workers[name] = _Worker(seconds, self._now())
        return seconds

    def assign(self, name: str, ids: list[int]) -> None:
        self._mark(ids, name, self._workers[name].lease)

    def points_of(self, name: str) -> list[int]:
        return [id for id, holder, _ in _held_points(self._study) if holder == name]

    def holder_of(self, id: int) -> str | None:
        found = self._study._database.execute("SELECT holder FROM points WHERE id = ?", id).fetchone()
        return found and found[0]

    def dismiss(self, name: str, state: str) -> None:
        """Take back a worker's points."""
        with self._study.transaction():
            if ids := self.points_of(name):
                self._study.release(ids)
                receipts.forget_asks(self._study, name)
        if name in self._workers:
            self._workers[name].state = state

    def sweep(self) -> None:
        """Dismiss the workers that have been silent for longer than their lease."""
        now = self._now()
        for name, worker in self._workers.items():
            if not worker.swept and (worker.state == "left" or now - worker.heard > worker.lease):
                self.dismiss(name, "left" if worker.state == "left" else "vanished")
                worker.swept = True
        for name in [name for name, w in self._workers.items() if w.swept][:-_MAX_ABSENT]:
            del self._workers[name]

    def listing(self, reader: Study) -> list[dict[str, Any]]:
        points = defaultdict(list)
        for id, name, _ in _held_points(reader):
            points[name].append(id)
        return [
            {
                "name": name,
                "state": worker.state,
                "silent": round(self._clock - worker.heard, 1),
                "lease": worker.lease,
                "ids": points[name],
            }
            for name, worker in self._workers.copy().items()
        ]

    def _mark(self, ids: list[int], name: str, lease: float) -> None:
        for id in ids:
            self._study._database.update("points", id, {"holder": name, "lease": lease})

    def _now(self) -> float:
        last, self._last_tick = self._last_tick, time.monotonic()
        self._clock += min(self._last_tick - last, _LONGEST_TICK)
        return self._clock


def _checked(lease: object) -> float:
    return checks.number("lease", lease, 1, _LONGEST_LEASE)


def _held_points(study: Study) -> list[tuple[int, str, float]]:
    """The id, the holder and the lease of each pending point that a worker holds."""
    with study._reading():
        condition, ids = tables.among(study.pending.ids.tolist())
        query = f"SELECT id, holder, lease FROM points WHERE {condition} AND holder NOTNULL"
        return study._database.execute(query, ids).fetchall()
