"""Requests to a server, retried with exponential backoff. Only the standard library is used."""

import errno
import http.client
import json
import logging
import os
import random
import socket
import ssl
import time
from collections.abc import Callable
from typing import Any
from urllib.parse import urlsplit

from asktell.study._address import MAX_BYTES, STUDY_HEADER, TOKEN_VARIABLE, token_from

_REPLY_SECONDS = 30.0  # then the request is sent again, since the connection may be dead
_BUSY_SECONDS = 600.0  # for which a server may take requests and not answer; as long as for a locked file
_LONGEST_PAUSE = 2.0
_QUIET_SECONDS = 3.0  # a shorter outage is not logged
_TRY_AGAIN = (408, 429, 502, 503, 504)

log = logging.getLogger("asktell")


class Link:
    """Safe for several threads. It follows no redirect and uses no proxy, so the token goes only to its URL."""

    def __init__(self, url: str) -> None:
        parts = urlsplit(url)
        if parts.username is not None or parts.query or parts.fragment:
            raise ValueError(f"a study's URL is like http://host:8642; the token goes in {TOKEN_VARIABLE}")
        try:
            self._host, self._port = parts.hostname or "", parts.port
        except ValueError:
            self._host = ""
        if not self._host or not url.isprintable() or " " in url:
            raise ValueError(f"{url!r} is not a URL like http://host:8642")
        self.url, self._path = url.rstrip("/"), parts.path.rstrip("/") + "/"
        self._token = token_from(os.environ, TOKEN_VARIABLE)
        if not self._token:
            raise PermissionError(errno.EACCES, f"set {TOKEN_VARIABLE} to the server's token", self.url)
        self._tls = ssl.create_default_context() if parts.scheme == "https" else None
        self._headers = {"authorization": f"Bearer {self._token}", "content-type": "application/json"}
        self._idle: list[http.client.HTTPConnection] = []
        self._process = os.getpid()
        self._given_up = False

    def require_identity(self, identity: str) -> None:
        """Have later requests refused if another study has taken this one's place."""
        self._headers[STUDY_HEADER] = identity

    def without_token(self, text: str) -> str:
        return text.replace(f"{TOKEN_VARIABLE}={self._token}", f"{TOKEN_VARIABLE}=[hidden]")

    def send(self, body: bytes, timeout: float, on_failure: Callable[[], object] = lambda: None) -> Any:
        """The reply. After one call has given up, the next ones do not wait, so that a program can wind up.

        Raises:
            ValueError: The server refused the request.
            ConnectionError: It did not answer in `timeout` seconds.
            OSError: It does not let this client in.
        """
        if len(body) > MAX_BYTES:
            raise ValueError(f"a request to a server is limited to {MAX_BYTES:,} bytes: send it in parts")
        try:
            answer = self._retry(body, None if self._given_up else timeout, on_failure)
        except BaseException:
            self._given_up = True
            raise
        self._given_up = False
        return self._accept(*answer)

    def attempt(self, body: bytes) -> Any:
        """Like `send`, but it does not wait for a server that is away."""
        return self._accept(*self._retry(body, None, lambda: None))

    def close(self) -> None:
        while self._idle:
            self._idle.pop().close()

    def __del__(self) -> None:
        if hasattr(self, "_idle"):
            self.close()

    def _retry(self, body: bytes, timeout: float | None, on_failure: Callable[[], object]) -> tuple[int, Any]:
        """There is always a second try, since the first may meet a connection that was closed for being idle."""
        started, pause, announced = time.monotonic(), 0.0, False
        while True:
            try:
                answer = self._exchange(body)
                break
            except (OSError, http.client.HTTPException) as error:
                waited, cause = time.monotonic() - started, _describe(error)
                is_over = timeout is None or waited > max(timeout, _BUSY_SECONDS * isinstance(error, _Busy))
                if (pause and is_over) or (STUDY_HEADER not in self._headers and _is_misaddressed(error)):
                    raise ConnectionError(errno.EHOSTUNREACH, cause, self.url) from None
            if pause:
                on_failure()
            if timeout and waited > _QUIET_SECONDS and not announced:
                announced = True
                log.warning("%s: %s. Trying again; Ctrl-C twice gives up.", self.url, cause)
            time.sleep(pause * random.SystemRandom().uniform(0.5, 1))
            pause = min(max(2 * pause, 0.05), _LONGEST_PAUSE)
        if announced:
            log.warning("%s answers again.", self.url)
        return answer

    def _exchange(self, body: bytes) -> tuple[int, Any]:
        connection = self._connection()
        try:
            connection.request("POST", self._path, body, self._headers)
            try:
                response = connection.getresponse()
            except TimeoutError:
                raise _Busy("the server does not answer") from None
            content = response.read()
        except BaseException:
            connection.close()
            raise
        self._idle.append(connection)
        if not content:
            raise http.client.IncompleteRead(b"")  # cut off within the headers
        try:
            reply = json.loads(content)
        except (ValueError, RecursionError):
            reply = None
        reply = reply if isinstance(reply, dict) and "ok" in reply else None
        if response.status in _TRY_AGAIN:
            raise OSError(reply["error"] if reply else f"HTTP status {response.status}")
        return response.status, reply

    def _connection(self) -> http.client.HTTPConnection:
        if self._process != os.getpid():  # a forked child must not read its parent's replies
            self._process, self._idle = os.getpid(), []
        try:
            return self._idle.pop()
        except IndexError:
            host, port = self._host, self._port
            if self._tls is None:
                return http.client.HTTPConnection(host, port, _REPLY_SECONDS)
            return http.client.HTTPSConnection(host, port, timeout=_REPLY_SECONDS, context=self._tls)

    def _accept(self, status: int, reply: Any) -> Any:
        if reply is None:
            raise OSError(errno.EPROTO, f"this is not an asktell server (HTTP status {status})", self.url)
        if reply["ok"]:
            return reply
        if status in (400, 413):
            raise ValueError(reply["error"])
        if status == 401:
            raise PermissionError(errno.EACCES, f"the server does not accept {TOKEN_VARIABLE}", self.url)
        raise OSError(errno.EACCES if status == 403 else errno.EIO, reply["error"], self.url)


class _Busy(OSError):
    pass


def _is_misaddressed(error: Exception) -> bool:
    cut_off = isinstance(error, ssl.SSLEOFError | ssl.SSLZeroReturnError)
    return isinstance(error, ssl.SSLError | socket.gaierror | _Busy) and not cut_off


def _describe(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        advice = "SSL_CERT_FILE can name one of your own"
        return f"its certificate is not trusted ({error.verify_message}); {advice}"
    if isinstance(error, ssl.SSLError):
        return f"TLS failed ({error.reason}); is the URL http://?"
    if isinstance(error, ConnectionRefusedError):
        return "no server listens there"
    if isinstance(error, ConnectionError | http.client.HTTPException):
        return "the connection was dropped (a server with a certificate needs https://)"
    return getattr(error, "strerror", None) or str(error)
