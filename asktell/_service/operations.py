"""The requests of the protocol, as data: they are checked against this, and the OpenAPI document lists it."""

from typing import Any, NamedTuple


class Operation(NamedTuple):
    summary: str
    fields: tuple[str, ...] = ()
    needs: tuple[str, ...] = ()
    writes: bool = True
    """Whether it needs the writing token and a transaction, and takes a `key`."""


_RESULT = ("value", "values", "residuals", "constraints", "outputs")
_EDITS = ("params", "earlier", "rules", "algorithm", "options", "objectives", "constraints", "maximize")

OPERATIONS = {
    "ask": Operation("Hand out points to evaluate.", ("n", "natural", "worker", "lease")),
    "tell": Operation("Record a result.", ("id", "ids", *_RESULT, "message", "received", "replace")),
    "fail": Operation("Record a failed evaluation.", ("id", "ids", "message", "received", "replace")),
    "release": Operation("Give back points that were not evaluated.", ("id", "ids", "worker")),
    "reclaim": Operation("Take back the points of dead workers, and old ones.", ("older_than",)),
    "observe": Operation("Learn from points that were never asked.", ("params", *_RESULT), ("params",)),
    "status": Operation("The progress, and the best result or the front.", writes=False),
    "quit": Operation("End a pipe. A server goes on, and takes back the points of `worker`.", ("worker",)),
    "retry": Operation("Hand out failed points again, at no cost; by default all.", ("id", "ids")),
    "forget": Operation("Strike out results, and give their budget back.", ("id", "ids")),
    "enqueue": Operation(
        "Have these points handed out next, with what they leave out chosen.",
        ("params", "partial"),
        ("params",),
    ),
    "edit": Operation("Change the problem, the algorithm or the limits.", (*_EDITS, "budget", "target")),
    "heartbeat": Operation("Keep a worker's points with it.", ("worker", "lease"), ("worker",)),
    "workers": Operation("The workers and the points that they hold.", writes=False),
    "get": Operation("For asktell's own client; it may change.", ("name", "arguments"), ("name",), False),
}
# Only a server watches workers, and only its clients need `get`.
SERVED_ONLY = frozenset({"heartbeat", "workers", "get", "worker", "lease"})


def fields_of(op: str, served: bool) -> list[str]:
    operation = OPERATIONS[op]
    fields = [*operation.fields, *["key"] * operation.writes]
    return [name for name in fields if served or name not in SERVED_ONLY]


def _field(types: str, description: str) -> dict[str, Any]:
    return {"type": types.split(), "description": description}


_NUMBERS = "number string array null"
FIELDS = {
    "n": _field("integer null", "How many points; 1 by default."),
    "natural": _field("boolean", "In place of `n`: the algorithm's own batch."),
    "worker": _field("string", "A name of the worker's own choosing. It then holds its points by heartbeat."),
    "lease": _field("number", "Seconds of silence after which the worker's points are taken back."),
    "key": _field("string", "Unique to this request. A repeat gets the first reply and changes nothing."),
    "id": _field("integer", "As `ask` gave it."),
    "ids": _field("array", "In place of `id`: several. A result then has an entry for each."),
    "value": _field(_NUMBERS, "The objective. null or NaN is a failure."),
    "values": _field(_NUMBERS, "The objectives."),
    "residuals": _field(_NUMBERS, "In a study with residuals, in place of the value."),
    "constraints": _field(_NUMBERS, "Their values; for `edit`, their texts."),
    "outputs": _field("object array", "Named outputs: the result itself, or more to keep with it."),
    "message": _field("string array null", "Text to keep with the result."),
    "received": _field("object array", "Parameters that the program got otherwise than asked."),
    "replace": _field("boolean", "Correct the result that the point has already."),
    "older_than": _field("number null", "Seconds since a point was asked."),
    "params": _field("object array", "A point by name, or a list of points; for `edit`, ranges by name."),
    "partial": _field("boolean", "In `params`, null stands for a parameter that is left out."),
    "earlier": _field("object", "The value that each new parameter had in earlier results."),
    "rules": _field("array", "All rules on the parameters, as text."),
    "algorithm": _field("string", "An algorithm's name."),
    "options": _field("object", "Arguments of the algorithm; null removes one."),
    "objectives": _field("array", "All objectives, as text."),
    "maximize": _field("boolean array", "The direction, or one for each objective."),
    "budget": _field("integer string null", 'The new total, or more as in "+200"; null for no limit.'),
    "target": _field("number null", "The value at which to finish; null for none."),
    "name": _field("string", "What to read."),
    "arguments": _field("array", "What the reading takes."),
}
