"""`pipe`: a JSON request on each line of standard input, a JSON reply on each line of standard output."""

import contextlib
import json
import math
import re
import sys
from collections.abc import Iterator
from typing import Any, BinaryIO

import click

from asktell._base.tables import parse_number
from asktell._service import encoding
from asktell.cli._options import study_argument
from asktell.study import Study

LINE_LIMIT = 16 * 2**20  # bytes

_RESULT = ("value", "values", "constraints")
_FIELDS = {
    "ask": ("n",),
    "tell": ("id", *_RESULT, "message"),
    "fail": ("id", "message"),
    "release": ("id",),
    "reclaim": ("older_than",),
    "observe": ("params", *_RESULT),
    "status": (),
    "quit": (),
}
# A JSON string, to be left alone, or a number as C and Fortran print it: -nan, inf, .5, 1., 1.0D+03.
_TOKEN = re.compile(
    r'"(?:[^"\\]|\\.)*+"?|[+-]?(?:nan|inf(?:inity)?|[\d.]++(?:[edq]?[+-]?\d+)?)', re.IGNORECASE
)


@click.command()
@study_argument
@click.option(
    "--release-on-exit", is_flag=True, help="Hand out this pipe's untold points again when it ends or dies."
)
def pipe(path: str, release_on_exit: bool) -> None:
    """Serve a program that owns the loop, in JSON lines.

    Each request gets one reply. A bad one gets {"ok": false, "error": "..."} and changes nothing. The
    operations are ask, tell, fail, release, reclaim, observe, status and quit.

    \b
    Example:
      > {"op": "ask", "n": 1}
      < {"ok": true, "done": false, "points": [{"id": 0, "x": [1.5], "params": {"x": 1.5}}]}
      > {"op": "tell", "id": 0, "value": 2.25}
      < {"ok": true, "done": false}
    """
    with Study.open(path) as study, study.working() if release_on_exit else contextlib.nullcontext():
        for line in _lines(sys.stdin.buffer):
            request = {}
            try:
                request = _read_request(line)
                reply = {"ok": True, **_answer(study, request)}
            except (ValueError, OSError, MemoryError) as error:
                reply = {"ok": False, "error": str(error)}
            sys.stdout.write(encoding.dumps(reply) + "\n")
            sys.stdout.flush()
            if request.get("op") == "quit":
                break


def _lines(stream: BinaryIO) -> Iterator[bytes]:
    while line := stream.readline(LINE_LIMIT + 1):
        rest = line
        while len(rest) > LINE_LIMIT and not rest.endswith(b"\n"):
            rest = stream.readline(LINE_LIMIT + 1)
        if line.strip():
            yield line


def _read_request(line: bytes) -> dict[str, Any]:
    if len(line) > LINE_LIMIT:
        raise ValueError(f"a line is limited to {LINE_LIMIT} bytes")
    text = line.decode("utf-8-sig", errors="replace")
    try:
        request = json.loads(_TOKEN.sub(_as_json, text))
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the line is not JSON: {getattr(error, 'msg', error)}") from None
    op = request.get("op") if isinstance(request, dict) else None
    if not isinstance(op, str) or op not in _FIELDS:
        raise ValueError(f'a request is an object like {{"op": "ask"}}; "op" is one of {", ".join(_FIELDS)}')
    for key in request.keys() - {"op", *_FIELDS[op]}:
        raise ValueError(f"{op} has no field {key!r}; it has {', '.join(_FIELDS[op]) or 'none'}")
    for key in {"id", "params"}.intersection(_FIELDS[op]) - request.keys():
        raise ValueError(f"{op} needs the field {key!r}")
    return request


def _as_json(token: re.Match[str]) -> str:
    text = token[0]
    if text.startswith('"'):
        return text
    whole = text.lstrip("+-").isdigit() and text != "-0" and len(text) < 20
    return str(int(text)) if whole else json.dumps(parse_number(text))


def _answer(study: Study, request: dict[str, Any]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    match request["op"]:
        case "ask":
            batch = study.ask(1 if request.get("n") is None else request["n"])
            fields["points"] = [{"id": point.id, "x": point.x, "params": point.params} for point in batch]
        case "tell":
            study.tell([_id(request)], *_result(study, request), message=_message(request))
        case "fail":
            study.fail([_id(request)], _message(request))
        case "release":
            study.release([_id(request)])
        case "reclaim":
            fields["ids"] = study.reclaim(request.get("older_than"))
        case "observe":
            if not isinstance(request["params"], dict):
                raise ValueError("params must be an object with a value for each parameter")
            study.observe(request["params"], *_result(study, request))
        case "status":
            return encoding.summary(study)
    return {"done": study.done, **fields}


def _id(request: dict[str, Any]) -> int:
    id = request["id"]
    if type(id) not in (int, float) or not 0 <= id < 2**63 or id != int(id):
        raise ValueError(f"id must be the whole number that ask gave, not {id!r:.80}")
    return int(id)


def _message(request: dict[str, Any]) -> str | None:
    message = request.get("message")
    if message is not None and not isinstance(message, str):
        raise ValueError("message must be a string")
    return message


def _result(study: Study, request: dict[str, Any]) -> tuple[list[float], list[float] | None]:
    if ("value" in request) == ("values" in request):
        raise ValueError('give either "value" or "values"')
    values = _numbers(request.get("value", request.get("values")))
    if len(values) == 1 and math.isnan(values[0]):
        return values * study.n_objectives, None
    constraints = [] if request.get("constraints") is None else _numbers(request["constraints"])
    if (len(values), len(constraints)) != (study.n_objectives, study.n_constraints):
        raise ValueError(
            f"a result has {study.n_objectives} value(s) and {study.n_constraints} constraint(s), "
            f"not {len(values)} and {len(constraints)}"
        )
    return values, constraints


def _numbers(field: Any) -> list[float]:
    """MATLAB writes a list of one as a bare number, and null for NaN."""
    items = field if isinstance(field, list) else [field]
    return [math.nan if item is None else parse_number(str(item)) for item in items]
