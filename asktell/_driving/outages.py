"""A circuit breaker. It tells an outage from a bad region or a flaky solver by repeating a point that worked."""

import contextlib
import itertools
import math
import time
from collections import Counter, deque
from collections.abc import Callable
from typing import Any

import numpy as np

from asktell._ledger.records import Batch
from asktell.optimizer import Optimizer

# A streak of failures with a p-value below these is an outage, or is worth a probe at the end of a run.
_P_OUTAGE, _P_SUSPICIOUS = 1e-4, 0.1
_MAX_PROBES = 20  # so many failed probes are an outage, whatever the p-value
_MAX_REFUNDS = 3  # of one point, since the point itself may cause the outage
_FIRST_PAUSE, _LONGEST_PAUSE = 0.5, 300.0
_MIN_PATIENCE, _MAX_PATIENCE = 30.0, 3600.0


class OutageWatch:
    """Follows each evaluation, and decides when to probe, when to back off exponentially and when to give up.

    Failures are told as they come, so that a search learns of a bad region at once. A failure is a suspect
    until an evaluation that started after it succeeds. If probes fail too, the suspects are refunded.

    Args:
        streak: So many suspects call for a probe. It doubles with each false alarm.
        patience: Seconds for which to sit out an outage. By default as long as the run has worked, within limits.
    """

    def __init__(
        self,
        optimizer: Any,
        streak: int,
        patience: float | None,
        say: Callable[[str], object] = lambda message: None,
    ) -> None:
        self._optimizer, self._streak, self._patience, self._say = optimizer, streak, patience, say
        self._created = time.monotonic()
        self._clock = itertools.count()
        self._started: dict[int, int] = {}  # by a batch's first id
        self._suspects: list[tuple[int, Batch]] = []  # with the moment at which each failed
        self._worked: deque[Batch] = deque(maxlen=4)
        self._refunds: Counter[int] = Counter()
        self._probe: Batch | None = None  # the one that is running
        self._turns = itertools.count()
        self._failed_probes = 0
        self._pause = 0.0  # positive while an outage is certain
        self._due = self._limit = 0.0
        self.given_back = self.refunded = 0  # points, in the latest outage and in all
        self.cause = ""
        self.gave_up = False

    @property
    def paused(self) -> bool:
        """Whether new points should wait."""
        return self._failed_probes > 0

    @property
    def down(self) -> bool:
        return self._pause > 0

    @property
    def probing(self) -> bool:
        return self._probe is not None

    @property
    def delay(self) -> float:
        """Seconds until the next probe, while `paused`."""
        return max(0.0, self._due - time.monotonic())

    def is_probe(self, batch: Batch) -> bool:
        return batch is self._probe

    def probe(self, last: bool) -> Batch | None:
        """A point to repeat, if one is due. `last` says that the run is about to end."""
        if self.probing or self.gave_up or self.delay:
            return None
        n = len(self._suspects)
        if self.paused or n >= self._streak or (last and n > 1 and self._p_value() < _P_SUSPICIOUS):
            space, turn = self._optimizer.space, next(self._turns)
            if (x := self._good_point(space, turn)) is not None:
                # An id that no point has, so that a program which names its files by id overwrites none.
                digits = len(str(max(100, self._optimizer.budget or self._optimizer.evaluations)))
                self._probe = Batch(np.array([9 * 10**digits + turn]), x[None].copy(), space)
                return self._probe
            self._suspects, self._failed_probes = [], 0
        return None

    def started(self, batch: Batch) -> None:
        self._started[int(batch.ids[0])] = next(self._clock)

    def finished(self, batch: Batch, failure: str | None, usable: bool = True) -> None:
        """Call it after the tell. `usable` is false for a call that worked but gave no value."""
        started, was_probe = self._started.pop(int(batch.ids[0]), -1), self.is_probe(batch)
        if was_probe:
            self._probe = None
        if failure is None:
            # A success clears only the failures before its start: it may have begun before the outage.
            self._suspects = [suspect for suspect in self._suspects if suspect[0] > started]
            if was_probe:
                self._resume()
            elif usable:
                self._worked.append(batch)
        elif was_probe:
            self.cause = failure
            self._back_off()
        else:
            self._suspects.append((next(self._clock), batch))
        if self.down:
            self._refund()

    def _good_point(self, space: Any, turn: int) -> np.ndarray | None:
        worked = [batch for batch in self._worked if batch._space == space]
        if worked:
            return worked[turn % len(worked)].x[0]
        optimizer = self._optimizer
        if optimizer.n_objectives > 1:
            return next(iter(optimizer.front.x), None)
        return None if (best := optimizer.best) is None else best.x

    def _p_value(self) -> float:
        """The probability of this streak under the earlier failure rate, by Laplace's rule of succession."""
        suspects = sum(len(batch) for _, batch in self._suspects)
        failures = max(0, self._optimizer.failures - suspects)
        results = max(0, self._optimizer.evaluations - suspects)
        streak = len(self._suspects) + self._failed_probes
        return math.prod((failures + 1 + i) / (results + 2 + i) for i in range(streak))

    def _back_off(self) -> None:
        self._failed_probes += 1
        now = time.monotonic()
        if not self.down:
            if self._p_value() > _P_OUTAGE and self._failed_probes < _MAX_PROBES:
                return
            patience = self._patience
            if patience is None:  # do not wait for a command that has never worked: it is probably wrong
                patience = min(max(now - self._created, _MIN_PATIENCE), _MAX_PATIENCE) * bool(self._worked)
            self._limit, self.given_back = now + patience, 0
            if patience:
                self._say(
                    f"An outage: a point that worked before fails too. Trying again for {patience:.0f} s."
                )
        self._pause = min(max(2 * self._pause, _FIRST_PAUSE), _LONGEST_PAUSE)
        self._due = min(now + self._pause, self._limit)
        self.gave_up = now >= self._limit

    def _resume(self) -> None:
        if self.down:
            self._say(f"The outage is over; its {self.given_back} point(s) run again, at no cost in budget.")
        else:
            self._streak *= 2
        self._failed_probes, self._pause, self._due = 0, 0.0, 0.0

    def _refund(self) -> None:
        batches, self._suspects = [batch for _, batch in self._suspects], []
        self._refunds.update(int(batch.ids[0]) for batch in batches)
        batches = [batch for batch in batches if self._refunds[int(batch.ids[0])] <= _MAX_REFUNDS]
        count = give_back(self._optimizer, batches)
        self.given_back += count
        self.refunded += count


def give_back(optimizer: Any, batches: list[Batch]) -> int:
    """Have points that failed handed out again, at no cost in budget. Returns how many."""
    ids = [id for batch in batches for id in batch.ids.tolist()]
    if not ids:
        return 0
    if isinstance(optimizer, Optimizer):
        optimizer._ledger.reopen(np.array(ids), np.concatenate([batch.x for batch in batches]))
        return len(ids)
    with contextlib.suppress(ValueError):
        return len(optimizer.retry(ids))
    count = 0
    for id in ids:  # another process has corrected one, or an edit has left it outside the space
        with contextlib.suppress(ValueError):
            count += len(optimizer.retry([id]))
    return count
