"""The Optuna sampler beside TPE on objectives with conditional parameters."""

import argparse
import math
import warnings

import numpy as np
import optuna

from asktell.integrations import OptunaSampler
from benchmarks._markdown import markdown_table

BUDGETS = (30, 60)
FLOOR = 1e-3  # of the regret, as a share of a random point's median


def decades(trial, name, low, high, best):
    return math.log10(trial.suggest_float(name, low, high, log=True) / best)


def tree(trial, place):
    """Four leaves under two levels of choices; each pair of leaves shares a variable."""
    side = trial.suggest_categorical("side", ["left", "right"])
    leaf = trial.suggest_categorical(f"{side} leaf", ["first", "second"])
    rank = (2 * (side == "right") + (leaf == "second") + int(4 * place[0])) % 4
    own = trial.suggest_float(f"{side} {leaf}", -1, 1) - (place[1 + rank] - 0.5)
    return 0.1 * rank + own**2 + abs(trial.suggest_float(f"{side} shared", 0, 1) - place[5])


def model_selection(trial, place):
    """The model that is best when tuned is the worst when it is not."""
    model = trial.suggest_categorical("model", ["forest", "kernel", "linear"])
    if model == "linear":
        return 0.25 + 0.02 * decades(trial, "ridge", 1e-4, 1e2, 10 ** (-3 + 4 * place[0])) ** 2
    if model == "forest":
        depth = trial.suggest_int("depth", 2, 20) - int(6 + 10 * place[1])
        return 0.12 + (depth / 25) ** 2 + 0.2 * (trial.suggest_float("features", 0, 1) - place[2]) ** 2
    c = decades(trial, "c", 1e-2, 1e3, 10 ** (-1 + 3 * place[3]))
    gamma = decades(trial, "gamma", 1e-5, 1, 10 ** (-4 + 3 * place[4]))
    return 0.6 * (1 - math.exp(-0.25 * (c + gamma) ** 2 - 0.08 * (c - gamma) ** 2))


def layers(trial, place):
    """A count decides how many parameters there are."""
    count = trial.suggest_int("layers", 1, 4)
    widths = [decades(trial, f"width {i}", 4, 512, 16 * 16 ** place[i]) ** 2 for i in range(count)]
    rate = decades(trial, "rate", 1e-5, 1e-1, 10 ** (-4 + 2 * place[4]) / count)
    return 0.08 * abs(count - (2 + (place[5] > 0.5))) + 0.3 * np.mean(widths) + 0.1 * rate**2


def solver(trial, place):
    """One name with a range for each branch, and a switch."""
    value = 0.15
    if trial.suggest_categorical("decay", [False, True]):
        value = 0.05 * decades(trial, "strength", 1e-6, 1e-1, 10 ** (-5 + 3 * place[0])) ** 2
    if trial.suggest_categorical("solver", ["adam", "sgd"]) == "adam":
        return value + 0.05 + 0.1 * decades(trial, "rate", 1e-5, 1e-2, 10 ** (-4.5 + 2 * place[1])) ** 2
    momentum = trial.suggest_float("momentum", 0, 1) - place[2]
    return (
        value
        + momentum**2
        + 0.2 * (decades(trial, "rate", 1e-3, 1, 10 ** (-2.5 + 2 * place[3])) + momentum) ** 2
    )


SAMPLERS = {
    "asktell": lambda seed: OptunaSampler(budget=BUDGETS[-1], seed=seed),
    "TPE": lambda seed: optuna.samplers.TPESampler(seed=seed),
    "TPE, grouped": lambda seed: optuna.samplers.TPESampler(seed=seed, multivariate=True, group=True),
}


def values(objective, place, sampler):
    study = optuna.create_study(sampler=sampler)
    study.optimize(lambda trial: objective(trial, place), BUDGETS[-1])
    return np.array([trial.value for trial in study.trials])


def rows(seeds):
    for objective in (tree, model_selection, layers, solver):
        logs = np.zeros((len(seeds), len(SAMPLERS), len(BUDGETS)))
        for row, seed in enumerate(seeds):
            place = np.random.default_rng(seed).uniform(0.05, 0.95, 6)  # of the optimum, whose value is 0
            scale = np.median(values(objective, place, optuna.samplers.RandomSampler(seed)))
            for column, make in enumerate(SAMPLERS.values()):
                found = values(objective, place, make(seed)) / scale
                logs[row, column] = np.log([max(found[:budget].min(), FLOOR) for budget in BUDGETS])
        for budget, regrets in zip(BUDGETS, np.exp(logs.mean(axis=0)).T, strict=True):
            ratio = regrets[0] / regrets[1:].min()
            yield [
                objective.__name__.replace("_", " "),
                str(budget),
                *(f"{r:.2g}" for r in regrets),
                f"{ratio:.2f}",
            ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seeds", type=int, nargs=2, default=(100, 110), metavar=("FROM", "TO"))
    seeds = range(*parser.parse_args().seeds)
    optuna.logging.set_verbosity(optuna.logging.ERROR)
    warnings.simplefilter("ignore")
    print(markdown_table(["Objective", "Trials", *SAMPLERS, "Ours / better TPE"], rows(seeds)))
