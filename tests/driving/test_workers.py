import contextlib
import itertools
import multiprocessing
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import BrokenExecutor, ProcessPoolExecutor, ThreadPoolExecutor

import psutil
import pytest

from asktell import Box, Study, minimize
from tests.processes import wait_until

BOX = Box(-5, 5, 3)
posix = pytest.mark.skipif(sys.platform == "win32", reason="uses POSIX signals")


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_a_lambda_runs_in_as_many_processes_as_asked_and_they_end(tmp_path):
    def note():
        (tmp_path / str(os.getpid())).touch()

    result = minimize(lambda x: note() or x @ x, BOX, budget=40, workers=2)
    pids = {int(path.name) for path in tmp_path.iterdir()}
    assert (result.evaluations, result.value) == (40, result.x @ result.x)
    assert len(pids - {os.getpid()}) == 2
    assert all(map(has_ended, pids))


@posix
def test_a_worker_that_dies_fails_its_own_point_and_no_other(tmp_path):
    def f(x):
        if x.tolist() == [1, 0, 0]:
            os.kill(os.getpid(), signal.SIGKILL)
        while x[0] == 2 and not (tmp_path / "third").exists():  # runs all through the other's death
            time.sleep(0.01)
        (tmp_path / "third").touch()
        return x @ x

    with pytest.warns(UserWarning, match="the worker died: SIGKILL"):
        result = minimize(f, BOX, x0=[[1, 0, 0], [2, 0, 0]], budget=12, workers=2, study=tmp_path / "s.db")
    history = result.optimizer.history()
    assert history.x[history.status != "ok"].tolist() == [[1, 0, 0]]
    assert result.evaluations == 12


def test_a_bug_in_a_worker_is_raised_with_its_traceback():
    def buggy(x):
        return x[7]

    with pytest.raises(IndexError, match="index 7") as caught:
        minimize(buggy, BOX, budget=1000, workers=2)
    assert "in buggy" in "".join(caught.value.__notes__) or caught.traceback[-1].name == "buggy"


def test_an_exception_that_cannot_be_rebuilt_still_shows_its_message():
    class SolverError(Exception):
        def __init__(self, code, text):
            super().__init__(f"{text} ({code})")
            self.lock = threading.Lock()

    def f(x):
        raise SolverError(3, "singular")

    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with pool, pytest.raises(RuntimeError, match=r"SolverError: singular \(3\)"):
        minimize(f, BOX, budget=100, executor=pool)


def test_a_function_that_cannot_be_pickled_is_refused_at_once():
    lock = threading.Lock()
    with pytest.raises(ValueError, match="cannot be sent to other processes"):
        minimize(lambda x: lock.locked(), BOX, budget=10, workers=2)


def test_a_users_pool_that_breaks_ends_the_run_and_fails_no_point():
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"))
    with pool, pytest.raises(BrokenExecutor) as caught:
        minimize(
            lambda x: 1.0 if (x == 1).all() else os._exit(1), BOX, x0=[1, 1, 1], budget=10, executor=pool
        )
    result = caught.value.result
    assert (result.evaluations, result.failures, len(result.optimizer.pending)) == (1, 0, 0)


def test_every_thread_of_an_executor_is_used_and_it_stays_open():
    together = threading.Barrier(12, timeout=60)  # more than a generation
    with ThreadPoolExecutor(12) as pool:
        assert minimize(lambda x: together.wait(), BOX, budget=36, executor=pool).failures == 0
        assert pool.submit(abs, -1).result() == 1


def test_quick_crashes_do_not_stop_a_run_whose_slow_evaluation_works():
    count, all_crashed = itertools.count(), threading.Event()

    def f(x):
        call = next(count)
        if call == 10:
            all_crashed.set()
        if 1 <= call <= 10:
            raise OSError
        assert all_crashed.wait(60)
        time.sleep(0.1 if call == 0 else 0)
        return 1.0

    with ThreadPoolExecutor(2) as pool, pytest.warns(UserWarning):
        result = minimize(f, BOX, budget=20, executor=pool)
    assert (result.evaluations, result.failures) == (20, 10)


@pytest.mark.parametrize("how", [{"synchronous": True}, {"vectorized": True}], ids=str)
def test_a_synchronous_parallel_run_equals_the_serial_one(how, seed):
    def f(x):
        return (x**2).sum(axis=-1)

    with ThreadPoolExecutor(3) as pool:
        result = minimize(f, BOX, budget=200, seed=seed, executor=pool, **how)
    assert result.x.tolist() == minimize(f, BOX, budget=200, seed=seed).x.tolist()


SCRIPT = """
import itertools, os, pathlib, signal, time, asktell

signal.signal(signal.SIGINT, signal.default_int_handler)
calls = []

def f(x):
    calls.append(x)
    if len(calls) > 3:
        pathlib.Path(f"{os.getpid()}.stuck").touch()
        time.sleep(600)
    return x @ x

asktell.minimize(f, asktell.Box(-5, 5, 3), budget=20, workers=2, study="s.db")
"""


@posix
@pytest.mark.parametrize("how", ["ctrl-c", "kill -9"])
def test_a_stopped_run_leaves_no_worker_and_goes_on_from_its_study(tmp_path, root, how):
    path, environment = tmp_path / "s.db", {**os.environ, "PYTHONPATH": str(root)}
    command = [sys.executable, "-c", SCRIPT]
    with subprocess.Popen(
        command, cwd=tmp_path, env=environment, process_group=0, stderr=subprocess.PIPE
    ) as run:
        try:
            wait_until(lambda: len(list(tmp_path.glob("*.stuck"))) == 2)
            if how == "ctrl-c":
                os.killpg(run.pid, signal.SIGINT)
                assert run.communicate(timeout=120)[1].count(b"Traceback") == 1
            else:
                run.kill()
                run.wait()
            wait_until(lambda: all(has_ended(int(file.stem)) for file in tmp_path.glob("*.stuck")))
        except BaseException:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(run.pid, signal.SIGKILL)
            raise
    with Study.open(path) as study:
        assert (study.evaluations, study.failures) == (6, 0)
    calls = []
    assert minimize(lambda x: calls.append(x) or x @ x, BOX, study=path).evaluations == 20
    assert len(calls) == 14
