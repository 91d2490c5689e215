"""From users' predictions and options to a checked problem."""

from collections.abc import Mapping
from dataclasses import replace
from types import SimpleNamespace
from typing import Any

import numpy as np

from asktell._base import checks
from asktell.ensemble._inputs import arrays
from asktell.ensemble._inputs.arrays import Frame, probability_faults
from asktell.ensemble._inputs.classes import read_classes
from asktell.ensemble._inputs.diagnosis import is_derived_from
from asktell.ensemble._inputs.headers import match_headers
from asktell.ensemble._inputs.indexes import align_rows, aligned
from asktell.ensemble._inputs.layout import Layout, empirical_cdf
from asktell.ensemble._metrics.builtin import Metric, of_several_targets
from asktell.ensemble._metrics.custom import read_metric
from asktell.ensemble._problem import BlendProblem
from asktell.ensemble._target import Target

COMBINATIONS = ("sum", "vote", "rank")
# Scores whose spreads differ by more than this factor are on unlike scales.
_MAX_SPREAD_RATIO = 3.0
_ADVICE = (
    ". For logits pass logits=True (--logits), and for other scores combination='rank' (--combination rank)"
)


def read_inputs(given: SimpleNamespace) -> tuple[BlendProblem, tuple[str, ...], Layout]:
    """The problem, the models' names and their layout. `given` holds all arguments of `fit_weights`."""
    classes, pos_label, combination = given.classes, given.pos_label, given.combination
    checks.one_of("combination", combination, COMBINATIONS)
    per_class, logits = checks.flag("per_class", given.per_class), checks.flag("logits", given.logits)
    metric = read_metric(given.metric, given.maximize, given.on_labels, given.quantile)
    models, y, titles, target = _read_rows(given.predictions, given.y, given.sample_weight, given.groups)
    width = next(iter(models.values())).width
    separate = classes is not None and np.array_equal(classes, (0, 1))  # each column is a label of its own
    if y.ndim == 2 and metric.reads != "values" and not separate and _is_one_hot(y, models):
        classes = (titles or range(y.shape[1])) if classes is None else classes
        y = np.asarray(classes)[y.argmax(axis=1)]
    several = y.ndim == 2
    target = replace(target, classes=None if classes is None else np.array(arrays.to_array(classes)))
    layout = Layout(width, None, False, combination == "vote", several)

    has_class_options = combination != "sum" or logits or classes is not None or pos_label is not None
    about_classes = has_class_options or (not several and (width > 1 or per_class))
    if metric.reads == "predictions":
        labels = about_classes or _are_probabilities(models, y)
        metric = replace(metric, reads="labels" if labels else "anything")
    if metric.reads == "values" and about_classes:
        raise ValueError(
            f"{metric.name} is for regression: one value per model, row and target, and no classes, pos_label, "
            "logits, vote, rank or per_class. For probabilities, use brier"
        )
    about_classes = about_classes or metric.reads not in ("values", "anything")
    if several:
        target, layout = _read_targets(models, y, titles, target, layout, about_classes)
        metric = of_several_targets(metric) if metric.built_in else metric
    elif about_classes:
        target, layout = read_classes(models, y, target, metric, layout, pos_label)
        if metric.like == "f1" and len(target.levels) > 2:
            raise ValueError(f"f1 is for two classes, and there are {len(target.levels)}; use f1_macro")
    else:
        # A user's function may take whole numbers and text for labels, so they keep their type.
        discrete = y.dtype.kind in "biu" or all(isinstance(value, str) for value in y)
        truth = y.copy() if metric.reads == "anything" and discrete else arrays.numbers(y, "y").astype(float)
        target = replace(target, truth=truth, flat=True)
    if metric.like == "rmsle":
        if (least := target.truth.min()) < 0:
            raise ValueError(f"{metric.name} needs true values of 0 or more, and y has {least:g}")
        layout = replace(layout, nonnegative=True)

    names = tuple(models)
    outputs = layout.stack(models, target.classes)
    if about_classes and not layout.ordinal:
        layout = _choose_scale(outputs, names, layout, metric, given.method == "auto", combination, logits)
    outputs = layout.scale(outputs, names, target.classes)
    return BlendProblem(outputs, target, metric, layout.normalised, per_class), names, layout


def _read_rows(
    predictions: Any, y: Any, sample_weight: Any, groups: Any
) -> tuple[dict[str, Frame], np.ndarray, list[str], Target]:
    """The models, `y` and its headers, and a target that has its weights and groups, all in one order of rows."""
    y = arrays.without_arrow(y)
    given = aligned(arrays.split_models(predictions)[0], y)
    models = {name: arrays.as_frame(model, name) for name, model in given.items()}
    first, rows = next((f"model {name!r}", len(model.values)) for name, model in models.items())
    truth = arrays.to_array(y)
    if truth.ndim and len(truth) == len(models) != rows:
        raise ValueError(
            f"y has {len(truth)} rows, but {first} has {rows}: predictions must be {arrays.SHAPES}"
        )
    for name, model in models.items():
        if len(model.values) != rows:
            raise ValueError(f"model {name!r} has {len(model.values)} rows, but {first} has {rows}")
    if truth.ndim != 2 or truth.shape[1] < 2 or len(truth) != rows:
        truth = arrays.one_per_row(truth[:, 0] if truth.ndim == 2 and truth.size else truth, "y", rows, first)
        if arrays.is_table(predictions):
            models = _without_truth_columns(models, truth)

    sample_weight = align_rows(y, sample_weight, "sample_weight", "y", related=False)
    if groups is not None:
        groups = arrays.to_array(align_rows(y, groups, "groups", "y", related=False))
        groups = arrays.distinct(arrays.one_per_row(groups, "groups", rows, first), "groups")[1]
    weight = arrays.read_sample_weight(sample_weight, rows, first)
    target = Target(truth, weight, groups=groups, weighted=sample_weight is not None)
    return models, truth, arrays.headers_of(y), target


def _without_truth_columns(models: dict[str, Frame], y: np.ndarray) -> dict[str, Frame]:
    """A table of predictions often holds the truth as well."""
    truth = arrays.distinct(y, "y")[1] if y.dtype == object else y
    copies = [name for name, model in models.items() if is_derived_from(model.values[:, 0], truth)]
    if not copies or len(copies) == len(models):
        return models
    arrays.warn(f"the columns {copies} follow from y alone, and are left out as no models")
    return {name: model for name, model in models.items() if name not in copies}


def _is_one_hot(y: np.ndarray, models: Mapping[str, Frame]) -> bool:
    """Whether `y` marks one class in each row, and the models do not treat these as separate labels."""
    y = arrays.numbers(y, "y")
    if not np.isin(y, (0, 1)).all() or (y.sum(axis=1) != 1).any():
        return False
    name = next(iter(models))
    first = arrays.stack({name: models[name]}, None)
    return not probability_faults(first, [name]) or bool(probability_faults(first, [name], exclusive=False))


def _are_probabilities(models: Mapping[str, Frame], y: np.ndarray) -> bool:
    """Whether `y` holds labels for these models: text, or two values beside outputs between 0 and 1."""
    if isinstance(y.flat[0], str):
        return True
    return len(np.unique(y)) == 2 and not probability_faults(arrays.stack(models, None), list(models), False)


def _read_targets(
    models: Mapping[str, Frame],
    y: np.ndarray,
    titles: list[str],
    target: Target,
    layout: Layout,
    labels: bool,
) -> tuple[Target, Layout]:
    truth = np.ascontiguousarray(arrays.numbers(y, "y").T, np.float64)
    if layout.columns != len(truth):
        raise ValueError(f"y has {len(truth)} columns, but model {next(iter(models))!r} has {layout.columns}")
    if labels and not np.isin(truth, (0, 1)).all():
        raise ValueError(
            "a y of several columns must hold 0 and 1 for labels, or have a metric of regression"
        )
    for name, model in models.items() if titles else ():
        match_headers(model.columns, titles, f"model {name!r}")
    headers = next(filter(None, (titles, *(model.columns for model in models.values()))), None)
    truth, classes = (truth.astype(int), np.arange(2)) if labels else (truth, None)
    return replace(target, truth=truth, classes=classes), replace(layout, headers=headers)


def _choose_scale(
    outputs: np.ndarray,
    names: tuple[str, ...],
    layout: Layout,
    metric: Metric,
    auto: bool,
    combination: str,
    logits: bool,
) -> Layout:
    """Whether scores of classes are probabilities, are made into them, or are blended as they are."""
    single = layout.columns == 1 or layout.several  # each column stands alone, and is decided at 0.5
    faults = probability_faults(outputs, names, not single)
    all_faulty, by_order = len(faults) == len(names), metric.reads in ("ranks", "anything")
    if single:
        needed_by = "a vote of one column" if layout.vote else None if by_order else metric.name
    else:
        needed_by = metric.name if metric.reads in ("ranks", "probabilities") and not layout.vote else None
    if auto and not needed_by and not layout.vote and (layout.several or not (by_order and all_faulty)):
        needed_by = "the method auto"

    ranks = combination == "rank"
    if auto and faults and not (ranks or logits or layout.vote):
        unlike = single and not (all_faulty and _have_similar_spread(outputs))
        logits = bool(needed_by) and all_faulty and not unlike and outputs.min(axis=(1, 2)).max() < -0.5
        rankable = single and not logits and (all_faulty or metric.reads == "ranks")
        ranks = rankable and (unlike or bool(needed_by))
    if ranks:
        scales = {name: list(map(empirical_cdf, model)) for name, model in zip(names, outputs, strict=True)}
        return replace(layout, probabilities=True, ranks=scales)
    if logits:
        return replace(layout, probabilities=True, logits=list(faults))
    if needed_by:
        arrays.require_probabilities(faults, needed_by, _ADVICE)
    return replace(layout, probabilities=not faults)


def _have_similar_spread(outputs: np.ndarray) -> bool:
    """Whether the models' scores spread about as widely, both in the middle and in the tails."""
    edges = np.quantile(outputs[:, :, :: 1 + outputs.shape[2] // 10_000], [0.01, 0.25, 0.75, 0.99], axis=2)
    spreads = edges[[3, 2]] - edges[[0, 1]]
    return bool((spreads.max(axis=1) <= _MAX_SPREAD_RATIO * spreads.min(axis=1)).all())
