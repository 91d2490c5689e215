"""Fitting one estimator of an ensemble, and its predictions in the ensemble's columns."""

from contextlib import suppress
from inspect import Parameter, signature
from typing import Any

import numpy as np
from sklearn import config_context
from sklearn.base import clone, is_classifier
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline
from sklearn.utils import _safe_indexing, indexable
from sklearn.utils.validation import column_or_1d, has_fit_parameter


def weight_keyword(model: Any) -> str | None:
    """The argument through which a model's `fit` takes sample weights, without metadata routing."""
    if isinstance(model, Pipeline):
        step, last = model.steps[-1]
        inner = weight_keyword(last)
        return inner and f"{step}__{inner}"
    if has_fit_parameter(model, "sample_weight"):
        return "sample_weight"
    parameters = signature(model.fit).parameters.values() if hasattr(model, "fit") else ()
    if not any(parameter.kind is Parameter.VAR_KEYWORD for parameter in parameters):
        return None
    # Searches and wrappers hand their keywords on to the estimators inside.
    inside = [each for name in ("estimator", "regressor") if (each := getattr(model, name, None)) is not None]
    inside += [each for _, each in getattr(model, "estimators", ()) if each != "drop"]
    keywords = set(map(weight_keyword, inside)) or {"sample_weight"}
    return keywords.pop() if len(keywords) == 1 else None


def _fit(model: Any, X: Any, y: np.ndarray, parameters: dict[str, Any]) -> Any:
    try:
        return clone(model).fit(X, y, **parameters)
    except ValueError as error:
        weights = [value for key, value in parameters.items() if key.endswith("sample_weight")]
        if "enable_metadata_routing" not in str(error) or not len(weights) == len(parameters) == 1:
            raise
    # Some wrappers, such as OneVsRestClassifier, take weights only by routing.
    with config_context(enable_metadata_routing=True):
        model = clone(model)
        for inner in model.get_params().values():
            if hasattr(inner, "set_fit_request") and has_fit_parameter(inner, "sample_weight"):
                inner.set_fit_request(sample_weight=hasattr(inner, "predict"))
                if hasattr(inner, "set_score_request"):
                    inner.set_score_request(sample_weight=True)
        return model.fit(X, y, sample_weight=weights[0])


def fitted(model: Any, X: Any, y: np.ndarray, parameters: dict[str, Any]) -> tuple[Any, np.ndarray | None]:
    """A fitted copy, and the labels that its classes 0, 1, 2 stand for if it would take no others (XGBoost)."""
    if isinstance(model, FrozenEstimator):
        return model, None
    try:
        return _fit(model, X, y, parameters), None
    except ValueError:
        labels, numbered = np.unique(y, return_inverse=True)
        if is_classifier(model) and y.ndim == 1 and labels.tolist() != list(range(len(labels))):
            with suppress(ValueError):  # the first error is the one to show
                recoded = {
                    key: _numbered_sets(value, labels) if key.endswith("eval_set") else value
                    for key, value in parameters.items()
                }
                return _fit(model, X, numbered, recoded), labels
        raise


def _numbered_sets(sets: Any, labels: np.ndarray) -> list[tuple[Any, np.ndarray]]:
    """Validation rows of classes that the model does not learn are left out."""
    rows = [np.flatnonzero(np.isin(y, labels)) for _, y in sets]
    return [
        (_safe_indexing(X, known), np.searchsorted(labels, np.asarray(y)[known]))
        for (X, y), known in zip(sets, rows, strict=True)
    ]


def output(
    model: Any, labels: np.ndarray | None, X: Any, classes: np.ndarray | None, several: bool
) -> np.ndarray:
    """Values, or a column for each of `classes`: zero for those that this model never saw."""
    if classes is None or not hasattr(model, "predict_proba"):
        if several:
            return np.asarray(model.predict(X), float)
        predicted = column_or_1d(model.predict(X))
        predicted = predicted if labels is None else labels[predicted]
        return predicted if classes is None else (predicted[:, None] == classes).astype(float)
    own = model.predict_proba(X)
    if several and isinstance(own, list):  # a (rows, classes) array for each label
        return np.column_stack([each @ (seen == 1) for each, seen in zip(own, model.classes_, strict=True)])
    if several:
        return np.asarray(own)
    aligned = np.zeros((len(own), len(classes)))
    aligned[:, np.searchsorted(classes, model.classes_ if labels is None else labels)] = own
    return aligned


def fold_output(
    model: Any, X: Any, y: np.ndarray, parameters: dict[str, Any], fold: Any, classes: np.ndarray | None
) -> np.ndarray:
    """A parameter with an entry for each row is cut down to the fold, as X is."""
    learn, held_out = fold

    def of_fold(value: Any) -> Any:
        size = (len(value),) if isinstance(value, list) else getattr(value, "shape", ())[:1]
        return _safe_indexing(*indexable(value), learn) if size == (len(y),) else value

    own = {key: of_fold(value) for key, value in parameters.items()}
    model, labels = fitted(model, _safe_indexing(X, learn), y[learn], own)
    return output(model, labels, _safe_indexing(X, held_out), classes, y.ndim > 1)
