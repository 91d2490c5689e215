"""A study's points and results <-> the columns of a table."""

import functools
import unicodedata
from collections.abc import Sequence
from typing import Any

import click
import numpy as np

from asktell._base.tables import Table, TableError, fold, is_number, parse_number, read_table
from asktell._base.text import as_text
from asktell.cli._options import Command, note, table_options
from asktell.space import Choice, Space
from asktell.study import Study

_OWN = ("id", "status", "feasible", "seconds", "message")


def titles(study: Study) -> tuple[list[str], list[str]]:
    """The column names of the parameters, and of the objectives and constraints. One in use gets a prefix."""
    taken = set(_OWN)

    def free(name: str, prefix: str) -> str:
        while name in taken:
            name = prefix + name
        taken.add(name)
        return name

    results = [free(name, "result_") for name in study.objective_names + study.constraint_names]
    return [free(name, "param_") for name in study.space.names], results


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
        help="The table's column for the result; repeat for each objective and constraint.",
    )
    empty = click.option(
        "--empty", type=click.Choice(["failed", "skip"]), help="What a row with an empty result means."
    )
    decorated: Any = columns(empty(table_options(gathered)))
    return decorated


class _ResultTable:
    """A table with its results read: `rows` are those that have one, and `numbers` is NaN for a failure."""

    def __init__(
        self,
        study: Study,
        path: str,
        keys: list[str],
        columns: Sequence[str],
        empty: str | None,
        **decoding: Any,
    ) -> None:
        names = titles(study)[1]
        if columns and len(columns) != len(names):
            raise ValueError(f"give --column {len(names)} time(s), for {', '.join(names)}")
        names = list(columns) or names
        self.table = table = read_table(path, expect=keys + names, **decoding)
        self._objectives = m = study.n_objectives
        others = {table.find(key) for key in keys}
        for name in names:
            if table.find(name) in {None, *others}:
                found = ", ".join(map(repr, table.header[:30]))
                raise TableError(
                    f"{table.name} has no column {name!r} for the result; its columns are {found}. "
                    "Name the right one with --column"
                )
        if not len(table):
            raise TableError(f"{table.name} has a header but no rows")
        status = np.array([fold(word) for word in self.optional("status")])
        failed = np.isin(status, ["failed", "fail", "failure", "error", "crashed"])
        waiting = np.isin(status, ["pending", "released", "running", "waiting"])
        cells = np.array([table.text(name) for name in names], object).T
        failed |= np.isin(np.vectorize(fold)(cells), ["failed", "fail"]).any(axis=1)
        self.rows = np.flatnonzero(~failed & ~waiting)
        numbers = np.full(cells.shape, np.nan)
        numbers[self.rows] = np.column_stack([self.kept().numbers(name) for name in names])
        failed |= (np.isnan(numbers) & (cells != ""))[:, :m].any(axis=1) & ~waiting
        blank = (cells == "") & ~(failed | waiting)[:, None]
        if empty is None and blank.any():
            row, column = np.argwhere(blank)[0]
            problem = "the cell is empty. Say what that means with --empty failed or --empty skip"
            raise table.error(row, names[column], problem)
        self.rows = np.flatnonzero(~waiting & ~(blank.any(axis=1) & (empty == "skip")))
        self.numbers = numbers[self.rows]
        if skipped := len(table) - len(self.rows):
            note(f"Skipping {skipped} row(s) without a result.")

    def kept(self) -> Table:
        """The table, reduced to `rows`."""
        return self.table.select(self.rows.tolist())

    def optional(self, name: str) -> list[str]:
        return [""] * len(self.table) if self.table.find(name) is None else self.table.text(name)

    def arguments(self) -> tuple[np.ndarray, np.ndarray]:
        m = self._objectives
        return self.numbers[:, 0] if m == 1 else self.numbers[:, :m], self.numbers[:, m:]

    def summary(self) -> str:
        failures = np.isnan(self.numbers).any(axis=1).sum()
        return f"{len(self.rows)} result(s) from {self.table.name}, {failures} of them failures"


def tell_table(study: Study, path: str, **reading: Any) -> None:
    """Tell every row of a table with the column `id`, or none."""
    results = _ResultTable(study, path, ["id"], **reading)
    table = results.kept()
    ids = table.numbers("id", allow_missing=False)
    for row in np.flatnonzero((ids != np.rint(ids)) | (ids < 0) | (ids > 2**53))[:1]:
        raise table.error(row, "id", f"{table.text('id')[row]} is not the id of an asked point")
    messages = results.optional("message")
    try:
        study.tell(
            ids.astype(np.int64), *results.arguments(), message=[messages[i] or None for i in results.rows]
        )
    except ValueError as error:
        raise ValueError(f"{table.name}: {error}. No row was recorded") from None
    note(f"Recorded {results.summary()}.")


def observe_table(study: Study, path: str, skip_outside: bool = False, **reading: Any) -> None:
    """Observe every row of a table with a column for each parameter, or none."""
    space, names = study.space, titles(study)[0]
    results = _ResultTable(study, path, names, **reading)
    table = results.kept()
    kinds = list(space.parameters.values()) if isinstance(space, Space) else [None] * space.dimension
    x = np.column_stack([_coordinates(table, name, kind) for name, kind in zip(names, kinds, strict=True)])
    inside = (x >= space.lower) & (x <= space.upper)
    for row, i in np.argwhere(~inside)[: not skip_outside]:
        kind = kinds[i]
        allowed = (
            list(kind.options) if isinstance(kind, Choice) else [space.lower[i].item(), space.upper[i].item()]
        )
        problem = f"{table.text(names[i])[row]!r} is not in {allowed}; `observe --skip-outside` leaves such rows out"
        raise table.error(row, names[i], problem)
    for row, i in np.argwhere(inside & space._whole() & (x != np.rint(x)))[:1]:
        raise table.error(row, names[i], f"{x[row, i]} is not a whole number")
    usable = inside.all(axis=1)
    if not usable.all():
        note(f"Skipping {np.count_nonzero(~usable)} row(s) outside the space.")
    results.rows, results.numbers = results.rows[usable], results.numbers[usable]
    study.observe(x[usable], *results.arguments())
    note(f"Observed {results.summary()}.")


def _coordinates(table: Table, name: str, kind: object) -> np.ndarray:
    if not isinstance(kind, Choice):
        return table.numbers(name, allow_missing=False)
    words = table.text(name)
    positions = {word: _position(kind, word) for word in set(words)}
    return np.array([positions[word] for word in words], float)


def _position(choice: Choice, word: str) -> int:
    """Which option a word names, or -1. Spreadsheets turn true into TRUE, and 0.5 into 0,5."""
    texts = [unicodedata.normalize("NFC", as_text(option)) for option in choice.options]
    if word in texts:
        return texts.index(word)
    found = [i for i, text in enumerate(texts) if fold(text) == fold(word)]
    if not found and is_number(number := word.replace(",", ".")):
        found = [
            i
            for i, text in enumerate(texts)
            if is_number(text) and parse_number(text) == parse_number(number)
        ]
    return found[0] if len(found) == 1 else -1


def read_choice(choice: Choice, word: str) -> Any:
    """The option that a word names, or else the word."""
    position = _position(choice, word)
    return word if position < 0 else choice.options[position]
