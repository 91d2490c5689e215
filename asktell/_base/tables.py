"""Tables as people save them, and CSV that is safe to open in a spreadsheet.

What a file marks (byte-order mark, separator, a title above the header) is detected. What it leaves open (a
code page, whether 1,234 is about one or about a thousand) is an error that names the option that settles it.
"""

import codecs
import csv
import io
import os
import re
import sys
import unicodedata
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import TextIO

import numpy as np

MISSING = frozenset({"", "?", "na", "n/a", "#n/a", "nan", "null", "none"})

_MARKS = {  # UTF-32 first: its little-endian mark starts with that of UTF-16
    "utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE),
    "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE),
    "utf-8-sig": (codecs.BOM_UTF8,),
}
_FORTRAN = re.compile(r"([+-]?(?:\d++\.?\d*+|\.\d++))[dDqQ]([+-]?\d++)|([+-]?\d*+\.\d++)([+-]\d{3})")
_COMMA_DECIMAL = re.compile(r"[+\-−]?(\d*|[1-9]\d{0,2}([. \xa0\u202f]\d{3})+),\d+([eE][+-]?\d+)?")
_POINT_GROUPED = re.compile(r"[+\-−]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_COMMA_GROUPED = re.compile(r"[+\-−]?[1-9]\d{0,2}([. \xa0\u202f]\d{3})+")
_QUOTED = re.compile(r'(?<![^,;\t\r\n ])"(?:[^"]++|"")*+(?:"|\Z)')
# A spreadsheet set to another separator also starts a cell after a semicolon, a tab or a line break.
_FORMULA = r"""(?=['"\s]*[=+\-@＝＋－＠])"""
_UNGUARDED = re.compile(r"(^|[;\t\r\n])" + _FORMULA)
_GUARDED = re.compile(r"(^|[;\t\r\n])'" + _FORMULA)


class TableError(ValueError):
    """A file cannot be read as it is meant; the message names the file, the place and the cause."""


def parse_number(text: str) -> float:
    """Read a number with a decimal point, also in Fortran's forms 1.0D+03 and 0.1+101. Raises ValueError."""
    text = text.strip().replace("−", "-")
    if match := _FORTRAN.fullmatch(text):
        return float("e".join(part for part in match.groups() if part))
    if "_" in text:  # Python alone reads 1_0 as ten
        raise ValueError(f"{text!r} is not a number")
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"{text!r} is not a number") from None


def is_number(text: str) -> bool:
    try:
        parse_number(text)
    except ValueError:
        return False
    return True


def fold(name: str) -> str:
    """The form in which names are compared when they do not match exactly."""
    return re.sub(r"[\s_]+", "_", unicodedata.normalize("NFKC", name).strip().casefold())


def source_name(path: str | os.PathLike[str]) -> str:
    return "standard input" if path == "-" else os.fspath(path)


def read_text(
    path: str | os.PathLike[str], encoding: str | None = None, *, content: bytes | None = None
) -> str:
    """Decode a file ("-" is standard input) by its byte-order mark, else as `encoding`, else as UTF-8.

    With `content`, the caller has read the file, and `path` only names it.
    """
    name = source_name(path)
    try:
        read = sys.stdin.buffer.read if content is None and path == "-" else Path(path).read_bytes
        data = read() if content is None else content
    except OSError as error:
        raise TableError(f"cannot read {name}: {error.strerror}") from None
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", b"\x1f\x8b")):
        raise TableError(f"{name} is a workbook or an archive, not text: save or unpack it as CSV")
    encoding = next((codec for codec, marks in _MARKS.items() if data.startswith(marks)), encoding or "utf-8")
    try:
        text = data.decode(encoding)
    except LookupError:
        raise TableError(f"unknown encoding {encoding!r}") from None
    except UnicodeDecodeError as error:
        data = error.object  # without the byte-order mark, like the position
        line = data.count(b"\n", 0, error.start) + 1
        raise TableError(
            f"{name}, line {line}: byte 0x{data[error.start]:02x} is not valid {encoding}. Save the file as "
            "UTF-8, or name its encoding (Western Windows: --encoding cp1252)"
        ) from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise TableError(
            f"{name}, line {line}: a NUL character. If this is UTF-16 text, use --encoding utf-16-le"
        )
    return text


@dataclass
class Table:
    """Cells as text, by column. A column is given by its position, or by its name in any case and spacing."""

    name: str
    header: list[str]
    columns: list[Sequence[str]]
    lines: list[int]  # the line of the file on which each row ends
    decimal: str | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def find(self, name: str) -> int | None:
        """The position of a column, or None. An exact match comes before one that ignores case."""
        found = [i for i, title in enumerate(self.header) if title == name]
        found = found or [i for i, title in enumerate(self.header) if fold(title) == fold(name)]
        if len(found) > 1:
            raise TableError(f"{self.name}: columns {found[0] + 1} and {found[1] + 1} are both {name!r}")
        return found[0] if found else None

    def index(self, column: int | str) -> int:
        """The position of a column that must be there."""
        found = self.find(column) if isinstance(column, str) else column
        if found is None:
            titles = ", ".join(map(repr, self.header[:30])) + (", ..." if len(self.header) > 30 else "")
            raise TableError(f"{self.name} has no column {column!r}; its columns are {titles}")
        return found

    def error(self, row: int, column: int | str, problem: str) -> TableError:
        """An error, for the caller to raise, that points at one cell."""
        title = self.header[self.index(column)]
        return TableError(f"{self.name}, line {self.lines[row]}, column {title!r}: {problem}")

    def select(self, rows: Sequence[int]) -> "Table":
        """The table with only these rows."""
        columns: list[Sequence[str]] = [[column[row] for row in rows] for column in self.columns]
        table = Table(self.name, self.header, columns, [self.lines[row] for row in rows], self.decimal)
        table._marks_seen = self._marks_seen
        return table

    def text(self, column: int | str) -> list[str]:
        return [_clean(cell) for cell in self.columns[self.index(column)]]

    def missing(self, column: int | str) -> np.ndarray:
        """Which cells are empty or say so: NA, NaN, ?, null and the like."""
        return np.array([cell.strip().lower() in MISSING for cell in self.columns[self.index(column)]], bool)

    def is_numeric(self, column: int | str) -> bool:
        """Whether every cell that is not missing looks like a number, with either decimal mark."""
        cells = {cell.strip() for cell in self.columns[self.index(column)]}
        return all(cell.lower() in MISSING or _looks_numeric(cell) for cell in cells)

    def numbers(self, column: int | str, *, allow_missing: bool = True) -> np.ndarray:
        """A column as floats, with NaN for missing cells. Any other cell that is no number is an error."""
        cells = self.columns[self.index(column)]
        values = self._plain_numbers(cells)
        if values is None:
            values = np.empty(len(cells))
            for row, cell in enumerate(cells):
                try:
                    values[row] = self._number(cell.strip())
                except ValueError as error:
                    raise self.error(row, column, str(error)) from None
        if not allow_missing and np.isnan(values).any():
            row = int(np.isnan(values).argmax())
            raise self.error(row, column, f"a number is needed, not {cells[row].strip() or 'an empty cell'}")
        return values

    def _plain_numbers(self, cells: Sequence[str]) -> np.ndarray | None:
        """The fast path: the column as floats if `float` reads every cell without ambiguity, or else None."""
        joined = "".join(cells)
        if "_" in joined or ("." in joined and (self.decimal or self._marks_seen) not in (".", "")):
            return None
        try:
            return np.fromiter(map(float, cells), float, len(cells))
        except ValueError:
            return None

    @cached_property
    def _marks_seen(self) -> str:
        """The decimal marks that some cell uses unambiguously: "" when no cell does."""
        with_commas = (column for column in self.columns if "," in "".join(column))
        cells = (cell.strip() for column in with_commas for cell in column)
        comma = any(_COMMA_DECIMAL.fullmatch(cell) and not _POINT_GROUPED.fullmatch(cell) for cell in cells)
        pointed = (cell.strip() for column in self.columns for cell in column if "." in cell)
        point = any(
            (is_number(cell) or _POINT_GROUPED.fullmatch(cell)) and not _COMMA_GROUPED.fullmatch(cell)
            for cell in pointed
        )
        return "," * comma + "." * point

    def _number(self, cell: str) -> float:
        if cell.lower() in MISSING:
            return np.nan
        readings = {}
        if _POINT_GROUPED.fullmatch(cell):
            readings["."] = parse_number(cell.replace(",", ""))
        elif is_number(cell):
            readings["."] = parse_number(cell)
        if _COMMA_DECIMAL.fullmatch(cell) or _COMMA_GROUPED.fullmatch(cell):
            readings[","] = parse_number(re.sub(r"[.\s]", "", cell).replace(",", "."))
        if len(readings) < 2:
            return next(iter(readings.values())) if readings else parse_number(cell)
        if self.decimal:
            return readings[self.decimal]
        # 1.234 is a decimal unless the table has decimal commas; 1,234 only if it has nothing else.
        if "." in cell and "," not in self._marks_seen:
            return readings["."]
        if "," in cell and self._marks_seen == ",":
            return readings[","]
        raise ValueError(
            f"{cell!r} could be {readings['.']:g} or {readings[',']:g}: "
            "name the decimal mark with --decimal . or --decimal ,"
        )


def read_table(
    path: str | os.PathLike[str],
    *,
    encoding: str | None = None,
    decimal: str | None = None,
    header: bool = True,
    expect: Iterable[str] = (),
    separator: str | None = None,
    content: bytes | None = None,
) -> Table:
    """Read a table separated by commas, semicolons or tabs ("-" is standard input).

    Blank rows, and titles above the header, are skipped; names in `expect` help to tell the header from a
    title. With `header=False` every row is data and the columns are named "1", "2" and so on. A table may
    have no rows. Raises TableError.
    """
    if decimal not in (None, ".", ","):
        raise TableError(f"the decimal mark is '.' or ',', not {decimal!r}")
    name, text = source_name(path), read_text(path, encoding, content=content)
    if declared := re.match(r'"?sep=(.)"?(?=[\r\n])', text):  # Excel's own hint
        separator, text = declared[1], text[declared.end() :]
    else:
        separator = separator or _separator(text, decimal)
    lines, rows = _rows(text, separator, name)
    if not rows:
        raise TableError(f"{name} is empty")
    if header:
        start = _header_row(rows[:50], {fold(title) for title in expect}, name, lines)
        titles = [_clean(cell) for cell in rows[start]]
        lines, rows = lines[start + 1 :], rows[start + 1 :]
    else:
        titles = [str(i + 1) for i in range(max(map(_width, rows[:50])))]
    width = _width(titles)
    for line, row in zip(lines, rows, strict=True):
        if len(row) != width and (len(row) < width or _width(row) > width):
            cells = len(row) if len(row) < width else _width(row)
            hint = " (a decimal comma, or a separator in unquoted text?)" if cells > width else ""
            raise TableError(f"{name}, line {line}: {cells} cells in a table of {width} columns{hint}")
    columns: list[Sequence[str]] = [[row[i] for row in rows] for i in range(width)]
    return Table(name, titles[:width], columns, lines, decimal)


def write_table(stream: TextIO, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    """Write CSV whose floats read back exactly. None is an empty cell.

    Text that a spreadsheet would run as a formula gets an apostrophe in front, which `read_table` removes.
    """
    writer = csv.writer(stream, lineterminator="\n")
    writer.writerow(map(_guard, header))
    writer.writerows(map(_guard, row) for row in rows)


def _guard(cell: object) -> object:
    if cell is None or isinstance(cell, int | float | np.number):
        return cell
    text = str(cell).replace("\r\n", "\n").replace("\r", "\n").replace("\0", "")
    if re.fullmatch(r"[+-]?\d++\.?\d*+([eE][+-]?\d+)?", text):
        return text
    return _UNGUARDED.sub(r"\1'", text)


def _clean(cell: str) -> str:
    cell = cell.strip()
    if "'" in cell:
        cell = _GUARDED.sub(r"\1", cell)
    return cell if cell.isascii() else unicodedata.normalize("NFC", cell)


def _looks_numeric(cell: str) -> bool:
    forms = (_COMMA_DECIMAL, _COMMA_GROUPED, _POINT_GROUPED)
    return is_number(cell) or any(form.fullmatch(cell) for form in forms)


def _width(row: Sequence[str]) -> int:
    """The length of a row without the empty cells at its end."""
    return next((i for i in range(len(row), 0, -1) if row[i - 1].strip()), 0)


def _rows(text: str, separator: str, name: str) -> tuple[list[int], list[list[str]]]:
    """The lines on which the rows that are not blank end, and those rows."""
    stream = io.StringIO(text, newline="")
    # Strict, or one stray quote would swallow the rest of the file.
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True, strict=True)
    lines, rows, last = [], [], 0
    try:
        for row in reader:
            last = reader.line_num
            if row and (row[0].strip() or _width(row)) and not row[0].startswith("```"):
                lines.append(last)
                rows.append(row)
    except csv.Error as error:
        place = f"{name}, line {last + 1}"
        raise TableError(f"{place}: a misplaced quote or an overlong cell ({error})") from None
    return lines, rows


def _separator(text: str, decimal: str | None) -> str:
    """The separator that splits most of the first rows into the same number of cells."""
    best, best_count = ";" if decimal == "," else ",", 0
    # Quoted text, such as a stack trace of many lines with tabs, says nothing about the separator.
    lines = re.split(r"[\r\n]+", _QUOTED.sub("text", text[:1_000_000]), maxsplit=200)[:200]
    for separator in "\t;,":
        rows = [row for line in lines if _width(row := line.split(separator))][:50]
        widths = Counter(len(row) for row in rows if len(row) > 1)
        count = max(widths.values(), default=0)
        if separator == "," == decimal and all(_looks_numeric(",".join(row)) for row in rows[1:]):
            continue  # one column of decimal commas
        if count > best_count and 2 * widths.total() >= len(rows):
            best, best_count = separator, count
    return best


def _header_row(rows: list[list[str]], expected: set[str], name: str, lines: list[int]) -> int:
    matches = [len(expected.intersection(map(fold, row))) for row in rows]
    if max(matches):
        return matches.index(max(matches))
    widths = Counter(map(_width, rows))
    width = max(widths, key=lambda cells: (widths[cells], cells))
    filled = [sum(bool(cell.strip()) for cell in row) for row in rows]
    # A title, or a pair like "Exported, today", fills at most two cells and falls short of the table.
    wide = (i for i, n in enumerate(filled) if n > 2 or (_width(rows[i]) >= width and n >= width - 1))
    start = next(wide, 0)
    titles = [cell.strip() for cell in rows[start] if cell.strip()]
    counting = titles == [str(i) for i in range(len(titles))]  # as pandas names columns
    if start and any(map(_looks_numeric, titles)) and not (counting and len(titles) > 2):
        raise TableError(
            f"{name}, line {lines[start]}: this row has more cells than the one above, but holds numbers, "
            "not column names. Give every column a name; for one column with decimal commas use --decimal ,"
        )
    return start
