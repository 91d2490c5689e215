"""A blend's result as a table: with the keys of the predictions, or laid out as a sample submission."""

import gzip
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell._base.extras import require
from asktell._base.tables import TableError, write_table
from asktell.ensemble._blend import Blend
from asktell.ensemble._files import keys
from asktell.ensemble._files.columns import column_groups, describe
from asktell.ensemble._files.source import Column, ReadOptions, Source
from asktell.ensemble._inputs.arrays import Frame
from asktell.ensemble._inputs.headers import class_in_header, match_headers
from asktell.ensemble._inputs.layout import FileLayout


@dataclass(frozen=True)
class OutputTable:
    """The blended predictions to write. `notes` tell the user how the files were read."""

    header: list[str]
    columns: list[list[Any]]
    notes: list[str]

    def text(self) -> str:
        stream = io.StringIO()
        write_table(stream, self.header, zip(*self.columns, strict=True))
        return stream.getvalue()

    def content(self, path: str) -> bytes:
        """The bytes of the file, in the format that its suffix names."""
        name = path.lower()
        if name.endswith((".parquet", ".feather", ".arrow")):
            require("pyarrow", "tables")
            from asktell.ensemble._files import arrow

            return arrow.write_typed(self.header, list(map(_typed, self.columns)), name.endswith(".parquet"))
        return gzip.compress(self.text().encode(), 6) if name.endswith(".gz") else self.text().encode()


def _typed(cells: list[Any]) -> list[Any]:
    """Convert a column of text to integers if every cell would be written back the same."""
    plain = all(isinstance(cell, str) and re.fullmatch(r"0|[1-9][0-9]{0,17}", cell) for cell in cells)
    return list(map(int, cells)) if plain else cells


def column_labels(blend: Blend) -> list[Any]:
    layout = blend._layout
    if layout.several:
        return layout.headers or list(range(layout.columns))
    return [] if blend.classes is None else blend.classes.tolist()


def plain_table(
    blend: Blend, models: dict[str, Frame], labels: bool, key: Sequence[Column], title: str
) -> OutputTable:
    values = blend.predict(models) if labels else blend.combine(models)
    header = [column.name if column.name and not column.is_index else "id" for column in key]
    header += [title] if values.ndim == 1 else map(str, column_labels(blend))
    cells = [column.text() for column in key] + values.reshape(len(values), -1).T.tolist()
    return OutputTable(header, cells, [])


def submission(
    blend: Blend, saved: FileLayout, models: dict[str, Frame], labels: bool, sample: Source, lead: Source
) -> OutputTable:
    """The sample's header, rows and keys, with the blend in its other columns. `models` follow `lead`."""
    if not sample.columns:
        raise TableError(f"{sample.path} is no table, so it cannot be a sample submission")
    classes, several = column_labels(blend), blend._layout.several
    filled, named = _columns_to_fill(sample, saved, classes, several)
    keys.match_rows(sample, lead, keys.find_keys(sample, lead, ReadOptions(), filled), None)
    if not sample.keys:
        if lead.keys and not lead.keys[0].is_index and len(sample.columns) > len(filled):
            raise TableError(f"{sample.path} does not have the ids {list(lead.keys)} of {lead.path}")
        keys.check_positions(sample, lead)

    wants_labels = labels or saved.labels or (not named and (len(classes) > 2 or filled[0].is_text))
    if blend.classes is None or (wants_labels and (several or not named)):
        values, meaning = blend.predict(models), "values" if blend.classes is None else "labels"
    else:
        values = blend.combine(models)
        if values.ndim == 1 and len(classes) > 2:
            raise TableError(f"{sample.path} has a column for each class, but the blend gives one value")
        named = named or [_positive_class(blend, saved, filled[0])]
        values = np.column_stack([1 - values, values]) if values.ndim == 1 else values
        meaning = f"scores of {', '.join(map(str, named))}"
    values = values[:, [classes.index(label) for label in named]] if named else values[:, None]
    own = dict(zip(filled, values[lead.order].T.tolist(), strict=True))
    return OutputTable(
        [column.name or ("prediction" if column in own else "id") for column in sample.columns],
        [own[column] if column in own else column.text() for column in sample.columns],
        [f"Output is {meaning}, as in {describe(sample, filled, sample.keys)}"],
    )


def _positive_class(blend: Blend, saved: FileLayout, column: Column) -> Any:
    classes = column_labels(blend)
    label, explicit = class_in_header(column.name, classes)
    if explicit:
        return label
    if saved.positive is not None:
        return classes[saved.positive]
    return classes[1] if blend._layout.columns == 1 else max(classes)


def _columns_to_fill(
    sample: Source, saved: FileLayout, classes: list[Any], several: bool
) -> tuple[list[Column], list[Any] | None]:
    """One column; or one for each class or target, and their labels."""
    own_key = sample.find(saved.keys) or keys.apparent_key(sample.columns)
    free = [column for column in sample.columns if column not in own_key and not column.is_index]
    blank = [column for column in free if column.distinct == 1 or column.fractional]
    for filled in (*column_groups(free, classes, False).values(), blank) if classes else ():
        named = match_headers([column.name for column in filled], classes)
        if named and len(named) == len(classes):
            return filled, named
    filled = (saved.target and sample.find([saved.target])) or blank or free[-1:]
    if several or len(filled) != 1:
        wanted = f"one column for each of {classes}" if several else "which column is for the blend"
        raise TableError(f"the header of {sample.path}, {sample.columns}, does not show {wanted}")
    return filled, None
