"""The conditions under which an objective suggests its parameters, inferred from its completed trials."""

from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
from optuna.trial import FrozenTrial

from asktell.integrations._optuna_axes import Axis
from asktell.space import Choice, Integer

_MAX_RANGES = 8  # under one name; more mean a range that is computed from other parameters
_MAX_TERMS = 3
_SIGNIFICANCE = 0.01


def infer_axes(trials: list[FrozenTrial], names: Collection[str]) -> list[Axis]:
    """An axis for each distribution of `names`, but for ranges that are computed from other parameters.

    A condition need not explain every absence, as after an early return. The axis then has no effect in some trials.
    """
    columns: dict[Axis, np.ndarray] = {}
    for name in sorted(names):
        found = dict.fromkeys(Axis(name, t.distributions[name]) for t in trials if name in t.distributions)
        if len(found) <= _MAX_RANGES:
            columns |= {axis: _column(axis, trials) for axis in found if not axis.kind.single()}
    labels = {axis: f"p{i}" for i, axis in enumerate(columns)}
    axes: list[Axis] = []
    known: list[np.ndarray] = []
    # A parent is in more trials than its children, so it is settled first.
    for axis in sorted(columns, key=lambda axis: np.isnan(columns[axis]).sum()):
        column = columns[axis]
        others = [values for other, values in columns.items() if other.name == axis.name and other != axis]
        terms, is_exact = _infer_condition(column, axes, known)
        if others and not is_exact:
            first, last = np.flatnonzero(np.isfinite(column))[[0, -1]]
            if np.isnan(others)[:, first:].all():  # it has replaced the other ranges in mid-study
                column = _column(axis, trials, any_range=True)
                terms, _ = _infer_condition(column, axes, known)
            elif first == last or any(np.isfinite(values).argmax() > last for values in others):
                continue  # it has never come again, or has been replaced
        axes.append(replace(axis, label=labels[axis], when=" and ".join(terms) or None))
        known.append(column)
    return axes


def _column(axis: Axis, trials: list[FrozenTrial], any_range: bool = False) -> np.ndarray:
    """NaN where a trial lacks it."""
    return np.array([axis.read(trial, any_range) for trial in trials], float)


def _infer_condition(
    column: np.ndarray, parents: list[Axis], columns: list[np.ndarray]
) -> tuple[list[str], bool]:
    """A conjunction, found greedily, that holds wherever the column is present; and whether it holds only there."""
    present = np.isfinite(column)
    candidates = [
        candidate
        for parent, values in zip(parents, columns, strict=True)
        if np.isfinite(values[present]).all()
        for candidate in _terms(parent, values, present)
    ]
    chances: dict[str, float] = {}  # for each term, that all trials with the column would pass it by luck
    passed = np.ones_like(present)
    while candidates and len(chances) < _MAX_TERMS:
        # Among equals, choices come before integers.
        _, term, holds = min(candidates, key=lambda c: (np.count_nonzero(c[2] & passed), c[0]))
        if holds[passed].all():
            break
        chances[term] = holds[passed].mean() ** present.sum()
        passed &= holds
    is_exact = bool((passed == present).all())
    return [term for term, chance in chances.items() if is_exact or chance < _SIGNIFICANCE], is_exact


def _terms(parent: Axis, values: np.ndarray, present: np.ndarray) -> Iterator[tuple[int, str, np.ndarray]]:
    """Tests on a parent that every trial in `present` passes: a rank, the text, and which trials pass.

    A real parent gives none, since its threshold would move with every trial near it.
    """
    parameter, seen = parent.parameter(), np.unique(values[present])
    if isinstance(parameter, Choice):
        options = [option for i, option in enumerate(parameter.options) if parent.as_stored(i) in seen]
        yield 0, f"{parent.label} in {options!r}", np.isin(values, seen)
    elif isinstance(parameter, Integer):
        for sign, relation, edge in ((1, ">", seen[0]), (-1, "<", seen[-1])):
            # Values that were never tried count as passing: a needless proposal does no harm, but a missing one does.
            if len(beyond := sign * values[sign * values < sign * edge]):
                yield 1, f"{parent.label} {relation} {int(sign * beyond.max())}", sign * values >= sign * edge
