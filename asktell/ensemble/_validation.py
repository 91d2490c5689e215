"""Cross-validation of a weighting method."""

import numpy as np

from asktell.ensemble._methods import WeightingMethod
from asktell.ensemble._problem import BlendProblem
from asktell.ensemble._target import Target

# The baselines are fitted to a sample, which is enough to find the best single model or one as good.
_BASELINE_ROWS = 100_000

# The rows to learn from, and those held out, as masks.
Split = tuple[np.ndarray, np.ndarray]


def given_folds(target: Target, fold: np.ndarray) -> list[Split]:
    """Each fold in turn is held out. Rows without weight take no part."""
    used = target.weight > 0
    return [(used & (fold != each), used & (fold == each)) for each in np.unique(fold[used])]


def random_folds(target: Target, folds: int, seed: int) -> list[Split]:
    """Shuffled folds, stratified by class."""
    rows = np.random.default_rng(seed).permutation(np.flatnonzero(target.weight))
    if len(rows) < folds:
        raise ValueError(f"{folds} folds need at least {folds} rows, and there are {len(rows)}")
    if target.classes is not None and not target.several:
        rows = rows[np.argsort(target.truth[rows], kind="stable")]
    fold = np.zeros(len(target.weight), int)
    fold[rows] = np.arange(len(rows)) % folds
    return given_folds(target, fold)


def group_folds(target: Target, folds: int, seed: int) -> list[Split]:
    """Folds of whole groups. A snake draft by size makes the folds about equally large."""
    assert target.groups is not None
    sizes = np.bincount(target.groups, target.weight > 0)
    groups = np.random.default_rng(seed).permutation(np.flatnonzero(sizes))
    turn = np.arange(len(groups)) % (2 * folds)
    fold = np.zeros(len(sizes), int)
    fold[groups[np.argsort(-sizes[groups], kind="stable")]] = np.minimum(turn, 2 * folds - 1 - turn)
    return given_folds(target, fold[target.groups])


def time_folds(target: Target, time: np.ndarray, folds: int) -> list[Split]:
    """Forward chaining: periods of equal size, each predicted from those before. Equal times stay together."""
    used = target.weight > 0
    ascending = np.sort(time[used])
    period = np.searchsorted(ascending, time) * (folds + 1) // len(ascending)
    return [(used & (period < each), used & (period == each)) for each in np.unique(period[used])[1:]]


def cross_validate(problem: BlendProblem, method: WeightingMethod, splits: list[Split]) -> list[float]:
    """The metric of all held-out predictions together: of the method, equal weights and the best single model.

    A metric of ranks is the mean over the folds that hold two classes, since scores of different blends do not
    rank against each other.
    """
    metric, target = problem.metric, problem.target
    ranks = metric.reads == "ranks"
    if ranks:
        splits = [split for split in splits if all(np.ptp(target.truth[..., rows]) for rows in split)]
    if not splits:
        raise ValueError(f"cross-validating {metric.name} needs at least two rows of each of two classes")
    answers: list[list[np.ndarray]] = [[], [], []]
    for learn, held_out in splits:
        known, new = problem.rows(np.flatnonzero(learn)), problem.rows(np.flatnonzero(held_out))
        plain = known.shared().sample(_BASELINE_ROWS)
        rules = [method.solve(known), *(WeightingMethod("bem", most).solve(plain) for most in (None, 1))]
        for parts, rule in zip(answers, rules, strict=True):
            parts.append(rule.answers(new))
        del known
    targets = [target[held_out] for _, held_out in splits]
    if ranks:
        return [float(np.mean(list(map(metric.evaluate, parts, targets)))) for parts in answers]
    together = target[np.concatenate([np.flatnonzero(held_out) for _, held_out in splits])]
    return [metric.evaluate(np.concatenate(parts, axis=-1), together) for parts in answers]
