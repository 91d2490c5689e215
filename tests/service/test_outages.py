"""Dropped connections and killed processes, all on loopback."""

import contextlib
import os
import random
import signal
import socket
import socketserver
import sys
import threading
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from types import SimpleNamespace

import pytest

import asktell
from asktell.study._remote import client, link
from tests.processes import wait_until

posix = pytest.mark.skipif(sys.platform == "win32", reason="needs sh and signals")


def optimizer(budget):
    return asktell.CMAES(asktell.Box(-5, 5, 2), budget=budget, seed=1)


def work(url, evaluated):
    with asktell.Study.open(url) as study, study.working():
        while batch := study.ask(1):
            evaluated.append(batch[0].id)
            study.tell(batch, batch.x.sum(axis=1))


def assert_each_point_was_paid_for_once(evaluated, budget):
    history = asktell.Study.open("s.db").history()
    assert sorted(evaluated) == sorted(history.ids) == list(range(budget))
    assert history.values == pytest.approx(history.x.sum(axis=1), abs=1e-4)


@contextlib.contextmanager
def bad_line(port, faults):
    """A relay that loses some requests, and cuts some replies short at any byte."""
    rng = random.Random(1)

    class Relay(socketserver.StreamRequestHandler):
        def handle(self):
            head = b"".join(iter(lambda: self.rfile.readline() or b"\r\n", b"\r\n"))
            length = int(head.lower().partition(b"content-length:")[2].split()[0])
            request = head + b"Connection: close\r\n\r\n" + self.rfile.read(length)
            faults.update([fault := rng.choice(["request", "reply", "part", None, None, None])])
            if fault != "request":
                with socket.create_connection(("127.0.0.1", port), 120) as server:
                    server.sendall(request)
                    reply = b"".join(iter(lambda: server.recv(65536), b""))
                self.wfile.write(reply[: {"reply": 0, "part": rng.randrange(len(reply)), None: None}[fault]])

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as relay:
        threading.Thread(target=relay.serve_forever, args=(0.02,)).start()
        try:
            yield f"http://127.0.0.1:{relay.server_address[1]}"
        finally:
            relay.shutdown()


@pytest.fixture
def short_pauses(monkeypatch):
    monkeypatch.setattr(link, "_LONGEST_PAUSE", 0.02)
    monkeypatch.setattr(client, "_OPENING_TIMEOUT", 120)


def test_lost_requests_and_replies_lose_no_point_and_repeat_none(serve, short_pauses):
    served, evaluated, faults = serve(optimizer(80)), [], Counter()
    with bad_line(served.port, faults) as url, ThreadPoolExecutor(4) as pool:
        list(pool.map(work, [url] * 4, [evaluated] * 4))
    assert min(faults.values()) > 20
    assert_each_point_was_paid_for_once(evaluated, 80)
    assert not list(Path("state").rglob("*.json"))


@pytest.mark.slow
def test_workers_ride_out_kills_of_the_server(serve_command, short_pauses):
    served, evaluated = serve_command(optimizer=optimizer(600)), []
    workers = [threading.Thread(target=work, args=(served.url, evaluated), daemon=True) for _ in range(12)]
    for worker in workers:
        worker.start()
    for count in (100, 250, 400):
        wait_until(lambda count=count: len(evaluated) >= count)
        served.stop()
        served = serve_command(port=served.port)
    wait_until(lambda: not any(worker.is_alive() for worker in workers))
    assert_each_point_was_paid_for_once(evaluated, 600)


def test_heartbeats_hold_a_point_through_an_evaluation_that_is_longer_than_the_lease(serve, monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr("asktell._service.workers.time", clock)
    monkeypatch.setattr(client, "_LONGEST_HEARTBEAT", 0.01)
    served = serve(lease=4)
    with asktell.Study.open(served.url) as study, study.working():
        study.ask(1)
        served("ask", worker="silent")
        for second in range(1, 7):
            clock.now = second
            wait_until(
                lambda second=second: [w["silent"] for w in served("workers")["workers"]] == [0, second]
            )
        wait_until(lambda: 1 not in study.pending.ids)
        assert study.pending.ids.tolist() == [0]
    assert served("status")["pending"] == 0


def run(start, url, script):
    return start("run", url, "-q", "-j", 2, "--", "sh", "-c", script, "sh", "{id}", "{x0}", "{x1}")


# It notes the id, waits for the file `go`, and prints the sum.
SIMULATOR = (
    "echo $1 >>began; for i in $(seq 2400); do test -e go && break; sleep .05; done; echo $1 >>ended; "
)
SIMULATOR += 'echo "$2 $3" | awk "END {{ print \\$1 + \\$2 }}"'


def ids_in(name):
    return [int(word) for word in Path(name).read_text().split()] if os.path.exists(name) else []


@posix
def test_the_points_of_a_killed_run_come_back_to_one_that_waits_for_them(serve, start):
    served = serve(optimizer(5))
    doomed = run(start, served.url, SIMULATOR)
    wait_until(lambda: len(ids_in("began")) == 2)
    (name,) = (worker["name"] for worker in served("workers")["workers"])
    survivor = run(start, served.url, SIMULATOR.replace("-e go", "1").replace("ended", "survived"))
    wait_until(lambda: served("status")["evaluations"] == 3)
    doomed.kill()
    doomed.wait()
    served("heartbeat", worker=name, lease=1)  # only now, so that no load can make it run out early
    Path("go").touch()
    assert survivor.wait(120) == 0, survivor.stderr.read()
    assert_each_point_was_paid_for_once(ids_in("survived"), 5)


@posix
def test_results_outlive_a_run_that_is_stopped_while_the_server_is_away(serve, start):
    served = serve(optimizer(5))
    first = run(start, served.url, SIMULATOR)
    wait_until(lambda: len(ids_in("began")) == 2)
    served.stop()
    Path("go").touch()
    assert "Trying again" in first.stderr.readline()
    wait_until(lambda: len(ids_in("ended")) == 2)
    first.send_signal(signal.SIGINT)
    first.send_signal(signal.SIGTERM)
    assert first.wait(120) > 128
    assert len(list(Path("state").rglob("*.json"))) == 2, first.stderr.read()
    served = serve(port=served.port)
    assert run(start, served.url, SIMULATOR).wait(120) == 0
    assert_each_point_was_paid_for_once(ids_in("began"), 5)


def test_a_result_of_minimize_is_put_on_disk_while_the_server_is_away(serve, short_pauses):
    served, evaluated = serve(optimizer(3)), []

    def f(x):
        evaluated.append(len(evaluated))
        if len(evaluated) == 2:
            served.stop()
        return x.sum()

    worker = threading.Thread(target=asktell.minimize, args=(f, asktell.Study.open(served.url)), daemon=True)
    worker.start()
    wait_until(lambda: list(Path("state").rglob("*.json")))
    serve(port=served.port)
    wait_until(lambda: not worker.is_alive())
    assert_each_point_was_paid_for_once(evaluated, 3)
    assert not list(Path("state").rglob("*.json"))


def test_a_result_never_goes_to_another_study_at_the_same_url(serve):
    served = serve()
    with asktell.Study.open(served.url) as study, study.working():
        batch = study.ask(1)
        served.stop()
        other = serve(path="other.db", port=served.port)
        other("ask")
        with pytest.raises(OSError, match="another study"):
            study.tell(batch, [1.5])
    with asktell.Study.open(other.url) as study, study.working():
        assert study.evaluations == 0
    with asktell.Study.open(serve().url) as study, study.working():
        assert study.best.value == 1.5
