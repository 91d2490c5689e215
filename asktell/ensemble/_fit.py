"""`fit_weights`: from users' predictions to a `Blend`."""

from collections.abc import Callable, Sized
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell._base import checks
from asktell.algorithms import ALGORITHMS
from asktell.ensemble import _inputs, _methods, _metrics
from asktell.ensemble._auto import auto
from asktell.ensemble._blend import Blend, Layout
from asktell.ensemble._inputs import Target
from asktell.ensemble._likelihood import Calibration
from asktell.ensemble._metrics import Metric
from asktell.ensemble._problem import Problem, mix

_DIRECT = {"bem": _methods.bem, "gem": _methods.gem, "greedy": _methods.greedy}
METHODS = ("auto", *_DIRECT, *ALGORITHMS)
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
    combination: str = "sum",
    per_class: bool = False,
    max_models: int | None = None,
    maximize: bool | None = None,
    on_labels: bool = False,
    budget: int = BUDGET,
    seed: int | None = None,
) -> Blend:
    """Find the blend of several models' predictions that does best by a metric.

    >>> fit = fit_weights({"low": [0, 1, 2], "high": [4, 5, 6]}, [1, 2, 3], metric="rmse", method="gem")
    >>> fit.weights.round(2).tolist(), fit.combine({"low": [10], "high": [14]}).round(2).tolist()
    ([0.75, 0.25], [11.0])

    Args:
        predictions: (models, rows, classes), or (models, rows) for values or the probability of a positive
            class. An array, a tensor, a list or a dict of models, or a data frame with a column per model.
            They should be for rows that the models were not trained on.
        y: The true label or value of each row.
        metric: accuracy, balanced_accuracy, f1, f1_macro, roc_auc, log_loss, brier, rmse, mae, or a
            function of `y` and what `Blend.combine` returns.
        method: auto, bem, gem, greedy, or a name in `asktell.ALGORITHMS` such as cixl2.
        classes: The label of each column; for one column, the negative and the positive label.
        pos_label: The positive one of two classes. The default is the greater label.
        sample_weight: A weight for each row. A callable metric gets it as `sample_weight=`.
        combination: "sum" of the models' outputs, or "vote" of their most probable classes.
        per_class: One weight per model and class.
        max_models: The most models that may have a weight other than zero.
        maximize: Whether a callable metric is better when higher.
        on_labels: Give a callable metric the predicted labels, not the probabilities.
        budget: The most evaluations of the metric that an optimiser may use.
        seed: Fixes an optimiser's run. The other methods use no random numbers.

    Raises:
        ValueError: The input does not fit together; the message names the model and the cause.
    """
    settings = Settings(method, max_models, budget, seed)
    task = read_task(
        predictions,
        y,
        metric=metric,
        classes=classes,
        pos_label=pos_label,
        sample_weight=sample_weight,
        combination=combination,
        per_class=per_class,
        maximize=maximize,
        on_labels=on_labels,
    )
    return task.fit(settings)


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

    def solve(self, problem: Problem) -> tuple[np.ndarray, Calibration | None]:
        most = self.max_models or len(problem.outputs)
        method = self.method
        if method == "auto":
            has_likelihood = problem.probabilities or problem.target.classes is None
            if has_likelihood and problem.metric in _metrics.METRICS.values():
                return auto(problem, most)
            method = "greedy"  # its few, coarse weights overfit less than a free search
        if method in _DIRECT:
            return _DIRECT[method](problem, most), None
        return _methods.search(problem, most, method, self.budget, self.seed), None


def blended(problem: Problem, weights: np.ndarray, calibration: Calibration | None) -> np.ndarray:
    """(columns, rows) for one set of weights."""
    scores = mix(weights[None], problem.outputs, problem.probabilities)[0]
    return calibration(scores) if calibration else scores


@dataclass(frozen=True)
class Task:
    """Checked input. `faults` says of each model that gives no probabilities how that shows."""

    problem: Problem
    names: tuple[str, ...]
    layout: Layout
    faults: dict[str, str]

    def fit(self, settings: Settings) -> Blend:
        problem, metric = self.problem, self.problem.metric
        # Scores of any kind can be ranked, but not beside probabilities, whose scale is another.
        all_scores = metric.reads in ("ranks", "anything") and len(self.faults) == len(self.names)
        if settings.method == "auto" and not problem.probabilities and not all_scores:
            _inputs.refuse_improbable(self.faults, "the method auto")
        weights, calibration = settings.solve(problem)
        score = float(metric(blended(problem, weights, calibration)[None], problem.target)[0])
        if np.isnan(score):
            raise ValueError(f"the metric {metric.name} is NaN for the blend")
        classes = problem.target.classes
        return Blend(
            weights, self.names, classes, metric.name, settings.method, score, self.layout, calibration
        )


def read_task(
    predictions: Any,
    y: Any,
    *,
    metric: str | Callable[..., float],
    classes: Any = None,
    pos_label: Any = None,
    sample_weight: Any = None,
    combination: str = "sum",
    per_class: bool = False,
    maximize: bool | None = None,
    on_labels: bool = False,
) -> Task:
    vote = checks.one_of("combination", combination, ("sum", "vote")) == "vote"
    per_class, on_labels = checks.flag("per_class", per_class), checks.flag("on_labels", on_labels)
    maximize = None if maximize is None else checks.flag("maximize", maximize)
    models, _ = _inputs.split_models(predictions)
    names = tuple(models)
    first = f"model {names[0]!r}"
    headers = _inputs.shared_headers(models, classes)
    outputs = _inputs.stack(models, headers)
    _, columns, rows = outputs.shape
    if np.iterable(y) and isinstance(y, Sized) and len(y) == len(names) != rows:
        raise ValueError(f"y has {len(y)} rows, but {first} has {rows}: predictions must be {_inputs.SHAPES}")
    if callable(metric):
        scorer = _metrics.from_callable(metric, maximize, on_labels, columns == 1, sample_weight is not None)
    else:
        scorer = _metrics.built_in(metric, maximize)
    weight = _inputs.read_sample_weight(sample_weight, rows, first)

    about_classes = columns > 1 or vote or per_class or classes is not None or pos_label is not None
    if scorer.reads == "values" and about_classes:
        raise ValueError(
            f"{scorer.name} is for regression: one value per model and row, and no classes, pos_label, vote "
            "or per_class. For probabilities, use brier"
        )
    if scorer.reads in ("values", "anything") and not about_classes:
        target = Target(_inputs.read_values(y, rows, first, as_given=callable(metric)), weight)
        return Task(Problem(outputs, target, scorer, False), names, Layout(1, None, False, False), {})

    truth, classes, positive = _inputs.read_labels(y, outputs, first, classes, headers, pos_label)
    if scorer is _metrics.METRICS["f1"] and columns > 2:
        raise ValueError(f"f1 is for two classes, and there are {columns}; use f1_macro")
    faults = _inputs.improbable(outputs, names)
    if _needs_probabilities(scorer, columns, vote):
        _inputs.refuse_improbable(faults, "a vote of one column" if vote else scorer.name)
    layout = Layout(columns, headers, not faults, vote)
    outputs = _inputs.as_class_scores(outputs, layout.probabilities, vote)
    target = Target(truth, weight, classes, positive)
    return Task(Problem(outputs, target, scorer, layout.normalised, per_class), names, layout, faults)


def _needs_probabilities(metric: Metric, columns: int, vote: bool) -> bool:
    if columns == 1:  # a label is decided at 0.5
        return vote or metric.reads in ("labels", "probabilities")
    return not vote and metric.reads in ("ranks", "probabilities")
