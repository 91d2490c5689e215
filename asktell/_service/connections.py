"""Limits on connections, which uvicorn leaves open for ever while they send nothing, or half a request."""

import asyncio
import socket
from typing import Any

from uvicorn.protocols.http.h11_impl import H11Protocol

MAX_CONNECTIONS = 1000
IDLE_SECONDS = 20.0  # to send the next request's headers, or to take some more of a reply
MAX_HEADER_BYTES = 16 * 2**10


class LimitedConnection(H11Protocol):
    _timer: asyncio.TimerHandle | None = None

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        # Headers and body are written apart, and the second write would wait 40 ms for an acknowledgement.
        transport.get_extra_info("socket").setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._watch()
        if len(self.connections) > MAX_CONNECTIONS:
            # The one that has been idle longest goes, so that silent connections cannot keep workers out.
            ours = (other for other in self.connections if isinstance(other, LimitedConnection))
            min((other for other in ours if other._idle), key=lambda other: other._since)._drop()

    def connection_lost(self, exc: Exception | None) -> None:
        if self._timer:
            self._timer.cancel()
        super().connection_lost(exc)

    def on_response_complete(self) -> None:
        self._watch()
        super().on_response_complete()

    @property
    def _idle(self) -> bool:
        """Whether the server is waiting for the client."""
        return self.cycle is None or self.cycle.response_complete or self.flow.write_paused

    def _watch(self) -> None:
        if self._timer:
            self._timer.cancel()
        self._since = self.loop.time()
        self._timer = self.loop.call_later(IDLE_SECONDS, self._check, self.transport.get_write_buffer_size())

    def _check(self, unsent: int) -> None:
        if self._idle and self.transport.get_write_buffer_size() >= unsent:
            self._drop()
        else:
            self._watch()

    def _drop(self) -> None:
        self.connections.discard(self)
        self.transport.abort()
