"""What runs evaluations: processes of our own, a user's executor, or a Dask cluster."""

import contextlib
import os
import pickle
import re
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

from asktell._base import checks
from asktell._driving.cluster import is_dask, is_dask_crash, open_cluster

_POOL_CRASHES = BrokenExecutor, TimeoutError


class Backend(NamedTuple):
    """Where calls of one function are submitted, and how many may run at once."""

    submit: Callable[[Any], Future[Any]]
    slots: int | Callable[[], int]
    is_crash: Callable[[BaseException], bool] = lambda error: False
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
        if isinstance(error, TimeoutError):
            return error
        exit_code = re.search(r"exit codes of the workers are \{(.+?)\}", str(error))  # loky's wording
        return ChildProcessError(f"the worker died: {exit_code[1] if exit_code else error}")


def read_workers(workers: Any) -> int | None:
    if workers == -1:
        import loky

        return loky.cpu_count()
    return None if workers is None else checks.integer("workers", workers, 1)


@contextlib.contextmanager
def open_workers(
    function: Callable[[Any], Any], workers: int | None, executor: Any, timeout: float | None = None
) -> Iterator[Backend]:
    """Without an executor, `workers` new processes; with one, `workers` overrides its own size."""
    if executor is None:
        from asktell._driving.pool import Pool

        with contextlib.closing(Pool(_dumps(function), workers or 1, timeout)) as pool:
            yield Backend(pool.submit, workers or 1, lambda error: isinstance(error, _POOL_CRASHES))
    elif timeout is not None:
        raise ValueError(
            "a call on an executor cannot be stopped, so timeout needs workers= without executor="
        )
    elif isinstance(executor, str) or is_dask(executor):
        with open_cluster(executor) as cluster:
            yield Backend(partial(cluster.submit, function), partial(cluster.slots, workers), is_dask_crash)
    elif callable(getattr(executor, "submit", None)) and not isinstance(executor, type):
        if isinstance(executor, ProcessPoolExecutor):
            function = _picklable(function)
        # The interface has no size: the first name is the standard library's and loky's, the second mpi4py's.
        size = getattr(executor, "_max_workers", None) or getattr(executor, "num_workers", None)
        yield Backend(partial(executor.submit, function), workers or size or os.cpu_count() or 1)
    else:
        raise ValueError(
            "executor must be a concurrent.futures executor, a Dask client or the address of a Dask scheduler, "
            f"not {executor!r:.80}"
        )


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
    """The function, wrapped with cloudpickle if pickle refuses it, as it does lambdas and closures."""
    try:
        pickle.dumps(function)
    except Exception:
        return partial(_call_pickled, _dumps(function))
    return function


def _call_pickled(pickled: bytes, argument: Any) -> Any:
    return pickle.loads(pickled)(argument)
