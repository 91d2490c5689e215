"""One run of the study: split, train, weight in each way, score."""

import warnings
import zlib
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from functools import lru_cache, partial
from pathlib import Path
from typing import Any

import click
import numpy as np

from applications._runner import Task
from applications.ensemble_study._data import Dataset, Rows, load_bundled, load_file
from applications.ensemble_study._networks import BACKPROP, NETWORKS, Encoder, Training
from applications.ensemble_study._paper import METHODS
from applications.ensemble_study.calibrate import MAX_EPOCHS, calibrated_epochs
from asktell._base.tables import TableError
from asktell.ensemble import fit_weights

PRESETS = ("calibrated", "well-trained", "backprop")
BUDGET = 10_000


@dataclass(frozen=True)
class Source:
    """A bundled data set, or a user's file with the options for reading it."""

    name: str
    path: str | None = None
    target: str | None = None
    ignore: tuple[str, ...] = ()
    nominal: tuple[str, ...] = ()
    encoding: str | None = None
    decimal: str | None = None
    keep: tuple[str, ...] = ()

    def load(self) -> Dataset:
        if self.path is None:
            return load_bundled(self.name)
        return load_file(
            self.path, self.target, self.ignore, self.nominal, self.encoding, self.decimal, self.keep
        )


class Ensemble:
    """Everything that is fitted in a run. It is made from the learning rows alone."""

    def __init__(
        self, learning: Rows, training: Training, budget: int, seed: int, more: Sequence[str] = ()
    ) -> None:
        network_seed, search_seed = np.random.SeedSequence(seed).generate_state(2).tolist()
        self._classes, y = np.unique(learning.labels, return_inverse=True)
        self._encode = Encoder(learning)
        x = self._encode(learning)
        self._networks = NETWORKS[training.backend](x, y, training, network_seed)
        self._networks.train(training.epochs)
        outputs = self._networks.predict(x)
        fit = partial(fit_weights, y=y, metric="accuracy", budget=budget, seed=search_seed)
        # As in the paper, the weights see the networks' own learning rows, which may look too good to be true.
        with warnings.catch_warnings(action="ignore", category=UserWarning):
            self.weights = {method: fit(outputs, method=method.lower()).weights for method in METHODS}
            self.blends = {method: fit(_probabilities(outputs), method=method) for method in more}

    def outputs(self, rows: Rows) -> np.ndarray:
        return self._networks.predict(self._encode(rows))

    def accuracies(self, rows: Rows) -> dict[str, float]:
        """Of each method's blend of the outputs. A class that no learning row has is always missed."""
        outputs = self.outputs(rows)
        chosen = {
            method: np.tensordot(weights, outputs, 1).argmax(1) for method, weights in self.weights.items()
        }
        chosen |= {method: blend.predict(_probabilities(outputs)) for method, blend in self.blends.items()}
        return {method: float(np.mean(self._classes[y] == rows.labels)) for method, y in chosen.items()}


def _probabilities(outputs: np.ndarray) -> np.ndarray:
    """Sigmoid outputs do not sum to 1, which `auto` needs."""
    positive = outputs.astype(float) + np.finfo(float).tiny
    return positive / positive.sum(axis=2, keepdims=True)


def preset_epochs(preset: str, source: Source) -> int:
    """A set without a figure in the paper gets the median of the calibrated epochs."""
    if preset == "well-trained":
        return MAX_EPOCHS
    known = calibrated_epochs(preset)
    if source.path is None and source.name in known:
        return known[source.name]
    return int(np.median(list(known.values())))


def plan(
    source: Source,
    dataset: Dataset,
    training: Training,
    budget: int,
    seed: int,
    runs: int,
    more: Sequence[str] = (),
) -> list[Task]:
    """A data set's runs. Their seeds depend neither on `runs` nor on which other sets are studied."""
    settings = {
        "source": asdict(source) | {"path": source.path and str(Path(source.path).absolute())},
        "digest": dataset.digest(),
        "training": asdict(training),
        "budget": budget,
    }
    if more:
        settings["more"] = list(more)
    per_epoch = 0.05 if training.backend == BACKPROP.backend else 0.01
    cost = 100 + len(dataset.rows) * (0.1 + training.epochs * per_epoch)  # roughly milliseconds
    tasks = []
    for run in range(1, runs + 1):
        entropy = [seed, zlib.crc32(source.name.encode(errors="replace")), run]
        split_seed, fit_seed = np.random.SeedSequence(entropy).generate_state(2).tolist()
        if len(set(dataset.split(split_seed)[0].labels)) < 2:
            raise ValueError(
                f"{source.name}: run {run} would learn from one class; the others need more rows"
            )
        tasks.append(Task(run_once, settings | {"split_seed": split_seed, "fit_seed": fit_seed}, cost))
    return tasks


def run_once(
    source: dict[str, Any],
    digest: str,
    training: dict[str, Any],
    budget: int,
    split_seed: int,
    fit_seed: int,
    more: Sequence[str] = (),
) -> dict[str, dict[str, float]]:
    learning, test = _load(Source(**source), digest).split(split_seed)
    ensemble = Ensemble(learning, Training(**training), budget, fit_seed, more)
    return {"learn": ensemble.accuracies(learning), "test": ensemble.accuracies(test)}


@lru_cache(maxsize=64)
def _load(source: Source, digest: str) -> Dataset:
    try:
        dataset = source.load()
    except TableError as error:  # such as a file that a cluster's worker cannot see
        raise click.ClickException(str(error)) from error
    if dataset.digest() != digest:
        raise click.ClickException(f"{source.path or source.name} changed while the study was running")
    return dataset
