"""What `minimize` costs per evaluation, and how busy it keeps its workers."""

import contextlib
import logging
import time
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
from distributed import LocalCluster

import asktell
from benchmarks._markdown import markdown_table

SPACE = asktell.Box(-5, 5, 20)
WORKERS = 4


def sphere(x: np.ndarray) -> np.ndarray:
    return ((x - 1) ** 2).sum(axis=-1)


def uneven(x: np.ndarray) -> float:
    """Sleeps for 0.05 to 0.45 s, and returns for how long."""
    started = time.perf_counter()
    time.sleep(0.05 + 0.4 * (x[0] * 1000 % 1))
    return time.perf_counter() - started


def microseconds_each(budget: int, **how: Any) -> float:
    """CPU time of this process; in parallel, over the second half of a run, when the workers have started."""
    halfway: list[float] = []

    def note(optimizer: asktell.Optimizer) -> None:
        if optimizer.evaluations in (budget // 2, budget):
            halfway.append(time.process_time())

    if how.keys() & {"workers", "executor"}:
        asktell.minimize(sphere, SPACE, algorithm="cmaes", budget=budget, seed=1, callback=note, **how)
        return 2e6 * (halfway[1] - halfway[0]) / budget
    started = time.process_time()  # a callback would take a serial run off its fast path
    asktell.minimize(sphere, SPACE, algorithm="cmaes", budget=budget, seed=1, **how)
    return 1e6 * (time.process_time() - started) / budget


def busy_share(**how: Any) -> float:
    """The workers' time in the function, over their time from the first call's start to the end of the run."""
    started = time.time()
    log: list[tuple[float, float]] = []

    class Logged(asktell.CMAES):
        def tell(self, ids: Any, values: Any, constraints: Any = None) -> None:
            log.append((time.time() - started, float(values[0])))
            super().tell(ids, values, constraints)

    asktell.minimize(uneven, SPACE, algorithm=Logged, budget=160, seed=1, **how)
    ends, seconds = np.array(log).T
    return seconds.sum() / (WORKERS * (ends.max() - (ends - seconds).min()))


def ways() -> Iterator[tuple[str, dict[str, Any]]]:
    with contextlib.ExitStack() as stack:
        yield "threads", {"executor": stack.enter_context(ThreadPoolExecutor(WORKERS))}
        yield "processes", {"workers": WORKERS}
        yield "processes, synchronous", {"workers": WORKERS, "synchronous": True}
        cluster = LocalCluster(
            n_workers=WORKERS,
            threads_per_worker=1,
            silence_logs=logging.CRITICAL,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        )
        yield "Dask", {"executor": stack.enter_context(cluster)}


def rows() -> Iterator[list[str]]:
    microseconds_each(100)  # loads what is loaded on first use
    for name, how in {"vectorised": {"vectorized": True}, "serial": {}}.items():
        yield [name, f"{microseconds_each(6000, **how):,.0f} µs", ""]
    for name, how in ways():
        cost = microseconds_each(200 if name == "Dask" else 2000, **how)
        yield [name, f"{cost:,.0f} µs", f"{busy_share(**how):.0%}"]


if __name__ == "__main__":
    print(markdown_table(["Way", "CPU time per evaluation", "Workers busy"], rows()))
