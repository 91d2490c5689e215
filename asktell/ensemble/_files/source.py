"""One file of any supported kind, and what its columns hold."""

import bz2
import gzip
import io
import lzma
import re
import warnings
import zipfile
import zlib
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from asktell._base.extras import require
from asktell._base.tables import MISSING, Table, TableError, fold, is_number, read_table
from asktell.ensemble._inputs.headers import words

_PACKED = {b"\x1f\x8b": gzip.open, b"BZh9": bz2.open, b"\xfd7zXZ": lzma.open}
_MAX_UNPACKED = 4 * 2**30
_TYPED = (b"PAR1", b"ARROW1", b"FEA1", b"\xff\xff\xff\xff")
# A smaller CSV file is read before pyarrow is imported.
_LARGE = 300_000
_HEAD = 250  # rows from which a file's dialect and its columns' types are inferred
_INDEX_NAME = re.compile(r"|Unnamed: 0(\.\d+)?")  # as pandas and R write their row labels
_FOLD_WORDS = {"fold", "kfold", "folds"}
_WORDS_BESIDE_FOLD = {"k", "cv", "id", "idx", "index", "no", "num", "number", "oof", "val", "valid"}
_DATE = re.compile(r"\d{4}-\d\d-\d\d([ T]\d\d:\d\d[\d:.]*(Z|[+-][\d:]+)?)?")
_THOUSANDS = re.compile(r"[,.\s](?=\d{3}\b)")
_NO_LABEL = MISSING - {"none"}  # "none" is a common name for a class


@dataclass(frozen=True)
class ReadOptions:
    """The options that determine how files are read."""

    id: Sequence[str] = ()
    columns: Sequence[str] = ()
    encoding: str | None = None
    decimal: str | None = None


def splitmix64(bits: np.ndarray) -> np.ndarray:
    """A bijective hash of 64-bit numbers. Sums of the hashes of different sets hardly ever agree."""
    bits = (bits ^ bits >> 30) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ bits >> 27) * np.uint64(0x94D049BB133111EB)
    return bits ^ bits >> 31


class Column:
    """One column of a table, and what it holds. `name` is empty in a file without a header."""

    def __init__(self, table: Table, position: int, has_header: bool) -> None:
        self.table, self.position, self.title = table, position, table.header[position]
        self.name = self.title if has_header else ""
        self.is_index = has_header and len(table.header) > 1 and bool(_INDEX_NAME.fullmatch(self.name))

    def __repr__(self) -> str:
        if self.is_index:
            return "the unnamed index"
        return repr(self.name) if self.name else f"column {self.title}"

    def has_name_of(self, other: "Column") -> bool:
        return bool(self.name) and not self.is_index and fold(self.name) == fold(other.name)

    def is_permutation_of(self, other: "Column") -> bool:
        return self.has_name_of(other) and self.fingerprint == other.fingerprint

    def text(self) -> list[str]:
        return self.table.text(self.position)

    @cached_property
    def _first_cells(self) -> list[str]:
        cells = (cell.strip() for cell in self.table.columns[self.position][:_HEAD])
        return [cell for cell in cells if cell.lower() not in MISSING]

    @cached_property
    def is_text(self) -> bool:
        """Whether most of its first cells are not numbers. One typing error does not make a column text."""
        plain = (_THOUSANDS.sub("", cell).replace(",", ".") for cell in self._first_cells)
        return 2 * sum(map(is_number, plain)) < len(self._first_cells)

    @cached_property
    def numbers(self) -> np.ndarray | None:
        """None unless every cell is a number or missing."""
        try:
            return None if self.is_text else self.table.numbers(self.position)
        except TableError:
            return None

    @cached_property
    def fractional(self) -> bool:
        """Whether it holds measurements, and not counts, codes or names. A faulty column of numbers does."""
        if self.numbers is None:
            return not self.is_text and any(re.search(r"\d[.,]\d", cell) for cell in self._first_cells)
        return bool((self.numbers > np.floor(self.numbers)).any())

    @property
    def is_fold(self) -> bool:
        own = set(words(self.name))
        return bool(own & _FOLD_WORDS) and own <= _FOLD_WORDS | _WORDS_BESIDE_FOLD and not self.fractional

    @cached_property
    def times(self) -> np.ndarray | None:
        """The numbers, or the microseconds of dates such as 2024-01-31."""
        if not self.is_text or not _DATE.fullmatch(self._first_cells[0]):
            return self.numbers
        try:
            with warnings.catch_warnings(action="ignore"):  # of time zones, which numpy turns into UTC
                moments = np.array(self.text(), "datetime64[us]")
        except ValueError:
            return None
        return np.where(np.isnat(moments), np.nan, moments.astype(float))

    @property
    def codes(self) -> np.ndarray:
        """A number for each cell that is the same for equal values in any file: 7, 007 and 7.0 are one value."""
        if self.times is not None and not (np.abs(self.times) >= 2**53).any():
            return splitmix64((self.times + 0.0).view(np.uint64))
        return self._hashes

    @cached_property
    def _hashes(self) -> np.ndarray:
        cells = self.text()
        if self.numbers is not None:  # too long for a float
            cells = [cell.removesuffix(".0") for cell in cells]
        return np.fromiter(map(hash, cells), np.int64, len(cells)).view(np.uint64)

    @cached_property
    def fingerprint(self) -> int:
        """A hash of the values that does not depend on their order."""
        return int(self.codes.sum())

    @cached_property
    def distinct(self) -> int:
        return count_distinct(self.codes)

    @cached_property
    def argsort(self) -> np.ndarray:
        return fast_argsort(self.codes)

    def finite(self) -> np.ndarray:
        values = self.table.numbers(self.position) if self.numbers is None else self.numbers
        if not np.isfinite(values).all():
            row = int(np.isfinite(values).argmin())
            cause = "NaN or a missing value" if np.isnan(values[row]) else "an infinite value"
            raise self.table.error(row, self.position, cause)
        return values

    def labels(self) -> np.ndarray:
        values = self.numbers
        if values is not None and not np.isnan(values).any():
            whole = not self.fractional and np.abs(self.finite()).max() < 2**53
            return values.astype(np.int64) if whole else self.finite()
        cells = self.text()
        if missing := {cell for cell in set(cells) if cell.lower() in _NO_LABEL}:
            row = min(map(cells.index, missing))
            raise self.table.error(row, self.position, "the label is NaN or missing")
        return np.array(cells)


def fast_argsort(codes: np.ndarray) -> np.ndarray:
    """`codes.argsort()`, in half its time: a sort of their high bits, with the row in the low ones."""
    bits = len(codes).bit_length()
    packed = np.sort(codes >> bits << bits | np.arange(len(codes), dtype=np.uint64))
    order = (packed & np.uint64(2**bits - 1)).astype(np.int64)
    return order[codes[order].argsort(kind="stable")]  # quick, as it is nearly sorted


def count_distinct(codes: np.ndarray) -> int:
    return 1 + int(np.count_nonzero(np.diff(np.sort(codes))))


class Source:
    """A table, or else an array. `keys` and `order` are filled in when its rows are matched with others."""

    def __init__(self, path: str, reading: ReadOptions, expect: Sequence[str] = ()) -> None:
        self.path, self._reading = path, reading
        self.columns: list[Column] = []
        self.array = np.empty(0)
        self.unsure = False  # whether the header might be a row of data
        self.keys: Sequence[Column] = ()
        self.order: Any = slice(None)
        if path.lower().endswith(".npy"):
            self.array = _read_npy(path)
        elif (content := _unpacked(path)).startswith(_TYPED):
            require("pyarrow", "tables")
            from asktell.ensemble._files import arrow

            self._take(arrow.read_typed(content, path), True)
        else:
            named = [name for name in (*(reading.id or ["id"]), *expect) if not is_number(name)]
            self._take(_read_csv(path, content, reading, named, True), True)
            kind = _first_row(self.columns)
            self.unsure = kind == "either"
            if kind == "data":
                self.read_without_header(content)
        if not len(self):
            raise TableError(f"{path} has no rows")

    def __len__(self) -> int:
        return len(self.columns[0].table if self.columns else self.array)

    def _take(self, table: Table, has_header: bool) -> None:
        self.columns = [Column(table, position, has_header) for position in range(len(table.header))]

    def read_without_header(self, content: bytes | None = None) -> None:
        self._take(_read_csv(self.path, content or _unpacked(self.path), self._reading, (), False), False)

    def find(self, names: Sequence[str]) -> list[Column]:
        """The columns of these names, or none if one is absent."""
        found = [self.columns[0].table.find(name) for name in self._split(names)] if self.columns else []
        return [] if None in found else [self.columns[position] for position in found if position is not None]

    def get(self, names: Sequence[str]) -> list[Column]:
        if names and not self.columns:
            raise TableError(f"{self.path} has no named columns, so {names[0]!r} is not among them")
        return [self.columns[self.columns[0].table.index(name)] for name in self._split(names)]

    def _split(self, names: Sequence[str]) -> list[str]:
        """Commas separate names, unless a column has them in its own."""
        titles = {column.title for column in self.columns}
        return [part for name in names for part in ([name] if name in titles else name.split(","))]


def resolve_headers(sources: Sequence[Source]) -> None:
    """A doubtful header is a row of data if the file is otherwise one row short."""
    rows = len(next((source for source in sources if not source.unsure), max(sources, key=len)))
    for source in sources:
        if source.unsure and len(source) + 1 == rows:
            source.read_without_header()


def _unpacked(path: str) -> bytes:
    content = Path(path).read_bytes()
    opener: Any = next((opener for mark, opener in _PACKED.items() if content.startswith(mark)), None)
    try:
        if opener:
            stream = opener(io.BytesIO(content))
        elif path.lower().endswith(".zip"):
            archive = zipfile.ZipFile(io.BytesIO(content))
            members = [name for name in archive.namelist() if not re.search(r"^__MACOSX|/$", name)]
            if len(members) != 1:
                raise TableError(f"{path} holds {len(members)} files, not one: unpack it")
            stream = archive.open(members[0])
        else:
            return content
        unpacked = io.BytesIO()
        while unpacked.write(stream.read(2**24)):
            if unpacked.tell() > _MAX_UNPACKED:
                raise TableError(f"{path} unpacks to over {_MAX_UNPACKED >> 30} GB: unpack it first")
    except (OSError, EOFError, RuntimeError, zlib.error, lzma.LZMAError, zipfile.BadZipFile) as error:
        raise TableError(f"{path} cannot be unpacked: {error}") from None
    return unpacked.getvalue()


def _read_csv(path: str, content: bytes, reading: ReadOptions, expect: Sequence[str], header: bool) -> Table:
    def parse(text: bytes) -> Table:
        options: dict[str, Any] = {"encoding": reading.encoding, "decimal": reading.decimal}
        return read_table(path, header=header, expect=expect, content=text, **options)

    if len(content) > _LARGE and not reading.encoding and reading.decimal != "," and find_spec("pyarrow"):
        from asktell.ensemble._files import arrow

        try:
            head = parse(b"\n".join(content[:5_000_000].split(b"\n", _HEAD)[:-1]))
        except TableError:
            return parse(content)
        if len(head) and (table := arrow.read_csv(content, head)):
            return table
    return parse(content)


def _read_npy(path: str) -> np.ndarray:
    try:
        # Mapping the file refuses pickled objects, and a header that claims more than the file holds.
        array = np.array(np.lib.format.open_memmap(path, mode="r"))
    except (ValueError, EOFError) as error:
        raise TableError(f"{path} is not a .npy file of numbers or text: {error}") from None
    if array.ndim not in (1, 2):
        raise TableError(f"{path} has shape {array.shape}, not (rows,) or (rows, classes)")
    return array.astype(str) if array.dtype.kind == "S" else array


def _first_row(columns: Sequence[Column]) -> str:
    """What the first row holds: names, data or either. A row 0,1 may be labels, column numbers or data."""
    header = [column.title for column in columns]
    if all(re.fullmatch(r"[+-]?\d+", title) for title in header):
        repeats = len(set(header)) < len(header)
        return "data" if repeats or (len(header) == 1 and header != ["0"]) else "either"
    numeric = [is_number(title.replace(",", ".")) for title in header]
    if all(numeric):
        return "either" if len(header) > 1 and all(title.endswith(".0") for title in header) else "data"
    first = columns[0]
    if len(header) == 1:
        return "data" if first.is_text and first.title in first.text() else "names"
    # A name such as img7.png, and then numbers.
    return "data" if all(numeric[1:]) and re.search(r"\d", first.title) and not first.is_index else "names"
