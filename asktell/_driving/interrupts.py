"""Ctrl-C that waits for a safe moment, so that it never interrupts an ask or a tell."""

import contextlib
import signal
import threading
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any


class Interruptible:
    """Marks the blocks in which a signal's handler may run."""

    def __init__(self) -> None:
        self._open = False
        self._deferred: Callable[[], object] | None = None

    def __enter__(self) -> None:
        self.deliver()
        self._open = True

    def __exit__(self, *exception: object) -> None:
        self._open = False

    def receive(self, handler: Callable[..., Any], *arguments: Any) -> None:
        # A second signal does not wait: the first may be stuck behind a lock.
        urgent = self._open or self._deferred is not None
        self._deferred = partial(handler, *arguments)
        if urgent:
            self.deliver()

    def deliver(self) -> None:
        deferred, self._deferred = self._deferred, None
        if deferred is not None:
            deferred()


@contextlib.contextmanager
def deferred_interrupts() -> Iterator[Interruptible]:
    """Put off the Python handlers of SIGINT and SIGTERM until the next interruptible block, or the end."""
    interruptible = Interruptible()
    replaced = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            if callable(handler := signal.getsignal(number)):
                replaced[number] = handler
                signal.signal(number, partial(interruptible.receive, handler))
    try:
        yield interruptible
    finally:
        for number, handler in replaced.items():
            signal.signal(number, handler)
    interruptible.deliver()
