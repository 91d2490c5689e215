"""How soon `ask` and `tell` answer, and how busy `run` keeps its workers.

python -m benchmarks command_line [calls | busy [JOBS LEAST:MOST]]
"""

import itertools
import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from asktell import Study
from benchmarks._markdown import markdown_table


def clocks() -> np.ndarray:
    return np.array([time.perf_counter(), os.times().children_user + os.times().children_system])


def asktell(*arguments: object) -> tuple[np.ndarray, str]:
    """The wall-clock and CPU seconds of a command, and its output."""
    start = clocks()
    command = [sys.executable, "-m", "asktell", *map(str, arguments)]
    output = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    return clocks() - start, output


def start_up(path: Path, *settings: str) -> list[str]:
    """Whole calls, from the start of the process to its end, after 92 results."""
    asktell("init", path, "--param", "x[20]=-5:5", "--seed", 1, "--budget", 1000, *settings)
    with Study.open(path) as study:
        algorithm, width = study.algorithm, study.n_objectives
        batch = study.ask(92)
        study.tell(batch, batch.x[:, 0] if width == 1 else batch.x[:, :width])
    asks, tells = [], []
    for _ in range(5):
        seconds, line = asktell("ask", path)
        asks.append(seconds)
        point = json.loads(line)
        tells.append(asktell("tell", path, point["id"], *list(point["params"].values())[:width])[0])
    medians = [np.median(times, axis=0) for times in (asks, tells)]
    return [f"{algorithm}, {width} objective(s)", *(f"{wall:.2f} s ({cpu:.2f})" for wall, cpu in medians)]


def worker_use(path: Path, jobs: int, seconds: str) -> list[str]:
    """Only the simulator's sleep counts as use, up to the start of the last evaluation; starting it does not.

    xargs, which has no optimiser and no study, shows what the machine allows.
    """
    least, most = map(float, seconds.split(":"))
    sleeps = np.exp(np.random.default_rng(1).uniform(np.log(least), np.log(most), jobs * 40))
    log, table = path.with_suffix(".log"), path.with_suffix(".txt")
    table.write_text("".join(f"{sleep:.3f}\n" for sleep in sleeps))
    asktell("init", path, "-p", "x[5]=-5:5", "--seed", 1, "--budget", len(sleeps))
    script = (
        'mapfile -t t < "$0"; echo $EPOCHREALTIME ${t[$ASKTELL_ID]} >> "$1"; sleep ${t[$ASKTELL_ID]}; '
        "awk 'BEGIN { for (i = 1; i < ARGC; i++) f += i * (ARGV[i] - 1)^2 + sin(3 * ARGV[i]); print f }' \"${@:2}\""
    )
    point = [f"{{x{i}}}" for i in range(5)]
    asktell("run", path, "-j", jobs, "--", "bash", "-c", script, table, log, *point)
    ours = busy_share(log, jobs)
    log.unlink()
    xargs = ["xargs", f"-P{jobs}", "-IROW", "env", "ASKTELL_ID=ROW", "bash", "-c", script, table, log]
    ids = "\n".join(map(str, range(len(sleeps))))
    subprocess.run(xargs, input=ids, text=True, stdout=subprocess.DEVNULL, check=True)
    label = f"{least:g} to {most:g} s, {sleeps.mean():.2f} s on average"
    return [label, str(jobs), f"{ours:.1%}", f"{busy_share(log, jobs):.1%}"]


def busy_share(log: Path, jobs: int) -> float:
    starts, sleeps = np.loadtxt(log).T
    return (starts.max() - starts).clip(0, sleeps).sum() / (jobs * np.ptp(starts))


def main() -> None:
    part, *case = sys.argv[1:] or [""]
    with tempfile.TemporaryDirectory() as name:
        paths = (Path(name, f"{i}.db") for i in itertools.count())
        if part != "busy":
            settings = [(), ("--algorithm", "de"), ("--objectives", "2")]
            print(
                markdown_table(
                    ["Study", "`ask` (CPU)", "`tell` (CPU)"], (start_up(next(paths), *s) for s in settings)
                )
            )
        if part != "calls":
            jobs, seconds = case or ["4", "0.1:2"]
            rows = [worker_use(next(paths), int(jobs), seconds)]
            print(markdown_table(["Evaluations take", "`-j`", "Busy under `run`", "Under `xargs`"], rows))


if __name__ == "__main__":
    main()
