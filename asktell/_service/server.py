"""Listening: the socket, TLS and uvicorn around the application."""

import contextlib
import socket
import sys
from typing import Any

import uvicorn

from asktell._service import connections


def configure(application: Any, certificate: str | None, key: str | None) -> uvicorn.Server:
    """A server that logs no request."""
    config = uvicorn.Config(
        application,
        http=connections.LimitedConnection,
        loop="asyncio",
        ws="none",
        lifespan="off",
        log_config=None,
        log_level="error",
        access_log=False,
        proxy_headers=False,
        server_header=False,
        timeout_keep_alive=int(connections.IDLE_SECONDS) + 1,
        timeout_graceful_shutdown=5,
        h11_max_incomplete_event_size=connections.MAX_HEADER_BYTES,
        ssl_certfile=certificate,
        ssl_keyfile=key,
    )
    try:
        config.load()
    except OSError as error:
        files = f"{certificate} and {key}" if key else f"{certificate} (without --key)"
        raise ValueError(f"found no PEM certificate with its private key in {files}: {error}") from None
    return uvicorn.Server(config)


def listen(host: str, port: int) -> socket.socket:
    if sys.platform != "win32":
        import resource

        soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
        # The usual limit on open files is about as low as that on connections.
        with contextlib.suppress(ValueError, OSError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (max(soft, 4 * connections.MAX_CONNECTIONS), hard))
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    try:
        return socket.create_server((host, port), family=family, backlog=connections.MAX_CONNECTIONS)
    except OSError as error:
        cause = str(error.strerror).partition(" (while")[0]
        raise OSError(error.errno, f"cannot listen on {host}, port {port}: {cause}") from None
