"""The HTTP application: every request passes the checks of access, and then goes to the protocol or the page."""

import asyncio
import contextlib
import logging
from collections.abc import AsyncIterator, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from starlette.exceptions import HTTPException
from starlette.requests import ClientDisconnect, Request
from starlette.responses import HTMLResponse, Response
from starlette.types import Receive, Scope, Send

from asktell._service import encoding, live, openapi
from asktell._service.access import HostCheck, Tokens
from asktell._service.operations import OPERATIONS
from asktell._service.protocol import Responder, refusal
from asktell._service.requests import MAX_BYTES, read_request
from asktell._service.workers import Workers
from asktell._service.writer import Writer
from asktell.study import Study
from asktell.study._address import STUDY_HEADER

BODY_SECONDS = 60.0
MAX_ITEMS = 2_000_000  # in a body; parsed, each takes up to 100 bytes
SMALL_BYTES = 64 * 2**10  # the limit for the reading token; such bodies do not count as held
MAX_HELD_BYTES = 2 * MAX_BYTES  # of all larger bodies together

_HEADERS = {"cache-control": "no-store", "x-content-type-options": "nosniff"}
_log = logging.getLogger("asktell")


class Application:
    """Writing, reading and drawing each have a thread and a connection to the file, so none waits for another."""

    def __init__(self, study: Study, tokens: Tokens, names: HostCheck, lease: float) -> None:
        with study._writing(always=not study.identity):  # a file of the first format has no place for workers
            pass
        self._tokens, self._names, self._identity = tokens, names, study.identity
        self._held = 0
        workers = Workers(study, lease)
        with contextlib.ExitStack() as stack:
            reader, drawer = (stack.enter_context(Study.open(study.path)) for _ in range(2))
            self._reading, self._drawing = (stack.enter_context(ThreadPoolExecutor(1)) for _ in range(2))
            self._writer = stack.enter_context(contextlib.closing(Writer(study, workers)))
            self._reader = Responder(reader, workers)
            self._tables, self._report = live.Tables(reader, workers), live.Report(drawer)
            self.close = stack.pop_all().close

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        try:
            response = await self._respond(Request(scope, receive))
        except ClientDisconnect:
            return
        except HTTPException as error:  # the body may be unread, so the connection ends
            response = _json(refusal(error.detail), error.status_code, {"connection": "close"})
        except ValueError as error:
            response = _json(refusal(error), 400)
        except (OSError, MemoryError) as error:
            response = _json(refusal(str(error) or "the server is out of memory"), 503)
        except Exception as error:
            _log.exception("A request failed")
            response = _json(refusal(f"the server failed with {error!r:.300}"), 500)
        if response.status_code == 401:
            response.headers["www-authenticate"] = "Bearer"
        await response(scope, receive, send)

    async def _respond(self, request: Request) -> Response:
        headers, route = request.headers, (request.method, request.scope["path"])
        if fault := self._names.fault(headers, request.scope["server"][0]):
            raise HTTPException(403, fault)
        role = self._tokens.role(headers.get("authorization", ""))
        if route == ("GET", "/"):
            # A browser cannot send a token with an address. It shows the refusal, which is the empty page.
            page, policy = live.shell()
            return HTMLResponse(page, 200 if role else 401, {**_HEADERS, "content-security-policy": policy})
        if role is None:
            raise HTTPException(401, "the token is missing or wrong: send 'Authorization: Bearer TOKEN'")
        if headers.get(STUDY_HEADER, self._identity) != self._identity:
            raise HTTPException(409, "the server now offers another study than the one that was opened")
        match route:
            case "POST", "/":
                return _json(await self._answer(request, role))
            case "GET", "/openapi.json":
                return _json(encoding.dumps(openapi.document()))
            case "GET", "/live/progress":
                return _json(await _on(self._reading, self._tables.progress, role))
            case "GET", "/live/points":
                return _json(await _on(self._reading, self._tables.points, request.query_params))
            case "GET", "/live/report":
                return _json(await _on(self._drawing, self._report.sections, request.query_params))
        raise HTTPException(404, 'requests are sent by POST to /, with an "op"; see /openapi.json')

    async def _answer(self, http: Request, role: str) -> str:
        most = MAX_BYTES if role == "write" else SMALL_BYTES
        too_large = HTTPException(413, f"a request is limited to {most:,} bytes and {MAX_ITEMS:,} items")
        if int(http.headers.get("content-length", 0)) > most:
            raise too_large
        body, held = bytearray(), 0
        try:
            async with _deadline():
                async for chunk in http.stream():
                    body += chunk
                    if len(body) > most:
                        raise too_large
                    if len(body) > SMALL_BYTES:
                        self._held += len(body) - held
                        held = len(body)
                        if self._held > MAX_HELD_BYTES:
                            raise HTTPException(503, "too many large requests at once; send it again")
            if not held:
                request = read_request(bytes(body), True)
            elif sum(map(body.count, (b",", b"[", b"{"))) > MAX_ITEMS:
                raise too_large
            else:
                request = await _on(self._reading, read_request, bytes(body), True)
            if not OPERATIONS[request["op"]].writes:
                return await _on(self._reading, self._reader.answer, request)
            if role != "write":
                raise HTTPException(403, f"this token can only read, and {request['op']} writes")
            return await asyncio.wrap_future(self._writer.submit(request))
        finally:
            self._held -= held


@contextlib.asynccontextmanager
async def _deadline() -> AsyncIterator[None]:
    try:
        async with asyncio.timeout(BODY_SECONDS):
            yield
    except TimeoutError:
        raise HTTPException(408, f"a request's body must arrive within {BODY_SECONDS:g} s") from None


def _on(thread: ThreadPoolExecutor, function: Callable[..., Any], *arguments: Any) -> asyncio.Future[Any]:
    return asyncio.wrap_future(thread.submit(function, *arguments))


def _json(text: str, status: int = 200, headers: dict[str, str] | None = None) -> Response:
    return Response(text + "\n", status, {**_HEADERS, **(headers or {})}, "application/json")
