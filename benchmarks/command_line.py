"""How soon `ask` and `tell` answer, and how busy `run` keeps its workers.

python benchmarks/command_line.py
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from asktell import Study


def clocks() -> np.ndarray:
    return np.array([time.perf_counter(), os.times().children_user + os.times().children_system])


def asktell(*arguments: object) -> tuple[np.ndarray, str]:
    """The wall-clock and CPU seconds of a command, and its output."""
    start = clocks()
    command = [sys.executable, "-m", "asktell", *map(str, arguments)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return clocks() - start, output


def start_up(path: Path, *settings: str) -> None:
    """Whole calls, from the start of the process to its end, over more than one generation."""
    asktell("init", path, "--param", "x[20]=-5:5", "--seed", 1, "--budget", 1000, *settings)
    with Study.open(path) as study:
        width = study.n_objectives
        batch = study.ask(92)
        study.tell(batch, batch.x[:, 0] if width == 1 else batch.x[:, :width])
    asks, tells = [], []
    for _ in range(13):
        seconds, line = asktell("ask", path)
        asks.append(seconds)
        point = json.loads(line)
        tells.append(asktell("tell", path, point["id"], *list(point["params"].values())[:width])[0])
    for name, times in (("ask", asks), ("tell", tells)):
        (wall, cpu), (most_wall, most_cpu) = np.median(times, axis=0), np.max(times, axis=0)
        print(
            f"  {study.algorithm:8}{name:6}{wall:.2f} s (at most {most_wall:.2f}); CPU {cpu:.2f} ({most_cpu:.2f})"
        )


def worker_use(path: Path, jobs: int, each: int, seconds: str) -> None:
    """The simulator sleeps for a time in the range `seconds`. Only the sleep counts as use; starting it does not."""
    asktell("init", path, "-p", f"t={seconds}:log", "-p", "x=0:1", "--seed", 1, "--budget", jobs * each)
    # The result ignores t, and scrambles x, so that the run times stay uneven.
    script = 'sleep "$0"; echo "${1#????????}"'
    (whole, _), _ = asktell("run", path, "-j", jobs, "--", "sh", "-c", script, "{t}", "{x:.12f}")
    with Study.open(path) as study:
        history = study.history()
    sleeps, last_ask = history.x[:, 0], history.asked.max()
    steady = (last_ask - history.asked).clip(0, sleeps).sum() / (jobs * (last_ask - history.asked.min()))
    print(
        f"  -j {jobs:<3} {len(history)} evaluations of {sleeps.mean():.2f} ± {sleeps.std():.2f} s: "
        f"{steady:.1%} while there is budget, {sleeps.sum() / (jobs * whole):.1%} of the whole {whole:.0f} s"
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        print("Start-up, 20 variables:")
        start_up(folder / "a.db")
        start_up(folder / "b.db", "--algorithm", "de")
        start_up(folder / "c.db", "--objectives", "2")
        print("Worker use:")
        worker_use(folder / "d.db", jobs=4, each=60, seconds="0.1:2")
        worker_use(folder / "e.db", jobs=32, each=60, seconds="0.1:2")
        worker_use(folder / "f.db", jobs=4, each=20, seconds="1:20")
        worker_use(folder / "g.db", jobs=32, each=20, seconds="1:20")


if __name__ == "__main__":
    main()
