"""Drives an optimiser on a problem, and plots the traces of such runs."""

import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

from asktell.optimizer import Optimizer


def drive(
    optimizer: Optimizer,
    problem: Callable[[np.ndarray], np.ndarray],
    *,
    points: int = 0,
    watch: Mapping[str, Callable[[Any], float]] | None = None,
    stop: Callable[[Any], bool] | None = None,
) -> dict[str, Any]:
    """Ask and tell whole batches until the optimiser is done, or until `stop(optimizer)`.

    Returns the `best` value (infinity if every evaluation failed), the `evaluations` used and a `trace`. The
    trace has the lists `evaluations`, `best` and one for each of `watch`, read after the first batch, at up
    to `points` even steps of the budget, and at the end.
    """
    probes = {"evaluations": lambda optimizer: optimizer.evaluations, "best": _best, **(watch or {})}
    trace: dict[str, list[float]] = {name: [] for name in probes}
    step = (optimizer.budget or math.inf) / points if points else math.inf
    due = 0.0 if points else math.inf
    finished = optimizer.done
    while not finished:
        batch = optimizer.ask()
        optimizer.tell(batch, problem(batch.x))
        finished = optimizer.done or (stop is not None and stop(optimizer))
        if optimizer.evaluations >= due or (finished and points):
            for name, probe in probes.items():
                trace[name].append(probe(optimizer))
            due = (optimizer.evaluations // step + 1) * step
    return {"best": _best(optimizer), "evaluations": optimizer.evaluations, "trace": trace}


def plot_traces(
    axes: Any,
    runs: Mapping[str, Sequence[Mapping[str, Any]]],
    quantity: str = "best",
    *,
    average: Callable[..., np.ndarray] = np.median,
    offset: float = 0.0,
    log: bool = True,
) -> None:
    """For each label, draw the average over its runs of `quantity` less `offset` against evaluations.

    A run that ended early keeps its last value.
    """
    for label, results in runs.items():
        traces = [result["trace"] for result in results]
        grid = max((trace["evaluations"] for trace in traces), key=lambda evaluations: evaluations[-1])
        curves = [
            np.take(trace[quantity], np.searchsorted(trace["evaluations"], grid), mode="clip")
            for trace in traces
        ]
        axes.plot(grid, average(curves, axis=0) - offset, label=label, linewidth=1.2)
    if log and any(np.any(line.get_ydata() > 0) for line in axes.get_lines()):
        axes.set_yscale("log")
    axes.set_xlabel("evaluations")
    axes.ticklabel_format(axis="x", scilimits=(0, 4))
    axes.grid(alpha=0.3)


def _best(optimizer: Any) -> float:
    best = optimizer.best
    return math.inf if best is None else best.value
