"""Predictions and true values from CSV and .npy files, with their rows matched."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from asktell._base.tables import MISSING, Table, TableError, fold, is_number, parse_number, read_table

_ID_NAME = re.compile(r"(?i:(.*[\s_.\-])?id|index)|.*[a-z]I[dD]")
_INDEX_NAMES = ("", "Unnamed: 0")  # as pandas and R write their row labels
_FOLD_NAMES = ("fold", "kfold")
_NO_LABEL = MISSING - {"none"}  # "none" is a common name for a class


@dataclass(frozen=True)
class Reading:
    """How tables are read."""

    id: str | None = None
    encoding: str | None = None
    decimal: str | None = None


@dataclass(frozen=True)
class Frame:
    """A (rows, columns) array with headers, which `fit_weights` treats as a data frame."""

    values: np.ndarray
    columns: list[str]

    def __array__(self, dtype: Any = None, copy: Any = None) -> np.ndarray:
        return self.values


class Source:
    """One file: a table, or else an array."""

    def __init__(self, path: str, reading: Reading, expect: Sequence[str] = ()) -> None:
        self.path, self._reading = path, reading
        self.table: Table | None = None
        self.array = np.empty(0)
        self.has_header = True
        self.unsure = False  # whether the header might be a row of data
        if path.lower().endswith(".npy"):
            self.array = _read_npy(path)
        else:
            named = [name for name in (reading.id or "id", *expect) if not is_number(name)]
            self.table = read_table(path, encoding=reading.encoding, decimal=reading.decimal, expect=named)
            kind = _first_row(self.table)
            self.unsure = kind == "either"
            if kind == "data":
                self.read_without_header()
        if not len(self):
            raise TableError(f"{path} has no rows")

    def __len__(self) -> int:
        return len(self.array if self.table is None else self.table)

    def read_without_header(self) -> None:
        reading = self._reading
        self.table = read_table(self.path, encoding=reading.encoding, decimal=reading.decimal, header=False)
        self.has_header = False

    def id_column(self) -> int | None:
        table = self.table
        if table is None or len(table.header) < 2:
            return None
        if self._reading.id:
            return table.index(self._reading.id)
        if (plain := table.find("id")) is not None:
            return plain
        named = (i for i, title in enumerate(table.header) if _ID_NAME.fullmatch(title))
        first_names_rows = table.header[0] in _INDEX_NAMES or (
            _is_text(table, 0) and len(set(table.columns[0])) == len(table)
        )
        return next(named, 0 if first_names_rows else None)

    def id_name(self) -> str | None:
        """Empty for row labels without a name."""
        column = self.id_column()
        if self.table is None or column is None:
            return None
        return "" if self.table.header[column] in _INDEX_NAMES else self.table.header[column]

    def ids(self) -> list[str]:
        column = self.id_column()
        return [] if self.table is None or column is None else self.table.text(column)

    def data_columns(self, ignore: Sequence[str | None] = ()) -> list[int]:
        """All but ids and fold numbers, and but those named in `ignore` unless nothing else is left."""
        assert self.table is not None
        key = self.id_column()
        header, skipped = self.table.header, {fold(name) for name in ignore if name and not is_number(name)}
        columns = [
            i
            for i, title in enumerate(header)
            if i != key and title not in _INDEX_NAMES and fold(title) not in _FOLD_NAMES
        ]
        if not columns:
            raise TableError(f"{self.path} has no column of values; its columns are {header}")
        return [i for i in columns if fold(header[i]) not in skipped] or columns

    def predictions(self, order: Any, ignore: Sequence[str | None] = ()) -> Frame:
        if self.table is None:
            return Frame(self.array[order].reshape(len(self), -1), [])
        columns = self.data_columns(ignore)
        columns = [column for column in columns if not _is_text(self.table, column)] or columns
        values = np.column_stack([_finite(self.table, column) for column in columns])
        headers = [self.table.header[column] for column in columns]
        return Frame(values[order], headers if self.has_header else [])


def _is_text(table: Table, column: int) -> bool:
    """Whether no cell is a number: names or remarks, unlike a column of numbers with a typing error."""
    cells = table.columns[column]
    return not any(is_number(cell.replace(",", ".")) for cell in cells) and not table.missing(column).all()


def _finite(table: Table, column: int | str) -> np.ndarray:
    values = table.numbers(column)
    if not np.isfinite(values).all():
        row = int(np.isfinite(values).argmin())
        raise table.error(
            row, column, "NaN or a missing value" if np.isnan(values[row]) else "an infinite value"
        )
    return values


def _read_npy(path: str) -> np.ndarray:
    try:
        # Mapping the file refuses pickled objects, and a header that claims more than the file holds.
        array = np.array(np.lib.format.open_memmap(path, mode="r"))
    except (ValueError, EOFError) as error:
        raise TableError(f"{path} is not a .npy file of numbers or text: {error}") from None
    if array.ndim not in (1, 2):
        raise TableError(f"{path} has shape {array.shape}, not (rows,) or (rows, classes)")
    return array


def _first_row(table: Table) -> str:
    """One of names, data and either. A row such as 0,1 may be labels, pandas' column numbers or data."""
    header = table.header
    if all(re.fullmatch(r"[+-]?\d+", title) for title in header):
        return (
            "data" if len(set(header)) < len(header) or (len(header) == 1 and header != ["0"]) else "either"
        )
    if all(is_number(title.replace(",", ".")) for title in header):
        return "either" if len(header) > 1 and all(title.endswith(".0") for title in header) else "data"
    return "data" if len(header) == 1 and header[0] in table.text(0) else "names"


def match_rows(sources: Sequence[Source], lead_is_truth: bool) -> tuple[Source, list[Any]]:
    """The source whose order of rows is kept, and for each source the index that brings it into that order."""
    rows = len(next((source for source in sources if not source.unsure), max(sources, key=len)))
    for source in sources:
        if source.unsure and len(source) + 1 == rows:
            source.read_without_header()
    # A named id and an unnamed index are different things; the index then means nothing.
    keyed = [s for s in sources if s.id_name()] or [s for s in sources if s.id_name() is not None]
    lead = keyed[0] if keyed else sources[0]
    positions = _positions(lead) if keyed else {}
    orders: list[Any] = []
    for source in sources:
        if source in keyed and source is not lead:
            orders.append(_order(source, lead, positions))
        elif len(source) != len(lead):
            raise TableError(f"{source.path} has {len(source)} rows, but {lead.path} has {len(lead)}")
        else:
            orders.append(np.arange(len(lead)))
    unkeyed = [source for source in sources if source not in keyed]
    shuffled = [s for s, order in zip(sources, orders, strict=True) if (np.diff(order) != 1).any()]
    if unkeyed and shuffled and not (lead_is_truth and lead is sources[0]):
        raise TableError(
            f"{lead.path} and {shuffled[0].path} list their ids in different orders, so the rows of "
            f"{unkeyed[0].path}, which has no ids, cannot be matched"
        )
    return lead, orders


def _positions(source: Source) -> dict[str, int]:
    table, column = source.table, source.id_column()
    assert table is not None and column is not None
    positions: dict[str, int] = {}
    for row, text in enumerate(source.ids()):
        key = re.sub(r"^(-?\d+)[.,]0+$", r"\1", text)  # 7.0 is how a column of floats writes 7
        if not key:
            raise table.error(row, column, "the id is missing")
        if positions.setdefault(key, row) != row:
            raise table.error(row, column, f"the id {text!r} is also on line {table.lines[positions[key]]}")
    return positions


def _order(source: Source, lead: Source, wanted: dict[str, int]) -> np.ndarray:
    own = _positions(source)
    for has, lacks, present, absent in ((lead, source, wanted, own), (source, lead, own, wanted)):
        if unmatched := [key for key in present if key not in absent]:
            raise TableError(
                f"unmatched ids: {lacks.path} lacks {len(unmatched)} of the ids of {has.path}, "
                f"such as {unmatched[0]!r}"
            )
    return np.array([own[key] for key in wanted])


def read_truth(
    source: Source, target: str | None, weight: str | None, numeric: bool
) -> tuple[np.ndarray, np.ndarray | None, str | None]:
    """The true values or labels, the sample weights, and the name of the values' column."""
    table = source.table
    if table is None:
        if target or weight:
            raise TableError(f"{source.path} has no named columns for --target or --sample-weight")
        return source.array.astype(str) if source.array.dtype.kind == "S" else source.array, None, None
    columns = [table.index(target)] if target else source.data_columns([weight])
    if len(columns) > 1:
        raise TableError(
            f"{source.path} has the columns {table.header}: name the true values with --target, "
            "and a column of ids with --id"
        )
    column = columns[0]
    y = _finite(table, column) if numeric else _labels(table, column)
    return y, _finite(table, weight) if weight else None, table.header[column]


def _labels(table: Table, column: int) -> np.ndarray:
    cells = table.text(column)
    for row, cell in enumerate(cells):
        if cell.lower() in _NO_LABEL:
            raise table.error(row, column, "the label is NaN or missing")
    if not table.is_numeric(column) or table.missing(column).any():
        return np.array(cells)
    values = _finite(table, column)
    return (
        values.astype(np.int64)
        if (values == values.round()).all() and np.abs(values).max() < 2**53
        else values
    )


def as_label(text: str, like: np.ndarray) -> Any:
    """A label from the command line, in the type of the true labels."""
    text = text.strip()
    if like.dtype.kind == "b" and text.lower() in ("true", "false"):
        return text.lower() == "true"
    if like.dtype.kind == "U" or not is_number(text):
        return text
    number = parse_number(text)
    return int(number) if like.dtype.kind != "f" and number.is_integer() else number


def label_headers(frame: Frame, labels: np.ndarray) -> Frame:
    """Turn headers such as prob_cat, prob_dog into the labels that they end in."""
    headers = frame.columns
    if len(headers) < 2:
        return frame
    spelling = {_label_key(str(label)): str(label) for label in labels.tolist()}
    for start in range(min(map(len, headers))):
        if len({header[:start] for header in headers}) > 1:
            break
        endings = [header[start:].strip("()[] ") for header in headers]
        if set(labels.astype(str)) <= set(endings):
            return Frame(frame.values, endings)
        if len(spelling) == len(labels) and spelling.keys() <= set(map(_label_key, endings)):
            return Frame(frame.values, [spelling.get(_label_key(ending), ending) for ending in endings])
    return frame


def _label_key(text: str) -> str:
    return repr(parse_number(text)) if is_number(text) else fold(text)


def model_names(paths: Sequence[str]) -> list[str]:
    """The files' names without their suffix, or as much more of the paths as tells them apart."""
    whole = [Path(os.path.abspath(path)) for path in paths]
    for path in whole:
        if whole.count(path) > 1:
            raise ValueError(f"{paths[whole.index(path)]} is given twice")
    base = os.path.commonpath([path.parent for path in whole])
    relative = [path.relative_to(base) for path in whole]
    choices = (
        [path.stem for path in whole],
        [path.with_suffix("").as_posix() for path in relative],
        [path.as_posix() for path in relative],
    )
    return next(names for names in choices if len(set(names)) == len(names))


def pair_with_models(paths: Sequence[str], names: Sequence[str], kept: Sequence[str]) -> list[str]:
    """The model of each file: test_svm.csv belongs to oof_svm. Where names do not tell, order does."""

    def words(name: str) -> set[str]:
        return set(re.findall(r"[^\W_]+", name.casefold()))

    common = set.intersection(*map(words, names))
    paired = []
    for own in model_names(paths):
        fits = {name: len(words(name)) for name in names if words(name) - common <= words(own)}
        best = [name for name, size in fits.items() if size == max(fits.values())]
        paired.append(own if own in names else best[0] if len(best) == 1 else None)
    if None not in paired and len(set(paired)) == len(paired):
        return [name for name in paired if name]
    for models in (names, kept):
        agree = all(name in (None, model) for name, model in zip(paired, models, strict=False))
        if len(paths) == len(models) and (agree or None not in paired):
            return list(models)
    raise ValueError(f"{len(paths)} file(s) match the models {', '.join(names)} neither by name nor in order")
