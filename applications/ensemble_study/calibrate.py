"""Choose each data set's epochs so that BEM's learning accuracy is nearest to the paper's.

No test row and no test result is used. The study reads the copy of calibration.csv beside this file.
"""

import csv
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

import click
import numpy as np

from applications._runner import Task, run_tasks, runner_options
from applications.ensemble_study._data import load_bundled
from applications.ensemble_study._networks import Encoder, TorchNetworks, Training
from applications.ensemble_study._paper import paper_summary
from asktell._base.tables import write_table

MAX_EPOCHS = 300
_SPLITS = 10


@cache
def calibrated_epochs() -> dict[str, int]:
    with Path(__file__).with_name("calibration.csv").open(newline="") as file:
        return {row["dataset"]: int(row["epochs"]) for row in csv.DictReader(file)}


def learning_curve(name: str, digest: str, training: dict[str, Any], seed: list[int]) -> list[float]:
    """BEM's learning accuracy after each epoch. `digest` ties the saved result to the data."""
    split_seed, network_seed = np.random.SeedSequence(seed).generate_state(2).tolist()
    learning, _ = load_bundled(name).split(split_seed)
    x, y = Encoder(learning)(learning), np.unique(learning.labels, return_inverse=True)[1]
    networks = TorchNetworks(x, y, Training(**training), network_seed)
    curve = []
    for _epoch in range(training["epochs"]):
        networks.train(1)
        curve.append(float(np.mean(networks.predict(x).mean(axis=0).argmax(axis=1) == y)))
    return curve


@click.command(help=__doc__)
@runner_options("results/ensemble-calibration")
def main(out: Path, jobs: int, seed: int, scheduler: str | None) -> None:
    targets = {name: methods["BEM"]["learn_mean"] for name, methods in paper_summary().items()}
    common = {"training": asdict(Training(MAX_EPOCHS))}
    data = [{"name": name, "digest": load_bundled(name).digest()} for name in targets]
    tasks = [
        Task(learning_curve, {**common, **dataset, "seed": [seed, split]})
        for split in range(_SPLITS)
        for dataset in data
    ]
    curves = run_tasks(tasks, out, jobs=jobs, scheduler=scheduler, description="Calibrating")
    mean_curves = np.reshape(curves, (_SPLITS, len(targets), MAX_EPOCHS)).mean(axis=0)
    rows = []
    for (name, target), curve in zip(targets.items(), mean_curves, strict=True):
        nearest = int(np.abs(curve - target).round(9).argmin())  # the earliest, where several are as near
        rows.append((name, nearest + 1, round(float(curve[nearest]), 4), target))
    with (out / "calibration.csv").open("w", newline="") as file:
        write_table(file, ["dataset", "epochs", "bem_learn_accuracy", "paper"], rows)
    gap = np.mean([abs(ours - paper) for _, _, ours, paper in rows])
    click.echo(f"Mean absolute gap to the paper: {gap:.4f}. Wrote {out / 'calibration.csv'}")


if __name__ == "__main__":
    main()
