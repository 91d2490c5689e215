"""Processes of our own, one pool each: in a common pool, one crash would take down every running call."""

import contextlib
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable
from concurrent.futures import BrokenExecutor, Future
from functools import cache, partial
from pathlib import Path
from typing import Any

import loky
from loky.backend.context import LokyContext
from loky.backend.process import LokyProcess

_THREAD_VARIABLES = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS")


class Pool:
    """Calls a pickled function. One that takes over `timeout` seconds is killed, and raises TimeoutError."""

    def __init__(self, pickled: bytes, size: int, timeout: float | None) -> None:
        threads = str(max(1, loky.cpu_count() // size))
        limited = any(name in os.environ for name in _THREAD_VARIABLES)
        self._start = partial(
            loky.ProcessPoolExecutor,
            max_workers=1,
            context=_KillableContext(),
            initializer=_prepare_worker,
            initargs=(pickled, os.getpid()),
            env={} if limited else dict.fromkeys(_THREAD_VARIABLES, threads),
        )
        self._timeout = timeout
        self._latest: dict[Any, Future[Any]] = {}  # each pool's last call

    def submit(self, argument: Any) -> Future[Any]:
        pool = next((pool for pool, future in self._latest.items() if future.done()), None)
        if pool is not None:
            try:
                return self._submit_to(pool, argument)
            except (BrokenExecutor, loky.process_executor.ShutdownExecutorError):
                del self._latest[pool]
                pool.shutdown()
        return self._submit_to(self._start(), argument)

    def _submit_to(self, pool: Any, argument: Any) -> Future[Any]:
        loaded = pool.submit(_load_in_worker) if self._timeout and pool not in self._latest else None
        future = pool.submit(_call_in_worker, argument)
        if self._timeout:
            future = _with_timeout(future, self._timeout, pool, loaded)
        # loky fails on a cancelled future when it kills its workers, and would then leave them running.
        future.cancel = lambda: False
        self._latest[pool] = future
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


def _with_timeout(call: Future[Any], seconds: float, pool: Any, loaded: Future[Any] | None) -> Future[Any]:
    """The clock starts once the worker has `loaded` the function, which may take long imports."""
    limited: Future[Any] = Future()
    ended = threading.Event()
    call.add_done_callback(lambda call: ended.set())

    def supervise() -> None:
        if loaded is not None:
            loaded.exception()
        if not ended.wait(min(seconds, threading.TIMEOUT_MAX)):
            pool.shutdown(kill_workers=True)
            limited.set_exception(TimeoutError(f"the call took longer than {seconds:g} s"))
        elif error := call.exception():
            limited.set_exception(error)
        else:
            limited.set_result(call.result())

    threading.Thread(target=supervise, daemon=True).start()
    return limited


class _KillableProcess(LokyProcess):
    def kill(self) -> None:
        """loky calls this where it has neither psutil nor pgrep, but its own class lacks the method."""
        _kill_tree(self.pid)


class _KillableContext(LokyContext):
    Process = _KillableProcess


def _kill_tree(pid: int) -> None:
    with contextlib.suppress(OSError):
        for path in Path(f"/proc/{pid}/task").glob("*/children"):
            for child in path.read_text().split():
                _kill_tree(int(child))
    with contextlib.suppress(OSError):
        os.kill(pid, getattr(signal, "SIGKILL", signal.SIGTERM))


_load_function: Callable[[], Callable[[Any], Any]]  # in a worker


def _prepare_worker(pickled: bytes, parent: int) -> None:
    global _load_function
    # Loaded in the first call, from where an import error reaches the user.
    _load_function = cache(partial(pickle.loads, pickled))
    # Ctrl-C goes to the whole process group, and must not look like a failed evaluation.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if sys.platform != "win32":
        threading.Thread(target=_exit_with_parent, args=(parent,), daemon=True).start()


def _load_in_worker() -> None:
    _load_function()


def _call_in_worker(argument: Any) -> Any:
    return _load_function()(argument)


def _exit_with_parent(parent: int) -> None:
    while os.getppid() == parent:
        time.sleep(0.5)
    os._exit(1)
