"""The one thread that writes to a served study. Waiting requests share one transaction (group commit)."""

import contextlib
import queue
import threading
import time
from collections import deque
from concurrent.futures import Future

from asktell._service.protocol import Responder
from asktell._service.requests import Request
from asktell._service.workers import Workers
from asktell.study import Study

_SWEEP_SECONDS = 0.5
# A group is committed after this long, so that slow asks do not hold up each other's replies.
_GROUP_SECONDS = 0.1

Job = tuple[Request, Future[str]]


class Writer:
    def __init__(self, study: Study, workers: Workers) -> None:
        self._study, self._workers = study, workers
        self._responder = Responder(study, workers)
        self._arrivals: queue.SimpleQueue[Job | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._run, name="asktell writer", daemon=True)
        self._thread.start()

    def submit(self, request: Request) -> Future[str]:
        """The reply, which is given only once its change is on disk."""
        reply: Future[str] = Future()
        reply.set_running_or_notify_cancel()  # a request that has arrived is carried out
        self._arrivals.put((request, reply))
        return reply

    def close(self) -> None:
        self._arrivals.put(None)
        self._thread.join()

    def _run(self) -> None:
        swept = time.monotonic()
        while True:
            jobs = self._take(_SWEEP_SECONDS)
            waiting = deque(job for job in jobs if job is not None)
            while waiting:
                self._commit(waiting)
            if None in jobs:
                return
            if time.monotonic() - swept >= _SWEEP_SECONDS:
                swept = time.monotonic()
                with contextlib.suppress(Exception):  # the next request reports a fault of the file
                    self._workers.sweep()

    def _take(self, timeout: float) -> list[Job | None]:
        jobs = []
        with contextlib.suppress(queue.Empty):
            jobs.append(self._arrivals.get(timeout=timeout))
            while True:
                jobs.append(self._arrivals.get_nowait())
        return jobs

    def _commit(self, waiting: deque[Job]) -> None:
        """Answer the first of the waiting requests in one transaction."""
        group, deadline = [waiting.popleft()], time.monotonic() + _GROUP_SECONDS
        try:
            with self._study.transaction():
                outcomes = [self._attempt(group[0][0])]
                while waiting and time.monotonic() < deadline:
                    group.append(waiting.popleft())
                    outcomes.append(self._attempt(group[-1][0]))
        except Exception as error:
            if len(group) == 1:
                group[0][1].set_exception(error)
            else:  # all is undone, and only the request at fault should get the error
                for job in group:
                    self._commit(deque([job]))
            return
        for (_, reply), outcome in zip(group, outcomes, strict=True):
            if isinstance(outcome, str):
                reply.set_result(outcome)
            else:
                reply.set_exception(outcome)

    def _attempt(self, request: Request) -> str | ValueError:
        try:
            return self._responder.answer(request)
        except ValueError as refusal:
            return refusal
