"""Held-out loss of ways to blend 14 models, relative to greedy selection.

AutoGluon's row needs: pip install --no-deps autogluon.core autogluon.common autogluon.features
"""

import warnings
from importlib.util import find_spec
from pathlib import Path

import click
import numpy as np
import optuna
from sklearn.linear_model import LogisticRegression, RidgeCV

from applications._runner import Task, run_tasks, runner_options
from asktell.ensemble import _fit, fit_weights
from asktell.stats import sign_test
from benchmarks._ensemble_models import REGRESSION, SPLITS, names, predictions
from benchmarks._markdown import markdown_table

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
AUTOGLUON_ROUNDS = 25  # its default
# Added to both sides of a ratio of classification losses, so that a nearly solved data set cannot decide it.
GUARD = 0.002


def loss_function(outputs: np.ndarray, y: np.ndarray, metric: str):
    """The loss of weights for `outputs`. The tests hold these metrics equal to scikit-learn's."""
    classes = range(outputs.shape[2]) if outputs.ndim == 3 else None
    problem = _fit.Task(outputs, y, metric=metric, classes=classes).problem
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


def autogluon(fit: np.ndarray, y: np.ndarray, test: np.ndarray, metric: str) -> np.ndarray:
    """AutoGluon's own ensemble selection, on this benchmark's metric."""
    from autogluon.core.metrics import make_scorer
    from autogluon.core.models.greedy_ensemble.ensemble_selection import EnsembleSelection

    def score(truth: np.ndarray, blend: np.ndarray) -> float:
        return -loss_function(blend[None], y, metric)(np.ones(1))

    classes = fit.ndim == 3
    scorer = make_scorer(metric, score, optimum=0, needs_proba=classes, needs_pred=not classes)
    selection = EnsembleSelection(AUTOGLUON_ROUNDS, "multiclass" if classes else "regression", scorer)
    return selection.fit(list(fit), y).predict_proba(list(test))


def blend(label: str, fit: np.ndarray, y: np.ndarray, test: np.ndarray, metric: str, seed: int) -> np.ndarray:
    if label == "Optuna":
        return np.tensordot(optuna_loop(loss_function(fit, y, metric), len(fit), TRIALS, seed)[0], test, 1)
    if label not in METHODS:
        return {"stacking": stacking, "AutoGluon": autogluon}[label](fit, y, test, metric)
    classes = range(fit.shape[2]) if fit.ndim == 3 else None
    return fit_weights(fit, y, metric=metric, classes=classes, seed=seed, **METHODS[label]).combine(test)


def held_out_losses(label: str, name: str, seed: int, cache: str) -> dict[str, float]:
    """By metric, the mean over the splits."""
    losses: dict[str, list[float]] = {
        metric: [] for metric in LOSSES if (metric == "rmse") == (name in REGRESSION.split())
    }
    for split in range(SPLITS):
        data = predictions(name, split, Path(cache))
        for metric, own in losses.items():
            with warnings.catch_warnings(action="ignore"):
                blended = blend(label, data["fit"], data["fit_y"], data["test"], metric, seed + split)
            own.append(loss_function(blended[None], data["test_y"], metric)(np.ones(1)))
    return {metric: float(np.mean(own)) for metric, own in losses.items()}


def cell(losses: np.ndarray, reference: np.ndarray, guard: float) -> str:
    wins, defeats = int((losses < reference - 1e-12).sum()), int((losses > reference + 1e-12).sum())
    ratio = np.exp(np.log((losses + guard) / (reference + guard)).mean())
    return f"{ratio:.3f} ({wins}-{defeats}, p={sign_test(wins, defeats):.1g})"


@click.command(help=__doc__)
@click.option(
    "--half", type=click.Choice(["reporting", "development"]), default="reporting", show_default=True
)
@click.option("--without", multiple=True, metavar="ROW", help="Leave out a slow peer, such as Optuna.")
@runner_options("results/ensemble-weights")
def main(half: str, without: tuple[str, ...], out: Path, jobs: int, seed: int, scheduler: str | None) -> None:
    sets = names(half, regression=False) + names(half, regression=True)
    labels = [*METHODS, "stacking", *["AutoGluon"] * bool(find_spec("autogluon")), "Optuna"]
    labels = [label for label in labels if label not in without]
    shared = {"seed": seed, "cache": str(out / "predictions")}
    tasks = [
        Task(held_out_losses, shared | {"label": label, "name": name}) for label in labels for name in sets
    ]
    results = list(zip(tasks, run_tasks(tasks, out, jobs=jobs, scheduler=scheduler), strict=True))
    means = {
        (metric, label): np.array(
            [run[metric] for task, run in results if task.settings["label"] == label and metric in run]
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
        cells = [
            [label, *(cell(means[metric, ours], means[metric, theirs], guards[metric]) for metric in LOSSES)]
            for label, ours, theirs in rows
        ]
        print(f"\n{markdown_table([title, *LOSSES.values()], cells)}")
    for metric, title in LOSSES.items():
        ratios = (means[metric, "auto"] + guards[metric]) / (means[metric, "greedy"] + guards[metric])
        pairs = zip(names(half, metric == "rmse"), ratios, strict=True)
        print(f"\nauto / greedy, {title}: {', '.join(f'{name} {ratio:.2f}' for name, ratio in pairs)}")


if __name__ == "__main__":
    main()
