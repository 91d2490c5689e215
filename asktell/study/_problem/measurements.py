"""Measured curves, and the residuals of a simulation against them."""

from __future__ import annotations

import json
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from asktell._base.series import find_column, name_and_unit, need_column, read_series
from asktell._base.tables import Table, TableError, fold, is_number, parse_number, read_text, source_name
from asktell.study._problem.simulated import as_table, interpolated, output_table, remark_on

ATTACHMENT = "measurements"

_TIMES = ("time", "t", "x")
_SIGMA = "(?:sigma|σ|sd|std|stdev|se|sem|err|error|unc|uncertainty)"
_SPREAD_RATIO = 30  # between two columns, above which unweighted residuals get a warning

Sigma = float | str


class Measurements:
    """A table of measurements, which turns a simulation's table into residuals: (simulated - measured) / sigma.

    >>> data = Measurements({"t": [1, 3], "y": [2.0, 5.0]}, sigma=0.5)
    >>> data.residuals({"t": [0, 2, 4], "y": [0, 4, 8]}).tolist()
    [0.0, 2.0]

    Args:
        table: A file, a dict of columns or a data frame. An empty cell is a measurement that was not made.
        time: The column along which the others vary; by default the one named time, t or x.
        fit: The columns to fit; by default all that hold numbers. Here and for `time`, `"a=b"` matches the measured
            `a` with the simulated `b`, which is a position from 1 if the simulation prints no header.
        sigma: The uncertainty, or a dict of one for each column: a number, a share like `"5%"`, or a column's name.
            By default that of `y` is in a column like `y_sigma`, `y_sd` or `y_err`, if there is one.
        encoding, decimal: For a file that leaves them open.
    """

    def __init__(
        self,
        table: str | os.PathLike[str] | Mapping[str, Any] | Any,
        *,
        time: str | None = None,
        fit: str | Sequence[str] = (),
        sigma: Sigma | Mapping[str, Sigma] | None = None,
        encoding: str | None = None,
        decimal: str | None = None,
    ) -> None:
        pairs = [_pair(text) for text in ([fit] if isinstance(fit, str) else fit)]
        along, simulated_time = _pair(time or "")
        if isinstance(table, str | os.PathLike):
            names = [*([along] if along else _TIMES), *(name for name, _ in pairs)]
            text = read_text(table, encoding)
            table = read_series(text, source_name(table), names, decimal, among_logs=False)
        else:
            table = as_table(table, "the table of measurements")
        if not len(table):
            raise TableError(f"{table.name} has a header but no rows")
        time_column = need_column(along, table.header, table.name) if along else _find_time(table)
        columns, sigmas = _to_fit(table, time_column, [name for name, _ in pairs], sigma)
        self._titles = [table.header[i] for i in (time_column, *columns)]
        renamed = [simulated_time, *([name for _, name in pairs] or [""] * len(columns))]
        self._outputs = [name or title for name, title in zip(renamed, self._titles, strict=True)]
        self._values = np.array([_finite(table, column) for column in columns])
        self._times, measured = _finite(table, time_column), ~np.isnan(self._values)
        if (timeless := np.isnan(self._times) & measured.any(axis=0)).any():
            raise table.error(int(timeless.argmax()), time_column, "a measurement needs a number here")
        if not (counts := measured.sum(axis=1)).all():
            raise TableError(f"{table.name}: the column {self._titles[1 + counts.argmin()]!r} is empty")
        per_column = zip(columns, sigmas, self._values, strict=True)
        self._sigmas = np.array([_sigmas(table, *each) for each in per_column])
        self._weights = [None if given is None else _sigma_text(table, given) for given in sigmas]
        used = {time_column, *columns, *(given for given in sigmas if type(given) is int)}
        self._unused = [title for i, title in enumerate(table.header) if i not in used and title]

    @property
    def n_residuals(self) -> int:
        """One for each measurement: those of the first column in the table's order, then of the next."""
        return int(np.count_nonzero(~np.isnan(self._values)))

    def residuals(self, simulated: str | Mapping[str, Any] | Any) -> np.ndarray:
        """The residuals of a dict of columns, a data frame or a program's output, interpolated linearly.

        Raises:
            ValueError: A column is missing, or the simulation does not cover the measurements.
        """
        return self._compare(simulated, "the output")[0]

    def _compare(self, simulated: Any, source: str) -> tuple[np.ndarray, str]:
        """The residuals, and a warning if there is cause for one."""
        table, columns = output_table(simulated, source, self._outputs, self._titles)
        measured = ~np.isnan(self._values)
        curves = interpolated(table, columns, self._times, measured)
        with np.errstate(over="ignore"):
            residuals = ((curves - self._values) / self._sigmas)[measured]
        return residuals, remark_on(table, columns[0], self._times[measured.any(axis=0)])

    def _curves(self, residuals: np.ndarray) -> np.ndarray:
        """The simulated values that some residuals stand for, a row for each column."""
        curves, measured = self._values.copy(), ~np.isnan(self._values)
        curves[measured] += residuals * self._sigmas[measured]
        return curves

    def _describe(self) -> list[str]:
        """How the table was understood, for the user to check."""
        times, along = self._times[~np.isnan(self._values).all(axis=0)], self._titles[0]
        columns = [
            f"{title} ({np.count_nonzero(~np.isnan(values))} values{f', ± {weight}' if weight else ''})"
            for title, values, weight in zip(self._titles[1:], self._values, self._weights, strict=True)
        ]
        lines = [
            f"Fitting {', '.join(columns)} along {along}, from {times.min():g} to {times.max():g}.",
            f"A result is a table with the columns {', '.join(self._outputs)}.",
        ]
        if self._unused:
            lines.append(f"Not used: {', '.join(self._unused)}.")
        if repeats := len(times) - len(np.unique(times)):
            lines.append(f"{repeats} row(s) repeat a value of {along}, and count as further measurements.")
        spreads = np.nanstd(self._values, axis=1)
        if not any(self._weights) and spreads.max() > _SPREAD_RATIO * spreads.min():
            lines.append(
                f"{self._titles[1 + spreads.argmax()]} varies far more than {self._titles[1 + spreads.argmin()]}, "
                "and so will decide the fit. Give their uncertainties with --sigma."
            )
        return lines

    def _dumps(self) -> bytes:
        return json.dumps(vars(self), default=np.ndarray.tolist).encode()

    @classmethod
    def _of(cls, study: Any) -> Measurements | None:
        content = study._attachment(ATTACHMENT) if study.n_residuals else None
        if content is None:
            return None
        measurements, stored = object.__new__(cls), json.loads(content)
        for name in ("_titles", "_outputs", "_weights", "_unused"):
            setattr(measurements, name, list(stored[name]))
        for name in ("_times", "_values", "_sigmas"):
            setattr(measurements, name, np.array(stored[name], float))
        return measurements


def _pair(text: str) -> tuple[str, str]:
    if not isinstance(text, str):
        raise ValueError(f"a column is given by its name, not by {text!r}")
    measured, _, simulated = text.partition("=")
    return measured.strip(), simulated.strip()


def _find_time(table: Table) -> int:
    # Only `time` is matched in any case, since T is a temperature more often than a time.
    stems = [name_and_unit(title)[0] for title in table.header]
    found = [i for i, stem in enumerate(stems) if fold(stem) == "time" or stem == "t"]
    found = found or [i for i, stem in enumerate(stems) if stem == "x"]
    if len(found) != 1:
        titles = ", ".join(map(repr, table.header[:30]))
        advice = "say with --time along which of its columns the others vary"
        raise TableError(f"{table.name}: {advice}: {titles}")
    return found[0]


def _to_fit(table: Table, time_column: int, names: list[str], sigma: Any) -> tuple[list[int], list[Any]]:
    """The columns to fit, and each one's uncertainty: None, a float, a text that ends in %, or a column's position."""
    titles, source = table.header, table.name
    stated = dict(sigma) if isinstance(sigma, Mapping) else {} if sigma is None else {"": sigma}
    given = {
        need_column(name, titles, source) if name else None: _read_sigma(table, spec)
        for name, spec in stated.items()
    }
    stems = [fold(name_and_unit(title)[0]) for title in titles]
    beside = {}  # for each column, the column of its uncertainties
    for i in (i for i, stem in enumerate(stems) if re.search(_SIGMA, stem)):
        for j, stem in enumerate(map(re.escape, stems)):
            pattern = rf"{stem}[_.-]{_SIGMA}|{_SIGMA}(?:[_.-]{stem}|_?\({stem}\))"
            if i != j and re.fullmatch(pattern, stems[i]):
                beside[j] = i
    bare = [i for i, stem in enumerate(stems) if re.fullmatch(_SIGMA, stem) and _has_numbers(table, i)]
    taken = {time_column, *beside.values(), *(spec for spec in given.values() if type(spec) is int)}
    columns = [need_column(name, titles, source) for name in names]
    if not names:
        columns = [i for i, title in enumerate(titles) if title and i not in taken and _has_numbers(table, i)]
        columns = [i for i in columns if i not in bare] if len(columns) == 2 and len(bare) == 1 else columns
    if len(columns) == len(bare) == 1 and bare != columns:
        beside.setdefault(columns[0], bare[0])
    if not columns:
        raise TableError(f"{source} has no column of numbers to fit, besides {titles[time_column]!r}")
    for i in columns:
        find_column(titles[i], titles, source)  # refuses two of one name
    if time_column in columns or len(set(columns)) < len(columns):
        raise ValueError(f"name each column once, as the time or to be fitted, not {', '.join(names)}")
    for column in given.keys() - {None, *columns}:
        raise ValueError(f"{titles[column or 0]!r} has an uncertainty, but is not fitted")
    sigmas = [given.get(i, given.get(None, beside.get(i))) for i in columns]
    if None in sigmas and set(sigmas) != {None}:
        raise ValueError(
            f"{titles[columns[sigmas.index(None)]]!r} has no uncertainty, as other columns have: give it one with "
            "--sigma, or name the columns to fit with --fit"
        )
    return columns, sigmas


def _has_numbers(table: Table, column: int) -> bool:
    """One mistyped cell must not make a column of numbers pass for one of remarks."""
    pairs = zip(table.text(column), table.missing(column), strict=True)
    cells = [cell for cell, missing in pairs if not missing]
    return bool(cells) and 2 * sum(is_number(re.sub(r"[.,\s]", "", cell)) for cell in cells) >= len(cells)


def _read_sigma(table: Table, spec: Any) -> float | str | int:
    text = str(spec).strip()
    if not is_number(number := text.removesuffix("%")):
        return need_column(text, table.header, table.name)
    if not 0 < parse_number(number) < np.inf:
        raise ValueError(f"an uncertainty must be above 0, not {text}")
    return text if text.endswith("%") else parse_number(number)


def _sigma_text(table: Table, sigma: float | str | int) -> str:
    if isinstance(sigma, int):
        return table.header[sigma]
    return sigma if isinstance(sigma, str) else f"{sigma:g}"


def _finite(table: Table, column: int) -> np.ndarray:
    numbers = table.numbers(column)
    if np.isinf(numbers).any():
        raise table.error(int(np.isinf(numbers).argmax()), column, "a measurement cannot be infinite")
    return numbers


def _sigmas(table: Table, column: int, sigma: float | str | int | None, values: np.ndarray) -> np.ndarray:
    if isinstance(sigma, int):
        sigmas, column, problem = _finite(table, sigma), sigma, "an uncertainty above 0 is needed"
        if name_and_unit(title := table.header[column])[1] == "%":
            raise TableError(f"{table.name}: {title!r} must be in the measurements' unit, not in %")
    elif isinstance(sigma, str):
        sigmas, problem = abs(values) * parse_number(sigma[:-1]) / 100, f"{sigma} of 0 is no uncertainty"
    else:
        return np.full(len(values), sigma or 1.0)
    if (bad := ~(sigmas > 0) & ~np.isnan(values)).any():
        raise table.error(int(bad.argmax()), column, problem)
    return sigmas
