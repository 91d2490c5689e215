"""The points in a table: told by id, observed, or enqueued."""

from collections.abc import Collection
from decimal import Decimal
from difflib import get_close_matches
from typing import Any

import numpy as np

from asktell._base.tables import Table, TableError, fold, read_table
from asktell._base.text import as_text
from asktell.cli._options import note
from asktell.cli._results import ResultTable
from asktell.space import Box, Choice, Space
from asktell.study import History, Study
from asktell.study._history import titles
from asktell.study._problem.convert import coordinate, kinds
from asktell.study._problem.ranges import position

_MAX_ROUNDING = 0.01  # of a parameter's range


def parameter_titles(study: Study) -> list[str]:
    return titles(study.space.names, study.objective_names + study.constraint_names)[0]


def tell_table(study: Study, path: str, replace: bool, points: str, **reading: Any) -> None:
    """Tell every row of a table with the column `id`, or none. `points` says what its parameter columns mean."""
    history = study.history()
    results = ResultTable(history, path, ["id"], **reading)
    table = results.kept()
    ids = table.numbers("id", allow_missing=False)
    for row in np.flatnonzero((ids != np.rint(ids)) | ((ids < 0) & (not replace)) | (abs(ids) > 2**53))[:1]:
        raise table.error(row, "id", f"{table.text('id')[row]} is not the id of an asked point")
    received = None
    if points != "ignore":
        taken = [table.index("id"), *results.columns]
        received = _compare(table, parameter_titles(study), taken, history, ids.tolist(), points == "actual")
    messages = results.optional("message")
    try:
        study.tell(
            ids.astype(np.int64),
            **results.arguments(),
            message=[messages[i] or None for i in results.rows],
            received=received,
            replace=replace,
        )
    except ValueError as error:
        raise ValueError(f"{table.name}: {error}. No row was recorded") from None
    note(f"Recorded {results.summary()}.")


def _compare(
    table: Table, names: list[str], taken: list[int], history: History, ids: list[float], is_actual: bool
) -> list[dict[str, Any]] | None:
    """Refuse parameter columns that contradict the asked points; or, if they are the actual ones, return them."""
    space, places = history._space, {id: row for row, id in enumerate(history.ids.tolist())}
    rows = [row for row, id in enumerate(ids) if id in places]  # `tell` refuses the others
    known = history[np.array([places[ids[row]] for row in rows], int)]
    versions = list(zip(rows, known.params, known._as_asked(), strict=True))
    received: list[dict[str, Any]] = [{} for _ in ids]
    for i, (title, name, kind) in enumerate(zip(names, space.names, kinds(space), strict=True)):
        column = table.find(title)
        if column is None or column in taken:
            continue
        if table.header[column] != title and table.header[column] in names:  # it is another parameter's
            continue
        words, x = table.text(column), _coordinates(table, column, kind)
        for row, evaluated, asked in versions:
            if np.isnan(x[row]) or name not in asked or words[row] == as_text(asked[name]):
                continue
            distance = min(abs(x[row] - coordinate(kind, point[name])) for point in (evaluated, asked))
            if not is_actual and not distance <= _rounding(space, i, x[row]):
                problem = (
                    f"{words[row]} differs from {as_text(asked[name])}, which id {ids[row]:.0f} was asked with. "
                    "If the table is of this study and has what was really evaluated, say --points actual; "
                    "if the column is something else, --points ignore. No row was recorded"
                )
                raise table.error(row, column, problem)
            if is_actual and distance:
                _check_cell(table, row, column, space, i, x[row], "widen the range with `asktell edit` first")
                received[row][name] = kind.options[int(x[row])] if isinstance(kind, Choice) else x[row].item()
    return received if any(received) else None


def _rounding(space: Box | Space, i: int, value: float) -> float:
    """The rounding error that a number's printed digits allow, as a tolerance around the asked value."""
    if space._whole()[i] or not np.isfinite(value):
        return 0.0
    width = 5 * abs(value) if space._logarithmic()[i] else space._upper[i] - space._lower[i]
    scale = width if width < np.inf else max(abs(value), 1)
    most = min(_MAX_ROUNDING * scale, (space._steps()[i] or np.inf) / 3)
    last_place = 10.0 ** int(Decimal(repr(float(value))).normalize().as_tuple().exponent)
    return max(min(last_place, most), 1e-7 * abs(value))  # the latter allows for single precision


def observe_table(study: Study, path: str, skip_outside: bool = False, **reading: Any) -> None:
    """Observe every row of a table with a column for each parameter, or none."""
    names = parameter_titles(study)
    results = ResultTable(study.history(), path, names, **reading)
    advice = "`observe --skip-outside` leaves such rows out"
    x, usable = _points(results.kept(), names, study.space, None if skip_outside else advice)
    if not usable.all():
        note(f"Skipping {np.count_nonzero(~usable)} row(s) outside the space.")
    results.rows = results.rows[usable]
    study.observe(x[usable], **results.arguments())
    note(f"Observed {results.summary()}.")


def points_of_table(study: Study, path: str, **decoding: Any) -> np.ndarray:
    """Rows with NaN for the parameters that have no column."""
    names, space = parameter_titles(study), study.space
    table = read_table(path, expect=names, **decoding)
    if not len(table):
        raise TableError(f"{table.name} has a header but no rows")
    found = {name: table.find(name) for name in names[: space.dimension]}
    lacking = [name for name, column in found.items() if column is None]
    x = _points(table, names, space, "no row was enqueued", lacking)[0]
    others = [fold(title) for column, title in enumerate(table.header) if column not in found.values()]
    # A misspelt title must not leave its parameter to the search.
    for name in (names[i] for i in np.flatnonzero((np.isnan(x) & space._active(x)).any(axis=0))):
        if len(lacking) == len(found) or get_close_matches(fold(name), others):
            table.index(name)  # which raises the error that lists the columns
    return x


def _points(
    table: Table, names: list[str], space: Box | Space, advice: str | None, left_out: Collection[str] = ()
) -> tuple[np.ndarray, np.ndarray]:
    """The rows, and which are in the space. With `advice`, one that is not is an error.

    A row that needs a parameter that is `left_out` has NaN for it, and its rules are not checked.
    """
    x = np.full((len(table), len(names)), np.nan)
    for i, (name, kind) in enumerate(zip(names, kinds(space), strict=True)):
        if name not in left_out and (kind is None or kind.when is None or table.find(name) is not None):
            x[:, i] = _coordinates(table, table.index(name), kind)
    is_open = np.array([name in left_out for name in names]) & space._active(x)
    is_partial = is_open.any(axis=1)
    x[~is_partial] = space._canonical(x[~is_partial])
    for row, i in np.argwhere(np.isnan(x) & space._active(x) & ~is_open)[:1]:
        cell = table.text(names[i])[row] or "an empty cell"
        raise table.error(row, names[i], f"a value is needed, not {cell}")
    inside = (x >= space.lower) & (x <= space.upper)
    is_wrong = np.where(inside, space._whole() & (x != np.rint(x)), bool(advice))
    for row, i in np.argwhere(is_wrong & ~np.isnan(x))[:1]:
        _check_cell(table, row, names[i], space, i, x[row, i], advice)
    usable = space._holds(x) | is_partial
    for row in np.flatnonzero(~usable)[: bool(advice)]:
        raise TableError(f"{table.name}, line {table.lines[row]}: {space._fault(x[row])}; {advice}")
    return x, usable


def _check_cell(
    table: Table, row: int, column: int | str, space: Box | Space, i: int, value: float, advice: str | None
) -> None:
    kind, bounds = kinds(space)[i], [space.lower[i].item(), space.upper[i].item()]
    if not bounds[0] <= value <= bounds[1]:
        allowed = list(kind.options) if isinstance(kind, Choice) else bounds
        raise table.error(row, column, f"{table.text(column)[row]!r} is not in {allowed}; {advice}")
    if space._whole()[i] and value != np.rint(value):
        raise table.error(row, column, f"{value} is not a whole number")


def _coordinates(table: Table, column: int, kind: object) -> np.ndarray:
    """NaN for an empty cell, and -1 for a word that is no option."""
    if not isinstance(kind, Choice):
        return table.numbers(column)
    words = table.text(column)
    positions = {word: position(kind, word) for word in set(words)}
    x = np.array([positions[word] for word in words], float)
    return np.where((x < 0) & table.missing(column), np.nan, x)
