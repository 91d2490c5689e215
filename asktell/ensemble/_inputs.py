"""Users' predictions, labels and sample weights, checked and brought into one layout."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

# Allows for probabilities that were rounded to two decimals or computed in half precision.
_SUM_TOLERANCE = 0.03
_RANGE_TOLERANCE = 1e-4
SHAPES = "(models, rows, classes), or (models, rows) for values or a positive class's probability"


def to_array(values: Any) -> np.ndarray:
    if hasattr(values, "detach"):  # a torch tensor, perhaps on a GPU, with a gradient or in bfloat16
        values = values.detach().cpu()
        if values.is_floating_point() and values.element_size() < 4:
            values = values.float()
        return values.numpy()
    if isinstance(values, np.ma.MaskedArray) and values.mask.any():
        return np.where(values.mask, None, values.data)  # type: ignore[call-overload]
    return np.asarray(values)


def _numbers(values: Any, owner: str) -> np.ndarray:
    """A float32 or float64 array of finite numbers."""
    try:
        array = to_array(values)
        if array.dtype.kind in "cmM":
            raise TypeError(f"its type is {array.dtype}")
        array = array if array.dtype == np.float32 else array.astype(np.float64, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{owner} is not a rectangular array of numbers: {error}") from None
    finite = np.isfinite(array)
    if array.ndim and not finite.all():
        first = tuple(np.argwhere(~finite)[0])
        cause = "NaN" if np.isnan(array[first]) else "an infinite value"
        raise ValueError(f"{owner} has {cause} in row {first[0]} (counting from 0)")
    return array


def split_models(predictions: Any) -> tuple[dict[str, Any], bool]:
    """Each model's predictions by name, and whether the caller gave those names."""
    named = isinstance(predictions, Mapping) or hasattr(predictions, "columns")
    if named:
        keys = list(predictions if isinstance(predictions, Mapping) else predictions.columns)
        models = {str(key): predictions[key] for key in keys}
        if len(models) < len(keys):
            raise ValueError(f"two models have the same name: {keys}")
    elif isinstance(predictions, str | bytes) or not np.iterable(predictions):
        raise ValueError(f"predictions must be {SHAPES}, not {type(predictions).__name__}")
    else:
        models = {str(position): model for position, model in enumerate(predictions)}
    if not models:
        raise ValueError("predictions holds no model")
    return models, named


def _headers(model: Any) -> list[str]:
    return [str(header) for header in getattr(model, "columns", ())]


def shared_headers(models: Mapping[str, Any], classes: Any) -> list[str] | None:
    """The order for data frames with one column per class: that of `classes` if it names their columns."""
    headers = next((found for model in models.values() if len(found := _headers(model)) > 1), None)
    if headers and np.ndim(classes) == 1 and headers != list(map(str, range(len(headers)))):
        named = [str(label) for label in classes]
        return named if sorted(named) == sorted(headers) else headers
    return headers


def stack(models: Mapping[str, Any], columns: list[str] | None) -> np.ndarray:
    """A new (models, columns, rows) array. Data frames with the headers `columns` are put in that order.

    Rows come last because every later reduction over a few classes is then a fast whole-array operation.
    """
    outputs = np.empty(0)
    first = next(iter(models))
    for position, (name, model) in enumerate(models.items()):
        array = _numbers(model, f"model {name!r}")
        if array.ndim not in (1, 2):
            raise ValueError(f"model {name!r} has shape {array.shape}; predictions must be {SHAPES}")
        if not array.size:
            raise ValueError(f"model {name!r} has no predictions")
        array = array.reshape(len(array), -1).T
        headers = _headers(model)
        if columns and headers != columns and set(headers) & set(columns):
            if sorted(headers) != sorted(columns):
                raise ValueError(f"model {name!r} has the columns {headers}, where {columns} are expected")
            array = array[[headers.index(column) for column in columns]]
        if position == 0:
            outputs = np.empty((len(models), *array.shape), array.dtype)
        for axis, unit in ((1, "rows"), (0, "columns")):
            if array.shape[axis] != outputs.shape[axis + 1]:
                raise ValueError(
                    f"model {name!r} has {array.shape[axis]} {unit}, "
                    f"but model {first!r} has {outputs.shape[axis + 1]}"
                )
        outputs = outputs.astype(np.result_type(outputs, array), copy=False)
        outputs[position] = array
    return outputs


def improbable(outputs: np.ndarray, names: Sequence[str]) -> dict[str, str]:
    """For each model whose outputs are not probabilities, the evidence."""
    faults = {}
    for name, model in zip(names, outputs, strict=True):
        low, high = model.min(), model.max()
        if low < -_RANGE_TOLERANCE or high > 1 + _RANGE_TOLERANCE:
            faults[name] = f"its values run from {low:.4g} to {high:.4g}, like logits or scores"
        elif len(model) > 1:
            sums = model.sum(axis=0)
            row = np.abs(sums - 1).argmax()
            if abs(sums[row] - 1) > _SUM_TOLERANCE:
                faults[name] = f"row {row} (counting from 0) sums to {sums[row]:.4g}, not 1"
    return faults


def refuse_improbable(faults: Mapping[str, str], needed_by: str) -> None:
    if faults:
        name, evidence = next(iter(faults.items()))
        raise ValueError(
            f"{needed_by} needs probabilities, and model {name!r} does not give them: {evidence}. "
            "Apply a softmax (to one column, a sigmoid) first"
        )


def as_class_scores(outputs: np.ndarray, probabilities: bool, vote: bool) -> np.ndarray:
    """One column per class, holding 1 for each model's choice if they vote. May overwrite `outputs`."""
    if probabilities:
        np.clip(outputs, 0, 1, out=outputs)
    if outputs.shape[1] == 1:
        positive = outputs
        outputs = np.repeat(positive, 2, axis=1)
        np.subtract(1, positive, out=outputs[:, :1])
    elif probabilities:
        outputs /= outputs.sum(axis=1, keepdims=True)
    if vote:
        for model in outputs:
            model[:] = model.argmax(axis=0) == np.arange(len(model))[:, None]
    return outputs


@dataclass(frozen=True)
class Target:
    """What the rows should have been. `truth` holds column numbers for classes, or else values."""

    truth: np.ndarray
    weight: np.ndarray
    classes: np.ndarray | None = None
    positive: int = 1

    def __getitem__(self, rows: Any) -> "Target":
        return Target(self.truth[rows], self.weight[rows], self.classes, self.positive)

    def as_outputs(self, columns: int) -> np.ndarray:
        """The (columns, rows) outputs of a perfect model."""
        return self.truth[None] if self.classes is None else self.truth == np.arange(columns)[:, None]


def _one_per_row(array: np.ndarray, owner: str, rows: int, other: str) -> np.ndarray:
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise ValueError(f"{owner} must have one entry per row, but its shape is {array.shape}")
    if len(array) != rows:
        raise ValueError(f"{owner} has {len(array)} rows, but {other} has {rows}")
    return array


def read_values(y: Any, rows: int, other: str, as_given: bool) -> np.ndarray:
    """`as_given` is for a callable metric, to which whole numbers and text may be labels."""
    given = to_array(y)
    if as_given and (given.dtype.kind in "biu" or all(isinstance(item, str) for item in given.flat)):
        return _one_per_row(given.copy(), "y", rows, other)
    return _one_per_row(_numbers(y, "y"), "y", rows, other).astype(np.float64)


def read_sample_weight(sample_weight: Any, rows: int, other: str) -> np.ndarray:
    if sample_weight is None:
        return np.ones(rows)
    weight = _one_per_row(_numbers(sample_weight, "sample_weight"), "sample_weight", rows, other)
    if weight.min() < 0 or weight.max() == 0:
        raise ValueError("sample_weight must not be negative, and the weights must not all be zero")
    return weight.astype(np.float64)


def read_labels(
    y: Any, outputs: np.ndarray, other: str, classes: Any, headers: Sequence[str] | None, pos_label: Any
) -> tuple[np.ndarray, np.ndarray, int]:
    """Each row's column number, each column's label, and the column of the positive class."""
    _, columns, rows = outputs.shape
    labels = _one_per_row(to_array(y), "y", rows, other)
    try:
        found, inverse = np.unique(labels, return_inverse=True)
        if any(label is None or label != label for label in found.tolist()):
            raise TypeError
    except TypeError:
        raise ValueError("y has a missing label (NaN or None), or labels of mixed types") from None
    if classes is None:
        classes = _infer_classes(found.tolist(), max(columns, 2), headers)
        if columns == 1 and pos_label == classes[0]:
            classes.reverse()
    classes = np.array(to_array(classes))
    if classes.shape != (max(columns, 2),) or len(set(classes.tolist())) < len(classes):
        raise ValueError(f"classes must list {max(columns, 2)} different labels, not {classes.tolist()}")
    column_of = {label: column for column, label in enumerate(classes.tolist())}
    for label in found.tolist():
        if label not in column_of:
            raise ValueError(f"y has the label {label!r}, which is not among the classes {classes.tolist()}")
    if pos_label is None:
        pos_label = classes[1] if columns == 1 else max(column_of)
    if pos_label not in column_of:
        raise ValueError(f"pos_label {pos_label!r} is not among the classes {classes.tolist()}")
    if columns == 1 and column_of[pos_label] != 1:
        raise ValueError("with one column per model, the positive class must be the second of classes")
    return np.array([column_of[label] for label in found.tolist()])[inverse], classes, column_of[pos_label]


def _infer_classes(found: list[Any], count: int, headers: Sequence[str] | None) -> list[Any]:
    if headers:
        try:
            named = list(headers) if isinstance(found[0], str) else [float(header) for header in headers]
        except ValueError:
            named = []
        if set(found) <= set(named):
            return [type(found[0])(label) for label in named]
    if len(found) == count:
        return found
    if set(found) <= set(range(count)):
        return list(range(count))
    shown = ", ".join(map(repr, found[:6])) + ", ..." * (len(found) > 6)
    advice = "pass classes= to say which label each column is"
    if len(found) > count:
        advice = "give one column per class, or use the metric rmse or mae for regression"
    raise ValueError(
        f"y has {len(found)} different labels ({shown}), but the predictions are for {count}: {advice}"
    )
