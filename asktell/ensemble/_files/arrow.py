"""Tables read through pyarrow: Parquet, Feather, and large CSV files in a plain dialect."""

import re
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from pyarrow import csv

from asktell._base.tables import Table, TableError

_STRAY_QUOTE = re.compile(rb'"(?<=[^,;\t\n"]")[^,;\t\r\n"]')
_DOUBTFUL = r'^(?:[^A-Za-z]*,\d| +")'  # a number with a comma, or a quote after spaces


class _Cells(Sequence[str]):
    """An Arrow column as the text of its cells, made when it is asked for."""

    def __init__(self, array: Any) -> None:
        self.array = array

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, rows: Any) -> Any:
        return list(_Cells(self.array[rows])) if isinstance(rows, slice) else self[rows : rows + 1][0]

    def __iter__(self) -> Iterator[str]:
        return iter(self.strings().to_numpy(zero_copy_only=False).tolist())

    def strings(self) -> Any:
        kind = self.array.type
        if pa.types.is_boolean(kind):
            return pc.if_else(self.array, "True", "False").fill_null("")
        text = self.array.cast(pa.string()).fill_null("")
        for ending in (r"\.0+$", " 00:00:00$") if pa.types.is_timestamp(kind) else ():
            if pc.all(pc.match_substring_regex(text, ending)).as_py():
                text = pc.replace_substring_regex(text, ending, "")
        return text


class ArrowTable(Table):
    """Converts cells with Arrow where that gives the same result as `Table`, and falls back on it otherwise."""

    def _cells(self, column: int | str) -> Any:
        return self.columns[self.index(column)]

    def text(self, column: int | str) -> list[str]:
        cells = self._cells(column)
        plain = not pc.any(pc.match_substring_regex(cells.strings(), r"^ | $|[^ -&(-~]")).as_py()
        return list(cells) if plain else super().text(column)

    def numbers(self, column: int | str, *, allow_missing: bool = True) -> np.ndarray:
        array = self._cells(column).array
        if allow_missing and not pa.types.is_temporal(array.type) and not pa.types.is_boolean(array.type):
            try:
                return np.array(array.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))
            except pa.ArrowException:
                pass
        whole = Table(self.name, self.header, list(self.columns), self.lines, self.decimal)
        whole.columns[self.index(column)] = list(self._cells(column))
        return whole.numbers(column, allow_missing=allow_missing)


class TypedTable(ArrowTable):
    """A binary table, which has rows and no lines."""

    def error(self, row: int, column: int | str, problem: str) -> TableError:
        title = self.header[self.index(column)]
        return TableError(f"{self.name}, row {row + 1}, column {title!r}: {problem}")


def _lines(first: int, rows: int) -> Any:
    return range(first, first + rows)


def read_csv(content: bytes, head: Table) -> Table | None:
    """The table that starts like `head`, or None if it has anything that only `read_table` reads rightly."""
    width, first = len(head.header), head.lines[0]
    body = sum(len(line) + 1 for line in content[:1_000_000].split(b"\n", first)[: first - 1])
    quoted = content.find(b'"', body) >= 0
    if b"\0" in content or b"```" in content or (quoted and _STRAY_QUOTE.search(content, body)):
        return None
    line = content[body : content.find(b"\n", body)]
    separator = next((each for each in "\t;" if line.count(each.encode()) == width - 1 > 0), ",")
    names = list(map(str, range(width)))
    try:
        columns = csv.read_csv(
            pa.BufferReader(content),
            csv.ReadOptions(skip_rows=first - 1, column_names=names, use_threads=False),
            csv.ParseOptions(delimiter=separator),
            csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        ).columns
    except pa.ArrowException:
        return None
    rows, cells = len(columns[0]), [_Cells(column) for column in columns]
    last = content.count(b"\n") + 1 - content[-100:][len(content[-100:].rstrip(b"\r\n")) :].count(b"\n")
    same_start = (own[: len(head)] == list(seen) for own, seen in zip(cells, head.columns, strict=True))
    if first + rows - 1 != last or not all(same_start):
        return None
    blank = pc.equal(pc.utf8_trim_whitespace(columns[0]), "")
    commas = quoted or (separator != "," and content.find(b",", body) >= 0)
    doubtful = (pc.match_substring_regex(column, _DOUBTFUL) for column in columns if commas)
    if any(pc.any(found).as_py() for found in (blank, *doubtful)):
        return None
    return ArrowTable(head.name, head.header, list(cells), _lines(first, rows), ".")


def read_typed(content: bytes, name: str) -> Table:
    """Parquet, Feather or an Arrow stream. A column of lists becomes one column for each entry."""
    from pyarrow import feather, parquet

    source = pa.BufferReader(content)
    try:
        if content.startswith(b"PAR1"):
            table = parquet.ParquetFile(source).read()
        elif content[0] == 0xFF:
            table = pa.ipc.open_stream(source).read_all()
        else:
            table = feather.read_table(source)
        columns = [*_range_index(table), *zip(table.column_names, table.columns, strict=True)]
        flat = [each for title, array in columns for each in _flattened(title, array)]
    except (pa.ArrowException, OSError) as error:
        raise TableError(f"{name} cannot be read as Parquet or Feather: {error}") from None
    header = ["" if title.startswith("__index_level_") else title for title, _ in flat]
    return TypedTable(name, header, [_Cells(array) for _, array in flat], _lines(1, table.num_rows), ".")


def _range_index(table: Any) -> Iterator[tuple[str, Any]]:
    """pandas stores an evenly spaced index as metadata, and not as a column."""
    for index in (table.schema.pandas_metadata or {}).get("index_columns", ()):
        if isinstance(index, dict) and index.get("kind") == "range":
            values = range(index["start"], index["stop"], index["step"])
            if len(values) == table.num_rows and (index["name"] or values != range(len(values))):
                yield str(index["name"] or ""), pa.array(np.arange(values.start, values.stop, values.step))


def _flattened(title: str, array: Any) -> Iterator[tuple[str, Any]]:
    if pa.types.is_dictionary(array.type):
        yield title, array.cast(array.type.value_type)
    elif hasattr(array.type, "value_field"):
        sizes = pc.unique(pc.list_value_length(array)).to_pylist()
        for entry in range(sizes[0] or 0) if len(sizes) == 1 else ():
            yield from _flattened(f"{title}_{entry}", pc.list_element(array, entry))
    elif not pa.types.is_nested(array.type) and not pa.types.is_binary(array.type):
        yield title, array


def write_typed(header: Sequence[str], columns: Sequence[list[Any]], parquet_format: bool) -> bytes:
    from pyarrow import feather, parquet

    stream = pa.BufferOutputStream()
    write = parquet.write_table if parquet_format else feather.write_feather
    write(pa.table(columns, list(header)), stream)
    return stream.getvalue().to_pybytes()
