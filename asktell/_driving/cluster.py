"""Evaluations on a Dask cluster."""

import asyncio
import contextlib
import math
import os
import pickle
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import Executor, Future
from typing import Any

from asktell._base.extras import require

FETCH_SECONDS = 120  # for which Dask may try to bring a finished result here

_RECOUNT_SECONDS = 1.0
_SHUT_DOWN = "an evaluation was cancelled: the Dask client or its scheduler has shut down"


class Cluster:
    """A Dask cluster, whose workers may come and go. Dask repeats elsewhere what a lost worker was running."""

    def __init__(self, client: Any, options: Mapping[str, Any] | None = None) -> None:
        self.client = client
        self._options = dict(options or {})
        self._threads, self._counted = 0, -math.inf

    def submit(self, function: Callable[..., Any], *arguments: Any) -> Future[Any]:
        """The client's own executor is not used: its futures never resolve if a result cannot be fetched."""
        # A key of its own, or Dask would take two evaluations of the same point for one.
        key = f"asktell-{os.urandom(16).hex()}"
        task = self.client.submit(_pickled_result, function, *arguments, key=key, **self._options)
        return asyncio.run_coroutine_threadsafe(_fetch(task), self.client.loop.asyncio_loop)

    def slots(self, wanted: int | None) -> int:
        """`wanted`, or else the cluster's threads: at least 1, so that a run waits for workers in a batch queue."""
        if self.client.status == "closed":
            raise ConnectionError(_SHUT_DOWN)
        if not wanted and time.monotonic() - self._counted > _RECOUNT_SECONDS:
            self._threads, self._counted = sum(self.client.nthreads().values()), time.monotonic()
        return wanted or max(1, self._threads)


def _pickled_result(function: Callable[..., Any], *arguments: Any) -> bytes:
    """Pickle the result here, so that one which cannot be sent raises an ordinary error and stalls nothing."""
    import cloudpickle

    result = function(*arguments)
    try:
        return cloudpickle.dumps(result)
    except Exception as error:
        raise ValueError(f"the function's result cannot be sent back from the Dask worker: {error}") from None


async def _fetch(task: Any) -> Any:
    fetching, stuck = asyncio.ensure_future(_awaited(task)), 0
    try:
        while not (await asyncio.wait([fetching], timeout=1))[0]:
            stuck = stuck + 1 if task.status == "finished" else 0
            if stuck > FETCH_SECONDS:
                raise ConnectionError(f"Dask has not delivered a finished result within {FETCH_SECONDS} s")
        return pickle.loads(fetching.result())
    finally:
        fetching.cancel()
        # Nobody awaits it now, and asyncio would log an error that it still raises.
        fetching.add_done_callback(lambda done: done.cancelled() or done.exception())
        task.release()


async def _awaited(task: Any) -> bytes:
    try:
        return await task
    except (Exception, asyncio.CancelledError):
        if task.cancelled():
            raise ConnectionError(_SHUT_DOWN) from None
        raise
    except BaseException as error:  # the function's SystemExit would end the client's event loop
        raise RuntimeError(f"the function raised {error!r} on a Dask worker") from None


@contextlib.contextmanager
def open_cluster(where: Any) -> Iterator[Cluster]:
    """Connect to a scheduler's address or a cluster object, or borrow a client or its executor."""
    distributed = require("distributed", "dask")
    if isinstance(where, distributed.Client):
        yield Cluster(where)
    elif isinstance(where, Executor):
        yield Cluster(where._client, where._kwargs)  # type: ignore[attr-defined]
    else:
        if isinstance(where, str) and ":" not in where:
            raise ValueError(f"a Dask scheduler's address looks like tcp://HOST:8786, not {where!r}")
        try:
            client = distributed.Client(where, set_as_default=False)
        except (OSError, ValueError) as error:
            raise ConnectionError(f"cannot reach the Dask scheduler {where}: {error}") from None
        with client:
            yield Cluster(client)


def is_dask_crash(error: BaseException) -> bool:
    """Whether Dask gave up on a call, because every worker that tried it died."""
    return isinstance(error, sys.modules["distributed"].KilledWorker)


def is_dask(executor: Any) -> bool:
    return any(kind.__module__.startswith("distributed.") for kind in type(executor).__mro__)
