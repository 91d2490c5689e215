"""The failure policy of `minimize` and `run`: which failures cost budget, and when they end a run."""

import math
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

from asktell._driving.outages import OutageWatch, give_back
from asktell._driving.parallel import release_untold
from asktell._ledger.records import Batch
from asktell.optimizer import Optimizer

GIVE_UP_AFTER = 8  # the default of `run`, and the failures in a row that start an outage check in `minimize`
# The default of `max_errors`: before the function has worked, when errors mean a bug, and after.
_MAX_ERRORS = 10, 100


class FailedPoint(NamedTuple):
    batch: Batch
    message: str
    received: Mapping[str, Any] | None


class FailurePolicy:
    """Tells an optimiser or a study of failed evaluations, and says when a run must stop.

    Until the optimiser has a result, failures are deferred: if the set-up is at fault, they cost no budget.

    Args:
        limits: The failures in a row that stop the run, before and after its first success.
        watch: Detects outages, and stops the run if one lasts.
        defer: False makes every failure count at once.
    """

    def __init__(
        self, optimizer: Any, limits: tuple[float, float], watch: OutageWatch | None, defer: bool = True
    ) -> None:
        self._optimizer, self._limits, self.watch = optimizer, limits, watch
        self._deferring = defer and _has_no_result(optimizer)
        self.is_study = not isinstance(optimizer, Optimizer)
        self.has_worked = False
        self.deferred: list[FailedPoint] = []
        self.streak: list[Batch] = []  # the failures in a row that count towards a limit

    @classmethod
    def for_minimize(cls, optimizer: Any, max_errors: int | None, outage_wait: float | None) -> Self:
        watch = None if outage_wait is None else OutageWatch(optimizer, GIVE_UP_AFTER, outage_wait)
        if max_errors is not None:
            return cls(optimizer, (max_errors, max_errors), watch)
        return cls(optimizer, _until_first_result(optimizer, _MAX_ERRORS[0]) if watch else _MAX_ERRORS, watch)

    @classmethod
    def for_run(
        cls, study: Any, give_up_after: int, outage_wait: float | None, say: Callable[[str], object]
    ) -> Self:
        if not give_up_after:
            return cls(study, (math.inf, math.inf), None, defer=False)
        watch = OutageWatch(study, give_up_after, outage_wait, say)
        return cls(study, _until_first_result(study, give_up_after), watch)

    @property
    def must_stop(self) -> bool:
        """Whether nothing new should start. A running evaluation may still succeed, as crashes return sooner."""
        return len(self.streak) >= self._limits[self.has_worked] or bool(self.watch and self.watch.gave_up)

    def is_probe(self, batch: Batch) -> bool:
        return self.watch is not None and self.watch.is_probe(batch)

    def probed(self, batch: Batch, failure: str | None) -> None:
        """Take the outcome of a probe, which the optimiser is never told."""
        assert self.watch is not None
        self.watch.finished(batch, failure)
        if failure is None:
            self.streak.clear()

    def succeeded(self, batch: Batch, usable: bool = True) -> None:
        """Call it after the result is told. `usable` is false if it counted as a failure, as NaN does."""
        self.has_worked, self._deferring = True, False
        self.streak.clear()
        if self.watch:
            self.watch.finished(batch, None, usable)
        self.tell_deferred()

    def failed(self, batch: Batch, message: str, received: Mapping[str, Any] | None = None) -> None:
        """Tell a failure, or defer it. A study keeps the message and the parameters that were received."""
        if self._limits[self.has_worked] < math.inf:
            self.streak.append(batch)
        self.deferred.append(FailedPoint(batch, message, received))
        if not self._deferring:
            self.tell_deferred()

    def tell_deferred(self) -> None:
        while self.deferred:
            batch, message, received = self.deferred.pop(0)
            details = {"message": message, "received": received} if self.is_study else {}
            try:
                self._optimizer.fail(batch, **details)
            except ValueError:
                if not self.is_settled_elsewhere(batch):
                    raise
            else:
                if self.watch:
                    self.watch.finished(batch, message)

    def release_deferred(self) -> None:
        release_untold(self._optimizer, [id for point in self.deferred for id in point.batch.ids.tolist()])

    def refund_streak(self) -> int:
        """Have the last failures in a row handed out again. Returns how many points these are."""
        return give_back(self._optimizer, self.streak)

    def is_settled_elsewhere(self, batch: Batch) -> bool:
        """Whether another process has told or forgotten the point, which explains a refused tell."""
        return self.is_study and batch.ids[0] not in self._optimizer.pending.ids


def _has_no_result(optimizer: Any) -> bool:
    return optimizer.evaluations == optimizer.failures


def _until_first_result(optimizer: Any, limit: int) -> tuple[float, float]:
    """The limits beside an outage check, which takes over once there is a working point to repeat."""
    return limit if _has_no_result(optimizer) else math.inf, math.inf
