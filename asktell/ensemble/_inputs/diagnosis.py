"""Signs in the data that predictions were misread, or are no predictions at all."""

from collections.abc import Sequence

import numpy as np

from asktell.ensemble._metrics.builtin import roc_auc
from asktell.ensemble._problem import BlendProblem

# With fewer rows, neither chance nor perfection stands out.
_MIN_ROWS = 30
_MAX_ROWS = 10_000
# The z-scores of a clear effect, and of a model that is better than chance.
CLEAR_Z, _BETTER_Z = 3.0, 2.5


def auc_test(scores: np.ndarray, own: np.ndarray) -> tuple[float, float]:
    """The ROC AUC of scores for the rows `own`, and its z-score in the Mann-Whitney test."""
    inside, outside = (each[:: 1 + len(each) // _MAX_ROWS] for each in (scores[own], scores[~own]))
    if not len(inside) or not len(outside):
        return 0.5, 0.0
    value = roc_auc(inside, np.ones(len(inside)), outside, np.ones(len(outside)))
    return value, (value - 0.5) * np.sqrt(12 * len(inside) * len(outside) / (len(inside) + len(outside) + 1))


def correlation(values: np.ndarray, truth: np.ndarray) -> float:
    first, second = (each - each.mean(dtype=np.float64) for each in (values, truth))
    scale = np.linalg.norm(first) * np.linalg.norm(second)
    return float(first @ second / scale) if scale else 0.0


def _ranks(values: np.ndarray) -> np.ndarray:
    _, inverse, counts = np.unique(values, return_inverse=True, return_counts=True)
    return (counts.cumsum() - counts / 2)[inverse]


def is_derived_from(column: np.ndarray, truth: np.ndarray) -> bool:
    """Whether a column is a copy of the truth, a code for its labels, or a monotone function of its values."""
    if len(truth) < _MIN_ROWS:
        return len(truth) > 4 and bool((column == truth).all())
    for rows in (slice(None, None, 1 + len(truth) // 500), slice(None)):  # most columns fail on a few rows
        order = np.argsort(truth[rows], kind="stable")
        own, true = column[rows][order], truth[rows][order]
        changes, tied = own[1:] != own[:-1], true[1:] == true[:-1]
        monotone = own.dtype.kind in "fiu" and ((own[1:] >= own[:-1]).all() or (own[1:] <= own[:-1]).all())
        if (changes & tied).any() or not (monotone or tied.mean() > 0.6 or (own == true).all()):
            return False
    return bool(changes.any())


def diagnose(problem: BlendProblem, names: Sequence[str]) -> list[str]:
    """A warning for each model that is no better than chance, or too good to be true."""
    target, (_, columns, rows) = problem.target, problem.outputs.shape
    if rows < _MIN_ROWS or target.truth.dtype.kind in "OU" or not np.ptp(target.truth):
        return []
    about_values = target.classes is None or columns == 1
    check = _check_values if about_values else _check_classes
    if about_values:
        problem = problem.sample(_MAX_ROWS)
    shortfalls, findings = zip(*(check(model, problem) for model in problem.outputs), strict=True)
    warnings = []
    for position, (name, shortfall, finding) in enumerate(zip(names, shortfalls, findings, strict=True)):
        others = np.median(np.delete(shortfalls, position)) if len(names) > 1 else 0.0
        stands_out = shortfall < 0.005 and others > max(0.02, 50 * shortfall)
        if stands_out or (shortfall < 1e-9 and rows >= 200):
            finding = (
                "is implausibly close to perfect: were its predictions made for rows that it was trained on, or "
                "from the truth itself?"
            )
        warnings += [f"model {name!r} {finding}"] if finding else []
    if problem.metric.like == "mape" and not target.truth.all():
        warnings.append("y has zeros, whose relative errors outweigh all others in mape")
    return warnings


_UNRELATED = "its rows may be in another order than the truth's, or the column may hold no predictions"


def _check_classes(model: np.ndarray, problem: BlendProblem) -> tuple[float, str | None]:
    """How far a model is from perfect, and what seems wrong with it."""
    target, labels = problem.target, problem.target.classes
    assert labels is not None
    members = target.as_outputs(len(model)).astype(bool)
    columns = [c for c in range(len(model)) if 0 < members[c].sum() < members.shape[1]]
    columns = columns[-1:] if len(model) == 2 and not target.several else columns
    if not columns:
        return 0.5, None
    areas, margins = np.transpose([auc_test(model[column], members[column]) for column in columns])
    mean, margin = areas.mean(), margins.sum() / np.sqrt(len(columns))
    misplaced = []
    for column in np.array(columns)[margins < _BETTER_Z] if len(columns) > 1 else ():
        other = max(columns, key=lambda each: model[column, members[each]].mean())
        found, z_score = auc_test(model[column], members[other])
        misplaced += [column] if found > 0.7 and z_score > 2 * CLEAR_Z else []
    if len(misplaced) > 1:
        wrong = np.array(misplaced)
        named = f"targets {wrong.tolist()}" if target.several else f"classes {labels[wrong].tolist()}"
        return 1 - mean, (
            f"is no better than chance for the {named}, whose columns fit others: they seem to be in another "
            "order. Name them in the headers, or with classes= (--classes)"
        )
    if margin < -CLEAR_Z:
        return 1 - mean, (
            f"is worse than chance (ROC AUC {mean:.2f}): it seems to score the other class. Name the class in "
            "the header, as in prob_0, or with pos_label= (--pos-label)"
        )
    weak = margin < _BETTER_Z and mean < 0.6
    return 1 - mean, f"is no better than chance (ROC AUC {mean:.2f}): {_UNRELATED}" if weak else None


def _check_values(model: np.ndarray, problem: BlendProblem) -> tuple[float, str | None]:
    truth = problem.target.as_outputs(len(model)).astype(float)
    pairs = list(zip(model, truth, strict=True))
    correlations = np.array([correlation(*pair) for pair in pairs])
    mean, error = np.mean([correlation(*map(_ranks, pair)) for pair in pairs]), 1 / np.sqrt(truth.size)
    shortfall = float(np.sqrt(max(0, 1 - np.mean(correlations**2))))
    if mean < -CLEAR_Z * error:
        return shortfall, f"is worse than chance (rank correlation {mean:.2f}): its sign may be the wrong one"
    if mean < min(_BETTER_Z * error, 0.2):
        return shortfall, f"is no better than chance (rank correlation {mean:.2f}): {_UNRELATED}"
    squared_error = np.square(model - truth).mean(axis=1)
    spread, own = truth.std(axis=1), model.std(axis=1)
    unlike = (np.abs((model - truth).mean(axis=1)) > 2 * spread) | (own > 5 * spread) | (5 * own < spread)
    centred = problem.metric.reads != "anything" and problem.metric.quantile == 0.5
    if centred and mean > 0.5 and (unlike & (squared_error > spread**2)).any():
        return shortfall, (
            "follows the truth but is further from it than a constant: it may be on another scale, such as "
            "logarithms or other units"
        )
    return shortfall, None
