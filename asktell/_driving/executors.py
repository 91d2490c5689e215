"""What runs evaluations: processes of our own, a user's executor, or a Dask cluster."""

import contextlib
import math
import os
import pickle
import re
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from functools import cache, partial
from typing import Any, NamedTuple

from asktell._base import checks
from asktell._base.extras import require

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")
_RECOUNT_SECONDS = 1.0


class Workers(NamedTuple):
    """A place where one function runs."""

    submit: Callable[[Any], Future[Any]]
    slots: int | Callable[[], int]
    is_crash: Callable[[BaseException], bool]
    """Whether a future's exception means that this one call killed its worker, and others can go on."""

    def crash_of(self, future: Future[Any]) -> BaseException | None:
        """How a finished call killed its worker, if it did. Raises if the executor itself has failed."""
        if future.cancelled():
            raise ConnectionError("an evaluation was cancelled: the executor or its scheduler has shut down")
        error = future.exception()
        if error is None:
            return None
        if not self.is_crash(error):
            raise error
        exit_code = re.search(r"exit codes of the workers are \{(.+?)\}", str(error))  # loky's wording
        return ChildProcessError(f"the worker died: {exit_code[1] if exit_code else error}")


def read_workers(workers: Any) -> int | None:
    if workers == -1:
        import loky

        return loky.cpu_count()
    return None if workers is None else checks.integer("workers", workers, 1)


@contextlib.contextmanager
def open_workers(function: Callable[[Any], Any], workers: int | None, executor: Any) -> Iterator[Workers]:
    """Without an executor, `workers` new processes; with one, `workers` overrides its own size."""
    if executor is None:
        with contextlib.closing(_Processes(function, workers or 1)) as pool:
            yield Workers(pool.submit, workers or 1, lambda error: isinstance(error, BrokenExecutor))
    elif isinstance(executor, str) or _is_dask(executor):
        with open_cluster(executor) as cluster:
            yield Workers(partial(cluster.submit, function), workers or cluster.slots, cluster.is_crash)
    elif callable(getattr(executor, "submit", None)) and not isinstance(executor, type):
        if isinstance(executor, ProcessPoolExecutor):
            function = _picklable(function)
        # The interface has no size: the first name is the standard library's and loky's, the second mpi4py's.
        size = getattr(executor, "_max_workers", None) or getattr(executor, "num_workers", None)
        slots = workers or size or os.cpu_count() or 1
        yield Workers(partial(executor.submit, function), slots, lambda error: False)
    else:
        raise ValueError(
            "executor must be a concurrent.futures executor, a Dask client or the address of a Dask scheduler, "
            f"not {executor!r:.80}"
        )


class Cluster:
    """A Dask cluster, whose workers may come and go. Dask repeats elsewhere what a lost worker was running."""

    def __init__(self, client: Any, executor: Executor | None = None) -> None:
        self.client = client
        self._executor: Any = executor or client.get_executor()
        self._threads, self._counted = 0, -math.inf

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        # A key of its own, or Dask would take two evaluations of the same point for one.
        return self._executor.submit(function, *arguments, key=f"asktell-{os.urandom(16).hex()}")

    def slots(self) -> int:
        """The cluster's threads. At least 1, so that a run waits for workers that are still in a batch queue."""
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            self._threads, self._counted = sum(self.client.nthreads().values()), time.monotonic()
        return max(1, self._threads)

    @staticmethod
    def is_crash(error: BaseException) -> bool:
        """Whether Dask gave up on a call, because every worker that tried it died."""
        return isinstance(error, sys.modules["distributed"].KilledWorker)


@contextlib.contextmanager
def open_cluster(where: Any) -> Iterator[Cluster]:
    """Connect to a scheduler's address or a cluster object, or borrow a client or its executor."""
    distributed = require("distributed", "dask")
    if isinstance(where, distributed.Client):
        yield Cluster(where)
    elif isinstance(where, Executor):
        yield Cluster(where._client, where)  # type: ignore[attr-defined]
    else:
        if isinstance(where, str) and ":" not in where:
            raise ValueError(f"a Dask scheduler's address looks like tcp://HOST:8786, not {where!r}")
        try:
            client = distributed.Client(where, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ConnectionError(f"cannot reach the Dask scheduler {where}: {error}") from None
        with client:
            yield Cluster(client)


def _is_dask(executor: Any) -> bool:
    return any(kind.__module__.startswith("distributed.") for kind in type(executor).__mro__)


class _Processes:
    """A pool of one process per slot. In a common pool, one crash would take down every running evaluation."""

    def __init__(self, function: Callable[[Any], Any], size: int) -> None:
        import loky

        threads = str(max(1, loky.cpu_count() // size))
        limited = any(name in os.environ for name in _THREAD_VARIABLES)
        self._start = partial(
            loky.ProcessPoolExecutor,
            max_workers=1,
            initializer=_prepare_worker,
            initargs=(_dumps(function), os.getpid()),
            env={} if limited else dict.fromkeys(_THREAD_VARIABLES, threads),
        )
        self._latest: dict[Any, Future[Any]] = {}  # each pool's last call

    def submit(self, argument: Any) -> Future[Any]:
        pool = next((pool for pool, future in self._latest.items() if future.done()), None)
        if pool is not None:
            try:
                return self._submit_to(pool, argument)
            except BrokenExecutor:
                del self._latest[pool]
                pool.shutdown()
        return self._submit_to(self._start(), argument)

    def _submit_to(self, pool: Any, argument: Any) -> Future[Any]:
        self._latest[pool] = future = pool.submit(_call_in_worker, argument)
        # loky trips over a cancelled future when it kills its workers, and would then leave them running.
        future.cancel = lambda: False
        return future

    def close(self) -> None:
        # Idle workers get to flush their files. They end side by side, since each takes a moment.
        closers = [
            threading.Thread(target=pool.shutdown, kwargs={"kill_workers": not future.done()})
            for pool, future in self._latest.items()
        ]
        for closer in closers:
            closer.start()
        for closer in closers:
            closer.join()


def _dumps(function: Callable[[Any], Any]) -> bytes:
    import cloudpickle

    try:
        return cloudpickle.dumps(function)
    except Exception as error:
        raise ValueError(
            f"the function cannot be sent to other processes ({error}). Create such objects inside it, "
            "or use threads: executor=ThreadPoolExecutor(n)"
        ) from error


def _picklable(function: Callable[[Any], Any]) -> Callable[[Any], Any]:
    """The standard library's pickle refuses lambdas and closures."""
    try:
        pickle.dumps(function)
    except Exception:
        return partial(_call_pickled, _dumps(function))
    return function


def _call_pickled(pickled: bytes, argument: Any) -> Any:
    return pickle.loads(pickled)(argument)


_load_function: Callable[[], Callable[[Any], Any]]  # in a worker


def _prepare_worker(pickled: bytes, parent: int) -> None:
    global _load_function
    # Loaded in the first call, from where an import error reaches the user.
    _load_function = cache(partial(pickle.loads, pickled))
    # Ctrl-C goes to the whole process group, and must not look like a failed evaluation.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        threading.Thread(target=_exit_with, args=(parent,), daemon=True).start()


def _call_in_worker(argument: Any) -> Any:
    return _load_function()(argument)


def _exit_with(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
