"""The asynchronous loop: ask, submit to whatever runs the evaluations, and record each as it finishes."""

from __future__ import annotations

import contextlib
import queue
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import AbstractContextManager
from typing import TYPE_CHECKING, Any

from asktell._driving.interrupts import deferred_interrupts
from asktell._driving.outages import OutageWatch
from asktell._ledger.records import Batch

if TYPE_CHECKING:  # workers import this module, and need no study
    from asktell.optimizer import Optimizer
    from asktell.study import Study

# How often a waiting loop looks for new workers, and for what other processes did to a shared study.
POLL_SECONDS = 1.0


def drive(
    optimizer: Optimizer | Study,
    submit: Callable[[Batch], Future[Any]],
    record: Callable[[Batch, Future[Any]], object],
    slots: int | Callable[[], int],
    *,
    hold: Callable[[], bool] = lambda: False,
    linger: Callable[[], bool] = lambda: False,
    watch: OutageWatch | None = None,
    transaction: Callable[[], AbstractContextManager[Any]] | None = None,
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
        linger: While this is true the loop waits when it has no points, as other workers may release theirs.
        watch: The outage check. Its probes go through `submit` and `record`, which reports every outcome to it.
        transaction: Makes the results that have arrived and the next ask one commit.
        synchronous: Finish each natural batch before asking for the next, as a serial run does.
        grouped: Synchronous, with each natural batch split into one part per slot.
    """
    waiting: deque[Batch] = deque()
    running: dict[Future[Any], Batch] = {}
    finished: queue.SimpleQueue[Future[Any]] = queue.SimpleQueue()

    def size() -> int:
        return slots() if callable(slots) else slots

    def start(batch: Batch) -> None:
        if watch:
            watch.started(batch)
        future = submit(batch)
        running[future] = batch
        future.add_done_callback(finished.put)

    def probe(last: bool) -> None:
        if watch and (last or len(running) < size()) and (batch := watch.probe(last)) is not None:
            start(batch)

    def may_start() -> bool:
        return not hold() and not (watch and watch.paused)

    def ask(n_slots: int) -> list[Batch]:
        if not (synchronous or grouped):
            return _split(optimizer.ask(n_slots - len(running)), n_slots) if len(running) < n_slots else []
        if running or waiting:
            return []
        batch = optimizer.ask()
        return _split(batch, n_slots if grouped else len(batch))

    def exchange(future: Future[Any] | None) -> bool:
        """Record all that has arrived, so that the next points profit from it, and ask. Returns `done`."""
        recorded, asked = {}, []
        try:
            with transaction() if transaction and future else contextlib.nullcontext():
                while future is not None:
                    batch = running.pop(future)
                    waiting.append(batch)  # to be released if `record` raises before it has told
                    record(batch, future)
                    recorded[future] = waiting.pop()
                    future = None if finished.empty() else finished.get()
                n_slots, done = size(), optimizer.done
                if not done and not hold():
                    probe(last=False)
                    asked = ask(n_slots) if may_start() else []
        except BaseException:
            if transaction:  # the rollback has undone their tells
                running.update(recorded)
            raise
        waiting.extend(asked)
        interruptible.deliver()
        while waiting and not done and len(running) < n_slots and may_start():
            start(waiting[0])
            waiting.popleft()
        return done

    with deferred_interrupts() as interruptible:
        try:
            future = None
            while True:
                interruptible.deliver()
                done, timeout = exchange(future), POLL_SECONDS
                if not running and not hold():
                    probe(last=True)
                if watch and watch.paused and not watch.gave_up and not hold():
                    timeout = min(timeout, watch.delay) or timeout
                elif done:
                    if not (watch and watch.probing):
                        break
                elif not running and not (may_start() and linger()):
                    break
                try:
                    with interruptible:
                        future = finished.get(timeout=timeout)
                except queue.Empty:
                    future = None
        finally:
            _shut_down(optimizer, record, running, waiting)


def expects_points(optimizer: Any) -> bool:
    """Whether workers of a served study hold points, which come back only some time after a worker is lost."""
    return hasattr(optimizer, "_expects_points") and optimizer._expects_points()


def release_untold(optimizer: Optimizer | Study, ids: list[int]) -> None:
    """Release those of `ids` that are still pending. It runs during error handling, so it raises nothing."""
    if ids:
        with contextlib.suppress(OSError, ValueError):
            optimizer.release(sorted(set(ids).intersection(optimizer.pending.ids.tolist())))


def _split(batch: Batch, most: int) -> list[Batch]:
    n, parts = len(batch), min(len(batch), most)
    return [batch[i * n // parts : (i + 1) * n // parts] for i in range(parts)]


def _shut_down(
    optimizer: Optimizer | Study,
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
