"""What each request does to a study. `pipe` and `serve` both answer through this."""

import math
from functools import partial
from typing import Any

from asktell._base import checks
from asktell._service import encoding, receipts
from asktell._service.operations import OPERATIONS
from asktell._service.requests import Request, as_list, read_ids, read_numbers
from asktell._service.workers import Workers
from asktell.study import Study
from asktell.study._remote import wire
from asktell.study._remote.client import RemoteStudy

# Of one ask to a server.
MAX_POINTS = 10_000
MAX_COORDINATES = 1_000_000


def refusal(error: object) -> str:
    return encoding.dumps({"ok": False, "error": str(error)})


class Responder:
    """Answers requests from `read_request`. A server gives it the workers that it watches."""

    def __init__(self, study: Study, workers: Workers | None = None) -> None:
        self._study, self._served_workers = study, workers

    def answer(self, request: Request) -> str:
        """The reply, as a line of JSON. Raises ValueError for a refusal, which has changed nothing."""
        study = self._study
        if "worker" in request and request["op"] != "quit":
            self._workers.heartbeat(request["worker"], request.get("lease"))
        if "key" not in request or not OPERATIONS[request["op"]].writes:
            return self._reply(request)
        if isinstance(study, RemoteStudy):  # a pipe to a URL: the receipts are with the server
            return encoding.dumps(study._forward(request))
        with study.transaction():
            return receipts.once(study, request, partial(self._reply, request))

    def _reply(self, request: Request) -> str:
        fields = getattr(self, f"_on_{request['op']}")(request) or {}
        done = {"done": self._study.done} if OPERATIONS[request["op"]].writes else {}
        return encoding.dumps({"ok": True, **done, **fields})

    @property
    def _workers(self) -> Workers:
        assert self._served_workers is not None  # a pipe reads no request that needs them
        return self._served_workers

    def _on_ask(self, request: Request) -> dict[str, Any]:
        n = request.get("n")
        if request.get("natural") and n is not None:
            raise ValueError('give either "n" or "natural"')
        if "lease" in request and "worker" not in request:
            raise ValueError('a lease needs the name of its "worker"')
        if self._served_workers and n is not None:
            checks.integer("n", n, 0, min(MAX_POINTS, MAX_COORDINATES // self._study.space.dimension))
        batch = self._study.ask(None if request.get("natural") else 1 if n is None else n)
        reply: dict[str, Any] = {"points": [{"id": p.id, "x": p.x, "params": p.params} for p in batch]}
        if "worker" in request:
            self._workers.assign(request["worker"], batch.ids.tolist())
            reply["lease"] = self._workers.heartbeat(request["worker"])
        return reply

    def _on_tell(self, request: Request) -> None:
        ids, several = read_ids(request), "ids" in request
        self._study.tell(ids, **self._result(request, several), **_remarks(request))

    def _on_fail(self, request: Request) -> None:
        self._study.fail(read_ids(request), **_remarks(request))

    def _on_release(self, request: Request) -> None:
        ids = read_ids(request)
        if name := request.get("worker"):  # what it lost with its lease is no longer its own to give back
            ids = [id for id in ids if self._workers.holder_of(id) == name]
        self._study.release(ids)

    def _on_reclaim(self, request: Request) -> dict[str, Any]:
        return {"ids": self._study.reclaim(request.get("older_than"))}

    def _on_observe(self, request: Request) -> None:
        points = _points(request)
        self._study.observe(points, **self._result(request, isinstance(points, list)))

    def _on_status(self, request: Request) -> dict[str, Any]:
        return self._study._summary()

    def _on_quit(self, request: Request) -> None:
        if "worker" in request:
            self._workers.dismiss(request["worker"], "left")

    def _on_retry(self, request: Request) -> dict[str, Any]:
        return {"ids": self._study.retry(read_ids(request) if request.keys() & {"id", "ids"} else None)}

    def _on_forget(self, request: Request) -> None:
        self._study.forget(read_ids(request))

    def _on_enqueue(self, request: Request) -> None:
        (self._study._enqueue_rows if request.get("partial") else self._study.enqueue)(_points(request))

    def _on_edit(self, request: Request) -> None:
        for name in ("rules", "objectives", "constraints"):
            if not all(isinstance(text, str) for text in as_list(request.get(name, []))):
                raise ValueError(f"{name} must be a list of strings")
        self._study.edit(**{name: value for name, value in request.items() if name not in ("op", "key")})

    def _on_heartbeat(self, request: Request) -> dict[str, Any]:
        name = request["worker"]
        return {"lease": self._workers.heartbeat(name), "ids": self._workers.points_of(name)}

    def _on_workers(self, request: Request) -> dict[str, Any]:
        return {"workers": self._workers.listing(self._study)}

    def _on_get(self, request: Request) -> dict[str, Any]:
        return {"value": wire.read(self._study, request["name"], as_list(request.get("arguments", [])))}

    def _result(self, request: Request, several: bool) -> dict[str, Any]:
        """The keywords of `Study.tell`. Those for several points are checked by the study alone."""
        study, outputs, constraints = self._study, request.get("outputs"), request.get("constraints")
        given = [name for name in ("value", "values", "residuals") if name in request]
        if len(given) > 1 or (not given and outputs is None):
            raise ValueError('give one of "value", "values" and "residuals", or named "outputs"')
        if given == ["residuals"] and not study.n_residuals:
            raise ValueError('this study has no residuals: give "value"')
        if not given:
            if not isinstance(outputs, list if several else dict):
                raise ValueError("outputs must be an object of named outputs, or a list of one for each id")
            return {"values": outputs, "constraints": constraints}
        if several:
            return {"values": request[given[0]], "constraints": constraints, "outputs": outputs}
        values = read_numbers(request[given[0]])
        if len(values) == 1 and math.isnan(values[0]):
            return {"values": [None], "outputs": outputs}
        limits = [] if constraints is None else read_numbers(constraints)
        m, k = study.n_residuals or study.n_objectives, study.n_constraints
        # With expressions, plain numbers are the outputs that they name, which the study counts.
        is_plain = study.output_names == study.objective_names + study.constraint_names
        if is_plain and (len(values), len(limits)) != (m, k):
            given_counts = f"{len(values)} and {len(limits)}"
            raise ValueError(f"a result has {m} value(s) and {k} constraint(s), not {given_counts}")
        return {"values": values, "constraints": limits or None, "outputs": outputs}


def _remarks(request: Request) -> dict[str, Any]:
    message = request.get("message")
    for text in as_list(message) if "ids" in request else [message]:
        if text is not None and not isinstance(text, str):
            raise ValueError("message must be a string")
    return {"message": message, "received": request.get("received"), "replace": request.get("replace", False)}


def _points(request: Request) -> dict[str, Any] | list[Any]:
    points = request["params"]
    is_list = isinstance(points, list) and all(isinstance(point, dict | list) for point in points)
    if is_list or isinstance(points, dict):
        return points
    raise ValueError("params must be an object with a value for each parameter, or a list of points")
