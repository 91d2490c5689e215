"""Idempotency keys: a reply is stored under its request's key in the same transaction, so a repeat changes nothing."""

import hashlib
import json
import time
from collections.abc import Callable

from asktell._service.requests import Request
from asktell.study import Study

# A receipt is deleted once it is both this old and followed by this many others.
KEPT_SECONDS = 3600
KEPT_COUNT = 10_000
_PRUNED_EVERY = 1000


def once(study: Study, request: Request, answer: Callable[[], str]) -> str:
    """The first reply to a request with this key; `answer` makes it."""
    execute, key = study._database.execute, request["key"]
    digest = hashlib.sha256(json.dumps(request, sort_keys=True).encode()).digest()[:16]
    if found := execute("SELECT request, reply FROM receipts WHERE key = ?", key).fetchone():
        if found[0] != digest:
            raise ValueError(f"the key {key!r} was used for another request; give each a key of its own")
        return found[1]
    reply, now = answer(), time.time()
    holder = request.get("worker") if request["op"] == "ask" else None
    receipt = {"key": key, "request": digest, "reply": reply, "holder": holder, "time": now}
    number = study._database.insert("receipts", receipt)
    if number and number % _PRUNED_EVERY == 0:
        recent = "SELECT number FROM receipts WHERE time > ? ORDER BY number LIMIT 1"
        statement = f"DELETE FROM receipts WHERE number < min(?, ({recent}))"
        execute(statement, number - KEPT_COUNT, now - KEPT_SECONDS)
    return reply


def forget_asks(study: Study, worker: str) -> None:
    """A worker that has lost its points must get others when it repeats an ask."""
    study._database.execute("DELETE FROM receipts WHERE holder = ?", worker)
