"""The conditions under which an objective suggests its parameters, inferred from its completed trials."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
from optuna.trial import FrozenTrial

from asktell.integrations._optuna_axes import Axis
from asktell.space import Choice, Integer

_MAX_RANGES = 8  # under one name; more mean a range that is computed from other parameters
_MAX_TERMS = 3
_MIN_FOR_A_REAL_THRESHOLD = 4  # trials on each side, since a few trials split by chance


def infer_axes(trials: list[FrozenTrial], names: Collection[str]) -> list[Axis]:
    """An axis for each distribution of `names` whose presence the other parameters explain."""
    found = [
        Axis(name, kind)
        for name in sorted(names)
        for kinds in [dict.fromkeys(t.distributions[name] for t in trials if name in t.distributions)]
        for kind in kinds
        if len(kinds) <= _MAX_RANGES and not kind.single()
    ]
    columns = {axis: _column(axis, trials) for axis in found}
    axes: list[Axis] = []
    known: list[np.ndarray] = []
    # A parent is in more trials than its children, so it is settled first.
    for axis in sorted(found, key=lambda axis: np.isnan(columns[axis]).sum()):
        column = columns[axis]
        terms = _infer_condition(column, axes, known)
        if terms is None and _replaces_other_ranges(axis, columns):
            column = _column(axis, trials, any_range=True)
            terms = _infer_condition(column, axes, known)
        if terms is not None:
            axes.append(replace(axis, label=f"p{len(axes)}", when=" and ".join(terms) or None))
            known.append(column)
    return axes


def _column(axis: Axis, trials: list[FrozenTrial], any_range: bool = False) -> np.ndarray:
    """NaN where a trial lacks it."""
    return np.array([axis.read(trial, any_range) for trial in trials], float)


def _replaces_other_ranges(axis: Axis, columns: dict[Axis, np.ndarray]) -> bool:
    """Whether its range was changed in mid-study."""
    first = np.isfinite(columns[axis]).argmax()
    others = [column for other, column in columns.items() if other.name == axis.name and other != axis]
    return bool(others) and all(np.isnan(column[first:]).all() for column in others)


def _infer_condition(column: np.ndarray, parents: list[Axis], columns: list[np.ndarray]) -> list[str] | None:
    """A conjunction, found greedily, that holds exactly where the column is present; None if there is none."""
    present = np.isfinite(column)
    candidates = [
        candidate
        for parent, values in zip(parents, columns, strict=True)
        if np.isfinite(values[present]).all()
        for candidate in _terms(parent, values, present)
    ]
    terms: list[str] = []
    unexplained = ~present
    while unexplained.any():
        if not candidates or len(terms) == _MAX_TERMS:
            return None
        # Among equals, choices come before integers and those before reals.
        _, term, holds = min(candidates, key=lambda c: (np.count_nonzero(c[2] & unexplained), c[0]))
        if holds[unexplained].all():
            return None
        terms.append(term)
        unexplained &= holds
    return terms


def _terms(parent: Axis, values: np.ndarray, present: np.ndarray) -> Iterator[tuple[int, str, np.ndarray]]:
    """Tests on a parent that every trial in `present` passes: a rank, the text, and which trials pass."""
    parameter, seen = parent.parameter(), np.unique(values[present])
    if isinstance(parameter, Choice):
        yield 0, f"{parent.label} in {[parameter.options[int(i)] for i in seen]!r}", np.isin(values, seen)
        return
    for sign, relation, edge in ((1, ">=", seen[0]), (-1, "<=", seen[-1])):
        holds = sign * values >= sign * edge
        beyond = values[sign * values < sign * edge]
        if isinstance(parameter, Integer):
            yield 1, f"{parent.label} {relation} {int(edge)}", holds
        elif min(len(beyond), present.sum()) >= _MIN_FOR_A_REAL_THRESHOLD and present[holds].all():
            nearest = beyond[(sign * beyond).argmax()]
            yield 2, f"{parent.label} {relation} {float(edge + nearest) / 2!r}", holds
