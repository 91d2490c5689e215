"""What runs evaluations: processes of our own, a user's executor, or a Dask cluster."""

import contextlib
import os
import re
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Future, ProcessPoolExecutor
from functools import partial
from typing import Any, NamedTuple

from asktell._base import checks
from asktell._driving.cluster import is_dask, open_cluster
from asktell._driving.pickling import dumps, picklable


class Backend(NamedTuple):
    """Where calls of one function are submitted, and how many may run at once."""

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

        with contextlib.closing(Pool(dumps(function), workers or 1, timeout)) as pool:
            yield Backend(
                pool.submit, workers or 1, lambda error: isinstance(error, BrokenExecutor | TimeoutError)
            )
    elif timeout is not None:
        raise ValueError(
            "a call on an executor cannot be stopped, so timeout needs workers= without executor="
        )
    elif isinstance(executor, str) or is_dask(executor):
        with open_cluster(executor) as cluster:
            yield Backend(
                partial(cluster.submit, function), partial(cluster.slots, workers), cluster.is_crash
            )
    elif callable(getattr(executor, "submit", None)) and not isinstance(executor, type):
        if isinstance(executor, ProcessPoolExecutor):
            function = picklable(function)
        # The interface has no size: the first name is the standard library's and loky's, the second mpi4py's.
        size = getattr(executor, "_max_workers", None) or getattr(executor, "num_workers", None)
        slots = workers or size or os.cpu_count() or 1
        yield Backend(partial(executor.submit, function), slots, lambda error: False)
    else:
        raise ValueError(
            "executor must be a concurrent.futures executor, a Dask client or the address of a Dask scheduler, "
            f"not {executor!r:.80}"
        )
