"""The cost of a durable ask and tell: beside Optuna, in a long study, and from 32 processes.

Both libraries run CMA-ES on 20 variables in SQLite, and flush each acknowledged call to the disk. The contenders take
turns, so that other load on the machine meets all of them alike.
"""

import argparse
import multiprocessing
import sqlite3
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from pathlib import Path

import numpy as np

import asktell
from benchmarks._markdown import markdown_table

DIMENSION = 20
Step = Callable[[], None]


def sphere(x):
    return ((x - 1) ** 2).sum(axis=-1)


def new_study(path: Path, results: int = 0, algorithm: str = "cmaes", network: bool = False) -> asktell.Study:
    optimizer = asktell.ALGORITHMS[algorithm](asktell.Box(-5, 5, DIMENSION), seed=1)
    study = asktell.Study.create(path, optimizer, network=network)
    while study.evaluations < results:
        batch = study.ask(1000)
        study.tell(batch, sphere(batch.x))
    return study


def asktell_step(study: asktell.Study) -> Step:
    def step() -> None:
        batch = study.ask(1)
        study.tell(batch, sphere(batch.x))

    return step


def optuna_step(path: Path, journal: str) -> Step:
    import optuna

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    with closing(sqlite3.connect(path)) as connection:
        connection.execute(f"PRAGMA journal_mode = {journal}")
    study = optuna.create_study(storage=f"sqlite:///{path}", sampler=optuna.samplers.CmaEsSampler(seed=1))
    with study._storage._backend.engine.connect() as connection:
        assert connection.exec_driver_sql("PRAGMA synchronous").scalar() == 2  # FULL

    def step() -> None:
        trial = study.ask()
        study.tell(trial, sum((trial.suggest_float(f"x{i}", -5, 5) - 1) ** 2 for i in range(DIMENSION)))

    return step


def race(steps: list[Step], rounds: int, calls: int) -> np.ndarray:
    """For each contender, the median over the rounds of the wall-clock and the CPU milliseconds per step."""
    times = np.zeros((rounds, len(steps), 2))
    for row in times:
        for cell, step in zip(row, steps, strict=True):
            cell -= time.perf_counter(), time.process_time()
            for _ in range(calls):
                step()
            cell += time.perf_counter(), time.process_time()
    return np.median(times, axis=0) / calls * 1e3


def beside_optuna(folder: Path) -> None:
    """One ask and tell, over the first 96"""
    steps = [
        asktell_step(new_study(folder / "a.db")),
        optuna_step(folder / "b.db", "WAL"),
        asktell_step(new_study(folder / "c.db", network=True)),
        optuna_step(folder / "d.db", "DELETE"),
    ]
    ours, logged, network, default = race(steps, rounds=8, calls=12)
    pairs = {
        "Each one's default": (ours, default),
        "Write-ahead log": (ours, logged),
        "Rollback journal (`network=True`)": (network, default),
    }
    rows = [
        [mode, *(f"{ms:.1f}" for pair in zip(a, b, strict=True) for ms in pair)]
        for mode, (a, b) in pairs.items()
    ]
    print(
        markdown_table(
            ["SQLite mode", "asktell, ms", "Optuna, ms", "asktell, CPU ms", "Optuna, CPU ms"], rows
        )
    )


def by_length(folder: Path) -> None:
    """By the length of the study"""
    studies = [new_study(folder / f"{n}.db", n) for n in (1000, 100_000)]
    seen = {study: study.history() for study in studies}
    values = iter(range(10))
    calls: dict[str, tuple[Callable[[asktell.Study], object], int, int]] = {
        "ask and tell": (lambda study: asktell_step(study)(), 6, 48),
        "`history()`": (lambda study: study.history(), 1, 1),
        "`history(since=)`": (lambda study: study.history(since=seen[study]), 3, 1),
        "`tell(replace=True)`": (lambda study: study.tell(0, next(values), replace=True), 1, 1),
        "`edit` of a range": (lambda study: study.edit({"x0": "-4:6"}), 1, 1),
    }
    rows = []
    for name, (call, *repeats) in calls.items():
        times = race([partial(call, study) for study in studies], *repeats)
        rows.append([name, *(f"{ms:,.1f}" for ms in times[:, 1])])
    print(markdown_table(["CPU ms", "1,000 results", "100,000 results"], rows))
    print(f"The long study's file has {studies[1].path.stat().st_size / 1e6:.0f} MB.")


def work(path: Path) -> None:
    with asktell.Study.open(path) as study:
        while len(batch := study.ask(1)):
            study.tell(batch, sphere(batch.x))


def from_many_processes(folder: Path) -> None:
    """32 processes on one study"""
    with new_study(folder / "shared.db") as shared:
        shared.budget = 1600
        workers = [multiprocessing.Process(target=work, args=(shared.path,)) for _ in range(32)]
        start = time.perf_counter()
        for worker in workers:
            worker.start()
        for worker in workers:
            worker.join()
        rate = shared.evaluations / (time.perf_counter() - start)
        assert sorted(shared.history().ids) == list(range(1600))
        assert not any(worker.exitcode for worker in workers)
        print(f"{rate:.0f} results a second, none lost")


def main() -> None:
    parts = {"optuna": beside_optuna, "length": by_length, "processes": from_many_processes}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--folder", help="a folder on the disk to measure [default: the temporary folder]")
    parser.add_argument("--only", choices=list(parts))
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory(dir=arguments.folder) as folder:
        for name in [arguments.only] if arguments.only else parts:
            print(f"{parts[name].__doc__}:")
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
