"""The metric that a user names or passes: a built-in one, a function, or a scikit-learn scorer."""

import inspect
from collections.abc import Callable
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np

from asktell._base import checks
from asktell.ensemble._metrics.builtin import METRICS, Metric, Reads, choose, pinball
from asktell.ensemble._target import Target

_ALIASES = {"matthews_corrcoef": "mcc", "qwk": "quadratic_kappa"}
# scikit-learn's functions that, given no further arguments, are a built-in metric.
_SAME = {
    "accuracy_score": "accuracy",
    "balanced_accuracy_score": "balanced_accuracy",
    "f1_score": "f1",
    "matthews_corrcoef": "mcc",
    "roc_auc_score": "roc_auc",
    "average_precision_score": "average_precision",
    "log_loss": "log_loss",
    "brier_score_loss": "brier",
    "root_mean_squared_error": "rmse",
    "mean_absolute_error": "mae",
    "root_mean_squared_log_error": "rmsle",
    "mean_absolute_percentage_error": "mape",
    "r2_score": "r2",
}
# scikit-learn's functions, and the built-in metric whose fit is used for each.
_LIKE = {name: same for name, same in _SAME.items() if name != "f1_score"} | {
    "zero_one_loss": "accuracy",
    "hamming_loss": "accuracy",
    "top_k_accuracy_score": "log_loss",
    "d2_log_loss_score": "log_loss",
    "d2_brier_score": "brier",
    "label_ranking_average_precision_score": "log_loss",
    "label_ranking_loss": "log_loss",
    "coverage_error": "log_loss",
    "mean_squared_error": "rmse",
    "explained_variance_score": "rmse",
    "d2_absolute_error_score": "mae",
    "median_absolute_error": "mae",
    "mean_squared_log_error": "rmsle",
    "mean_pinball_loss": "pinball",
    "d2_pinball_score": "pinball",
}
_LOSS_ENDINGS = ("_loss", "_error", "_deviance")


def read_metric(metric: Any, maximize: Any = None, on_labels: Any = False, quantile: Any = None) -> Metric:
    on_labels = checks.flag("on_labels", on_labels)
    maximize = None if maximize is None else checks.flag("maximize", maximize)
    if not callable(metric):
        found = _named(metric)
    elif _is_scorer(metric):
        found = _from_scorer(metric, None)
    else:
        found = _from_function(metric, maximize, on_labels)
    if maximize is not None and maximize != found.maximize:
        raise ValueError(f"maximize={maximize} contradicts the metric {found.name}; leave it out")
    if quantile is None:
        return found
    if found is not METRICS["pinball"]:
        raise ValueError(f"a quantile is for the metric pinball, not {found.name}")
    if not 0 < checks.number("quantile", quantile) < 1:
        raise ValueError(f"quantile must lie between 0 and 1, not {quantile!r}")
    return pinball(float(quantile))


def _named(name: Any) -> Metric:
    if isinstance(name, str) and _ALIASES.get(name, name) in METRICS:
        return METRICS[_ALIASES.get(name, name)]
    try:
        from sklearn.metrics import get_scorer, get_scorer_names
    except ImportError:
        others = "the name of a scikit-learn scorer (pip install scikit-learn)"
    else:
        if name in get_scorer_names():
            return _from_scorer(get_scorer(name), name)
        others = "the name of a scikit-learn scorer"
    raise ValueError(f"unknown metric {name!r}; use a callable, {others} or one of {', '.join(METRICS)}")


def _is_scorer(metric: Callable[..., float]) -> bool:
    """Whether it is called as `scorer(estimator, X, y)`."""
    try:
        parameters = list(inspect.signature(metric).parameters)
    except (TypeError, ValueError):
        return False
    return len(parameters) > 2 and parameters[2] in ("y", "y_true")


def _unwrapped(function: Any) -> tuple[Any, dict[str, Any]]:
    return (function.func, function.keywords) if isinstance(function, partial) else (function, {})


def _name(function: Any) -> str:
    return getattr(function, "__name__", type(function).__name__)


def _recognise(function: Any, keywords: dict[str, Any]) -> dict[str, Any] | None:
    """The known fields of the `Metric` for one of scikit-learn's functions, or None for any other."""
    module, name = getattr(function, "__module__", None) or "", _name(function)
    if not module.startswith("sklearn.metrics"):
        return None
    like = _LIKE.get(name)
    if name == "cohen_kappa_score" and keywords.get("weights"):
        like = "quadratic_kappa"
    if like:
        return {"reads": METRICS[like].reads, "like": like, "quantile": keywords.get("alpha", 0.5)}
    if module.endswith("_regression"):
        return {"reads": "values"}
    return None if module.endswith("_ranking") or name == "hinge_loss" else {"reads": "labels"}


def _options(target: Target) -> dict[str, np.ndarray]:
    return {"sample_weight": target.weight} if target.weighted else {}


def _as_scikit_learn(target: Target, numbered: bool) -> tuple[np.ndarray, np.ndarray]:
    """The labels to use, and the columns in their sorted order. `numbered` makes the positive class 1."""
    assert target.classes is not None
    labels = target.classes
    if numbered and len(labels) == 2:
        labels = (np.arange(2) == target.positive).astype(int)
    return labels, labels.argsort()


def _from_function(function: Callable[..., float], maximize: bool | None, on_labels: bool) -> Metric:
    inner, keywords = _unwrapped(function)
    name, known = _name(inner), _recognise(inner, keywords)
    higher_is_better = not name.endswith(_LOSS_ENDINGS) if known else None
    if maximize is None and higher_is_better is None:
        raise ValueError("a callable metric needs its direction: pass maximize=True or maximize=False")
    if not known or maximize not in (None, higher_is_better) or (on_labels and known["reads"] != "labels"):
        reads: Reads = "labels" if on_labels else "anything"
        tally = partial(_call_custom, function, on_labels)
        return Metric(name, bool(maximize), reads, tally, additive=False, built_in=False)
    if name in _SAME and not keywords:
        return replace(METRICS[_SAME[name]], name=name)
    numbered = not {"pos_label", "labels"} & keywords.keys()
    tally = partial(_call_sklearn, function, known["reads"] == "labels", numbered)
    return Metric(name, bool(higher_is_better), tally=tally, additive=False, built_in=False, **known)


def _call_custom(function: Callable[..., float], on_labels: bool, scores: np.ndarray, target: Target) -> Any:
    y = (target.truth if target.classes is None else target.classes[target.truth]).T

    def values(blends: Any) -> np.ndarray:
        return np.array([float(function(y, blend.T, **_options(target))) for blend in blends])

    if on_labels and target.classes is not None:
        return values(target.classes[scores])
    try:
        return values(scores[:, -1] if target.flat else scores)
    except ValueError as error:
        if "continuous" in str(error):  # how scikit-learn's metrics of labels refuse probabilities
            raise ValueError(f"{error}. If the metric wants labels, pass on_labels=True") from error
        if target.flat or target.several or scores.shape[1] != 2:
            raise
    return values(scores[:, target.positive])  # functions for two classes mostly want one column


def _call_sklearn(
    function: Callable[..., float], on_labels: bool, numbered: bool, scores: np.ndarray, target: Target
) -> np.ndarray:
    y, blends = target.truth, scores
    if target.classes is not None and not target.several:
        labels, order = _as_scikit_learn(target, numbered)
        y = labels[y]
        positive = getattr(function, "keywords", {}).get("pos_label", labels[order[-1]])
        columns = order if len(order) > 2 else labels.tolist().index(positive)
        blends = labels[scores] if on_labels else scores[:, columns]
    elif not target.several:
        blends = scores[:, 0]
    return np.array([float(function(y.T, blend.T, **_options(target))) for blend in blends])


def _from_scorer(scorer: Any, name: str | None) -> Metric:
    """scikit-learn has no public way to ask what a scorer reads; without one, it is treated as any function."""
    function, keywords = _unwrapped(getattr(scorer, "_score_func", scorer))
    keywords = keywords | getattr(scorer, "_kwargs", {})
    method = getattr(scorer, "_response_method", None)
    known = _recognise(function, keywords)
    if not known or (getattr(scorer, "_sign", 1) > 0) == _name(function).endswith(_LOSS_ENDINGS):
        known = {"reads": "predictions" if method == "predict" else "anything" if method is None else "ranks"}
    elif known["reads"] != "labels" and known["reads"] != "values" and method == "predict":
        known = {"reads": "labels"}
    numbered = not keywords.get("labels") and keywords.get("pos_label") is None and "like" in known
    tally = partial(_call_scorer, scorer, numbered or name is not None)
    return Metric(name or _name(function), True, tally=tally, additive=False, built_in=False, **known)


def _call_scorer(scorer: Any, numbered: bool, scores: np.ndarray, target: Target) -> np.ndarray:
    """Pass each blend to the scorer as a stub estimator that returns the blend's predictions."""
    y, values = target.truth.T, []
    for blend in scores:
        if target.classes is None:
            model = _stub_estimator("regressor")(predict=blend.T if target.several else blend[0])
        elif target.several:
            proba = [np.column_stack([1 - each, each]) for each in blend]
            answers = {"predict_proba": proba, "decision_function": blend.T, "predict": (blend.T > 0.5) * 1}
            model = _stub_estimator("classifier")([np.arange(2)] * len(blend), **answers)
        else:
            labels, order = _as_scikit_learn(target, numbered)
            y, chosen = labels[target.truth], blend
            answers = {}
            if blend.ndim == 2:
                chosen, proba = choose(blend[None], labels, False)[0], blend[order].T
                margins = np.log(np.maximum(proba, 1e-300)) if proba.min() >= 0 else proba
                margins = margins[:, 1] - margins[:, 0] if len(order) == 2 else margins
                answers = {"predict_proba": proba, "decision_function": margins}
            model = _stub_estimator("classifier")(labels[order], predict=labels[chosen], **answers)
        values.append(float(scorer(model, np.arange(len(y))[:, None], y, **_options(target))))
    return np.array(values)


@cache
def _stub_estimator(kind: str) -> Any:
    from sklearn.base import BaseEstimator, ClassifierMixin, RegressorMixin

    def answer(method: str, result: Any) -> Callable[[Any], Any]:
        def respond(X: Any) -> Any:
            return result

        respond.__name__ = method  # scorers check the name
        return respond

    def initialise(self: Any, classes: Any = None, **results: Any) -> None:
        self.classes_ = classes
        vars(self).update({method: answer(method, result) for method, result in results.items()})

    mixin = ClassifierMixin if kind == "classifier" else RegressorMixin
    return type("Blend", (mixin, BaseEstimator), {"__init__": initialise})
