"""The OpenAPI document of the server, made from the protocol's own table."""

from typing import Any

from asktell._service.operations import FIELDS, OPERATIONS, fields_of

_REFUSALS = {
    "400": "The request is wrong, and has changed nothing.",
    "401": "The token is missing or wrong.",
    "403": "The token can only read, or Host or Origin is not the server's own.",
    "408": "The body came too slowly.",
    "409": "The header Asktell-Study names another study.",
    "413": "The body is too large.",
    "503": "The server is busy or cannot write. Nothing has changed: send the request again.",
}


def document() -> dict[str, Any]:
    requests = {op: _request(op) for op in OPERATIONS}
    places = {op: f"#/components/schemas/{op}" for op in requests}
    any_request = {
        "oneOf": [{"$ref": place} for place in places.values()],
        "discriminator": {"propertyName": "op", "mapping": places},
    }
    refused = _content({"$ref": "#/components/schemas/refusal"})
    responses = {
        "200": {"description": "Done, and on disk.", **_content({"$ref": "#/components/schemas/reply"})},
        **{status: {"description": text, **refused} for status, text in _REFUSALS.items()},
    }
    post = {
        "operationId": "request",
        "summary": "One request and its reply, as on `asktell pipe`.",
        "requestBody": {"required": True, **_content(any_request)},
        "responses": responses,
    }
    refusal = _object({"ok": {"const": False}, "error": {"type": "string"}}, "ok", "error")
    return {
        "openapi": "3.1.0",
        "info": {"title": "An asktell study", "version": "1"},
        "security": [{"token": []}],
        "paths": {"/": {"post": post}},
        "components": {
            "securitySchemes": {"token": {"type": "http", "scheme": "bearer"}},
            "schemas": {**requests, "reply": _reply(), "refusal": refusal},
        },
    }


def _request(op: str) -> dict[str, Any]:
    fields = {"op": {"const": op}, **{name: FIELDS[name] for name in fields_of(op, served=True)}}
    schema = _object(fields, "op", *OPERATIONS[op].needs)
    return {"description": OPERATIONS[op].summary, **schema, "additionalProperties": False}


def _reply() -> dict[str, Any]:
    integer, number, text = ({"type": kind} for kind in ("integer", "number", "string"))
    value = {"type": ["number", "string", "null"], "description": 'Infinities are "inf" and "-inf".'}
    point = _object({"id": integer, "x": _list(value), "params": {"type": "object"}}, "id", "x", "params")
    result = {
        "type": ["object", "null"],
        "properties": {
            "id": {"type": ["integer", "null"]},
            "value": value,
            "values": _list(value),
            "params": {"type": "object"},
            "constraints": _list(value),
            "feasible": {"type": "boolean"},
        },
    }
    state = {"enum": ["working", "vanished", "left"]}
    worker = _object({"name": text, "state": state, "silent": number, "lease": number, "ids": _list(integer)})
    by_operation: dict[str, dict[str, Any]] = {
        "ask": {"points": _list(point)},
        "ask with a worker, and heartbeat": {"lease": number},
        "reclaim, retry and heartbeat": {"ids": _list(integer)},
        "workers": {"workers": _list(worker)},
        "status": {
            **dict.fromkeys(("evaluations", "failed", "pending"), integer),
            "budget": {"type": ["integer", "null"]},
            "target": value,
            "algorithm": text,
            "best": result,
            "recommended": result,
            "front": _list(result),
        },
    }
    fields = {"ok": {"const": True}, "done": {"type": "boolean", "description": "The study is finished."}}
    for operations, added in by_operation.items():
        fields |= {name: {**schema, "description": f"From {operations}."} for name, schema in added.items()}
    return _object(fields, "ok")


def _object(properties: dict[str, Any], *required: str) -> dict[str, Any]:
    return {"type": "object", "properties": properties, "required": list(required)}


def _list(items: dict[str, Any]) -> dict[str, Any]:
    return {"type": "array", "items": items}


def _content(schema: dict[str, Any]) -> dict[str, Any]:
    return {"content": {"application/json": {"schema": schema}}}
