"""Where `run` starts the program: in threads of its own, or on a Dask cluster."""

import contextlib
import itertools
import math
import queue
import statistics
import sys
import time
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

from asktell._driving.cluster import Cluster, is_dask_crash, open_cluster
from asktell._driving.executors import Backend
from asktell._ledger.records import Point
from asktell._simulator.command import Command
from asktell._simulator.processes import stop_job
from asktell._simulator.results import Outcome

Task = tuple[Command, Point]

_SAMPLES = 6  # of run times, before points are prefetched
_SHORTEST = 0.05  # seconds; with quicker evaluations the study is the bottleneck in any case


@contextlib.contextmanager
def open_backend(
    job: str, jobs: int | None, scheduler: str | None, hold: Callable[[], bool], delays: deque[float]
) -> Iterator[Backend]:
    """A backend that runs a `Task`. On leaving, no copy of the program is left running there.

    Args:
        hold: While it is true, a prefetched point is not started, and its result is None.
        delays: The seconds that the latest tells and asks took.
    """
    if scheduler is None:
        _allow_open_files(256 + 8 * (jobs or 1))
        # Starting a program takes many system calls, and after each one a thread waits for the GIL.
        interval = sys.getswitchinterval()
        sys.setswitchinterval(0.0002)
        with ThreadPoolExecutor(jobs or 1) as pool:
            threads = _Threads(jobs or 1, hold, delays)
            try:
                yield Backend(lambda task: pool.submit(threads.evaluate, task), threads.slots)
            finally:
                stop_job(job)
                sys.setswitchinterval(interval)
    else:
        with open_cluster(scheduler) as cluster:
            try:
                yield Backend(partial(_submit, cluster, {}), partial(cluster.slots, jobs), is_dask_crash)
            finally:
                with contextlib.suppress(Exception):  # the cluster may be what broke
                    cluster.client.run(stop_job, job, on_error="ignore")


def _allow_open_files(count: int) -> None:
    """Each evaluation holds two pipes and two logs, and the usual limit is 1,024 files."""
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        if 0 <= soft < count:
            with contextlib.suppress(ValueError, OSError):
                resource.setrlimit(resource.RLIMIT_NOFILE, (min(count, hard) if hard > 0 else count, hard))


class _Threads:
    def __init__(self, jobs: int, hold: Callable[[], bool], delays: deque[float]) -> None:
        self._jobs, self._hold, self._delays = jobs, hold, delays
        self._free: queue.SimpleQueue[int] = queue.SimpleQueue()
        for slot in range(jobs):
            self._free.put(slot)
        self._seconds: deque[float] = deque(maxlen=50)
        self._prefetched = 0

    def evaluate(self, task: Task) -> Outcome | None:
        if self._prefetched and self._hold():
            return None
        (command, point), slot, started = task, self._free.get(), time.monotonic()
        try:
            return command(point.id, point.params, slot)
        finally:
            self._free.put(slot)
            self._seconds.append(time.monotonic() - started)

    def slots(self) -> int:
        """The number of threads, plus prefetched points if tells and asks would idle them over 1% of the time.

        A prefetched point misses the latest result, so slow evaluations and serial runs have none.
        """
        if self._jobs > 1 and len(self._seconds) >= _SAMPLES and self._delays:
            seconds = statistics.fmean(self._seconds.copy())
            share = statistics.fmean(self._delays) / seconds
            worth_it = seconds > _SHORTEST and share > 0.01
            self._prefetched = min(math.ceil(4 * self._jobs * share), self._jobs // 2) if worth_it else 0
        return self._jobs + self._prefetched


def _submit(cluster: Cluster, slots: dict[int, Future[Outcome]], task: Task) -> Future[Outcome]:
    slot = next(slot for slot in itertools.count() if slot not in slots or slots[slot].done())
    command, point = task
    slots[slot] = cluster.submit(command, point.id, point.params, slot)
    return slots[slot]
