"""Every point of a study, as columns."""

from __future__ import annotations

import json
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from asktell._base.extras import require
from asktell._ledger import reading
from asktell._ledger.front import non_dominated
from asktell._ledger.outputs import is_missing
from asktell.space import Box, Space
from asktell.study._problem.convert import finite, load_params
from asktell.study._problem.measures import Measures, default_names

if TYPE_CHECKING:
    import pandas

NO_RESULT = np.iinfo(np.int64).max  # in `_arrival`
OWN_TITLES = ("id", "status", "feasible", "seconds", "message")


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """A row per point: the results in the order in which they came, then the points that have none.

    A mask, a slice or an index array selects rows: `history[history.status == "failed"]`.
    """

    ids: np.ndarray
    """Negative for points that were observed rather than asked."""
    status: np.ndarray
    """One of "ok", "failed", "pending", "released" and "forgotten"."""
    x: np.ndarray
    """NaN where an edit has removed the point's option."""
    values: np.ndarray
    """(n,), or (n, m) with several objectives; NaN unless the status is "ok"."""
    constraints: np.ndarray
    """(n, k): how far each limit is exceeded, in its own units. It is met at 0 or below."""
    messages: np.ndarray
    """Text, empty if there is none."""
    asked: np.ndarray
    """Unix time, or NaN."""
    told: np.ndarray
    inside: np.ndarray
    """False where an edit has left the point outside the space."""
    _arrival: np.ndarray
    # JSON or None, as in the file
    _outputs: np.ndarray
    _params: np.ndarray
    _proposed: np.ndarray

    _space: Box | Space
    _maximize: bool | tuple[bool, ...]
    _measures: Measures
    _revision: int
    _epoch: int
    _corrections: History | None = None

    @cached_property
    def params(self) -> list[dict[str, Any]]:
        """The points as they were evaluated."""
        return self._evaluated(~self.inside)

    @cached_property
    def outputs(self) -> dict[str, np.ndarray]:
        """A column for each named output: floats with NaN, or else objects with None. Long lists are left out."""
        numbers = np.column_stack([self.values, self.constraints])
        columns = dict(zip(self._measures.labels, numbers.T.copy(), strict=False))
        cells: dict[str, dict[int, Any]] = {}
        for row in np.flatnonzero(self._outputs.astype(bool)).tolist():
            for name, value in json.loads(self._outputs[row]).items():
                if value is not None:
                    cells.setdefault(name, {})[row] = value
        for name, found in cells.items():
            is_numeric = all(type(value) in (int, float) for value in found.values())
            column = np.full(len(self), np.nan) if is_numeric else np.full(len(self), None)
            if name in columns:
                column[:] = columns[name]
            for row, value in found.items():
                column[row] = value
            columns[name] = column
        return columns

    @property
    def limits(self) -> list[tuple[str, np.ndarray, np.ndarray]]:
        """For each constraint: its text, the quantity that it limits, and whether it is met."""
        quantities = self._measures.quantities(self.constraints)
        return list(zip(self._measures.constraints, quantities.T, self.constraints.T <= 0, strict=True))

    @property
    def feasible(self) -> np.ndarray:
        """Which points succeeded, meet every constraint and are in the space."""
        return (self.status == "ok") & self.inside & (self.constraints <= 0).all(axis=1)

    @property
    def front(self) -> History:
        """The results that no other dominates, best first in the first objective; with one objective, the best.

        While no result is feasible, only those of least violation count.
        """
        usable = self[(self.status == "ok") & self.inside]
        if self.values.ndim == 1:
            return usable._ranked()[:1]
        return usable[non_dominated(usable._scores())]

    @property
    def corrections(self) -> History:
        """The study's superseded results, with their values. The status is "replaced", "forgotten" or "retried"."""
        return self[:0] if self._corrections is None else self._corrections

    def to_frame(self) -> pandas.DataFrame:
        """The columns of `asktell export`, as a pandas data frame with the ids as its index."""
        return require("pandas", "pandas").DataFrame(self._table()).set_index("id")

    def __len__(self) -> int:
        return len(self.ids)

    def __getitem__(self, rows: Any) -> History:
        rows = np.atleast_1d(np.arange(len(self))[rows])
        return replace(self, **{name: column[rows] for name, column in self._columns().items()})

    def __repr__(self) -> str:
        return f"<History of {len(self)} points>"

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state if "_measures" in state else _of_format_1(state))

    def _columns(self) -> dict[str, Any]:
        return {name: value for name, value in self._fields().items() if isinstance(value, np.ndarray)}

    def _fields(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    def _evaluated(self, exact: np.ndarray | bool = True) -> list[dict[str, Any]]:
        """With `exact`, a row also has the parameters that an edit has made inactive."""
        params = self._space.to_params(finite(self.x, self._space))
        for row in np.flatnonzero(self._params.astype(bool) & exact).tolist():
            params[row] = load_params(self._params[row])
        return params

    def _as_asked(self) -> list[dict[str, Any]]:
        """The points before a program's format rounded them."""
        return [params | load_params(text) for params, text in zip(self.params, self._proposed, strict=True)]

    def _scores(self) -> np.ndarray:
        signed = np.where(self._maximize, -self.values, self.values)
        violation = self._measures.violation(self.constraints)
        return reading.score(signed[:, None] if signed.ndim == 1 else signed, violation[:, None], 1)

    def _ranked(self) -> History:
        """Successful rows, by violation and then by the first objective."""
        scores = self._scores()
        return self[np.lexsort((self.ids, scores[:, 1], scores[:, 0]))]

    def _table(self) -> dict[str, list[Any]]:
        """Columns by title. A cell without a value is NaN."""
        names, measures = self._space.names, self._measures
        parameters, results = titles(names, measures.objectives + measures.constraints)
        table: dict[str, list[Any]] = {"id": self.ids.tolist(), "status": self.status.tolist()}
        for title, name in zip(parameters, names, strict=True):
            table[title] = [params.get(name, np.nan) for params in self.params]
        numbers = np.column_stack([self.values, measures.quantities(self.constraints)]).T.tolist()
        taken, others = {*OWN_TITLES, *parameters, *results}, dict(self.outputs)
        for name in measures.objectives + measures.constraints:
            others.pop(name, None)

        def add_output(name: str) -> None:
            cells = others.pop(name).tolist()
            table[_unique(name, "output_", taken)] = [np.nan if cell is None else cell for cell in cells]

        subjects = [None] * len(measures.objectives) + [
            None if self._has_lists(name) else name for name in measures.subjects()
        ]
        for i, (title, column, subject) in enumerate(zip(results, numbers, subjects, strict=True)):
            if subject is None or subject in measures.constraints:
                table[title] = column
            elif subject not in (*measures.objectives, *subjects[:i]):
                others.setdefault(subject, np.full(len(self), np.nan))
                add_output(subject)
        if measures.constraints:
            table["feasible"] = self.feasible.tolist()
        table["seconds"] = (self.told - self.asked).round(3).tolist()
        table["message"] = self.messages.tolist()
        if not self.inside.all():
            table[_unique("inside", "is_", taken)] = self.inside.tolist()
        for name in list(others):
            add_output(name)
        return table

    def _has_lists(self, name: str | None) -> bool:
        """Whether a needed output is a list in any result. A long one is stored apart, and so is missing here."""
        rows = (self.status == "ok") & self._outputs.astype(bool)
        cells = self.outputs[name][rows].tolist() if name in self.outputs else [None] * int(rows.any())
        return name is not None and any(isinstance(cell, list) or is_missing(cell) for cell in cells)

    def _followed_by(self, other: History) -> History:
        theirs = other._columns()
        joined: Any = {name: np.concatenate([ours, theirs[name]]) for name, ours in self._columns().items()}
        return replace(other, **joined)

    def _merged(self, changes: History) -> History:
        """The whole history, given the rows that have changed since this one was read."""
        if changes._epoch != self._epoch or not self._epoch:
            return changes
        whole = self[~np.isin(self.ids, changes.ids)]._followed_by(changes)
        whole = replace(whole, _corrections=self.corrections._followed_by(changes.corrections))
        return whole[np.lexsort((abs(whole.ids), whole._arrival))]

    def _plain(self) -> dict[str, Any]:
        """What `Encoder` can encode."""
        plain = self._fields()
        plain |= {name: rows.tolist() for name, rows in self._columns().items() if rows.dtype.kind in "OU"}
        return plain | {"_corrections": self._corrections._plain() if self._corrections else None}

    @classmethod
    def _from_plain(cls, plain: dict[str, Any]) -> History:
        given: dict[str, Any]
        given = {name: np.array(rows, object) if type(rows) is list else rows for name, rows in plain.items()}
        given["status"] = given["status"].astype("U9")
        given["_corrections"] = plain["_corrections"] and cls._from_plain(plain["_corrections"])
        return cls(**given)


def _of_format_1(state: dict[str, Any]) -> dict[str, Any]:
    """The attributes of a history that was pickled before studies could be corrected."""
    (n, k), values = state["constraints"].shape, state["values"]
    names = default_names(1 if values.ndim == 1 else values.shape[1], k)
    added = {"inside": np.ones(n, bool), "_arrival": np.arange(n), "_revision": 0, "_epoch": 0}
    texts = {name: np.full(n, None) for name in ("_outputs", "_params", "_proposed")}
    return {**state, **added, **texts, "_measures": Measures(state["_space"], *names)}


def titles(parameters: tuple[str, ...], results: tuple[str, ...]) -> tuple[list[str], list[str]]:
    """The column titles of the parameters and of the results. A name that is in use gets a prefix."""
    taken = set(OWN_TITLES)
    of_results = [_unique(name, "result_", taken) for name in results]
    return [_unique(name, "param_", taken) for name in parameters], of_results


def _unique(name: str, prefix: str, taken: set[str]) -> str:
    while name in taken:
        name = prefix + name
    taken.add(name)
    return name
