import json
import random
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import jsonschema
import openapi_spec_validator
import pytest
from click.testing import CliRunner

import asktell
from asktell._service import receipts
from asktell._service.operations import OPERATIONS, fields_of
from asktell._service.protocol import Responder
from asktell._service.requests import read_request
from asktell._service.workers import Workers
from asktell._service.writer import Writer
from asktell.cli import main
from tests.cli.test_manual import blocks

SPACE = asktell.Space({"x": asktell.Real(-5, 5), "y": asktell.Real(-5, 5)})
CONVERSATION = [
    {"op": "ask", "n": 5, "key": "first"},
    {"op": "ask", "n": 5, "key": "first"},
    {"op": "tell", "id": 0, "value": "-inf"},
    {"op": "tell", "id": 0, "value": 4},
    {"op": "tell", "id": 0, "value": 4, "replace": True, "outputs": {"mesh": "fine"}},
    {"op": "tell", "ids": [1, 2], "values": [1, None], "message": [None, "diverged"]},
    {"op": "fail", "id": 3},
    {"op": "release", "id": 4},
    {"op": "retry", "id": 3},
    {"op": "forget", "id": 1},
    {"op": "enqueue", "params": {"x": 0.1, "y": 2}},
    {"op": "observe", "params": {"x": 1, "y": 1}, "value": 7},
    {"op": "edit", "params": {"x": "-9:9"}, "budget": "+5"},
    {"op": "ask", "n": 4},
    {"op": "reclaim", "older_than": 0},
    {"op": "status"},
    {"op": "quit"},
]


def optimizer(budget=20):
    return asktell.CMAES(SPACE, budget=budget, seed=1)


def pipe(place):
    lines = "\n".join(map(json.dumps, CONVERSATION))
    return CliRunner().invoke(main, ["pipe", place], input=lines, catch_exceptions=False).stdout


def test_the_server_replies_as_the_pipe_does_and_as_its_document_says(serve):
    asktell.Study.create("p.db", optimizer()).close()
    served = serve(optimizer())
    replies = [served.http("POST", body=json.dumps(request)) for request in CONVERSATION]
    assert "".join(text for _, text in replies) == pipe("p.db") == pipe(serve(optimizer(), "r.db").url)
    assert [status for status, _ in replies] == [200] * 3 + [400] + [200] * 13

    document = served.get("/openapi.json")
    openapi_spec_validator.validate(document)
    post = document["paths"]["/"]["post"]
    more = [{"op": "ask", "worker": "w"}, {"op": "heartbeat", "worker": "w"}, {"op": "workers"}]
    replies += [served.http("POST", body=json.dumps(request)) for request in more]
    for request, (status, text) in zip(CONVERSATION + more, replies, strict=True):
        for value, part in (
            (request, post["requestBody"]),
            (json.loads(text), post["responses"][str(status)]),
        ):
            schema = part["content"]["application/json"]["schema"]
            jsonschema.Draft202012Validator({**document, **schema}).validate(value)


def test_a_key_makes_a_repeat_harmless_also_after_a_restart(serve):
    served = serve(optimizer())
    with ThreadPoolExecutor(8) as pool:
        replies = list(pool.map(lambda _: served("ask", n=2, key="a"), range(8)))
    served("edit", budget="+5", key="b")
    served("fail", id=0, key="c")
    served("retry")
    served.stop()
    served = serve()
    assert replies == [served("ask", n=2, key="a")] * 8
    served("edit", budget="+5", key="b")
    served("fail", id=0, key="c")
    assert "another request" in served("ask", 400, n=3, key="a")["error"]
    status = served("status")
    assert (status["pending"], status["budget"], status["failed"]) == (1, 25, 0)


def test_a_receipt_goes_only_when_it_is_old_and_far_back(monkeypatch):
    for name, value in {"KEPT_COUNT": 5, "_PRUNED_EVERY": 10}.items():
        monkeypatch.setattr(receipts, name, value)
    with asktell.Study.create("s.db", optimizer(100)) as study, study.transaction():

        def ask(key):
            return json.loads(Responder(study).answer({"op": "ask", "key": str(key)}))["points"][0]["id"]

        assert [ask(key) for key in [*range(19), 0]] == [*range(19), 0]
        study._database.execute("UPDATE receipts SET time = 0")
        assert [ask(key) for key in (19, 15, 0)] == [19, 15, 20]


def test_a_request_that_breaks_undoes_no_other_of_its_group(monkeypatch):
    def break_halfway(self, request):
        self._study.ask(3)
        raise OSError("no space")

    monkeypatch.setattr(Responder, "_on_reclaim", break_halfway)
    with asktell.Study.create("s.db", optimizer()) as study:
        writer = Writer(study, Workers(study))
        with study._database.lock:  # so that they wait together
            requests = [{"op": op} for op in ("ask", "ask", "reclaim", "ask", "forget", "ask")]
            replies = [writer.submit(request) for request in requests]
        writer.close()
    assert [type(reply.exception()) for reply in replies[2::2]] == [OSError, ValueError]
    points = [json.loads(reply.result())["points"][0] for reply in replies if not reply.exception()]
    assert [point["x"] for point in points] == asktell.Study.open("s.db").pending.x.tolist()
    assert [point["id"] for point in points] == [0, 1, 2, 3]


@pytest.mark.parametrize(
    "settings", [{}, {"objectives": "mass", "constraints": "stress<=2"}, {"n_residuals": 2}]
)
def test_no_request_gets_worse_than_a_refusal_and_a_refusal_changes_nothing(settings):
    rng = random.Random(1)
    atoms = [0, 1, 2, -1, 0.5, 1e300, None, True, "", "x", "0:1", "é\ud800", float("nan"), float("inf")]

    def anything(depth=0):
        match rng.randrange(5 if depth < 2 else 1):
            case 3:
                return [anything(depth + 1) for _ in range(rng.randrange(3))]
            case 4:
                return {
                    rng.choice(["x", "y", "mass", "stress", "lower"]): anything(depth + 1) for _ in range(2)
                }
        return rng.choice(atoms)

    with asktell.Study.create("s.db", asktell.CMAES(SPACE, budget=50, seed=1, **settings)) as study:
        responder, refused = Responder(study, Workers(study)), 0
        study.ask(3)
        for _ in range(800):
            op = rng.choice([*OPERATIONS, *["tell", "observe", "edit"] * 3])
            request = {"op": op} | {name: anything() for name in fields_of(op, True) if rng.random() < 0.2}
            if op in ("tell", "fail"):
                request |= {"ids": [0, 1]} if "ids" in request else {"id": 2}
            if op == "observe":
                request.setdefault("params", {"x": 0, "y": 0})
            before = study._read(lambda: study._revision)
            try:
                assert json.loads(responder.answer(read_request(json.dumps(request).encode(), True)))["ok"]
            except ValueError:
                refused += 1
                assert study._read(lambda: study._revision) == before, request
    assert 100 < refused < 750


@pytest.mark.skipif(not all(map(shutil.which, ("bash", "curl", "jq", "awk"))), reason="needs curl and jq")
def test_the_curl_worker_of_the_manual_finishes_a_study(serve, root, tmp_path, monkeypatch):
    served = serve(optimizer(12))
    (tmp_path / "sim").write_text('#!/bin/sh\nawk "BEGIN { if ($1 > 1) exit 1; print ($1) + 2 * ($2) }"\n')
    (tmp_path / "sim").chmod(0o755)
    monkeypatch.setenv("URL", served.url)
    monkeypatch.setenv("no_proxy", "*")
    subprocess.run(["bash", "-c", blocks(root / "docs/simulators/serve.md", "bash")], check=True, timeout=200)
    history = asktell.Study.open("s.db").history()
    ok = history.x[:, 0] <= 1
    assert (
        history.status.tolist() == ["ok" if each else "failed" for each in ok]
        and 0 < ok.sum() < len(ok) == 12
    )
    assert history.values[ok] == pytest.approx(history.x[ok] @ [1, 2], rel=1e-5)
