"""A simulation's table, and its values at the times of the measurements."""

import contextlib
import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from asktell._base.series import name_and_unit, need_column, read_bare_rows, read_series
from asktell._base.tables import Table, TableError

_TIME_ROUNDING = 5e-6  # the relative error of a time that is printed with six digits
_SLACK = 1e-4  # the largest tolerance on a time, as a share of the simulated span
_FAR_TOO_LONG = 20  # times the span of the measurements


class Incomplete(TableError):
    """The table is the right one, but the simulation ended early or broke down."""


def as_table(columns: Any, source: str) -> Table:
    """The table of a dict of columns or of a data frame."""
    if not (isinstance(columns, Mapping) or hasattr(columns, "columns")):
        raise ValueError(f"{source} must be a dict of columns or a data frame, not {columns!r:.80}")
    arrays = {str(title): np.asarray(cells, object) for title, cells in columns.items()}
    arrays = {title: cells for title, cells in arrays.items() if cells.ndim == 1}
    if len({len(cells) for cells in arrays.values()}) != 1:
        lengths = ", ".join(f"{title} has {len(cells)}" for title, cells in arrays.items())
        raise TableError(f"{source} needs columns of one length: {lengths or 'it has none'}")
    texts: list[Sequence[str]]
    texts = [[str(cell).replace("<NA>", "") for cell in cells] for cells in arrays.values()]
    return Table(source, list(arrays), texts, list(range(1, len(texts[0]) + 1)), ".")


def output_table(
    simulated: Any, source: str, names: list[str], measured: list[str]
) -> tuple[Table, list[int]]:
    """The table, and the position of each name. `measured` are the titles that the names stand for."""
    if isinstance(simulated, str):
        simulated = _json_columns(simulated) or simulated
    if not isinstance(simulated, str):
        table = as_table(simulated, source)
    elif names != measured and all(map(str.isdecimal, names)):
        table = read_bare_rows(simulated, source)
    else:
        table = read_series(simulated, source, names, None, among_logs=True)
    try:
        columns = [need_column(name, table.header, source) for name in names]
    except TableError as error:
        raise TableError(f"{error} (init's --time and --fit take MEASURED=SIMULATED)") from None
    for i, column in enumerate(columns):
        if names[first := columns.index(column)] != names[i]:
            both = f"both {names[first]!r} and {names[i]!r}"
            raise TableError(f"{source} has only {table.header[column]!r} for {both}")
    return table, columns


def _json_columns(text: str) -> dict[str, Any] | None:
    """The whole text, or its last line, may be an object of lists."""
    for part in (text.strip(), text.rstrip().rpartition("\n")[2].strip()):
        with contextlib.suppress(ValueError, RecursionError):
            found = json.loads(part) if part.startswith("{") else {}
            if sum(isinstance(value, list) for value in found.values()) > 1:
                return found
    return None


def interpolated(table: Table, columns: list[int], times: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Interpolates the columns linearly at `times`. The first is the time; `wanted` marks the values needed."""
    if not len(table):
        raise Incomplete(f"{table.name} has a header but no rows")
    try:
        own, *curves = map(table.numbers, columns)
    except TableError as error:  # such as Fortran's asterisks
        raise Incomplete(str(error)) from None
    title = name_and_unit(table.header[columns[0]])[0]
    if not np.isfinite(own).all():
        raise Incomplete(str(table.error(int(np.isfinite(own).argmin()), columns[0], "a number is needed")))
    slack = np.minimum(_TIME_ROUNDING * np.abs(times) + 1e-9 * np.ptp(own), _SLACK * np.ptp(own))
    if len(own) == len(times) and (np.abs(own - times) <= slack).all():
        values = np.array(curves)  # row for row, so a loop or a sweep back and forth is matched too
    else:
        asked = wanted.any(axis=0)
        order = _by_time(table, columns[0], own, np.array(curves), times[asked])
        first, last = own[order[[0, -1]]]
        if ((times < first - slack) | (times > last + slack))[asked].any():
            raise Incomplete(
                f"the simulation covers {title} from {first:g} to {last:g}, but the measurements go from "
                f"{times[asked].min():g} to {times[asked].max():g}"
            )
        with np.errstate(all="ignore"):
            values = np.array([np.interp(times, own[order], curve[order]) for curve in curves])
    for i, row in np.argwhere(wanted & ~np.isfinite(values))[:1]:
        raise Incomplete(f"{table.header[columns[1 + i]]} is not finite at {title} = {times[row]:g}")
    return values


def _by_time(table: Table, column: int, own: np.ndarray, curves: np.ndarray, times: np.ndarray) -> np.ndarray:
    """The rows in the order of time. A few may repeat a time, as solvers do at an event."""
    steps = np.diff(own)
    sign = -1 if np.count_nonzero(steps < 0) > np.count_nonzero(steps > 0) else 1
    if (back := sign * steps < 0).any():
        row = int(back.argmax()) + 1
        problem = f"{own[row]:g} follows {own[row - 1]:g}. The rows must be one run, in order"
        raise table.error(row, column, problem)
    jumps = (steps == 0) & ~np.isclose(curves[:, 1:], curves[:, :-1], 1e-5, 0, equal_nan=True).all(axis=0)
    unclear = jumps if 4 * jumps.sum() > len(own) else jumps & np.isin(own[1:], times)
    if unclear.any():
        row = int(unclear.argmax()) + 1
        problem = f"{own[row]:g} comes twice, with different values. Print one row for each, or more digits"
        raise table.error(row, column, problem)
    return np.arange(len(own))[::sign]


def remark_on(table: Table, column: int, times: np.ndarray) -> str:
    """A warning if the simulation's times look wrong for the measurements."""
    own, title, distinct = table.numbers(column), table.header[column], len(np.unique(times))
    if np.ptp(own) > _FAR_TOO_LONG * max(np.ptp(times), np.abs(times - own.min()).max()) > 0:
        return f"{title} is simulated up to {own.max():g}, but measured up to {times.max():g}. Is the unit the same?"
    within = np.count_nonzero((own >= times.min()) & (own <= times.max()))
    if 2 * (within + 1) < distinct:
        return f"Only {within} simulated rows lie among {distinct} measured times. Straight lines join them."
    return ""
