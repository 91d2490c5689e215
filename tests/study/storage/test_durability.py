"""Real processes, forked so that dozens of them start cheaply."""

import errno
import multiprocessing
import os
import sqlite3
import sys
import time
from contextlib import closing

import numpy as np
import pytest

from asktell import CMAES, Box, Study

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="needs fork"),
    pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning"),
]


def start(function, *arguments):
    process = multiprocessing.get_context("fork").Process(target=function, args=arguments, daemon=True)
    process.start()
    return process


def work(study, acknowledgements=None):
    with study.working():
        while len(batch := study.ask(1)):
            study.tell(batch, batch.x.sum(axis=1))
            if acknowledgements:
                os.write(acknowledgements, b"%8d" % batch.ids[0])


def assert_whole(study):
    history = study.history()
    told = history[history.status == "ok"]
    assert sorted(history.ids) == list(range(len(history)))
    assert len(told) == study.evaluations
    assert history[history.status == "pending"].ids.tolist() == study.pending.ids.tolist()
    np.testing.assert_array_equal(told.values, told.x.sum(axis=1))
    with closing(sqlite3.connect(study.path)) as connection:
        assert connection.execute("PRAGMA integrity_check").fetchall() == [("ok",)]
    return told


@pytest.mark.parametrize("network", [False, True])
@pytest.mark.parametrize("budget", [320, pytest.param(3200, marks=pytest.mark.slow)])
def test_32_processes_share_a_study_and_lose_nothing(tmp_path, network, budget):
    study = Study.create(tmp_path / "s.db", CMAES(Box(-5, 5, 4), budget=budget, seed=1), network=network)
    gate = multiprocessing.get_context("fork").Barrier(32)
    workers = [start(lambda: (gate.wait(), work(study))) for _ in range(32)]
    for worker in workers:
        worker.join()
    assert [worker.exitcode for worker in workers] == [0] * 32
    assert len(assert_whole(study)) == budget


@pytest.mark.parametrize("network", [False, True])
def test_an_acknowledged_tell_survives_kill_9_and_the_run_goes_on_exactly(tmp_path, network):
    plain = CMAES(Box(-5, 5, 4), seed=1)
    study = Study.create(tmp_path / "s.db", plain, network=network)
    for delay in np.random.default_rng(0).uniform(0, 0.01, 20):
        reader, writer = os.pipe()
        worker = start(work, study, writer)
        os.close(writer)
        with open(reader, "rb") as pipe:
            acknowledged = pipe.read(8)
            time.sleep(delay)
            worker.kill()
            worker.join()
            acknowledged += pipe.read()
        told = assert_whole(study)
        assert {int(id) for id in acknowledged.split()} <= set(told.ids)
    for x in told.x:
        point = plain.ask(1)
        np.testing.assert_array_equal(point.x[0], x)
        plain.tell(point, point.x.sum(axis=1))


def test_the_last_points_of_a_dead_worker_go_to_whoever_asks(tmp_path):
    study = Study.create(tmp_path / "s.db", CMAES(Box(-5, 5, 4), budget=3))

    def die():
        with study.working():
            study.ask(3)
            os._exit(1)

    start(die).join()
    assert len(study.pending) == 3
    assert study.ask(3).ids.tolist() == [0, 1, 2]


def test_a_full_disk_gives_a_clear_error_and_the_same_call_works_later(tmp_path):
    study = Study.create(tmp_path / "s.db", CMAES(Box(-5, 5, 4), seed=1))
    batch = study.ask(5)
    study._database.execute("PRAGMA max_page_count = 1")  # SQLite then fails as it does on a full disk
    with pytest.raises(OSError, match="the disk is full") as caught:
        study.tell(batch, batch.x.sum(axis=1), message="long" * 10_000)
    assert caught.value.errno == errno.ENOSPC
    assert len(assert_whole(study)) == 0
    study.close()
    study.tell(batch, batch.x.sum(axis=1), message="long" * 10_000)
    assert len(assert_whole(study)) == 5


def test_a_write_that_the_system_cuts_short_leaves_the_file_whole(tmp_path):
    import resource

    study = Study.create(tmp_path / "s.db", CMAES(Box(-5, 5, 4), seed=1))

    def fill_the_quota():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))
        with pytest.raises(OSError, match="quota full"):
            work(study)

    worker = start(fill_the_quota)
    worker.join()
    assert worker.exitcode == 0
    assert len(assert_whole(study)) > 0
