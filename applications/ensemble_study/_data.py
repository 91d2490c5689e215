"""The bundled data sets and users' own files, as features, labels and a rule for splitting them."""

import hashlib
import json
import re
from collections import Counter
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from applications.ensemble_study._arff import read_arff
from applications.ensemble_study._columns import could_be_serial, is_name, is_serial, spelling_notes
from asktell._base.tables import MISSING, Table, TableError, is_number, read_table

_LEARNING_SHARE = 0.75
_MIN_ROWS = 8
_MAX_CLASSES = 200
_MAX_LEVELS = 2000  # each is an input of every network
_ACCOUNTANTS_NEGATIVE = re.compile(r"\([\d.,]+\)|[\d.,]+-")
_MAX_MAGNITUDE = 1e100  # scaling squares the values
_NO_LABEL = MISSING - {"none"}  # "none" is a common name for a class


@dataclass(frozen=True)
class Rows:
    numeric: np.ndarray  # (rows, columns), NaN where missing
    nominal: np.ndarray  # (rows, columns) of text; a missing value is one more level
    labels: np.ndarray

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, rows: np.ndarray) -> "Rows":
        return Rows(self.numeric[rows], self.nominal[rows], self.labels[rows])


@dataclass(frozen=True)
class Dataset:
    rows: Rows
    learning_size: int
    fixed_learning_rows: list[int] | None = None
    notes: tuple[str, ...] = ()  # how a user's file was read

    def split(self, seed: int) -> tuple[Rows, Rows]:
        """The learning rows and the test rows. The choice looks at no value and no label."""
        chosen = self.fixed_learning_rows
        if chosen is None:
            chosen = np.random.default_rng(seed).permutation(len(self.rows))[: self.learning_size].tolist()
        learning = np.isin(np.arange(len(self.rows)), chosen)
        return self.rows[learning], self.rows[~learning]

    def digest(self) -> str:
        """Changes with anything in the data that could change a result."""
        rows = self.rows
        content = [rows.numeric.tolist(), rows.nominal.tolist(), rows.labels.tolist()]
        content += [self.learning_size, self.fixed_learning_rows]
        return hashlib.sha256(json.dumps(content).encode()).hexdigest()


def data_folder() -> Path:
    """A wheel holds the data inside this package, and a checkout at its root."""
    package = Path(__file__).resolve().parent
    return package / "datasets" if (package / "datasets").is_dir() else package.parents[1] / "datasets"


@cache
def manifest() -> dict[str, dict[str, Any]]:
    return json.loads((data_folder() / "manifest.json").read_text(encoding="utf-8"))


@cache
def load_bundled(name: str) -> Dataset:
    entry = manifest()[name]
    table, numeric = read_arff(data_folder() / f"{name}.arff")
    ignored = {table.index(column) for column in entry.get("ignore", [])}
    *features, target = (i for i in range(len(numeric)) if i not in ignored)
    rows = _rows(table, {i: numeric[i] for i in features}, _labels(table, target))
    spans = entry.get("learning_rows")
    return Dataset(rows, entry["learning"], _expand(spans) if spans else None)


def load_file(
    path: str,
    target: str | None = None,
    ignore: tuple[str, ...] = (),
    nominal: tuple[str, ...] = (),
    encoding: str | None = None,
    decimal: str | None = None,
    keep: tuple[str, ...] = (),
) -> Dataset:
    """Read a user's CSV or ARFF file; the class is `target`, or else the last column. Raises TableError."""
    declared = None
    if path.lower().endswith(".arff"):
        table, declared = read_arff(Path(path), encoding)
    else:
        named = [*ignore, *nominal, *keep, *([target] if target else [])]
        table = read_table(path, encoding=encoding, decimal=decimal, expect=named)
        _require_header(table)
    if len(table) < _MIN_ROWS:
        raise TableError(f"{path} has {len(table)} rows of data; the study needs at least {_MIN_ROWS}")

    ignored, forced, kept = ({table.index(name) for name in names} for names in (ignore, nominal, keep))
    columns = [i for i in range(len(table.header)) if i not in ignored]
    if len(columns) < 2:
        raise TableError(
            f"{path} needs a class column and a feature, separated by commas, semicolons or tabs"
        )
    label_column = columns[-1] if target is None else table.index(target)
    labels = _labels(table, label_column)

    features, notes = {}, spelling_notes(table, label_column)
    for i in (i for i in columns if i != label_column):
        numeric = i not in forced and (declared[i] if declared else _holds_numbers(table, i))
        title, doubted = table.header[i], i not in forced | kept
        if doubted and (is_serial(title, _numbers(table, i), labels) if numeric else is_name(table.text(i))):
            notes.append(
                f"column {title!r} is left out: it looks like an identifier. If it is none, pass --keep"
            )
            continue
        features[i] = numeric
        if not numeric:
            notes += spelling_notes(table, i)
        elif doubted and could_be_serial(_numbers(table, i)):
            notes.append(
                f"column {title!r} has whole numbers that hardly repeat. If it is an identifier, pass --ignore"
            )
    if not features:
        raise TableError(
            f"{path} has no feature: every column but the class looks like an identifier (see --keep)"
        )
    rows = _rows(table, features, labels)
    classes = [f"{label!r} {count}" for label, count in Counter(labels.tolist()).most_common()]
    summary = (
        f"{len(rows)} rows, {rows.numeric.shape[1]} numeric and {rows.nominal.shape[1]} nominal features, "
        f"{len(classes)} classes in column {table.header[label_column]!r} ({', '.join(classes)})"
    )
    return Dataset(rows, int(np.ceil(_LEARNING_SHARE * len(rows))), notes=(summary, *notes))


def _expand(spans: str) -> list[int]:
    """'1-3 7' names the rows 0, 1, 2 and 6."""
    ends = (span.split("-") for span in spans.split())
    return [row for span in ends for row in range(int(span[0]) - 1, int(span[-1]))]


def _rows(table: Table, features: dict[int, bool], labels: np.ndarray) -> Rows:
    numeric = [_numbers(table, i) for i, holds_numbers in features.items() if holds_numbers]
    nominal = [_levels(table, i) for i, holds_numbers in features.items() if not holds_numbers]
    return Rows(
        np.array(numeric, float).reshape(len(numeric), len(table)).T,
        np.array(nominal, object).reshape(len(nominal), len(table)).T,
        labels,
    )


def _numbers(table: Table, column: int) -> np.ndarray:
    values = table.numbers(column)
    too_large = np.abs(values) > _MAX_MAGNITUDE
    if too_large.any():
        row = int(too_large.argmax())
        raise table.error(row, column, f"{values[row]} is beyond the limit of ±{_MAX_MAGNITUDE:g}")
    return values


def _levels(table: Table, column: int) -> list[str]:
    cells = table.text(column)
    if len(set(cells)) > _MAX_LEVELS:
        raise TableError(
            f"{table.name}, column {table.header[column]!r}: {len(set(cells))} levels, and the limit is "
            f"{_MAX_LEVELS}. Leave it out with --ignore"
        )
    return cells


def _labels(table: Table, column: int) -> np.ndarray:
    labels = table.text(column)
    for row, label in enumerate(labels):
        if label.lower() in _NO_LABEL:
            raise table.error(row, column, f"the class is missing ({label!r}); fill it in or remove the row")
    if table.is_numeric(column) and not table.missing(column).any():  # 1 and 1.0 are one class
        labels = [repr(value + 0.0).removesuffix(".0") for value in table.numbers(column).tolist()]
    classes, limit = len(set(labels)), min(_MAX_CLASSES, len(labels) // 2)
    if not 2 <= classes <= limit:
        raise TableError(
            f"{table.name}: the class column {table.header[column]!r} needs 2 to {limit} different values, "
            f"and has {classes}. Name another with --target"
        )
    return np.array(labels)


def _require_header(table: Table) -> None:
    titles = [title for i, title in enumerate(table.header) if table.is_numeric(i)]
    # Numbers can be names (years, wavelengths), but then the last name is not also a value below it.
    if len(table) and titles and all(map(is_number, titles)) and table.header[-1] in table.text(-1):
        counting = table.header == [str(i) for i in range(len(table.header))]  # as pandas names columns
        if not counting:
            raise TableError(f"{table.name}: the first row holds data; add a row of column names above it")


def _holds_numbers(table: Table, column: int) -> bool:
    """True also for mostly numbers, so that a typing error is reported and does not make a column nominal."""
    if table.is_numeric(column):
        return True
    present = np.flatnonzero(~table.missing(column))
    cells = table.text(column)
    odd = [int(row) for row in present if not is_number(cells[row].replace(",", "."))]
    if not odd:
        return True  # numbers with mixed decimal marks, which `Table.numbers` settles
    words = [row for row in odd if not _ACCOUNTANTS_NEGATIVE.fullmatch(cells[row])]
    if 2 * len(words) < len(present):
        problem = f"{cells[odd[0]]!r} among numbers. Correct it, or name the column with --nominal"
        raise table.error(odd[0], column, problem)
    return False
