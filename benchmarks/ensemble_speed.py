"""Time and memory of ensemble weights on large inputs, and a race against Optuna."""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
import warnings
from pathlib import Path

import click
import numpy as np
import pyarrow as pa
from pyarrow import csv

from asktell.ensemble import fit_weights
from benchmarks._ensemble_models import predictions
from benchmarks._markdown import markdown_table
from benchmarks.ensemble_weights import loss_function, optuna_loop

METRICS = ("accuracy", "log_loss", "roc_auc")
TRIALS = 200
SEEDS = 3


def simulated(models: int, rows: int, classes: int) -> tuple[np.ndarray, np.ndarray]:
    """Models that share most of their error, from good to poor."""
    rng = np.random.default_rng(0)
    y = rng.integers(classes, size=rows)
    common = rng.normal(size=(rows, classes)) + 2 * np.eye(classes)[y]
    outputs = np.empty((models, rows, classes))
    for model, noise in zip(outputs, np.linspace(0.3, 2, models), strict=True):
        model[:] = np.exp(common + noise * rng.normal(size=common.shape))
        model /= model.sum(axis=1, keepdims=True)
    return outputs, y


def timed(outputs: np.ndarray, y: np.ndarray, metric: str, **options) -> tuple[float, float]:
    """The CPU seconds of a fit, and its loss on the same rows."""
    started = time.process_time()
    fit = fit_weights(outputs, y, metric=metric, classes=range(outputs.shape[2]), **options)
    return time.process_time() - started, fit.score if metric == "log_loss" else 1 - fit.score


def methods() -> None:
    outputs, y = simulated(30, 100_000, 10)
    rows = []
    for method in ("auto", "gem", "greedy", "cmaes", "cixl2"):
        seconds = [timed(outputs, y, metric, method=method, seed=0)[0] for metric in METRICS]
        tracemalloc.start()
        timed(outputs, y, METRICS[0], method=method, seed=0, budget=300)
        extra = tracemalloc.get_traced_memory()[1] / outputs.nbytes
        tracemalloc.stop()
        rows.append([f"`{method}`", *(f"{each:.1f} s" for each in seconds), f"{extra:.1f}"])
    print(markdown_table(["Method", *METRICS, "Added memory over the input's"], rows))


def write_files(folder: Path, rows: int, models: int) -> None:
    """The CSV files have an id, and each its own order of rows."""
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=rows)
    for number in range(models + 1):
        name = f"model{number}" if number else "truth"
        values = 1 / (1 + np.exp(1 - 2 * y + rng.normal(0, 2, rows))) if number else y
        order = rng.permutation(rows)
        np.save(folder / name, values)
        csv.write_csv(pa.table({"id": order, "target": values[order]}), folder / f"{name}.csv")


def files() -> None:
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        write_files(Path(folder), 1_000_000, 10)
        for suffix in ("csv", "npy"):
            models = sorted(map(str, Path(folder).glob(f"model*.{suffix}")))
            command = ["weights", "--truth", f"{folder}/truth.{suffix}", "--metric", "roc_auc", *models]
            started = time.monotonic()
            process = subprocess.Popen([sys.executable, "-m", "asktell", *command], stdout=subprocess.DEVNULL)
            _, status, usage = os.wait4(process.pid, 0)
            process.returncode = status
            assert status == 0
            seconds = time.monotonic() - started, usage.ru_utime + usage.ru_stime
            rows.append([suffix, *(f"{each:.1f} s" for each in seconds), f"{usage.ru_maxrss / 2**20:.2f} GB"])
    print(markdown_table(["Files", "Wall time", "CPU time", "Peak memory"], rows))


def speed_up(outputs: np.ndarray, y: np.ndarray, metric: str, seed: int) -> tuple[float, float]:
    """How many times sooner auto and CMA-ES have Optuna's best loss than Optuna had it; 0 if never."""
    started = time.process_time()
    _, study = optuna_loop(loss_function(outputs, y, metric), len(outputs), TRIALS, seed)
    # Trials after the best are not charged. Early trials are the cheaper, so the share is taken by the clock.
    begun = study.trials[0].datetime_start
    share = (study.best_trial.datetime_complete - begun) / (study.trials[-1].datetime_complete - begun)
    theirs, goal = share * (time.process_time() - started), study.best_value + 1e-12
    seconds, loss = timed(outputs, y, metric)
    auto = theirs / seconds if loss <= goal else 0
    for budget in 50 * 2 ** np.arange(8):
        seconds, loss = timed(outputs, y, metric, method="cmaes", budget=budget, seed=seed)
        if loss <= goal:
            return auto, theirs / seconds
    return auto, 0


def race() -> None:
    cases = {"simulated": simulated(30, 10_000, 10)}
    for name in ("digits", "german", "randhie-health"):
        data = predictions(name, 0, Path("results/ensemble-weights/predictions"))
        cases[name] = data["fit"], data["fit_y"]
    rows = []
    for name, (outputs, y) in cases.items():
        for metric in METRICS[:2]:
            factors = np.transpose([speed_up(outputs, y, metric, seed) for seed in range(SEEDS)])
            rows.append([name, metric, *(", ".join(f"{factor:.0f}" for factor in each) for each in factors)])
    print(markdown_table(["Data", "Metric", "`auto`, times sooner", "`cmaes`, times sooner"], rows))


PARTS = {"methods": methods, "files": files, "race": race}


@click.command(help=__doc__)
@click.argument("parts", nargs=-1, type=click.Choice(list(PARTS)))
def main(parts: tuple[str, ...]) -> None:
    warnings.simplefilter("ignore", UserWarning)
    for part in parts or PARTS:
        PARTS[part]()


if __name__ == "__main__":
    main()
