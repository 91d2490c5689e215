"""`run`: keep a number of copies of the user's program busy until the study is finished."""

import contextlib
import shlex
import signal
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

import click

from asktell._driving.executors import Workers, open_cluster
from asktell._driving.parallel import drive
from asktell._driving.progress import ProgressLine
from asktell._ledger.records import Batch
from asktell._simulator.command import Command, Outcome, Template
from asktell._simulator.processes import stop_job
from asktell.cli._exchange import why_no_points
from asktell.cli._inspect import describe
from asktell.cli._options import Duration, note, printable, study_argument
from asktell.study import Study

_FAILURES_SHOWN = 10


class _Signalled(BaseException):
    pass


@click.command()
@study_argument
@click.argument("argv", nargs=-1, required=True, metavar="-- PROGRAM [ARGUMENT]...", type=click.UNPROCESSED)
@click.option(
    "-j", "--jobs", type=click.IntRange(1), help="Evaluations at once. [default: 1, or all of a cluster]"
)
@click.option(
    "--timeout", type=Duration(), help="Fail an evaluation that takes longer, such as 90, 15m or 2h."
)
@click.option(
    "--retries", type=click.IntRange(0), default=0, help="Try a failed evaluation this often again."
)
@click.option(
    "--template",
    "templates",
    multiple=True,
    metavar="FILE[:NAME]",
    help="Fill in this file, and put it in a fresh directory for each evaluation.",
)
@click.option("--pattern", "patterns", multiple=True, metavar="REGEX", help="Its groups capture the result.")
@click.option("--result-file", metavar="NAME", help="Read the result from this file of the fresh directory.")
@click.option("--workdir", metavar="FOLDER", help="Where fresh directories go. [default: STUDY.runs]")
@click.option(
    "--keep",
    type=click.Choice(["failed", "all", "none"]),
    help="Which fresh directories stay. [default: failed]",
)
@click.option(
    "-n", "--evaluations", "limit", type=click.IntRange(1), help="Stop after this many evaluations."
)
@click.option(
    "--give-up-after",
    type=click.IntRange(0),
    default=8,
    help="Stop if this many fail before any succeeds; 0 never does. [default: 8]",
)
@click.option("--scheduler", metavar="ADDRESS", help="Run the program on the workers of this Dask scheduler.")
@click.option("-q", "--quiet", is_flag=True, help="Show no progress.")
def run(
    path: str,
    argv: tuple[str, ...],
    jobs: int | None,
    templates: tuple[str, ...],
    workdir: str | None,
    keep: str | None,
    limit: int | None,
    give_up_after: int,
    scheduler: str | None,
    quiet: bool,
    **settings: Any,
) -> None:
    """Evaluate points with a program until the study is finished.

    {name} in an argument or a template stands for a parameter, and {id} for the point's id. No shell is
    involved. The result is the last line of output: the objectives and then the constraints. After Ctrl-C
    or a crash, the same command goes on where it stopped.

    \b
    Examples:
      asktell run s.db -j 4 --timeout 60 -- ./sim {x} {lr}
      asktell run s.db --pattern 'loss = (\\S+)' -- python train.py --lr={lr}
      asktell run s.db --template deck.tpl:deck.in --result-file drag.txt -- ./solver deck.in
    """
    if not workdir and (templates or keep or settings["result_file"]):
        workdir = f"{path}.runs"
    with Study.open(path) as study:
        command = Command(
            argv,
            study.n_objectives,
            study.n_constraints,
            templates=[Template.read(text) for text in templates],
            workdir=workdir,
            keep=keep or "failed",
            **settings,
        )
        if unused := command.check_names(study.space.names):
            note(
                f"No placeholder passes on {', '.join(unused)}; the program must read ASKTELL_PARAMS for that."
            )
        if study.budget is None and study.target is None and limit is None:
            note("The study has no budget: this runs until it is interrupted.")
        recorder = _Recorder(study, give_up_after, quiet)
        try:
            with _signals_raise(recorder), study.working(), _workers(command, jobs, scheduler) as workers:
                recorder.drive(workers, limit)
        except _Signalled as stop:
            note("Interrupted. Every finished result is saved, and the same command goes on from here.")
            sys.exit(128 + stop.args[0])
        never_worked = give_up_after and recorder.count and study.failures == study.evaluations
        if recorder.hold() or never_worked:
            raise click.ClickException(
                f"all {recorder.count} evaluation(s) failed (--give-up-after 0 goes on regardless). "
                f"The first, {printable(recorder.first_failure)}"
            )
        if not recorder.count or (not study.done and recorder.count != limit):
            note(why_no_points(study))
        click.echo(describe(study))


class _Recorder:
    """Tells the study each outcome, and keeps the user informed."""

    def __init__(self, study: Study, give_up_after: int, quiet: bool) -> None:
        self._study, self._give_up_after, self._quiet = study, give_up_after, quiet
        self.count = self.succeeded = 0
        self.first_failure = ""
        self.interrupted = False

    def drive(self, workers: Workers, limit: int | None) -> None:
        progress = None if self._quiet else ProgressLine(self._study)

        def slots() -> int:
            free = workers.slots() if callable(workers.slots) else workers.slots
            return free if limit is None else min(free, limit - self.count)

        def record(batch: Batch, future: Future[Outcome]) -> None:
            crash = workers.crash_of(future)
            self._record(batch, Outcome(message=f"its workers died: {crash}") if crash else future.result())
            if progress:
                progress.update()

        def hold() -> bool:
            if progress and sys.stderr.isatty():  # the clock runs on between results
                progress.update()
            return self.hold()

        try:
            drive(self._study, workers.submit, record, slots, hold=hold)
        finally:
            if progress:
                progress.close()

    def hold(self) -> bool:
        """Crashes come back sooner than results, so what is still running gets its chance before we give up."""
        return not self.succeeded and 0 < self._give_up_after <= self.count

    def _record(self, batch: Batch, outcome: Outcome) -> None:
        point = batch[0]
        if outcome.values is None and self.interrupted:
            return  # the same signal may have ended the program; the point is released with the others
        try:
            if outcome.values is None:
                self._study.fail(batch, outcome.message)
            else:
                self._study.tell(batch, outcome.values, outcome.constraints)
        except ValueError as error:
            if point.id in self._study.pending.ids:
                raise
            _interject(f"A result is dropped, since its point was released and told by another: {error}")
        except OSError:
            if outcome.values is not None:
                words = [self._study.path, point.id, *outcome.values, *outcome.constraints]
                _interject(
                    f"A result could not be saved. Later, run: asktell tell {shlex.join(map(str, words))}"
                )
            raise
        self.count += 1
        self.succeeded += outcome.values is not None
        if outcome.values is None:
            text = f"id {point.id} with {point.params}: {outcome.message}"
            self.first_failure = self.first_failure or text
            if not self._quiet and self.count - self.succeeded <= _FAILURES_SHOWN:
                lines = outcome.message.splitlines()
                _interject(f"id {point.id} failed: {': '.join(lines[:1] + lines[1:][-1:])[:300]}")


def _interject(message: str) -> None:
    """A line of its own, in place of the line of progress."""
    if sys.stderr.isatty():
        sys.stderr.write("\r\x1b[K")
    note(message)


@contextlib.contextmanager
def _workers(command: Command, jobs: int | None, scheduler: str | None) -> Iterator[Workers]:
    """A place to run `command`. On leaving, no copy of the program is left running there."""

    def submitter(submit: Callable[..., Future[Any]]) -> Callable[[Batch], Future[Any]]:
        return lambda batch: submit(command, batch[0].id, batch[0].params)

    if scheduler is None:
        with ThreadPoolExecutor(jobs or 1) as pool:
            try:
                yield Workers(submitter(pool.submit), jobs or 1, lambda error: False)
            finally:
                stop_job(command.job)
    else:
        with open_cluster(scheduler) as cluster:
            try:
                yield Workers(submitter(cluster.submit), jobs or cluster.slots, cluster.is_crash)
            finally:
                with contextlib.suppress(Exception):  # the cluster may be what broke
                    cluster.client.run(stop_job, command.job, on_error="ignore")


@contextlib.contextmanager
def _signals_raise(recorder: _Recorder) -> Iterator[None]:
    def interrupt(number: int, frame: object) -> None:
        recorder.interrupted = True
        raise _Signalled(number)

    numbers = [signal.SIGINT, signal.SIGTERM]
    if sys.platform != "win32" and signal.getsignal(signal.SIGHUP) != signal.SIG_IGN:  # not under nohup
        numbers.append(signal.SIGHUP)
    previous = {number: signal.signal(number, interrupt) for number in numbers}
    try:
        yield
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler)
