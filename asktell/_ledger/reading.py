"""Turns the ids, values and constraints that are given to `tell` into checked arrays and scores."""

from typing import Any

import numpy as np

from asktell._base import checks
from asktell._ledger.goals import Goals
from asktell._ledger.outcomes import Outcomes
from asktell._ledger.outputs import are_named, is_missing, read_named
from asktell._ledger.records import Batch, Point
from asktell.strategy import _INFINITY, Run, failed, violation_of


def read_told(
    values: Any, constraints: Any, x: np.ndarray, run: Run, signs: tuple[float, ...], goals: Goals | None
) -> Outcomes:
    """The record of what a user tells about the points `x`: numbers, or named outputs."""
    n, problem = len(x), (run, signs, goals)
    if goals is None:
        return read_outcomes(values, constraints, n, *problem)
    if (named := read_named(values, n, goals.needs)) is not None:
        if goals.limits and constraints is not None:
            raise ValueError("the constraints are computed from the outputs: tell only the dicts")
        values, excess = goals.measure(named, x)
        outcomes = read_outcomes(values, excess if goals.limits else constraints, n, *problem)
        return outcomes._replace(outputs=named)
    # A number for `fc >= 1000` could be fc or its excess, so only failures may come without names.
    constraints = np.zeros((n, len(goals.limits))) if goals.limits else constraints
    outcomes = read_outcomes(values, constraints, n, *problem)
    if goals.limits and not outcomes.failed.all():
        raise ValueError(f"tell each result as a dict with the outputs {', '.join(goals.needs)}")
    return outcomes


def n_constraints_of(run: Run, goals: Goals | None) -> int:
    """As the user counts them. A strategy may get several columns for one limit."""
    return (goals and len(goals.limits)) or run.n_constraints


def read_outcomes(
    values: Any, constraints: Any, n: int, run: Run, signs: tuple[float, ...], goals: Goals | None
) -> Outcomes:
    """The record of `n` results that are given as numbers. Those of named constraints are their excesses."""
    if type(values) is np.ndarray:
        is_usual = constraints is None and signs == (1.0,) and not (run.n_constraints or run.n_residuals)
        if is_usual and values.shape == (n,) and values.dtype == float:
            return Outcomes(np.fmin(values, _INFINITY))  # NaN becomes +inf
    elif are_named(values):
        raise ValueError(
            "a result is a dict of named outputs only if the optimiser is made with objectives='NAME'"
        )
    residuals = None
    if run.n_residuals:
        residuals = _read_rows("residuals", values, n, run.n_residuals)
        with np.errstate(over="ignore"):
            values = np.square(residuals).sum(axis=1)
    else:
        values = read_values(values, n, run.n_objectives)
    k = n_constraints_of(run, goals)
    constraints = read_constraints(constraints, n, k)
    if -1.0 in signs:
        values *= signs
    scores = score(values, constraints, k)
    if goals and goals.limits and constraints is not None:
        scores = with_violation(scores, goals.violation(constraints))
    return Outcomes(scores, constraints, residuals)


def with_violation(scores: np.ndarray, violation: np.ndarray) -> np.ndarray:
    """A copy of scores with constraints. Failures stay failures."""
    scores = scores.copy()
    violation_of(scores)[:] = np.where(failed(scores), np.inf, violation)
    return scores


def read_ids(ids: Any) -> np.ndarray:
    if isinstance(ids, Batch):
        return ids.ids
    if isinstance(ids, np.ndarray) and ids.dtype == np.int64 and ids.ndim == 1:
        return ids
    if isinstance(ids, np.ndarray):
        ids = ids.tolist()
    items = ids if hasattr(ids, "__iter__") and not isinstance(ids, str | bytes) else [ids]
    checked = []
    for item in items:
        if isinstance(item, list | dict | np.ndarray):
            raise ValueError("pass the batch or its ids, not coordinates; observe() takes points of your own")
        checked.append(item.id if isinstance(item, Point) else checks.integer("an id", item, 0, 2**63 - 1))
    return np.array(checked, np.int64)


def read_values(values: Any, n: int, n_objectives: int) -> np.ndarray:
    """(n,) for one objective, else (n, m)."""
    if n_objectives > 1:
        return _read_rows("values", values, n, n_objectives)
    array = checks.floats("values", values)
    if array.shape == (n,):
        return array
    if array.ndim == 0 and n == 1:
        return array.reshape(1)
    raise ValueError(f"values must have the shape ({n},), one number for each point, not {array.shape}")


def read_constraints(constraints: Any, n: int, n_constraints: int) -> np.ndarray | None:
    """(n, k), or None if none were given."""
    if constraints is None:
        return None
    if not n_constraints:
        if checks.floats("constraints", constraints).size:
            raise ValueError("constraints were told, but the optimiser was created without n_constraints=")
        return None
    return _read_rows("constraints", constraints, n, n_constraints)


def _read_rows(name: str, rows: Any, n: int, width: int) -> np.ndarray:
    if type(rows) is np.ndarray and rows.shape == (n, width):
        return checks.floats(name, rows)
    if isinstance(rows, list | tuple) and len(rows) == n:
        # A failed point may be one None or NaN in place of its whole row.
        filler = [np.nan] * width if n > 1 and any(np.ndim(row) for row in rows) else None
        if filler or (width > 1 and all(map(is_missing, rows))):
            rows = [[np.nan] * width if is_missing(row) else row for row in rows]
    elif n == 1 and is_missing(rows):
        rows = [np.nan] * width
    array = checks.floats(name, rows)
    if array.ndim < 2 and array.size == n * width and (n <= 1 or width == 1):
        array = array.reshape(n, width)
    if array.shape != (n, width):
        raise ValueError(
            f"{name} must have the shape ({n}, {width}), one row for each point, not {array.shape}"
        )
    return array


def score(values: np.ndarray, constraints: np.ndarray | None, n_constraints: int) -> np.ndarray:
    """The scores (see `Results.scores`) of values that are to be minimised."""
    if values.ndim == 1 and not n_constraints:
        return np.fmin(values, np.inf)  # NaN becomes +inf
    if not n_constraints and np.count_nonzero(values < np.inf) == values.size:
        scores = np.zeros((len(values), 1 + values.shape[1]))
        scores[:, 1:] = values
        return scores
    failures = ~(values < np.inf) if values.ndim == 1 else ~(values < np.inf).all(axis=1)
    violation = np.zeros(len(values))
    if constraints is not None:
        with np.errstate(over="ignore"):
            violation = np.maximum(constraints, 0).sum(axis=1)
        failures |= np.isnan(violation)
    elif n_constraints and not failures.all():
        raise ValueError(f"this optimiser has {n_constraints} constraints: pass their values as constraints=")
    if values.ndim == 2:
        scores = np.column_stack([violation, values])
        scores[failures] = np.inf
    else:
        scores = violation.astype(complex)
        scores.imag = values
        scores[failures] = complex(np.inf, np.inf)
    return scores
