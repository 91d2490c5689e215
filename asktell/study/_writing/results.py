"""The arguments of a tell, checked and measured."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from asktell._base import checks
from asktell._ledger import reading
from asktell._ledger.outputs import are_named, results_of
from asktell.optimizer import Optimizer
from asktell.strategy import failed, values_of
from asktell.study._problem.measures import Measures, Outputs
from asktell.study._storage import tables
from asktell.study._storage.columns import pack, split_outputs, storable


class Results:
    """`rows` has the objectives and then the constraints of each point, or NaN if it failed."""

    def __init__(
        self,
        optimizer: Optimizer,
        measures: Measures,
        x: np.ndarray,
        values: Any,
        constraints: Any,
        outputs: Any = None,
        message: object = None,
    ) -> None:
        n, k = len(x), optimizer.n_constraints
        named, further = _read_named(values, n, measures), read_each("outputs", outputs, n)
        if named is not None and constraints is not None and np.size(constraints):
            if optimizer.constraints:
                raise ValueError("the constraints are computed from the outputs: tell only the dicts")
            limits = np.asarray(reading.read_constraints(constraints, n, k)).tolist()
            named = [
                a and {**a, **dict(zip(measures.constraints, g, strict=True))}
                for a, g in zip(named, limits, strict=True)
            ]
        if named is None and (measures.goals or measures.numberings() != [measures.needs]):
            named = _name_numbers(measures, values, constraints, n)
        if named is None:
            self.outputs = further
            values, constraints = _split(values, constraints, n, optimizer)
        else:
            self.outputs = [
                {**(b or {}), **a} if a is not None else b for a, b in zip(named, further, strict=True)
            ]
            values, constraints = measures.measure(
                [a and b for a, b in zip(named, self.outputs, strict=True)], x
            )
            values = values[:, 0] if values.shape[1] == 1 else values
            constraints = constraints if k else None
            if measures.n_residuals and not measures.goals:  # they are stored once, as the residuals
                self.outputs = [
                    given and _without(given, measures.residuals_name(given)) for given in self.outputs
                ]
        self.outcomes = optimizer._read(values, constraints, n)
        if optimizer.objectives:
            self.outcomes = self.outcomes._replace(outputs=self.outputs)
        self.failed = failed(self.outcomes.scores)
        self.rows = result_rows(optimizer, self.outcomes.scores, constraints)
        self._stored = [split_outputs(given) for given in self.outputs]
        self._messages = _read_messages(message, n)

    def columns(self, row: int) -> dict[str, Any]:
        return {
            "status": "failed" if self.failed[row] else "ok",
            "result": pack(self.rows[row]),
            "message": self._messages[row],
            "outputs": self._stored[row][0],
        }

    def vectors(self, row: int) -> dict[str, np.ndarray]:
        residuals, vectors = self.outcomes.residuals, self._stored[row][1]
        return (
            vectors
            if residuals is None or self.failed[row]
            else {**vectors, tables.RESIDUALS: residuals[row]}
        )


def result_rows(optimizer: Optimizer, scores: np.ndarray, constraints: Any) -> np.ndarray:
    n, m, k = len(scores), optimizer.n_objectives, optimizer.n_constraints
    values = values_of(scores).reshape(n, m)
    limits = reading.read_constraints(constraints, n, k)
    rows = np.hstack(
        [np.where(optimizer.maximize, -values, values), np.zeros((n, k)) if limits is None else limits]
    )
    rows[failed(scores)] = np.nan
    return rows


def _read_named(values: Any, n: int, measures: Measures) -> list[Outputs | None] | None:
    """A dict for each point, or None if `values` are plain numbers."""
    if hasattr(values, "columns"):  # a data frame
        values = values.to_dict("records")
    return results_of(values, n, measures.needs, int(measures.n_residuals > 0)) if are_named(values) else None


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
    r, numberings = measures.n_residuals, measures.numberings()
    for names in numberings:
        if rows.shape[1] == len(names) + max(r - 1, 0):
            cells = [[row[:r], *row[r:].tolist()] if r else row.tolist() for row in rows]
            return [
                None if bad else dict(zip(names, row, strict=True))
                for row, bad in zip(cells, is_failure, strict=True)
            ]
    names = numberings[0]
    count = len(names) + max(r - 1, 0)
    raise ValueError(f"a result is {count} number(s) ({', '.join(names)}), not {rows.shape[1]}")


def _read_messages(message: object, n: int) -> list[str | None]:
    messages = list(message) if isinstance(message, list | tuple | np.ndarray) else [message] * n
    if len(messages) != n:
        raise ValueError(f"message must be one text, or one for each of the {n} points")
    return [None if text is None else storable(str(text)) for text in messages]
