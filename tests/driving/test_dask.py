import asyncio
import contextlib
import logging
import os
import threading
import time

import dask
import psutil
import pytest
from distributed import Client, LocalCluster

from asktell import Box, Choice, minimize
from tests.processes import wait_until

BOX = Box(-5, 5, 3)


def local_cluster(**settings):
    return LocalCluster(
        host="127.0.0.1",
        protocol="tcp",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        silence_logs=logging.CRITICAL,
        **settings,
    )


@pytest.fixture(scope="module")
def cluster():
    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 1}),
        local_cluster(n_workers=2, threads_per_worker=1) as cluster,
    ):
        yield cluster


@pytest.fixture
def client(cluster):
    with Client(cluster, set_as_default=False) as client:
        client.wait_for_workers(2)
        yield client


@pytest.mark.parametrize("form", ["client", "executor", "cluster", "address"])
def test_both_workers_run_at_once_and_a_repeated_point_is_evaluated_again(cluster, client, tmp_path, form):
    def f(params):
        (tmp_path / f"{os.getpid()}-{time.monotonic_ns()}").touch()
        deadline = time.monotonic() + 60
        while len({path.name.split("-")[0] for path in tmp_path.iterdir()}) < 2:
            assert time.monotonic() < deadline
            time.sleep(0.01)
        return 1.0

    forms = {"client": client, "executor": client.get_executor(), "cluster": cluster}
    executor = forms.get(form, cluster.scheduler_address)
    result = minimize(f, {"c": Choice(["only"])}, algorithm="de", budget=6, executor=executor)
    assert (result.failures, len(list(tmp_path.iterdir()))) == (0, 6)
    assert client.status == "running"


def test_a_bug_shows_its_real_error(client):
    with pytest.raises(IndexError, match="index 7"):
        minimize(lambda x: x[7], BOX, budget=100, executor=client)


def test_nothing_is_lost_when_a_worker_is_killed_in_an_evaluation(client, tmp_path):
    def f(x):
        if len(list(tmp_path.glob("*.done"))) >= 5:
            with contextlib.suppress(FileExistsError), open(tmp_path / "victim", "x") as file:
                print(x[0], file=file, flush=True)
                psutil.Process().kill()
        (tmp_path / f"{x[0]}.done").touch()
        return x @ x

    result = minimize(f, BOX, budget=30, executor=client, study=tmp_path / "s.db")
    history = result.optimizer.history()
    assert sorted(history.ids) == list(range(30))
    assert history.values.tolist() == [x @ x for x in history.x]
    assert float((tmp_path / "victim").read_text()) in history.x[:, 0]


def test_a_point_that_kills_every_worker_is_one_failure(client):
    def f(x):
        return psutil.Process().kill() if (x == 1).all() else x @ x

    with pytest.warns(UserWarning, match="the worker died"):
        result = minimize(f, BOX, x0=[1, 1, 1], budget=4, executor=client, workers=1)
    assert (result.evaluations, result.failures) == (4, 1)


def test_a_run_waits_for_the_first_worker():
    with local_cluster(n_workers=0, threads_per_worker=2, processes=False) as cluster:
        threading.Timer(0.3, cluster.scale, [1]).start()
        assert minimize(lambda x: x @ x, BOX, budget=5, executor=cluster).evaluations == 5


def test_a_scheduler_that_shuts_down_ends_the_run_and_fails_no_point():
    with local_cluster(n_workers=1, threads_per_worker=1, processes=False) as cluster:

        def shut_down(optimizer):
            if optimizer.evaluations == 3:
                cluster.close()

        with dask.config.set({"distributed.comm.timeouts.connect": "2s"}), pytest.raises(OSError) as caught:
            minimize(lambda x: x @ x, BOX, budget=50, executor=cluster.scheduler_address, callback=shut_down)
    result = caught.value.result
    assert (result.evaluations, result.failures, len(result.optimizer.pending)) == (3, 0, 0)


def test_a_result_that_cannot_travel_is_an_error(client):
    class Unloadable:
        def __reduce__(self):
            return int, ("not here",)

    with pytest.raises(ValueError, match="cannot be sent back"):
        minimize(lambda x: (x @ x, (g for g in x)), BOX, n_constraints=3, budget=3, executor=client)
    with pytest.raises(ValueError, match="not here"):
        minimize(lambda x: Unloadable(), BOX, budget=3, executor=client)


@pytest.mark.parametrize("stalls", [False, True])
def test_a_transfer_that_fails_or_stalls_is_an_error(client, monkeypatch, stalls):
    async def gather(*arguments, **keywords):
        await asyncio.sleep(600 * stalls)
        raise ConnectionResetError

    monkeypatch.setattr(client, "_gather", gather)
    monkeypatch.setattr("asktell._driving.cluster.FETCH_SECONDS", 0)
    with pytest.raises(ConnectionError):
        minimize(lambda x: x @ x, BOX, budget=3, executor=client)


def test_a_client_that_is_closed_during_a_call_ends_the_run(client, tmp_path):
    def f(x):
        (tmp_path / "running").touch()
        while not (tmp_path / "over").exists():
            time.sleep(0.01)

    threading.Thread(target=lambda: wait_until((tmp_path / "running").exists) or client.close()).start()
    try:
        with pytest.raises(ConnectionError):
            minimize(f, BOX, budget=100, executor=client, workers=1)
    finally:
        (tmp_path / "over").touch()
