"""The loop of `minimize`, in this process or on workers."""

import contextlib
import time
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any

from asktell._driving.executors import Backend
from asktell._driving.interrupts import deferred_interrupts
from asktell._driving.objective import Failure, GuardedFunction, Recorder, arguments
from asktell._driving.parallel import POLL_SECONDS, drive, expects_points, release_untold
from asktell._driving.progress import ProgressLine
from asktell._driving.result import Result, result_of
from asktell._driving.stopping import EXHAUSTED, StoppingCriteria, ended_by_exhaustion
from asktell._ledger.records import Batch
from asktell.optimizer import Optimizer
from asktell.study import Study

# Calls that are quicker than this are told a batch at a time, to save the overhead of each tell.
_CHEAP_SECONDS = 0.002


class Loop:
    def __init__(
        self,
        optimizer: Optimizer | Study,
        recorder: Recorder,
        criteria: StoppingCriteria,
        vectorized: bool,
        callback: Callable[[Any], bool | None] | None,
    ) -> None:
        self._optimizer, self._recorder, self._criteria = optimizer, recorder, criteria
        self._vectorized, self._callback = vectorized, callback
        self._policy = recorder.policy
        self._stopped = False
        self.progress: ProgressLine | None = None

    def complete(self, function: GuardedFunction, backend: Backend | None, synchronous: bool) -> Result:
        optimizer, recorder = self._optimizer, self._recorder
        try:
            if backend is None:
                self._serially(function)
            else:
                self._in_parallel(backend, synchronous)
            recorder.raise_if_stopped()
            result = result_of(optimizer, self._ending())
            if result.x is None and optimizer.done:
                last = recorder.last.error if recorder.last else None
                raise RuntimeError(f"all {result.failures} evaluations failed, or returned NaN") from last
        except BaseException as error:
            self._policy.release_deferred()
            with contextlib.suppress(Exception):
                result = result_of(optimizer, f"Stopped by {type(error).__name__}.")
                error.result = result  # type: ignore[attr-defined]
                if result.x is not None:
                    count = result.evaluations
                    error.add_note(f"The run's {count} evaluations are in this exception's .result.")
            raise
        if recorder.last is not None:
            count, cause = recorder.errors, recorder.last.cause
            warnings.warn(f"{count} evaluation(s) failed with an error, the last with {cause}", stacklevel=3)
        if result.message == EXHAUSTED:
            warnings.warn(f"{EXHAUSTED} The run ends after {result.evaluations} evaluations.", stacklevel=3)
        return result

    def _ending(self) -> str:
        optimizer = self._optimizer
        if ended_by_exhaustion(optimizer):
            return EXHAUSTED
        if optimizer.done:
            spent = optimizer.evaluations == optimizer.budget
            return "The budget is spent." if spent else "The target is reached."
        if self._stopped:
            return "Stopped by the callback."
        return self._criteria.reason or "Other workers hold the rest of the budget."

    def _serially(self, function: GuardedFunction) -> None:
        optimizer, watch = self._optimizer, self._policy.watch
        # These must see each result at once, so calls are then never told in batches.
        checks_each = isinstance(optimizer, Study) or optimizer.target is not None or self._criteria.active
        checks_each = checks_each or self._callback is not None or watch is not None
        cheap = False
        with deferred_interrupts() as interruptible:
            while not self._hold():
                if (batch := self._next(None if cheap or self._vectorized else 1)) is None:
                    if not (watch and watch.paused) and not self._linger():
                        break
                    with interruptible:
                        time.sleep(min(POLL_SECONDS, watch.delay) if watch and watch.paused else POLL_SECONDS)
                    continue
                outputs, started = [], time.perf_counter()
                try:
                    with interruptible:
                        for argument in arguments(batch, self._vectorized):
                            outputs.append(output := function(argument))
                            if type(output) is Failure:
                                break
                finally:
                    seconds = (time.perf_counter() - started) / len(batch)
                    self._record_calls(batch, outputs)
                cheap = not checks_each and self._policy.has_worked and seconds < _CHEAP_SECONDS

    def _next(self, n: int | None) -> Batch | None:
        if (watch := self._policy.watch) is None:
            return self._optimizer.ask(n) or None
        batch = watch.probe(last=False)
        if batch is None and not watch.paused:
            batch = self._optimizer.ask(n) or watch.probe(last=True)
        if batch is not None:
            watch.started(batch)
        return batch

    def _record_calls(self, batch: Batch, outputs: list[Any]) -> None:
        """Record the calls that were made, and give back the rest of the batch."""
        n = len(batch) if self._vectorized and outputs else len(outputs)
        release_untold(self._optimizer, batch.ids[n:].tolist())
        try:
            if outputs:
                self._record(batch if n == len(batch) else batch[:n], outputs)
        except BaseException:
            release_untold(self._optimizer, batch.ids.tolist())
            raise

    def _in_parallel(self, backend: Backend, synchronous: bool) -> None:
        def record(batch: Batch, future: Future[Any]) -> None:
            error = backend.crash_of(future)
            self._record(batch, [future.result() if error is None else Failure.of(error)])

        optimizer = self._optimizer
        # A callback may take long, or open the file itself, so it gets a result that is on disk.
        study = optimizer if isinstance(optimizer, Study) and not self._callback else None
        drive(
            optimizer,
            lambda batch: backend.submit(arguments(batch, self._vectorized)[0]),
            record,
            backend.slots,
            hold=self._hold,
            linger=self._linger,
            watch=self._policy.watch,
            transaction=None if study is None else study.transaction,
            synchronous=synchronous,
            grouped=self._vectorized,
        )

    def _record(self, batch: Batch, outputs: list[Any]) -> None:
        self._recorder.record(batch, outputs)
        self._criteria.update()
        if self.progress is not None:
            self.progress.update()
        if self._callback is not None and self._policy.has_worked and not self._stopped:
            self._stopped = True  # stays so if the callback raises
            self._stopped = bool(self._callback(self._optimizer))

    def _hold(self) -> bool:
        return self._stopped or self._policy.must_stop or self._criteria.reason is not None

    def _linger(self) -> bool:
        return not self._policy.deferred and expects_points(self._optimizer) and not self._optimizer.done
