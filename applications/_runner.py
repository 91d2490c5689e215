"""Runs an experiment's independent tasks in parallel, and keeps each result as soon as it is there."""

import hashlib
import json
import os
import signal
import sqlite3
import threading
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from concurrent.futures import Executor, as_completed
from contextlib import closing, contextmanager
from dataclasses import dataclass
from datetime import timedelta
from pathlib import Path
from typing import Any, TypeVar

import click
import loky
from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn, TimeRemainingColumn

import asktell
from asktell._base.extras import MissingExtraError, require

STORE_NAME = "tasks.sqlite"
_ONE_THREAD = dict.fromkeys(
    ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"), "1"
)
_SECONDS_BETWEEN_LOG_LINES = 30

_Command = TypeVar("_Command", bound=Callable[..., Any])
_Outcome = tuple[str, float]  # the result as JSON, and the CPU seconds that it took


@dataclass(frozen=True)
class Task:
    """The call `function(**settings)`.

    The function is defined at the top level of a module. The settings are JSON values and, seed included,
    decide the result alone. The result is JSON values too; arrays and tuples come back as lists.
    `cost` is the expected duration relative to the other tasks, and only steers the time estimate.
    """

    function: Callable[..., Any]
    settings: Mapping[str, Any]
    cost: float = 1.0

    @property
    def key(self) -> str:
        identity = [asktell.__version__, self.function.__module__, self.function.__qualname__, self.settings]
        return hashlib.sha256(json.dumps(identity, sort_keys=True, default=_plain).encode()).hexdigest()


def run_tasks(
    tasks: Sequence[Task],
    out: Path,
    *,
    jobs: int = 1,
    scheduler: str | None = None,
    description: str = "Running",
) -> list[Any]:
    """Return the tasks' results in their order, computing only those that the folder `out` does not hold.

    One job runs in this process, more in worker processes, and with `scheduler` all run on that Dask cluster.
    Progress goes to standard error.
    """
    keys = [task.key for task in tasks]
    unique = dict(zip(keys, tasks, strict=True))
    console = Console(stderr=True, markup=False, highlight=False, soft_wrap=True)
    started = time.monotonic()
    with closing(_Store(out)) as store:
        outcomes = {key: outcome for key in unique if (outcome := store.get(key)) is not None}
        missing = {key: task for key, task in unique.items() if key not in outcomes}
        try:
            with (
                _computing(missing, jobs, scheduler) as finished,
                _progress(console, description, missing, len(unique)) as advance,
            ):
                for key, outcome in finished:
                    store.put(key, outcome)
                    outcomes[key] = outcome
                    advance(missing[key])
        except (KeyboardInterrupt, loky.BrokenProcessPool) as stop:
            interrupted = isinstance(stop, KeyboardInterrupt)
            cause = "Interrupted" if interrupted else "A worker process died (out of memory?)"
            console.print(
                f"{cause}. {len(outcomes)} of {len(unique)} tasks are saved in {out}; "
                "the same command resumes."
            )
            raise SystemExit(128 + signal.SIGINT if interrupted else 1) from stop
    console.print(
        f"{description}: {len(missing)} tasks computed in {_clock(time.monotonic() - started)}, "
        f"{len(unique) - len(missing)} reused; "
        f"CPU time of all {_clock(sum(seconds for _, seconds in outcomes.values()))}"
    )
    return [json.loads(outcomes[key][0]) for key in keys]


def runner_options(default_out: str | None) -> Callable[[_Command], _Command]:
    """Give a click command the parameters `out`, `jobs`, `seed` and `scheduler`."""
    options = [
        click.option(
            "--out",
            type=click.Path(file_okay=False, path_type=Path),
            default=default_out,
            show_default=True,
            help="Folder for the results. Finished tasks with the same settings in it are reused.",
        ),
        click.option(
            "--jobs",
            type=click.IntRange(min=1),
            default=loky.cpu_count,
            show_default="all cores",
            help="Processes to use. The results do not depend on it.",
        ),
        click.option("--seed", type=click.IntRange(min=0), default=0, show_default=True, help="Base seed."),
        click.option(
            "--scheduler", metavar="ADDRESS", help="Run on this Dask scheduler's workers, in place of --jobs."
        ),
    ]

    def decorate(command: _Command) -> _Command:
        for option in reversed(options):
            command = option(command)
        return command

    return decorate


class _Store:
    """Finished tasks. A transaction each, so that a killed process leaves whole results only."""

    def __init__(self, folder: Path) -> None:
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(folder / STORE_NAME, timeout=60, isolation_level=None)
            self._database.execute(
                "CREATE TABLE IF NOT EXISTS tasks (key TEXT PRIMARY KEY, result TEXT, cpu_seconds REAL)"
            )
        except (OSError, sqlite3.Error) as error:
            raise click.ClickException(f"cannot keep results in {folder / STORE_NAME}: {error}") from error

    def get(self, key: str) -> _Outcome | None:
        return self._database.execute("SELECT result, cpu_seconds FROM tasks WHERE key = ?", [key]).fetchone()

    def put(self, key: str, outcome: _Outcome) -> None:
        self._database.execute("INSERT OR REPLACE INTO tasks VALUES (?, ?, ?)", [key, *outcome])

    def close(self) -> None:
        self._database.close()


def _plain(value: Any) -> Any:
    if hasattr(value, "tolist"):
        return value.tolist()
    raise TypeError(f"a task's settings and result must be JSON values or arrays, not {type(value).__name__}")


def _compute(task: Task) -> _Outcome:
    started = time.process_time()
    try:
        result = task.function(**task.settings)
    except Exception as error:
        error.add_note(f"in the task {task.function.__qualname__}({dict(task.settings)!s:.500})")
        raise
    return json.dumps(result, default=_plain), time.process_time() - started


@contextmanager
def _computing(
    tasks: Mapping[str, Task], jobs: int, scheduler: str | None
) -> Iterator[Iterator[tuple[str, _Outcome]]]:
    """The keys and outcomes of the tasks, as they finish."""
    if not tasks:
        yield iter(())
    elif scheduler is None and min(jobs, len(tasks)) == 1:
        with _single_threaded():
            yield ((key, _compute(task)) for key, task in tasks.items())
    else:
        with _cluster(scheduler) if scheduler is not None else _processes(min(jobs, len(tasks))) as executor:
            keys = {executor.submit(_compute, task): key for key, task in tasks.items()}
            yield ((keys[future], future.result()) for future in as_completed(keys))


@contextmanager
def _single_threaded() -> Iterator[None]:
    """The number of BLAS threads changes the order of sums, so one job computes as a worker would."""
    from threadpoolctl import threadpool_limits

    before = {name: os.environ[name] for name in _ONE_THREAD if name in os.environ}
    os.environ.update(_ONE_THREAD)  # for the libraries that a task loads later
    try:
        with threadpool_limits(1):
            yield
    finally:
        for name in _ONE_THREAD:
            del os.environ[name]
        os.environ.update(before)


@contextmanager
def _processes(jobs: int) -> Iterator[Executor]:
    executor = loky.ProcessPoolExecutor(
        jobs, env=_ONE_THREAD, initializer=_follow_parent, initargs=(os.getpid(),)
    )
    try:
        yield executor
    finally:
        executor.shutdown(kill_workers=True)


def _follow_parent(parent: int) -> None:
    """Leave Ctrl-C to the parent, and end this worker if the parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":  # elsewhere an orphan keeps its parent's id
        threading.Thread(target=watch, daemon=True).start()


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    try:
        client = require("distributed", "dask").Client(address, set_as_default=False)
    except MissingExtraError as error:
        raise click.ClickException(str(error)) from error
    except (OSError, ValueError) as error:
        raise click.ClickException(f"cannot reach the Dask scheduler {address!r}: {error}") from error
    with client:
        yield client.get_executor(pure=False)


@contextmanager
def _progress(
    console: Console, description: str, missing: Mapping[str, Task], total: int
) -> Iterator[Callable[[Task], None]]:
    """A bar on a terminal, and an occasional line in a log."""
    bar = Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TextColumn(f"{{task.fields[done]}}/{total}"),
        TimeElapsedColumn(),
        TextColumn("elapsed,"),
        TimeRemainingColumn(),
        TextColumn("left"),
        console=console,
        transient=True,
        refresh_per_second=2,
        speed_estimate_period=3600,
        disable=not console.is_terminal,
    )
    done = total - len(missing)
    row = bar.add_task(description, total=sum(task.cost for task in missing.values()), done=done)
    last_line = time.monotonic()

    def advance(task: Task) -> None:
        nonlocal done, last_line
        done += 1
        bar.update(row, advance=task.cost, done=done)
        if bar.disable and time.monotonic() - last_line > _SECONDS_BETWEEN_LOG_LINES:
            last_line = time.monotonic()
            left = bar.tasks[0].time_remaining
            console.print(f"{description}: {done}/{total}" + (f", about {_clock(left)} left" if left else ""))

    with bar:
        yield advance


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(seconds)))
