"""CPU time and memory of fit_weights, and a race against Optuna: python benchmarks/ensemble_speed.py"""

import time
import tracemalloc
from pathlib import Path

import numpy as np
from ensemble_weights import loss_function, optuna_loop

from asktell.ensemble import fit_weights
from benchmarks._ensemble_models import predictions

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


def scaling() -> None:
    large = [("auto", "accuracy"), ("auto", "log_loss"), ("auto", "roc_auc")]
    large += [("gem", "accuracy"), ("greedy", "accuracy"), ("cixl2", "accuracy"), ("cmaes", "log_loss")]
    for rows, cases in ((25_000, large[:1]), (50_000, large[:1]), (100_000, large)):
        outputs, y = simulated(30, rows, 10)
        for method, metric in cases:
            tracemalloc.start()
            seconds, _ = timed(outputs, y, metric, method=method, seed=0)
            extra = tracemalloc.get_traced_memory()[1] / outputs.nbytes
            tracemalloc.stop()
            print(
                f"30 x {rows} x 10, {method}, {metric}: {seconds:.1f} s, {extra:.2f} x the input on top of it"
            )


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
    for name, (outputs, y) in cases.items():
        for metric in ("accuracy", "log_loss"):
            auto, cmaes = np.transpose([speed_up(outputs, y, metric, seed) for seed in range(SEEDS)])
            print(
                f"{name} {outputs.shape}, {metric}: auto {auto.round()}, cmaes {cmaes.round()} times sooner"
            )


if __name__ == "__main__":
    scaling()
    race()
