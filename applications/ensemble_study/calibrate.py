"""Choose each data set's epochs so that BEM's learning accuracy is nearest to the paper's.

No test row and no test result is used. The study reads the copy of the table beside this file.
"""

import csv
from collections.abc import Iterator
from dataclasses import asdict, replace
from functools import cache
from pathlib import Path
from typing import Any

import click
import numpy as np

from applications._runner import Task, run_tasks, runner_options
from applications.ensemble_study._data import load_bundled
from applications.ensemble_study._networks import BACKPROP, NETWORKS, Encoder, Training
from applications.ensemble_study._paper import paper_summary
from asktell._base.tables import write_table

MAX_EPOCHS = 300
_SPLITS = 10
_FILES = {"calibrated": "calibration.csv", "backprop": "calibration_backprop.csv"}
_TRAININGS = {"calibrated": Training(MAX_EPOCHS), "backprop": replace(BACKPROP, epochs=100)}


@cache
def calibrated_epochs(preset: str = "calibrated") -> dict[str, int]:
    with Path(__file__).with_name(_FILES[preset]).open(newline="") as file:
        return {row["dataset"]: int(row["epochs"]) for row in csv.DictReader(file)}


def learning_curve(name: str, training: Training, seed: list[int]) -> Iterator[float]:
    """BEM's learning accuracy after each epoch."""
    split_seed, network_seed = np.random.SeedSequence(seed).generate_state(2).tolist()
    learning, _ = load_bundled(name).split(split_seed)
    x, y = Encoder(learning)(learning), np.unique(learning.labels, return_inverse=True)[1]
    networks = NETWORKS[training.backend](x, y, training, network_seed)
    for _epoch in range(training.epochs):
        networks.train(1)
        yield float(np.mean(networks.predict(x).mean(axis=0).argmax(axis=1) == y))


def mean_curve(
    name: str, digest: str, training: dict[str, Any], seed: int, enough: float | None
) -> list[float]:
    """The mean over the splits, until it is `enough`. `digest` ties the saved result to the data."""
    curves = [learning_curve(name, Training(**training), [seed, split]) for split in range(_SPLITS)]
    means = []
    for accuracies in zip(*curves, strict=True):
        means.append(float(np.mean(accuracies)))
        if enough is not None and means[-1] >= enough:
            break
    return means


@click.command(help=__doc__)
@click.option("--preset", type=click.Choice(list(_FILES)), default="calibrated", show_default=True)
@runner_options("results/ensemble-calibration")
def main(preset: str, out: Path, jobs: int, seed: int, scheduler: str | None) -> None:
    targets = {name: methods["BEM"]["learn_mean"] for name, methods in paper_summary().items()}
    tasks = []
    for name, target in targets.items():
        settings = {
            "name": name,
            "digest": load_bundled(name).digest(),
            "training": asdict(_TRAININGS[preset]),
        }
        # An epoch of single patterns is slow, so those curves end at the paper's figure.
        tasks.append(
            Task(mean_curve, settings | {"seed": seed, "enough": target if preset == "backprop" else None})
        )
    curves = run_tasks(tasks, out, jobs=jobs, scheduler=scheduler, description="Calibrating")
    rows = []
    for (name, target), curve in zip(targets.items(), map(np.array, curves), strict=True):
        nearest = int(np.abs(curve - target).round(9).argmin())  # the earliest, where several are as near
        rows.append((name, nearest + 1, round(float(curve[nearest]), 4), target))
    with (out / _FILES[preset]).open("w", newline="") as file:
        write_table(file, ["dataset", "epochs", "bem_learn_accuracy", "paper"], rows)
    gap = np.mean([abs(ours - paper) for _, _, ours, paper in rows])
    click.echo(f"Mean absolute gap to the paper: {gap:.4f}. Wrote {out / _FILES[preset]}")


if __name__ == "__main__":
    main()
