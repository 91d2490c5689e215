"""Results that an edit has left outside the space, in terms that a model of the present space can use."""

from typing import Any, NamedTuple

import numpy as np

from asktell.space import _LARGEST, Choice
from asktell.study._history import History
from asktell.study._problem.convert import coordinate, finite, kinds


class Outside(NamedTuple):
    rows: History
    x: np.ndarray
    """Not clipped. A removed option has given way to a present one."""
    offsets: np.ndarray
    """As `Strategy._witness_outside` takes them."""


def place(results: History) -> Outside:
    """Those of the results that are outside, and can be placed on every scale of the space."""
    space, goals = results._space, results._measures.goals
    rows = results[~results.inside]
    x, log = finite(rows.x, space), space._logarithmic()
    usable = ((np.abs(x) <= _LARGEST) & ((x > 0) | ~log)).all(axis=1)
    offsets: list[np.ndarray] = []
    for j, (name, kind) in enumerate(zip(space.names, kinds(space), strict=True)):
        lost = np.isnan(rows.x[:, j]) & np.array([name in params for params in rows.params], bool)
        if not isinstance(kind, Choice):
            usable &= ~lost  # its value was text
            if space.lower[j] == space.upper[j]:
                values = np.append(np.where(usable, x[:, j], space.lower[j]), space.lower[j])
                values = np.log(values) if log[j] else values
                offsets.append(_shares(values[:-1], values[-1:], values[-1:]))
        elif goals and name in goals._names:
            usable &= ~lost  # expressions cannot be worked out for an option that the space lacks
        elif lost.any():
            options = [params.get(name) for params in rows.params]
            offsets += _replace_options(x[:, j], lost, options, kind)
    table = np.array(offsets).reshape(len(offsets), len(rows)).T[usable]
    return Outside(rows[usable], x[usable], table[:, table.any(axis=0)])


def _shares(evaluated: np.ndarray, taken: np.ndarray, present: np.ndarray) -> np.ndarray:
    """How far the values are from those that they are taken for, as a share of the range of all values."""
    return (evaluated - taken) / (np.ptp(np.append(evaluated, present)) or 1)


def _replace_options(
    column: np.ndarray, lost: np.ndarray, options: list[Any], choice: Choice
) -> list[np.ndarray]:
    """The offsets for removed options. Among ordered numbers, `column` gets the nearest that is left.

    Any other option counts as the first, with an offset of its own: a model then learns how far it differs.
    """
    numbers = np.array([coordinate(None, option) for option in options])
    if choice._is_ordered() and np.isfinite(numbers[lost]).all():
        present = choice._operands()
        column[lost] = np.abs(numbers[lost, None] - present).argmin(axis=1)
        taken = present[column.astype(int)]
        return [_shares(np.where(lost, numbers, taken), taken, present)]
    labels = np.array(list(map(repr, options)))
    return [(lost & (labels == label)) * 1.0 for label in np.unique(labels[lost])]
