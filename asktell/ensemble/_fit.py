"""`fit_weights`: from users' predictions to a `Blend`."""

import inspect
import warnings
from collections.abc import Callable
from types import SimpleNamespace
from typing import Any

import numpy as np

from asktell.ensemble._blend import Blend
from asktell.ensemble._inputs.diagnosis import diagnose
from asktell.ensemble._inputs.reading import read_inputs
from asktell.ensemble._methods import BUDGET, WeightingMethod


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
    task = Task(**locals())
    for message in diagnose(task.problem, task.names):
        warnings.warn(message, stacklevel=2)
    return task.fit()


class Task:
    """`fit_weights` in two steps, for callers that look at the inputs before the fit.

    It takes the arguments of that function, whose signature alone lists them and their defaults.
    """

    def __init__(self, predictions: Any, y: Any, **options: Any) -> None:
        bound = inspect.signature(fit_weights).bind(predictions, y, **options)
        bound.apply_defaults()
        given = SimpleNamespace(**bound.arguments)
        self.method = WeightingMethod(given.method, given.max_models, given.budget, given.seed)
        self.problem, self.names, self.layout = read_inputs(given)

    def fit(self) -> Blend:
        problem, metric = self.problem, self.problem.metric
        rule = self.method.solve(problem)
        score = rule.score(problem)
        if np.isnan(score):
            raise ValueError(f"the metric {metric.name} is NaN for the blend")
        facts = self.names, problem.target.classes, metric.name, self.method.name, score
        return Blend(rule.weights, *facts, self.layout, rule.steps, rule.cuts)
