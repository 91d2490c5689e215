"""The loop of `run`: tell the study each outcome, follow its edits, and keep the user informed."""

import contextlib
import importlib
import itertools
import json
import shlex
import sys
import time
from collections import deque
from collections.abc import Iterator, Sequence
from concurrent.futures import Future
from dataclasses import replace

import click

from asktell._driving.failures import FailurePolicy
from asktell._driving.parallel import drive, expects_points, release_untold
from asktell._driving.progress import ProgressLine
from asktell._driving.stopping import StoppingCriteria, ended_by_exhaustion
from asktell._ledger.records import Batch
from asktell._simulator import preflight
from asktell._simulator.command import Command, gist
from asktell._simulator.queues import suspect_job_numbers
from asktell._simulator.results import Outcome
from asktell.cli._exchange import why_no_points
from asktell.cli._options import note, printable
from asktell.cli._run_reading import choose_reader
from asktell.cli._run_workers import Task, open_backend
from asktell.study import Study
from asktell.study._address import is_url

_USING_SCIPY = ("Auto", "BayesianSearch", "TrustRegion")
_FAILURES_SHOWN = 10
_FIRST_RESULTS = 6  # which are checked for being job numbers


class Runner:
    def __init__(
        self,
        study: Study,
        command: Command,
        patterns: Sequence[str],
        criteria: StoppingCriteria,
        limit: int | None,
        give_up_after: int,
        outage_wait: float | None,
        quiet: bool,
    ) -> None:
        self._study, self._patterns, self._criteria = study, patterns, criteria
        self._limit, self._quiet = limit, quiet
        self._policy = FailurePolicy.for_run(study, give_up_after, outage_wait, _notify)
        self._count = self._shown = 0
        self._first: dict[int, float] = {}
        self._delays: deque[float] = deque(maxlen=20)
        self._shown_warnings: set[str] = set()
        self._warned = self.interrupted = False
        self._adopt(command)

    def run(self, jobs: int | None, scheduler: str | None) -> None:
        study, submitted = self._study, itertools.count(1)
        with contextlib.ExitStack() as stack:
            backend = open_backend(self._command.job, jobs, scheduler, self._hold, self._delays)
            workers = stack.enter_context(backend)
            progress = None
            if not self._quiet:
                progress = stack.enter_context(contextlib.closing(ProgressLine(study, study._front_size)))

            def slots() -> int:
                if progress:  # the clock runs on between results
                    progress.update()
                free = workers.slots() if callable(workers.slots) else workers.slots
                return free if self._limit is None else min(free, self._limit - self._spent())

            def submit(batch: Batch) -> Future[Outcome | None]:
                future = workers.submit(self._task(batch))
                if next(submitted) == jobs and study.algorithm in _USING_SCIPY and not is_url(study.path):
                    # Import it while every worker is busy. In a later ask, they would all wait for the import.
                    importlib.import_module("scipy.optimize")
                return future

            def record(batch: Batch, future: Future[Outcome | None]) -> None:
                crash = workers.crash_of(future)
                outcome = Outcome(message=f"its workers died: {crash}") if crash else future.result()
                self._record(batch, outcome)

            drive(
                study,
                submit,
                record,
                slots,
                hold=self._hold,
                linger=self._linger,
                watch=self._policy.watch,
                transaction=self._timed_transaction,
            )

    def conclude(self) -> None:
        """Say why the run has ended, or raise if failures ended it."""
        study, watch = self._study, self._policy.watch
        if deferred := self._policy.deferred:
            batch, message, _ = deferred[0]
            raise click.ClickException(
                f"all {len(deferred)} evaluation(s) failed. They cost no budget and run again next time "
                f"(--give-up-after 0 goes on regardless). The first, id {batch[0].id} with {batch[0].params}: "
                + printable(message)
            )
        if watch and watch.down:
            raise click.ClickException(
                f"a point that worked before fails too, so this is an outage or a mistake in the command. "
                f"{watch.given_back} failed point(s) cost no budget and run again next time (--outage-wait waits "
                f"longer; --give-up-after 0 goes on regardless). The last failure: {printable(watch.cause)}"
            )
        if len(self._first) < _FIRST_RESULTS:
            self._check_first_results()
        ran_out = ended_by_exhaustion(study) or (not study.done and self._spent() != self._limit)
        if not study.done and (reason := self._criteria.reason):
            note(reason)
        elif ran_out or not self._count:
            note(why_no_points(study))

    def _hold(self) -> bool:
        return self._policy.must_stop or self._criteria.reason is not None

    def _linger(self) -> bool:
        return not self._policy.deferred and self._spent() != self._limit and expects_points(self._study)

    def _spent(self) -> int:
        return self._count - (self._policy.watch.refunded if self._policy.watch else 0)

    @contextlib.contextmanager
    def _timed_transaction(self) -> Iterator[None]:
        started, count = time.monotonic(), self._count
        with self._study.transaction():
            yield
        if self._count > count:
            self._delays.append((time.monotonic() - started) / (self._count - count))

    def _task(self, batch: Batch) -> Task:
        """The command and the point. The command is renewed if another process has edited the study."""
        goals = self._study.objective_names, self._study.constraint_names
        if batch._space != self._command.space or goals != self._goals:
            self._adopt(replace(self._command, space=batch._space))
        return self._command, batch[0]

    def _adopt(self, command: Command) -> None:
        """Give the command a reader for the study's present objectives and constraints, and check it."""
        self._goals: object = self._study.objective_names, self._study.constraint_names
        command = replace(command, reader=choose_reader(self._study, self._patterns))
        for warning in preflight.check(command):
            if warning not in self._shown_warnings:
                self._shown_warnings.add(warning)
                _notify(warning)
        self._command = command

    def _record(self, batch: Batch, outcome: Outcome | None) -> None:
        if self._policy.is_probe(batch):
            self._policy.probed(batch, outcome.message if outcome and outcome.failed else None)
        elif outcome is None:
            release_untold(self._study, batch.ids.tolist())
        elif not (outcome.failed and self.interrupted):  # the same signal may have ended the program
            self._count += 1
            if outcome.failed:
                self._fail(batch, outcome)
            else:
                self._tell(batch, outcome)
            self._criteria.update()

    def _tell(self, batch: Batch, outcome: Outcome) -> None:
        """A result that the study refuses is a failure."""
        study, id = self._study, batch[0].id
        failures = study.failures
        try:
            result = outcome.outputs if outcome.values is None else outcome.values + outcome.constraints
            study.tell(id, result, received=outcome.received or None)
        except ValueError as error:
            if self._policy.is_settled_elsewhere(batch):
                _notify(
                    f"The result of id {id} is dropped, since another process has settled the point: {error}"
                )
            else:
                self._fail(batch, Outcome(message=str(error), received=outcome.received))
            return
        except OSError:
            words = [study.path, id, *(outcome.values or [json.dumps(outcome.outputs)]), *outcome.constraints]
            _notify(f"A result could not be saved. Later, run: asktell tell {shlex.join(map(str, words))}")
            raise
        if outcome.message and not self._warned:
            self._warned = True
            _notify(f"id {id}: {outcome.message}")
        self._policy.succeeded(batch, usable=study.failures == failures)
        if len(self._first) < _FIRST_RESULTS and outcome.values is not None and len(outcome.values) == 1:
            self._first[id] = outcome.values[0]
            if len(self._first) == _FIRST_RESULTS:
                self._check_first_results()

    def _fail(self, batch: Batch, outcome: Outcome) -> None:
        self._shown += 1
        if not self._quiet and self._shown <= _FAILURES_SHOWN:
            _notify(f"id {batch[0].id} failed: {gist(outcome.message)}")
        self._policy.failed(batch, outcome.message, outcome.received or None)

    def _check_first_results(self) -> None:
        if warning := suspect_job_numbers([self._first[id] for id in sorted(self._first)]):
            _notify(warning)


def _notify(message: str) -> None:
    """Print a message, first erasing the progress line on a terminal."""
    if sys.stderr.isatty():
        sys.stderr.write("\r\x1b[K")
    note(message)
