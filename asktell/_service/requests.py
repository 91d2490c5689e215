"""Parses a request, and checks its operation and field names. Numbers may be as C and Fortran print them."""

import json
import math
import re
from typing import Any

from asktell._base.tables import parse_number
from asktell._service.operations import FIELDS, OPERATIONS, SERVED_ONLY, fields_of
from asktell.study._address import MAX_BYTES

Request = dict[str, Any]

_LONGEST_NUMBER = 2000  # characters
_LONGEST_NAME = 200  # characters of a key or a worker's name

# A JSON string, to be left alone, or a number as C and Fortran print it: -nan, inf, .5, 1., 1.0D+03.
_TOKEN = re.compile(
    r'"(?:[^"\\]|\\.)*+"?|[+-]?(?:nan|inf(?:inity)?|[\d.]++(?:[edq]?[+-]?\d+)?)', re.IGNORECASE
)
_STRICT = {"boolean": (bool, "true or false"), "string": (str, "a string"), "object": (dict, "an object")}


def read_request(content: bytes, served: bool) -> Request:
    """Raises ValueError. `served` says whether it came to a server or to a pipe."""
    if len(content) > MAX_BYTES:
        raise ValueError(f"a line is limited to {MAX_BYTES} bytes")
    text = content.decode("utf-8-sig", errors="replace")
    try:
        request = _parse(text)
    except (ValueError, RecursionError) as error:
        raise ValueError(f"the line is not JSON: {getattr(error, 'msg', error)!s:.200}") from None
    known = [op for op in OPERATIONS if served or op not in SERVED_ONLY]
    op = request.get("op") if isinstance(request, dict) else None
    if op not in known:
        raise ValueError(f'a request is an object like {{"op": "ask"}}; "op" is one of {", ".join(known)}')
    fields, is_garbled = fields_of(op, served), text.count("\ufffd") > content.count("\ufffd".encode())
    for name in request.keys() - {"op"}:
        if name not in fields:
            raise ValueError(f"{op} has no field {name!r:.80}; it has {', '.join(fields) or 'none'}")
        _check(name, request[name])
        if is_garbled and name != "message" and "\ufffd" in str(request[name]):
            raise ValueError(f"{name} has text that is not UTF-8")
    for name in set(OPERATIONS[op].needs) - request.keys():
        raise ValueError(f"{op} needs the field {name!r}")
    return request


def _check(name: str, value: Any) -> None:
    """Fields of several types are checked where they are used."""
    kind, *others = FIELDS[name]["type"]
    if not others and kind in _STRICT and not isinstance(value, _STRICT[kind][0]):
        raise ValueError(f"{name} must be {_STRICT[kind][1]}, not {value!r:.80}")
    if name in ("key", "worker") and not (0 < len(value) <= _LONGEST_NAME and value.isprintable()):
        raise ValueError(f"{name} must be 1 to {_LONGEST_NAME} printable characters")


def _parse(text: str) -> Any:
    try:
        return json.loads(text, parse_int=_number)
    except ValueError:
        return json.loads(_TOKEN.sub(lambda m: m[0] if m[0][0] == '"' else json.dumps(_number(m[0])), text))


def _number(text: str) -> float:
    if len(text) > _LONGEST_NUMBER:
        raise ValueError(f"{text[:20]!r}... is not a number of at most {_LONGEST_NUMBER} characters")
    whole = text.lstrip("+-").isdigit() and text != "-0" and len(text) < 20
    return int(text) if whole else parse_number(text)


def read_ids(request: Request) -> list[int]:
    """Those of `id` or `ids`. Observed points have ids below 0."""
    if ("id" in request) == ("ids" in request):
        raise ValueError(f"{request['op']} needs the field 'id', or else 'ids'")
    ids = [request["id"]] if "id" in request else as_list(request["ids"])
    for id in ids:
        if type(id) not in (int, float) or not abs(id) < 2**63 or id != int(id):
            raise ValueError(f"id must be the whole number that ask gave, not {id!r:.80}")
    return [int(id) for id in ids]


def read_numbers(field: Any) -> list[float]:
    """MATLAB writes null for NaN."""
    return [math.nan if item is None else float(_number(str(item))) for item in as_list(field)]


def as_list(field: Any) -> list[Any]:
    """MATLAB writes a list of one as its bare item."""
    return field if isinstance(field, list) else [field]
