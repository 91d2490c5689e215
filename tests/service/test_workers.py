"""Leases, on a clock that the tests move."""

import json
from types import SimpleNamespace

import pytest

import asktell
from asktell._service import workers
from asktell._service.protocol import Responder


class Server:
    def __init__(self, study, clock):
        self.study, self._clock = study, clock
        self.restart()

    def restart(self):
        self._workers = workers.Workers(self.study, 10)

    def __call__(self, op, **fields):
        return json.loads(Responder(self.study, self._workers).answer({"op": op, **fields}))

    def ask(self, **fields):
        return [point["id"] for point in self("ask", **fields)["points"]]

    def pending_after(self, seconds, step=1):
        for _ in range(seconds // step):
            self._clock.now += step
            self._workers.sweep()
        return self.study.pending.ids.tolist()


@pytest.fixture
def server(monkeypatch):
    clock = SimpleNamespace(now=0.0, monotonic=lambda: clock.now)
    monkeypatch.setattr(workers, "time", clock)
    with asktell.Study.create("s.db", asktell.CMAES(asktell.Box(0, 1, 2), budget=9)) as study:
        yield Server(study, clock)


def test_points_stay_with_a_worker_for_as_long_as_it_is_heard(server):
    for fields in ({"worker": "beats"}, {"worker": "silent"}, {"worker": "slow", "lease": 30}, {}):
        server.ask(**fields)
    assert server.pending_after(9) == [0, 1, 2, 3]
    assert server("heartbeat", worker="beats")["ids"] == [0]
    assert server.pending_after(9) == [0, 2, 3]
    states = {worker["name"]: (worker["state"], worker["ids"]) for worker in server("workers")["workers"]}
    assert states == {"beats": ("working", [0]), "silent": ("vanished", []), "slow": ("working", [2])}
    assert server.pending_after(100) == [3]


def test_after_a_restart_or_a_suspension_every_worker_has_time_to_come_back(server):
    server.ask(worker="a")
    server.ask(worker="b")
    server("heartbeat", worker="b", lease=30)
    assert server.pending_after(9) == [0, 1]
    server.restart()
    assert server.pending_after(5000, step=5000) == server.pending_after(7) == [0, 1]
    assert (server.pending_after(15), server.pending_after(15)) == ([1], [])


def test_a_worker_that_comes_back_takes_nothing_from_its_successor(server):
    server.ask(worker="old", key="k", n=2)
    server.pending_after(11)
    assert server.ask(worker="new", n=2) == [0, 1]
    assert server.ask(worker="old", key="k", n=2) == [2, 3]
    server("release", id=0, worker="old")
    server("tell", id=1, value=3)
    server("quit", worker="old")
    assert (server.study.pending.ids.tolist(), server.study.best.value) == ([0], 3)


def test_a_point_that_went_to_a_local_process_is_no_longer_the_workers(server):
    server.study.release(server.ask(worker="w"))
    server.study.ask(1)
    assert server.pending_after(20) == [0]
