"""The class of each column of predictions, and the true class of each row."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from asktell._base.tables import is_number
from asktell.ensemble._inputs import arrays
from asktell.ensemble._inputs.arrays import Frame
from asktell.ensemble._inputs.diagnosis import CLEAR_Z, auc_test
from asktell.ensemble._inputs.headers import class_in_header, match_headers, same_label
from asktell.ensemble._inputs.layout import Layout, are_positions
from asktell.ensemble._metrics.builtin import Metric
from asktell.ensemble._target import Target

_MAX_LEVELS = 100


def read_classes(
    models: Mapping[str, Frame], y: np.ndarray, target: Target, metric: Metric, layout: Layout, pos_label: Any
) -> tuple[Target, Layout]:
    """Complete `target`, whose `classes` are the user's or None, and `layout`."""
    labels, inverse = arrays.distinct(y, "y")
    found, given = labels.tolist(), None if target.classes is None else target.classes.tolist()
    if given is not None and (np.ndim(given) != 1 or len(set(given)) < max(len(given), 2)):
        raise ValueError(f"classes must list at least 2 different labels, not {given}")
    known = given or found
    scale = len(known) > 2 and not layout.vote and not any(isinstance(label, str) for label in known)
    kappa = scale and metric.like == "quadratic_kappa"
    labelled = [name for name in models if not kappa and _gives_labels(models[name], known, layout.vote)]
    others = [model for name, model in models.items() if name not in labelled]
    width = others[0].width if others else len(known) if len(known) > 2 else 1
    ordinal = width == 1 and scale and metric.reads == "labels" and (kappa or not metric.built_in)
    if ordinal and len(known) > _MAX_LEVELS:
        raise ValueError(f"{metric.name} judges labels, but y has {len(known)} different values")

    named, headers = _read_headers(models, known, given is not None)
    classes = sorted(known) if ordinal else given or named or _unnamed_classes(found, max(width, 2))
    if not ordinal and len(classes) != max(width, 2):
        raise ValueError(f"classes must list {max(width, 2)} different labels, not {classes}")
    for label in found:
        if label not in classes:
            raise ValueError(f"y has the label {label!r}, which is not among the classes {classes}")
    if pos_label is not None and pos_label not in classes:
        raise ValueError(f"pos_label {pos_label!r} is not among the classes {classes}")
    layout = replace(
        layout, columns=width, headers=headers, listed=bool(given), ordinal=ordinal, labelled=labelled
    )

    if width == 1 and not ordinal:
        single = {name: model for name, model in models.items() if name not in labelled and model.width == 1}
        named_class = {name: _class_of(model, classes, y, name) for name, model in single.items()}
        texts = {label for label in named_class.values() if isinstance(label, str)}
        if pos_label is None:
            pos_label = texts.pop() if len(texts) == 1 and not given else classes[1]
        if given and pos_label != classes[1]:
            raise ValueError("with one column per model, the positive class must be the second of classes")
        classes = classes if pos_label == classes[1] else classes[::-1]
        titles = {name: "".join(model.columns) for name, model in single.items()}
        flipped = [name for name, label in named_class.items() if label == classes[0]]
        layout = replace(layout, titles=titles, flipped=flipped)
    positive = classes.index(max(classes) if pos_label is None else pos_label)
    truth = np.array([classes.index(label) for label in found])[inverse]
    array = target.classes if given and not ordinal else np.array(classes)
    return replace(target, truth=truth, classes=array, positive=positive, flat=width == 1), layout


def _gives_labels(model: Frame, labels: list[Any], vote: bool) -> bool:
    if model.width > 1:
        return False
    values = model.values[:, 0]
    if isinstance(values[0], str):
        return not is_number(values[0]) or same_label(values[0], labels) is not None
    if values.dtype.kind not in "biuf" or set(labels) <= {0, 1}:  # zeros and ones are probabilities too
        return False
    if vote and len(labels) > 2:
        return bool((values == values.round()).all())
    numbers = [label for label in labels if not isinstance(label, str)]
    return bool(np.isin(values[:100], numbers).all() and np.isin(values, numbers).all())


def _read_headers(
    models: Mapping[str, Frame], labels: list[Any], given: bool
) -> tuple[list[Any] | None, list[str] | None]:
    """The labels that the first informative headers name, and the headers by which all models are aligned."""
    headed = {name: model.columns for name, model in models.items() if len(model.columns) > 1}
    matches = [match_headers(headed[name], labels, None if given else f"model {name!r}") for name in headed]
    named = next(filter(None, matches), None)
    if named is None:
        return None, next(iter(headed.values()), None)
    texts = list(map(str, named))
    return named, list(map(str, labels)) if given and not are_positions(texts) else texts


def _unnamed_classes(found: list[Any], count: int) -> list[Any]:
    if len(found) == count:
        return found
    if set(found) <= set(range(count)):
        return list(range(count))
    shown = ", ".join(map(repr, found[:6])) + ", ..." * (len(found) > 6)
    advice = "pass classes= (--classes) to say which label each column is"
    if len(found) > count:
        advice = "give one column per class, or use the metric rmse or mae for regression"
    raise ValueError(
        f"y has {len(found)} different labels ({shown}), but the predictions are for {count}: {advice}"
    )


def _class_of(model: Frame, classes: list[Any], y: np.ndarray, name: str) -> Any:
    """The class that a single column's header names, or None.

    A number in a header is often a counter, as in model_0, so the ROC AUC must confirm it.
    """
    label, explicit = class_in_header("".join(model.columns), classes)
    if label is None or (explicit and isinstance(label, str)):
        return label
    margin = auc_test(arrays.numbers(model.values, f"model {name!r}")[:, 0], y == label)[1]
    return label if margin > (-2 if explicit or isinstance(label, str) else CLEAR_Z) else None
