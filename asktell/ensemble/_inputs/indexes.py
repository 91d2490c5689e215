"""Aligning rows by pandas indexes. Where two orders are plausible, the correlation with the truth decides."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from asktell.ensemble._inputs.arrays import to_array, warn

_MAX_ROWS = 20_000
# In standard errors of a correlation between unrelated columns.
_CLEAR_Z = 4.0


def _standardised(values: np.ndarray) -> np.ndarray:
    """(rows, up to 10) columns of length one: numbers as they are, and an indicator for each common label."""
    values = values.reshape(len(values), -1)[:, :10]
    if values.dtype.kind in "OSU" or (values.shape[1] == 1 and len(np.unique(values)) <= 10):
        labels, inverse = np.unique(values[:, 0].astype(str), return_inverse=True)
        values = inverse[:, None] == np.argsort(-np.bincount(inverse))[: min(10, len(labels))]
    values = np.nan_to_num(values.astype(float), posinf=0, neginf=0)
    values -= values.mean(axis=0)
    return values / np.maximum(np.linalg.norm(values, axis=0), 1e-300)


def best_order(reference: np.ndarray, values: np.ndarray, orders: Sequence[np.ndarray]) -> int | None:
    """The position of the order in which `values` correlate clearly best with `reference`, or None."""
    rows = slice(None, None, -(-len(reference) // _MAX_ROWS))
    wanted = _standardised(reference[rows])
    scores = [np.abs(wanted.T @ _standardised(values[order[rows]])).max() for order in orders]
    second, first = np.sort(scores)[-2:]
    return int(np.argmax(scores)) if (first - second) * np.sqrt(len(wanted)) > _CLEAR_Z else None


def index_of(values: Any) -> Any:
    return index if hasattr(index := getattr(values, "index", None), "get_indexer") else None


def _is_default_index(index: Any) -> bool:
    """Whether it is 0, 1, 2, which pandas supplies and which may not identify the rows."""
    return index.dtype.kind == "i" and np.array_equal(index, np.arange(len(index)))


def align_rows(reference: Any, values: Any, owner: str, other: str, related: bool = True) -> Any:
    """`values` with its rows in the order of `reference`. `related` says that the two should correlate."""
    wanted, own = index_of(reference), index_of(values)
    if wanted is None or own is None or len(own) != len(wanted) or own.equals(wanted):
        return values
    order = own.get_indexer(wanted) if own.is_unique and wanted.is_unique else np.array([-1])
    chosen = not (_is_default_index(own) or _is_default_index(wanted))
    advice = "Give them the same index, or pass arrays (.to_numpy()) to match rows by position"
    if order.min() >= 0:
        orders = [order, np.arange(len(order))]
        best = best_order(to_array(reference), to_array(values), orders) if related else None
        if best == 0 or (best is None and chosen):
            return values.iloc[order]
        if best is None and related:
            raise ValueError(f"{owner} and {other} have the same index in different orders. {advice}")
    elif chosen and order.max() >= 0:
        absent = wanted[order.argmin()]
        raise ValueError(f"the index of {owner} lacks {absent!r}, which {other} has. {advice}")
    warn(f"{owner} and {other} have different indexes, and are matched by position. {advice}")
    return values


def aligned(models: dict[str, Any], y: Any = None) -> dict[str, Any]:
    """The models in the order of `y`, or if that has no index, of the first model that has one."""
    indexed = {f"model {name!r}": model for name, model in models.items() if index_of(model) is not None}
    if not indexed:
        return models
    other, reference = ("y", y) if index_of(y) is not None else next(iter(indexed.items()))
    result = {name: align_rows(reference, model, f"model {name!r}", other) for name, model in models.items()}
    unindexed = len(indexed) < len(models) or (y is not None and reference is not y)
    if unindexed and any(result[name] is not model for name, model in models.items()):
        warn(f"the indexes differ, and inputs without one are taken in the order of {other}")
    return result
