"""The cost of one durable ask and tell: beside Optuna, in a long study, and from 32 processes.

    python benchmarks/study.py [--folder DIR] [--only optuna|length|processes]

Both libraries run CMA-ES on 20 variables, in SQLite with `synchronous = FULL`, so each acknowledged call has been
flushed to the disk. The contenders take turns, so that other load on the machine meets all of them alike.
"""

import argparse
import multiprocessing
import sqlite3
import tempfile
import time
from collections.abc import Callable
from contextlib import closing
from pathlib import Path

import numpy as np

import asktell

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


def race(steps: dict[str, Step], rounds: int, calls: int) -> np.ndarray:
    """For each contender, the median over the rounds of the wall-clock and the CPU milliseconds per step."""
    times = np.zeros((rounds, len(steps), 2))
    for row in times:
        for cell, step in zip(row, steps.values(), strict=True):
            cell -= time.perf_counter(), time.process_time()
            for _ in range(calls):
                step()
            cell += time.perf_counter(), time.process_time()
    medians = np.median(times, axis=0) / calls * 1e3
    for name, (wall, cpu) in zip(steps, medians, strict=True):
        print(f"  {name:40}{wall:8.2f} ms{cpu:8.2f} ms of CPU")
    return medians


def ratio(label: str, first: np.ndarray, second: np.ndarray) -> None:
    print("  {:40}{:8.2f} x {:8.2f} x".format(label, *(first / second)))


def beside_optuna(folder: Path) -> None:
    """One ask and tell, over the first 240"""
    steps = {
        "asktell": asktell_step(new_study(folder / "a.db")),
        "Optuna, write-ahead log": optuna_step(folder / "b.db", "WAL"),
        "asktell, network=True": asktell_step(new_study(folder / "c.db", network=True)),
        "Optuna, rollback journal (its default)": optuna_step(folder / "d.db", "DELETE"),
    }
    ours, logged, network, default = race(steps, rounds=10, calls=24)
    ratio("default against default", default, ours)
    ratio("both with a log", logged, ours)
    ratio("both with a journal", default, network)


def by_length(folder: Path) -> None:
    """One ask and tell, by the length of the study"""
    for algorithm in ("cmaes", "de"):
        studies = {n: new_study(folder / f"{algorithm}{n}.db", n, algorithm) for n in (1000, 100_000)}
        steps = {f"{algorithm}, {n:,} results": asktell_step(study) for n, study in studies.items()}
        short, long = race(steps, rounds=6, calls=48)
        ratio("long against short", long, short)
    start = time.perf_counter()
    studies[100_000].history()
    megabytes = studies[100_000].path.stat().st_size / 1e6
    print(f"  history() of the long study: {time.perf_counter() - start:.2f} s; its file: {megabytes:.0f} MB")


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
        print(f"  {rate:.0f} results a second, none lost")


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
