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

import numpy as np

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
def asktell_server(path: Path) -> Iterator[str]:
    command = [sys.executable, "-m", "asktell", "serve", path, "--port", "0"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL, text=True) as server:
        try:
            yield server.stdout.readline().strip()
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


def load(worker: Callable[[], contextlib.AbstractContextManager[Pair]], count: int) -> tuple[int, int, float]:
    """The pairs that were made, those that ended in an error, and the seconds."""
    start: list[float] = []
    together = threading.Barrier(count, lambda: start.append(time.perf_counter()), timeout=60)

    def work(_: int) -> tuple[int, int, float]:
        made = errors = 0
        with worker() as pair:
            together.wait()
            while not made + errors or time.perf_counter() < start[0] + SECONDS:
                try:
                    pair()
                    made += 1
                except Exception:
                    errors += 1
            return made, errors, time.perf_counter() - start[0]

    with ThreadPoolExecutor(count) as pool:
        made, errors, seconds = zip(*pool.map(work, range(count)), strict=True)
    return sum(made), sum(errors), max(seconds)


def in_client(context, worker, count: int) -> tuple[int, int, float]:
    with ProcessPoolExecutor(1, context) as client:
        return client.submit(load, worker, count).result()


def with_asktell(context, path: Path, count: int) -> tuple[int, int, float]:
    new_study(path).close()
    with asktell_server(path) as url:
        made, errors, seconds = in_client(context, partial(asktell_worker, url), count)
    with asktell.Study.open(path) as study:  # after kill -9
        history = study.history()
    assert sorted(history.ids[history.status == "ok"]) == list(range(made))
    assert (history.values == sphere(history.x)).all()
    return made, errors, seconds


def with_optuna(context, path: Path | None, count: int) -> tuple[int, int, float]:
    with socket.create_server((LOOPBACK, 0)) as free:
        port = free.getsockname()[1]
    ready = context.Event()
    server = context.Process(target=serve_optuna, args=(path, port, ready))
    server.start()
    try:
        assert ready.wait(60)
        return in_client(context, partial(optuna_worker, port), count)
    finally:
        server.kill()
        server.join()


def throughput(folder: Path) -> None:
    context = multiprocessing.get_context("forkserver")
    context.set_forkserver_preload(["asktell.study", "optuna", "optuna.storages._rdb.storage"])
    rows = []
    for count in WORKERS:
        runs = [
            with_asktell(context, folder / f"asktell{count}.db", count),
            with_optuna(context, folder / f"optuna{count}.db", count),
            with_optuna(context, None, count),
        ]
        rates = [made / seconds for made, _, seconds in runs]
        cells = [
            f"{rate:.0f}" + f" ({run[1]} errors)" * bool(run[1])
            for rate, run in zip(rates, runs, strict=True)
        ]
        ratios = [f"{rates[0] / rate:.1f}" if rate else "-" for rate in rates[1:]]
        rows.append([str(count), cells[0], cells[1], ratios[0], cells[2], ratios[1]])
    print(
        markdown_table(["Workers", "asktell", "Optuna, SQLite", "Ratio", "Optuna, in memory", "Ratio"], rows)
    )


def page(folder: Path) -> None:
    with new_study(folder / "long.db") as study:
        rng = np.random.default_rng(1)
        while study.evaluations < 100_000:
            study.tell(batch := study.ask(5000), sphere(batch.x) + rng.random(len(batch)))
    with asktell_server(study.path) as url, asktell.Study.open(url) as remote:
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
