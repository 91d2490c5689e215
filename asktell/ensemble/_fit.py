"""`fit_weights`: from users' predictions to a `Blend`."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell._base import checks
from asktell.algorithms import ALGORITHMS
from asktell.ensemble._blend import Blend
from asktell.ensemble._inputs.diagnosis import diagnose
from asktell.ensemble._inputs.task import Task, read_task
from asktell.ensemble._methods import plain
from asktell.ensemble._methods.auto import auto, within_range
from asktell.ensemble._problem import Problem
from asktell.ensemble._steps import Rule

_DIRECT = {"bem": plain.bem, "gem": plain.gem, "greedy": plain.greedy}
METHODS = tuple(dict.fromkeys(("auto", *_DIRECT, *ALGORITHMS)))  # "auto" is the blend, not the optimiser
BUDGET = 10_000


def fit_weights(
    predictions: Any,
    y: Any,
    *,
    metric: str | Callable[..., float] = "accuracy",
    method: str = "auto",
    classes: Any = None,
    pos_label: Any = None,
    sample_weight: Any = None,
    groups: Any = None,
    combination: str = "sum",
    logits: bool = False,
    per_class: bool = False,
    max_models: int | None = None,
    maximize: bool | None = None,
    on_labels: bool = False,
    quantile: float | None = None,
    budget: int = BUDGET,
    seed: int | None = None,
) -> Blend:
    """Find the blend of several models' predictions that does best by a metric.

    >>> fit = fit_weights({"low": [0, 1, 2], "high": [4, 5, 6]}, [1, 2, 3], metric="rmse", method="gem")
    >>> fit.weights.round(2).tolist(), fit.combine({"low": [10], "high": [14]}).round(2).tolist()
    ([0.75, 0.25], [11.0])

    Args:
        predictions: (models, rows, classes), or (models, rows) for values or the probability of a positive
            class, or labels. An array, a tensor, a list or a dict of models, or a table with a column per model.
            They should be for rows that the models were not trained on.
        y: The true label or value of each row, or (rows, targets) for several labels or targets.
        metric: accuracy, balanced_accuracy, f1, f1_macro, mcc, quadratic_kappa, roc_auc, average_precision,
            log_loss, brier, rmse, mae, rmsle, mape, r2 or pinball; a scikit-learn scorer or its name; or a
            function of `y` and what `Blend.combine` returns.
        method: auto, bem, gem, greedy, or a name in `asktell.ALGORITHMS` such as cixl2.
        classes: The label of each column; for one column, the negative and the positive label.
        pos_label: The positive one of two classes. The default is the greater label.
        sample_weight: A weight for each row. A callable metric gets it as `sample_weight=`.
        groups: A group for each row. `auto` then trusts rows less that share their errors within a group.
        combination: "sum" of the models' outputs, "vote" of their most probable classes, or "rank" for the sum
            of their scores' ranks.
        logits: The models that give no probabilities give logits.
        per_class: One weight per model and class or target.
        max_models: The most models that may have a weight other than zero.
        maximize: Whether a function of yours is better when higher.
        on_labels: Give a callable metric the predicted labels, not the probabilities.
        quantile: That of the metric pinball; 0.5 by default.
        budget: The most evaluations of the metric that an optimiser may use.
        seed: Fixes an optimiser's run. The other methods use no random numbers.

    Raises:
        ValueError: The input does not fit together; the message names the model and the cause.

    Warns:
        UserWarning: A model is no better than chance or implausibly perfect, or pandas indexes differ.
    """
    settings = Settings(method, max_models, budget, seed)
    task = read_task(
        predictions,
        y,
        metric=metric,
        method=method,
        classes=classes,
        pos_label=pos_label,
        sample_weight=sample_weight,
        groups=groups,
        combination=combination,
        logits=logits,
        per_class=per_class,
        maximize=maximize,
        on_labels=on_labels,
        quantile=quantile,
    )
    for message in diagnose(task.problem, task.names):
        warnings.warn(message, stacklevel=2)
    return settings.fit(task)


@dataclass
class Settings:
    method: str
    max_models: int | None = None
    budget: int = BUDGET
    seed: int | None = None

    def __post_init__(self) -> None:
        checks.one_of("method", self.method, METHODS)
        self.budget = checks.integer("budget", self.budget, 1)
        if self.max_models is not None:
            self.max_models = checks.integer("max_models", self.max_models, 1)

    def fit(self, task: Task) -> Blend:
        problem, metric = task.problem, task.problem.metric
        rule = self.solve(problem)
        score = rule.score(problem)
        if np.isnan(score):
            raise ValueError(f"the metric {metric.name} is NaN for the blend")
        facts = task.names, problem.target.classes, metric.name, self.method, score
        return Blend(rule.weights, *facts, task.layout, rule.steps, rule.cuts)

    def solve(self, problem: Problem) -> Rule:
        most, target = self.max_models or len(problem.outputs), problem.target
        if self.method == "auto":
            return _auto_or_greedy(problem, most)
        if self.method not in _DIRECT:
            return Rule(plain.search(problem, most, self.method, self.budget, self.seed))
        weights = _DIRECT[self.method](problem, most)
        may_stray = weights.min() < 0 and (target.classes is None or target.several)
        return Rule(weights, (within_range(problem),) if may_stray else ())


def _auto_or_greedy(problem: Problem, most: int) -> Rule:
    """Where no likelihood is known to suit, greedy's few, coarse weights overfit less than a free search."""
    metric, target = problem.metric, problem.target
    raw_scores = problem.outputs.shape[1] > 1 and not problem.probabilities and not target.several
    # To a function, one column may be a probability, which a straight line could turn into certainty.
    unknown = metric.reads == "anything" and target.classes is None
    if raw_scores or (unknown and (target.truth.dtype.kind in "OU" or len(np.unique(target.truth)) <= 2)):
        return Rule(plain.greedy(problem, most))
    if metric.like or metric.reads == "labels":
        return auto(problem, most)
    rules = Rule(plain.greedy(problem, most)), auto(problem, most)
    return rules[metric.as_loss(np.array([rule.score(problem) for rule in rules])).argmin()]
