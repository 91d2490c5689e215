import os
import signal
import sqlite3
import subprocess
import sys
from contextlib import closing

import click
import numpy as np
import psutil
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from applications._runner import STORE_NAME, Task, run_tasks
from tests.processes import wait_until


def sampling_tasks(seeds, size=2):
    def sample(seed, size):  # local, so that workers receive it by value
        return {"x": np.random.default_rng(seed).random(size), "worst": np.inf}

    return [Task(sample, {"seed": seed, "size": size}) for seed in seeds]


def expected_samples(seeds, size=2):
    return [{"x": np.random.default_rng(seed).random(size).tolist(), "worst": np.inf} for seed in seeds]


@pytest.mark.parametrize("jobs", [1, 2])
def test_results_come_in_the_order_of_the_tasks_with_any_number_of_jobs(tmp_path, jobs):
    seeds = [3, 1, 2, 1, 0]
    assert run_tasks(sampling_tasks(seeds), tmp_path, jobs=jobs) == expected_samples(seeds)


def test_a_dask_cluster_gives_the_same_results(tmp_path):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="inproc://", dashboard_address=None
    ) as cluster:
        results = run_tasks(sampling_tasks(range(3)), tmp_path, scheduler=cluster.scheduler_address)
    assert results == expected_samples(range(3))


def test_only_tasks_with_the_same_function_and_settings_are_reused(tmp_path):
    calls = []

    def double(x):
        calls.append(x)
        return 2 * x

    def triple(x):
        return 3 * x

    run_tasks([Task(double, {"x": 1})], tmp_path)
    tasks = [Task(double, {"x": 1}, cost=5), Task(double, {"x": 2}), Task(triple, {"x": 1})]
    assert run_tasks(tasks, tmp_path) == [2, 4, 3]
    assert calls == [1, 2]


def test_a_failing_task_is_named_and_earlier_results_are_kept(tmp_path, capsys):
    def invert(x):
        return 1 / x

    with pytest.raises(ZeroDivisionError, match="'x': 0"):
        run_tasks([Task(invert, {"x": 2}), Task(invert, {"x": 0})], tmp_path)
    assert run_tasks([Task(invert, {"x": 2})], tmp_path) == [0.5]
    assert "1 reused" in capsys.readouterr().err


def test_one_job_uses_one_blas_thread_and_restores_the_environment(tmp_path, monkeypatch):
    def threads():
        return [os.environ["OMP_NUM_THREADS"], max(pool["num_threads"] for pool in threadpool_info())]

    monkeypatch.setenv("OMP_NUM_THREADS", "2")
    with threadpool_limits(2):
        assert run_tasks([Task(threads, {})], tmp_path) == [["1", 1]]
    assert os.environ["OMP_NUM_THREADS"] == "2"


def test_a_damaged_store_is_named_and_left_alone(tmp_path):
    (tmp_path / STORE_NAME).write_text("not a database")
    with pytest.raises(click.ClickException, match=STORE_NAME):
        run_tasks(sampling_tasks([0]), tmp_path)
    assert (tmp_path / STORE_NAME).read_text() == "not a database"


EXPERIMENT = """
import signal, time
from pathlib import Path
from applications._runner import Task, run_tasks

def square(x):
    while x >= 3 and not Path("go").exists():
        time.sleep(0.05)
    return x * x

signal.signal(signal.SIGINT, signal.default_int_handler)
print(run_tasks([Task(square, {"x": x}) for x in range(6)], Path("out"), jobs=2))
"""


def saved_tasks(folder):
    try:
        with closing(sqlite3.connect(folder / STORE_NAME)) as database:
            return database.execute("SELECT count(*) FROM tasks").fetchone()[0]
    except sqlite3.OperationalError:
        return 0


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.skipif(os.name != "posix", reason="uses POSIX signals")
@pytest.mark.parametrize("stop", ["SIGINT", "SIGKILL"])
def test_a_stopped_experiment_leaves_no_workers_and_resumes(tmp_path, root, stop):
    command = [sys.executable, "-c", EXPERIMENT]
    options = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(root)}, "text": True}
    with subprocess.Popen(command, stderr=subprocess.PIPE, **options) as first:
        try:
            wait_until(lambda: saved_tasks(tmp_path / "out") == 3, seconds=300)
            children = psutil.Process(first.pid).children()
            first.send_signal(getattr(signal, stop))
            wait_until(lambda: all(map(has_ended, children)), seconds=300)
        finally:
            (tmp_path / "go").touch()
        message = first.communicate()[1]
    if stop == "SIGINT":
        assert first.returncode == 130
        assert "the same command resumes" in message
        assert "Traceback" not in message

    second = subprocess.run(command, capture_output=True, check=True, **options)
    assert second.stdout.strip() == "[0, 1, 4, 9, 16, 25]"
    assert "3 reused" in second.stderr
