"""Held-out loss of ways to blend 14 models, relative to greedy selection.

python benchmarks/ensemble_weights.py [--half development]
"""

import warnings
from pathlib import Path

import click
import numpy as np
import optuna
from sklearn.linear_model import LogisticRegression, RidgeCV

from applications._runner import Task, run_tasks, runner_options
from asktell.ensemble import fit_weights
from asktell.ensemble._fit import read_task
from asktell.stats import sign_test
from benchmarks._ensemble_models import REGRESSION, SPLITS, names, predictions

LOSSES = {
    "accuracy": "error rate",
    "balanced_accuracy": "balanced error",
    "log_loss": "log loss",
    "roc_auc": "1 - AUC",
    "rmse": "RMSE",
}
METHODS = {
    "greedy": {"method": "greedy"},
    "auto": {},
    "auto, 3 models": {"max_models": 3},
    "uniform": {"method": "bem"},
    "best single": {"method": "bem", "max_models": 1},
    "cmaes": {"method": "cmaes", "budget": 1500},
}
TRIALS = 100
# Added to both sides of a ratio of classification losses, so that a nearly solved data set cannot decide it.
GUARD = 0.002


def loss_function(outputs: np.ndarray, y: np.ndarray, metric: str):
    """The loss of weights for `outputs`. The tests hold these metrics equal to scikit-learn's."""
    classes = range(outputs.shape[2]) if outputs.ndim == 3 else None
    problem = read_task(outputs, y, metric=metric, classes=classes).problem
    return lambda weights: float(problem.loss(weights[None])[0]) + problem.metric.maximize


def optuna_loop(loss, models: int, trials: int, seed: int) -> tuple[np.ndarray, optuna.Study]:
    """The usual loop: the default sampler on one number in [0, 1] per model, divided by their sum."""

    def objective(trial: optuna.Trial) -> float:
        weights = np.array([trial.suggest_float(str(model), 0, 1) for model in range(models)])
        return loss(weights / weights.sum())

    optuna.logging.set_verbosity(optuna.logging.ERROR)
    study = optuna.create_study(sampler=optuna.samplers.TPESampler(seed=seed))
    study.optimize(objective, n_trials=trials)
    best = np.array(list(study.best_params.values()))
    return best / best.sum(), study


def stacking(fit: np.ndarray, y: np.ndarray, test: np.ndarray, metric: str) -> np.ndarray:
    """The final estimators of scikit-learn's stacking, with balanced classes where the metric wants them."""
    if fit.ndim == 2:
        return RidgeCV().fit(fit.T, y).predict(test.T)
    model = LogisticRegression(
        max_iter=500, class_weight="balanced" if metric == "balanced_accuracy" else None
    )
    chances = np.zeros(test.shape[1:])
    with warnings.catch_warnings(action="ignore"):
        chances[:, np.unique(y)] = model.fit(np.hstack(fit), y).predict_proba(np.hstack(test))
    return chances


def held_out_losses(name: str, split: int, seed: int, cache: str) -> dict[str, dict[str, float]]:
    data = predictions(name, split, Path(cache))
    fit, y, test = data["fit"], data["fit_y"], data["test"]
    classes = range(fit.shape[2]) if fit.ndim == 3 else None
    losses = {}
    for metric in LOSSES:
        if (metric == "rmse") != (name in REGRESSION.split()):
            continue
        blends = {
            label: fit_weights(fit, y, metric=metric, classes=classes, seed=seed + split, **options).combine(
                test
            )
            for label, options in METHODS.items()
        }
        blends["stacking"] = stacking(fit, y, test, metric)
        weights, _ = optuna_loop(loss_function(fit, y, metric), len(fit), TRIALS, seed + split)
        blends["Optuna"] = np.tensordot(weights, test, 1)
        losses[metric] = {
            label: loss_function(blend[None], data["test_y"], metric)(np.ones(1))
            for label, blend in blends.items()
        }
    return losses


def cell(losses: np.ndarray, reference: np.ndarray, guard: float) -> str:
    wins, defeats = int((losses < reference - 1e-12).sum()), int((losses > reference + 1e-12).sum())
    ratio = np.exp(np.log((losses + guard) / (reference + guard)).mean())
    return f"{ratio:.3f} ({wins}-{defeats}, p={sign_test(wins, defeats):.1g})"


@click.command(help=__doc__)
@click.option(
    "--half", type=click.Choice(["reporting", "development"]), default="reporting", show_default=True
)
@runner_options("results/ensemble-weights")
def main(half: str, out: Path, jobs: int, seed: int, scheduler: str | None) -> None:
    sets = names(half, regression=False) + names(half, regression=True)
    settings = [
        {"name": name, "split": split, "seed": seed, "cache": str(out / "predictions")}
        for split in range(SPLITS)
        for name in sets
    ]
    results = run_tasks(
        [Task(held_out_losses, each) for each in settings], out, jobs=jobs, scheduler=scheduler
    )
    by_set = {name: results[i :: len(sets)] for i, name in enumerate(sets)}
    labels = [*METHODS, "stacking", "Optuna"]
    means = {
        (metric, label): np.array(
            [np.mean([run[metric][label] for run in runs]) for runs in by_set.values() if metric in runs[0]]
        )
        for metric in LOSSES
        for label in labels
    }
    guards = {metric: GUARD * (metric != "rmse") for metric in LOSSES}
    comparisons = {
        "Each against greedy": [(label, label, "greedy") for label in labels[1:]],
        "auto against each": [(label, "auto", label) for label in labels[3:]],
    }
    print("Geometric mean of the ratios of held-out loss (data sets won-lost, sign test)")
    for title, rows in comparisons.items():
        print(f"\n| {title} | {' | '.join(LOSSES.values())} |\n|{'---|' * (len(LOSSES) + 1)}")
        for label, ours, theirs in rows:
            cells = [cell(means[metric, ours], means[metric, theirs], guards[metric]) for metric in LOSSES]
            print(f"| {label} | {' | '.join(cells)} |")
    for metric, title in LOSSES.items():
        ratios = (means[metric, "auto"] + guards[metric]) / (means[metric, "greedy"] + guards[metric])
        pairs = zip(names(half, metric == "rmse"), ratios, strict=True)
        print(f"\nauto / greedy, {title}: {', '.join(f'{name} {ratio:.2f}' for name, ratio in pairs)}")


if __name__ == "__main__":
    main()
