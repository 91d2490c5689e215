"""The asynchronous loop: ask, submit to whatever runs the evaluations, and record each as it finishes."""

import contextlib
import queue
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, Protocol

from asktell._driving.interrupts import deferred_interrupts
from asktell._ledger.records import Batch

# How often a waiting loop looks for new workers, and for what other processes did to a shared study.
_POLL_SECONDS = 1.0


class Asker(Protocol):
    """What the loop needs of an `Optimizer` or a `Study`."""

    def ask(self, n: int | None = None) -> Batch: ...
    def release(self, ids: Any) -> None: ...
    @property
    def done(self) -> bool: ...
    @property
    def pending(self) -> Batch: ...


def drive(
    optimizer: Asker,
    submit: Callable[[Batch], Future[Any]],
    record: Callable[[Batch, Future[Any]], object],
    slots: int | Callable[[], int],
    *,
    hold: Callable[[], bool] = lambda: False,
    synchronous: bool = False,
    grouped: bool = False,
) -> None:
    """Keep `slots` evaluations running until the optimiser is done, or has no point left for this process.

    However the loop ends, by an exception or Ctrl-C too, the futures that have a result are recorded, and the
    others are cancelled and their points released. To stop what is already running is the caller's job.

    Args:
        submit: Starts the evaluation of a batch, which holds one point unless `grouped`.
        record: Tells the optimiser the outcome of a finished future. It may raise to end the loop.
        hold: While this is true nothing new starts, and the loop ends once nothing is running.
        synchronous: Finish each natural batch before asking for the next, as a serial run does.
        grouped: Synchronous, with each natural batch split into one part per slot.
    """
    waiting: deque[Batch] = deque()
    running: dict[Future[Any], Batch] = {}
    finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()

    def refill() -> None:
        n_slots = slots() if callable(slots) else slots
        if not (synchronous or grouped):
            if len(running) < n_slots:
                waiting.extend(_split(optimizer.ask(n_slots - len(running)), n_slots))
        elif not running and not waiting:
            batch = optimizer.ask()
            waiting.extend(_split(batch, n_slots if grouped else len(batch)))
        while waiting and len(running) < n_slots:
            future = submit(waiting[0])
            running[future] = waiting.popleft()
            future.add_done_callback(finished.put)

    with deferred_interrupts() as interruptible:
        try:
            while not optimizer.done:
                interruptible.deliver()
                # Results that are already here go first, so that the next points profit from them.
                if finished.empty() and not hold():
                    refill()
                if not running:
                    break
                try:
                    with interruptible:
                        future = finished.get(timeout=_POLL_SECONDS)
                except queue.Empty:
                    continue
                batch = running.pop(future)
                waiting.append(batch)  # to be released if `record` raises before it has told
                record(batch, future)
                waiting.pop()
        finally:
            _wind_up(optimizer, record, running, waiting)


def release_untold(optimizer: Asker, ids: list[int]) -> None:
    """Give back those of `ids` that are still pending. It runs while an error is on its way, so it adds none."""
    if ids:
        with contextlib.suppress(OSError, ValueError):
            optimizer.release(sorted(set(ids).intersection(optimizer.pending.ids.tolist())))


def _split(batch: Batch, most: int) -> list[Batch]:
    n, parts = len(batch), min(len(batch), most)
    return [batch[i * n // parts : (i + 1) * n // parts] for i in range(parts)]


def _wind_up(
    optimizer: Asker,
    record: Callable[[Batch, Future[Any]], object],
    running: dict[Future[Any], Batch],
    waiting: deque[Batch],
) -> None:
    for future in running:
        with contextlib.suppress(Exception):  # the executor may be what broke
            future.cancel()
    untold = list(waiting)
    for future, batch in running.items():
        try:
            future.result(timeout=0)
            record(batch, future)
        except BaseException:
            untold.append(batch)
    release_untold(optimizer, [id for batch in untold for id in batch.ids.tolist()])
