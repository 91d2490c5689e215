"""Ask-and-tell pairs a second over HTTP beside Optuna's gRPC proxy, and the live page at 100,000 results.

Each contender has a server process and one client process, in which every worker is a thread with a connection of
its own. All is on loopback. The problem has 5 variables and takes no time. asktell runs CMA-ES, and Optuna its
cheapest sampler, the random one. Workers start pairs for a few seconds, and then finish those that they began.
"""

import argparse
import contextlib
import http.client
import multiprocessing
import os
import socket
import sqlite3
import statistics
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

import asktell
from benchmarks._markdown import markdown_table

DIMENSION = 5
SECONDS = 2.0
WORKERS = (1, 16, 200)
LOOPBACK = "127.0.0.1"
Pair = Callable[[], None]


def sphere(x):
    return ((np.asarray(x) - 1) ** 2).sum(axis=-1)


def new_study(path: Path) -> asktell.Study:
    return asktell.Study.create(path, asktell.CMAES(asktell.Box(-5, 5, DIMENSION), seed=1))


@contextlib.contextmanager
def asktell_server(path: Path) -> Iterator[tuple[str, int]]:
    command = [sys.executable, "-m", "asktell", "serve", path, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            yield server.stdout.readline().strip(), server.pid
        finally:
            server.kill()


@contextlib.contextmanager
def asktell_worker(url: str) -> Iterator[Pair]:
    with asktell.Study.open(url) as study, study.working():
        yield lambda: study.tell(batch := study.ask(1), sphere(batch.x))


def serve_optuna(path: Path | None, port: int, ready) -> None:
    import optuna
    from optuna.storages._grpc.server import make_server

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    if path:
        with contextlib.closing(sqlite3.connect(path)) as connection:
            connection.execute("PRAGMA journal_mode = WAL")  # its faster mode
    storage = optuna.storages.get_storage(path and f"sqlite:///{path}")
    optuna.create_study(storage=storage, study_name="s")
    server = make_server(storage, LOOPBACK, port)
    server.start()
    ready.set()
    server.wait_for_termination(300)


@contextlib.contextmanager
def optuna_worker(port: int) -> Iterator[Pair]:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    storage = optuna.storages.GrpcStorageProxy(host=LOOPBACK, port=port)
    study = optuna.load_study(study_name="s", storage=storage, sampler=optuna.samplers.RandomSampler())

    def pair() -> None:
        trial = study.ask()
        study.tell(trial, sphere([trial.suggest_float(f"x{i}", -5, 5) for i in range(DIMENSION)]))

    yield pair


class Outcome(NamedTuple):
    pairs: int
    errors: int
    seconds: float
    server_seconds: float


def load(worker: Callable[[], contextlib.AbstractContextManager[Pair]], count: int, server: int) -> Outcome:
    marks: list[tuple[float, float]] = []

    def mark() -> None:
        marks.append((time.perf_counter(), sum(psutil.Process(server).cpu_times()[:2])))

    together = threading.Barrier(count, mark, timeout=120)

    def work(_: int) -> tuple[int, int]:
        pairs = errors = 0
        with worker() as pair:
            together.wait()
            while not pairs + errors or time.perf_counter() < marks[0][0] + SECONDS:
                try:
                    pair()
                    pairs += 1
                except Exception:
                    errors += 1
            together.wait()
        return pairs, errors

    with ThreadPoolExecutor(count) as pool:
        pairs, errors = zip(*pool.map(work, range(count)), strict=True)
    return Outcome(sum(pairs), sum(errors), *np.subtract(marks[1], marks[0]))


def in_client(context, *arguments) -> Outcome:
    with ProcessPoolExecutor(1, context) as client:
        return client.submit(load, *arguments).result()


def with_asktell(context, path: Path, count: int) -> Outcome:
    new_study(path).close()
    with asktell_server(path) as (url, pid):
        outcome = in_client(context, partial(asktell_worker, url), count, pid)
    with asktell.Study.open(path) as study:  # after kill -9
        history = study.history()
    assert sorted(history.ids) == list(range(outcome.pairs))
    assert (history.values == sphere(history.x)).all()
    return outcome


def with_optuna(context, path: Path | None, count: int) -> Outcome:
    with socket.create_server((LOOPBACK, 0)) as free:
        port = free.getsockname()[1]
    ready = context.Event()
    server = context.Process(target=serve_optuna, args=(path, port, ready))
    server.start()
    try:
        assert ready.wait(60)
        return in_client(context, partial(optuna_worker, port), count, server.pid)
    finally:
        server.kill()
        server.join()


def throughput(folder: Path) -> None:
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["asktell.study", "optuna", "optuna.storages._rdb.storage"])
    rows = []
    for count in WORKERS:
        outcomes = {
            "asktell": with_asktell(context, folder / f"asktell{count}.db", count),
            "Optuna, SQLite": with_optuna(context, folder / f"optuna{count}.db", count),
            "Optuna, in memory": with_optuna(context, None, count),
        }
        ours = outcomes["asktell"].pairs / outcomes["asktell"].seconds
        for name, (pairs, errors, seconds, server_seconds) in outcomes.items():
            rate, cost = max(pairs, 1) / seconds, 1e3 * server_seconds / max(pairs, 1)
            rows.append([name, str(count), f"{rate:.0f}", f"{ours / rate:.1f}", f"{cost:.1f}", str(errors)])
    header = ["Server", "Workers", "Pairs a second", "asktell's lead", "Server's CPU ms a pair", "Errors"]
    print(markdown_table(header, rows))


def page(folder: Path) -> None:
    with new_study(folder / "long.db") as study:
        rng = np.random.default_rng(1)
        while study.evaluations < 100_000:
            study.tell(batch := study.ask(5000), sphere(batch.x) + rng.random(len(batch)))
    with asktell_server(study.path) as (url, _), asktell.Study.open(url) as remote:
        connection = http.client.HTTPConnection(url.removeprefix("http://"), timeout=60)

        def milliseconds(path: str) -> float:
            started = time.perf_counter()
            connection.request(
                "GET", path, headers={"Authorization": f"Bearer {os.environ['ASKTELL_TOKEN']}"}
            )
            response = connection.getresponse()
            assert response.read() and response.status == 200
            return 1e3 * (time.perf_counter() - started)

        paths = {
            "Progress": "/live/progress",
            "A page of points, sorted by value": "/live/points?sort=value:value&offset=50000",
            "Overview with plots": "/live/report",
        }
        rows = []
        for name, path in paths.items():
            first, again = milliseconds(path), statistics.median(milliseconds(path) for _ in range(9))
            remote.tell(batch := remote.ask(1), sphere(batch.x))
            rows.append(
                [
                    name,
                    *(
                        f"{ms:.0f}"
                        for ms in (first, again, milliseconds(f"{path}{'&' if '?' in path else '?'}fresh"))
                    ),
                ]
            )
    print(markdown_table(["Milliseconds at 100,000 results", "First", "Again", "After a new result"], rows))


def main() -> None:
    parts = {"throughput": throughput, "page": page}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=list(parts))
    only = parser.parse_args().only
    os.environ |= {"ASKTELL_TOKEN": os.urandom(16).hex(), "PYTHONWARNINGS": "ignore"}
    with tempfile.TemporaryDirectory() as folder:
        for name in [only] if only else parts:
            parts[name](Path(folder))
            print()


if __name__ == "__main__":
    main()
