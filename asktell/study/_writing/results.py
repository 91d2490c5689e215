"""Reading the arguments of a study's `tell` into the record of results."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from asktell._base import checks
from asktell._ledger import reading
from asktell._ledger.outcomes import Outcomes
from asktell._ledger.outputs import Outputs, read_named
from asktell.optimizer import Optimizer
from asktell.study._problem.measures import Measures
from asktell.study._storage.columns import storable


def read_results(
    optimizer: Optimizer,
    measures: Measures,
    x: np.ndarray,
    values: Any,
    constraints: Any,
    outputs: Any = None,
    message: object = None,
) -> Outcomes:
    """The record of what is told about the points `x`, with all outputs, also those that nothing needs."""
    n, k = len(x), optimizer.n_constraints
    named = read_named(values, n, measures.needs)
    kept = read_each("outputs", outputs, n)
    if named is not None and constraints is not None and np.size(constraints):
        if optimizer.constraints:
            raise ValueError("the constraints are computed from the outputs: tell only the dicts")
        rows = np.asarray(reading.read_constraints(constraints, n, k)).tolist()
        limits = [dict(zip(measures.constraints, row, strict=True)) for row in rows]
        named = [result and {**result, **limit} for result, limit in zip(named, limits, strict=True)]
    if named is None and (measures.goals or measures.numberings() != [measures.needs]):
        named = _name_numbers(measures, values, constraints, n)
    if named is None:
        outcomes = optimizer._read(*_split(values, constraints, n, optimizer), n)
    else:
        kept = [{**(b or {}), **a} if a is not None else b for a, b in zip(named, kept, strict=True)]
        outcomes = measure(optimizer, measures, [a and b for a, b in zip(named, kept, strict=True)], x)
        if measures.n_residuals and not measures.goals:  # they are stored once, as the residuals
            kept = [given and _without(given, measures.residuals_name(given)) for given in kept]
    return outcomes._replace(outputs=kept, messages=_read_messages(message, n))


def measure(
    optimizer: Optimizer, measures: Measures, outputs: Sequence[Outputs | None], x: np.ndarray
) -> Outcomes:
    """The objectives and constraints that follow from named outputs."""
    values, excess = measures.measure(outputs, x)
    values = values[:, 0] if values.shape[1] == 1 else values
    return optimizer._read(values, excess if optimizer.n_constraints else None, len(x))


def read_each(name: str, given: Any, n: int) -> list[Outputs | None]:
    """A dict or None for each of `n` points."""
    items = [None] * n if given is None else [given] if isinstance(given, Mapping) else given
    is_list = isinstance(items, list | tuple) and len(items) == n
    if not is_list or not all(item is None or isinstance(item, Mapping) for item in items):
        raise ValueError(f"{name} must be a dict, or None, for each of the {n} point(s), not {given!r:.80}")
    return list(items)


def _without(outputs: Outputs, name: str) -> Outputs:
    return {key: value for key, value in outputs.items() if key != name}


def _split(values: Any, constraints: Any, n: int, optimizer: Optimizer) -> tuple[Any, Any]:
    """The constraints may follow the values in one row."""
    width, k = optimizer.n_residuals or optimizer.n_objectives, optimizer.n_constraints
    if k and constraints is None and n and _width(values, n) == width + k:
        rows = reading._read_rows("values", values, n, width + k)
        return rows[:, 0] if width == 1 else rows[:, :width], rows[:, width:]
    return values, constraints


def _width(numbers: Any, n: int) -> int:
    if isinstance(numbers, list | tuple) and len(numbers) == n:
        return max((np.size(row) for row in numbers), default=0)
    return checks.floats("values", numbers).size // max(n, 1)


def _name_numbers(measures: Measures, values: Any, constraints: Any, n: int) -> list[Outputs | None]:
    """Plain numbers as named outputs."""
    parts = [("values", values)] + [("constraints", constraints)] * (constraints is not None)
    rows = np.hstack([reading._read_rows(name, part, n, _width(part, n)) for name, part in parts])
    is_failure = np.isnan(rows).all(axis=1) & (rows.shape[1] > 0)
    if is_failure.all():
        return [None] * n
    r = measures.n_residuals
    by_count = {len(names) + max(r - 1, 0): names for names in measures.numberings()}
    if rows.shape[1] not in by_count:
        count, names = next(iter(by_count.items()))
        raise ValueError(f"a result is {count} number(s) ({', '.join(names)}), not {rows.shape[1]}")
    cells = [[row[:r], *row[r:].tolist()] if r else row.tolist() for row in rows]
    named = [dict(zip(by_count[rows.shape[1]], row, strict=True)) for row in cells]
    return [None if failed else outputs for outputs, failed in zip(named, is_failure, strict=True)]


def _read_messages(message: object, n: int) -> list[str | None]:
    messages = list(message) if isinstance(message, list | tuple | np.ndarray) else [message] * n
    if len(messages) != n:
        raise ValueError(f"message must be one text, or one for each of the {n} points")
    return [None if text is None else storable(str(text)) for text in messages]
