"""The results in a table: the outputs that a study needs, and the others beside them."""

import functools
import re
from collections.abc import Sequence
from typing import Any

import click
import numpy as np

from asktell._base.tables import Table, TableError, fold, read_table
from asktell.cli._options import Command, note, table_options
from asktell.study import History
from asktell.study._history import OWN_TITLES, titles
from asktell.study._problem.ranges import read_literal

_FAILED = ["failed", "fail", "failure", "error", "crashed"]
_WITHOUT_RESULT = ["pending", "released", "running", "waiting", "replaced", "forgotten", "retried"]
_FLAGS = {"true": True, "false": False}


def result_table_options(command: Command) -> Command:
    """Add the options for reading a table of results, and pass them on as one dict, `reading`."""

    @functools.wraps(command)
    def gathered(**arguments: Any) -> Any:
        reading = {name: arguments.pop(name) for name in ("columns", "empty", "encoding", "decimal")}
        return command(**arguments, reading=reading)

    columns = click.option(
        "--column",
        "columns",
        multiple=True,
        metavar="NAME",
        help="The table's column for the result; repeat for each output that the study needs.",
    )
    empty = click.option(
        "--empty", type=click.Choice(["failed", "skip"]), help="What a row with an empty result means."
    )
    decorated: Any = columns(empty(table_options(gathered)))
    return decorated


class ResultTable:
    """A table of results, whose `keys` columns identify the points. `rows` have a result or a failure."""

    def __init__(
        self,
        history: History,
        path: str,
        keys: list[str],
        columns: Sequence[str],
        empty: str | None,
        **decoding: Any,
    ) -> None:
        self._measures = measures = history._measures
        labels = measures.objectives + measures.constraints
        self._parameters, results = titles(history._space.names, labels)
        self._titles = dict(zip(labels, results, strict=True))
        expected = [self._title(name) for names in measures.readings() for name in names]
        self.table = table = read_table(path, expect=keys + (list(columns) or expected), **decoding)
        self._names, self.columns = self._find(keys, list(columns))
        if not len(table):
            raise TableError(f"{table.name} has a header but no rows")
        status = np.array([fold(word) for word in self.optional("status")])
        waiting = np.isin(status, _WITHOUT_RESULT)
        cells = np.array([table.text(column) for column in self.columns], object).reshape(-1, len(table)).T
        says_failed = np.array([fold(cell) in _FAILED[:2] for cell in cells.flat], bool).reshape(cells.shape)
        is_text = np.array([name in measures.texts for name in self._names], bool)
        self.failed = np.isin(status, _FAILED) | says_failed[:, ~is_text].any(axis=1)
        self.rows = np.flatnonzero(~self.failed & ~waiting)
        self._cells, kept = np.full(cells.shape, np.nan, object), self.kept()
        for i, column in enumerate(self.columns):
            found = kept.text(column) if is_text[i] else self._numbers(kept, column)
            self._cells[self.rows, i] = np.fromiter(found, object)
        unknown = self._cells != self._cells
        self.failed |= (unknown & (cells != "")).any(axis=1) & ~waiting
        blank = (cells == "") & ~(self.failed | waiting)[:, None]
        if empty is None and blank.any():
            row, column = np.argwhere(blank)[0]
            problem = "the cell is empty. Say what that means with --empty failed or --empty skip"
            raise table.error(row, self.columns[column], problem)
        self.failed |= blank.any(axis=1)
        self.rows = np.flatnonzero(~waiting & ~(blank.any(axis=1) & (empty == "skip")))
        if skipped := len(table) - len(self.rows):
            note(f"Skipping {skipped} row(s) without a result.")

    def kept(self) -> Table:
        """The table, reduced to `rows`."""
        return self.table.select(self.rows.tolist())

    def optional(self, name: str) -> list[str]:
        return [""] * len(self.table) if self.table.find(name) is None else self.table.text(name)

    def arguments(self) -> dict[str, Any]:
        """For `tell` and `observe`."""
        measures, cells, failed = self._measures, self._cells[self.rows], self.failed[self.rows]
        r, m = measures.n_residuals, len(measures.objectives)
        if not r and not measures.goals and not measures.earlier:
            numbers = cells.astype(float)
            values = numbers[:, 0] if m == 1 else numbers[:, :m]
            return {"values": values, "constraints": numbers[:, m:], "outputs": self._others()}
        rows = [[row[:r].astype(float), *row[r:]] if r else row for row in cells]
        names = self._names[max(r - 1, 0) :]
        named = [
            None if bad else dict(zip(names, row, strict=True)) for row, bad in zip(rows, failed, strict=True)
        ]
        return {"values": named, "outputs": self._others()}

    def summary(self) -> str:
        return f"{len(self.rows)} result(s) from {self.table.name}, {self.failed[self.rows].sum()} of them failures"

    def _title(self, name: str) -> str:
        """The column title under which `export` writes an output."""
        return self._titles.get(name) or ("output_" * (name in (*OWN_TITLES, *self._parameters)) + name)

    def _find(self, keys: list[str], given: list[str]) -> tuple[list[str], list[int]]:
        """The name and the column of each number of a result."""
        table, r, readings = self.table, self._measures.n_residuals, self._measures.readings()
        choices = [[readings[-1][0]] * r + list(readings[-1][1:])] if r else list(map(list, readings))
        if given and len(given) not in map(len, choices):
            needed = ", ".join(dict.fromkeys(choices[0]))
            raise ValueError(f"give --column {len(choices[0])} time(s), for {needed}")
        taken, missing = {None, *map(table.find, keys)}, []
        for names in (names for names in choices if len(given) in (0, len(names))):
            wanted = given or self._residual_titles(names[:r]) + [self._title(name) for name in names[r:]]
            if not (absent := [title for title in wanted if table.find(title) in taken]):
                return names, list(map(table.index, wanted))
            missing += absent
        raise TableError(
            f"{table.name} has no column {missing[0]!r} for the result; its columns are "
            f"{', '.join(map(repr, table.header[:30]))}. Name the right one with --column"
        )

    def _residual_titles(self, names: list[str]) -> list[str]:
        """Numbered columns such as r1, r2..., which may count from 0."""
        titles = [title for title in self.table.header if title not in self._parameters]
        for stem in dict.fromkeys([*names[:1], "residual", "residuals", "r"] if names else []):
            pattern = re.compile(rf"{re.escape(fold(stem))}_?\[?(\d+)\]?")
            matches = ((pattern.fullmatch(fold(title)), title) for title in titles)
            found = sorted((int(match[1]), title) for match, title in matches if match)
            if found and len(found) != len(names):
                raise TableError(f"{self.table.name} has {len(found)} columns of residuals, not {len(names)}")
            if found:
                return [title for _, title in found]
        return [f"residual{i + 1}" for i in range(len(names))]

    def _numbers(self, table: Table, column: int) -> list[Any]:
        words = [word.lower() for word in table.text(column)] if self._measures.goals else []
        if any(words) and set(words) <= {*_FLAGS, ""}:
            return [_FLAGS.get(word, np.nan) for word in words]
        if any(word.startswith("[") for word in words):  # lists, as `export` writes them
            return [read_literal(word) if word else np.nan for word in table.text(column)]
        return table.numbers(column).tolist()

    def _others(self) -> list[dict[str, Any] | None]:
        """The columns that are not the study's own are kept as outputs."""
        table = self.kept()
        own = set(map(fold, (*OWN_TITLES, "inside", "", *self._parameters, *self._titles.values())))
        others: list[dict[str, Any]] = [{} for _ in self.rows]
        for column, title in enumerate(table.header):
            if column not in self.columns and fold(title) not in own and title not in self._names:
                try:
                    cells = self._numbers(table, column)
                except TableError:
                    cells = table.text(column)
                for outputs, cell in zip(others, cells, strict=True):
                    if cell != "" and cell == cell:
                        outputs[title] = cell
        return [outputs or None for outputs in others]
