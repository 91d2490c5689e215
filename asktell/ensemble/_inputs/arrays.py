"""Users' predictions, true values and sample weights as checked arrays."""

import sys
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

# Allows for probabilities that were rounded to two decimals or computed in half precision.
_SUM_TOLERANCE = 0.03
_RANGE_TOLERANCE = 1e-4
SHAPES = "(models, rows, classes), or (models, rows) for values or a positive class's probability"


@dataclass(frozen=True)
class Frame:
    """A (rows, columns) array with headers, which stands in for a data frame."""

    values: np.ndarray
    columns: list[str]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return self.values

    @property
    def width(self) -> int:
        return self.values.shape[1]


def warn(message: str) -> None:
    """Attribute a warning to the caller's line, however deep in the package it arises."""
    level = 2
    while sys._getframe(level - 1).f_globals.get("__name__", "").startswith("asktell.ensemble"):
        level += 1
    warnings.warn(message, stacklevel=level)


def without_arrow(table: Any) -> Any:
    """An Arrow table or record batch as a `Frame`, and anything else as it is."""
    if not hasattr(table, "column_names"):
        return table
    return Frame(np.column_stack([np.asarray(column) for column in table.columns]), table.column_names)


def to_array(values: Any) -> np.ndarray:
    if hasattr(values, "detach"):  # a torch tensor, perhaps on a GPU, with a gradient or in bfloat16
        values = values.detach().cpu()
        if values.is_floating_point() and values.element_size() < 4:
            values = values.float()
        return values.numpy()
    if isinstance(values, np.ma.MaskedArray) and values.mask.any():
        return np.where(values.mask, None, values.data)  # type: ignore[call-overload]
    return np.asarray(values)


def numbers(values: Any, owner: str) -> np.ndarray:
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


def is_table(predictions: Any) -> bool:
    return hasattr(predictions, "columns")


def split_models(predictions: Any) -> tuple[dict[str, Any], bool]:
    """Each model's predictions by name, and whether the caller gave those names."""
    named = isinstance(predictions, Mapping) or is_table(predictions)
    if hasattr(predictions, "column_names"):
        keys = predictions.column_names
        models = {key: without_arrow(predictions.select([i])) for i, key in enumerate(keys)}
    elif named:
        keys = list(predictions if isinstance(predictions, Mapping) else predictions.columns)
        models = {str(key): without_arrow(predictions[key]) for key in keys}
    elif isinstance(predictions, str | bytes) or not np.iterable(predictions):
        raise ValueError(f"predictions must be {SHAPES}, not {type(predictions).__name__}")
    else:
        keys = models = {str(position): without_arrow(model) for position, model in enumerate(predictions)}
    if len(models) < len(keys):
        raise ValueError(f"two models have the same name: {keys}")
    if not models:
        raise ValueError("predictions holds no model")
    return models, named


def headers_of(model: Any) -> list[str]:
    """The columns of a data frame, or the name of a series."""
    name = getattr(model, "name", None)
    return [str(header) for header in getattr(model, "columns", [] if name is None else [name])]


def as_frame(model: Any, name: str) -> Frame:
    try:
        array = to_array(model)
    except (TypeError, ValueError) as error:
        raise ValueError(f"model {name!r} is not a rectangular array of numbers: {error}") from None
    if array.ndim not in (1, 2):
        raise ValueError(f"model {name!r} has shape {array.shape}; predictions must be {SHAPES}")
    if not array.size:
        raise ValueError(f"model {name!r} has no predictions")
    return Frame(array.reshape(len(array), -1), headers_of(model))


def stack(models: Mapping[str, Frame], columns: list[str] | None) -> np.ndarray:
    """A new (models, columns, rows) array. Data frames with the headers `columns` are put in that order.

    Rows come last because every later reduction over a few classes is then a fast whole-array operation.
    """
    outputs = np.empty(0)
    first = next(iter(models))
    for position, (name, model) in enumerate(models.items()):
        array, headers = numbers(model.values, f"model {name!r}").T, model.columns
        if columns and len(headers) > 1 and headers != columns and set(headers) & set(columns):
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


def probability_faults(outputs: np.ndarray, names: Sequence[str], exclusive: bool = True) -> dict[str, str]:
    """For each model whose outputs are not probabilities, the evidence. `exclusive` classes sum to one."""
    faults = {}
    for name, model in zip(names, outputs, strict=True):
        low, high = model.min(), model.max()
        if low < -_RANGE_TOLERANCE or high > 1 + _RANGE_TOLERANCE:
            faults[name] = f"its values run from {low:.4g} to {high:.4g}, like logits or scores"
        elif len(model) > 1 and exclusive:
            sums = model.sum(axis=0)
            row = np.abs(sums - 1).argmax()
            if abs(sums[row] - 1) > _SUM_TOLERANCE:
                faults[name] = f"row {row} (counting from 0) sums to {sums[row]:.4g}, not 1"
    return faults


def require_probabilities(faults: Mapping[str, str], needed_by: str, advice: str = "") -> None:
    if faults:
        name, evidence = next(iter(faults.items()))
        raise ValueError(
            f"{needed_by} needs probabilities, and model {name!r} does not give them: {evidence}{advice}"
        )


def one_per_row(array: np.ndarray, owner: str, rows: int, other: str) -> np.ndarray:
    if array.ndim == 2 and array.shape[1] == 1:
        array = array[:, 0]
    if array.ndim != 1:
        raise ValueError(f"{owner} must have one entry per row, but its shape is {array.shape}")
    if len(array) != rows:
        raise ValueError(f"{owner} has {len(array)} rows, but {other} has {rows}")
    return array


def read_sample_weight(sample_weight: Any, rows: int, other: str) -> np.ndarray:
    if sample_weight is None:
        return np.ones(rows)
    weight = one_per_row(numbers(sample_weight, "sample_weight"), "sample_weight", rows, other)
    if weight.min() < 0 or weight.max() == 0:
        raise ValueError("sample_weight must not be negative, and the weights must not all be zero")
    return weight.astype(np.float64)


def distinct(labels: np.ndarray, owner: str) -> tuple[np.ndarray, np.ndarray]:
    """The sorted labels, and each row's position among them."""
    try:
        objects = labels.dtype == object
        found = np.array(sorted(set(labels.tolist())), object) if objects else np.unique(labels)
        if any(label is None or label != label for label in found.tolist()):
            raise TypeError
    except TypeError:
        raise ValueError(f"{owner} has a missing label (NaN or None), or labels of mixed types") from None
    return found, np.searchsorted(found, labels)
