"""What a method scores on rows that its weights were not fitted to."""

import numpy as np

from asktell.ensemble._fit import Settings, blended
from asktell.ensemble._problem import Problem


def deal_folds(problem: Problem, folds: int, seed: int) -> list[np.ndarray]:
    """Rows that have a weight, dealt out at random so that each fold gets its share of every class."""
    target = problem.target
    rows = np.random.default_rng(seed).permutation(np.flatnonzero(target.weight))
    if len(rows) < folds:
        raise ValueError(f"{folds} folds need at least {folds} rows, and there are {len(rows)}")
    if target.classes is not None:
        rows = rows[np.argsort(target.truth[rows], kind="stable")]
    return [np.sort(rows[fold::folds]) for fold in range(folds)]


def cross_validate(problem: Problem, settings: Settings, folds: list[np.ndarray]) -> float:
    """The metric of all folds' predictions together, each blended with weights from the other folds.

    ROC AUC is the mean over the folds that hold two classes, since scores of different blends do not rank
    against each other.
    """
    metric, target = problem.metric, problem.target
    parts = []
    for fold in folds:
        others = np.setdiff1d(np.concatenate(folds), fold)
        if metric.reads == "ranks" and min(np.ptp(target.truth[fold]), np.ptp(target.truth[others])) == 0:
            continue
        parts.append((fold, blended(problem.rows(fold), *settings.solve(problem.rows(others)))[None]))
    if not parts:
        raise ValueError(f"cross-validating {metric.name} needs at least two rows of each of two classes")
    if metric.reads == "ranks":
        return float(np.mean([metric(scores, target[fold]) for fold, scores in parts]))
    rows, scores = zip(*parts, strict=True)
    return float(metric(np.concatenate(scores, axis=2), target[np.concatenate(rows)])[0])
