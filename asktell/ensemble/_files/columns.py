"""Which columns of a file hold predictions, and which of them belong to one model."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from typing import Any

import numpy as np

from asktell._base.tables import TableError, fold
from asktell.ensemble._files.keys import apparent_key
from asktell.ensemble._files.source import Column, Source
from asktell.ensemble._inputs.arrays import Frame
from asktell.ensemble._inputs.diagnosis import CLEAR_Z, auc_test, correlation, is_derived_from
from asktell.ensemble._inputs.headers import find_label, match_headers, same_label, words

_FIRST_ROWS = 2_000  # rows that suffice to see how columns relate


@dataclass
class ColumnSelection:
    """The columns of a file that may still be predictions, and why each of the others is not."""

    source: Source
    columns: list[Column]
    chosen_by_user: bool
    ignored: dict[Column, str] = field(default_factory=dict)

    @classmethod
    def start(cls, source: Source, patterns: Sequence[str]) -> "ColumnSelection":
        """`patterns` are those of --columns. A file that has none of them is read as without them."""
        columns = [column for column in source.columns if column not in source.keys]
        if not columns:
            raise TableError(f"{source.path} has no column of values; its columns are {source.columns}")
        wanted = [column for column in columns if any(is_wanted(column, pattern) for pattern in patterns)]
        selection = cls(source, wanted or columns, bool(wanted))
        own_key = apparent_key(source.columns) if len(selection.columns) > 1 else ()
        selection.drop("row labels", lambda column: column.is_index or column in own_key)
        selection.drop("folds", lambda column: column.is_fold)
        return selection

    def drop(self, reason: str, test: Callable[[Column], Any]) -> None:
        """Ignore the columns that pass the test, unless no other is left."""
        dropped = [column for column in self.columns if len(self.columns) > 1 and test(column)]
        if len(dropped) < len(self.columns):
            self.ignored |= dict.fromkeys(dropped, reason)
            self.columns = [column for column in self.columns if column not in dropped]

    def values(self, column: Column) -> np.ndarray:
        """In the matched order of rows. Nothing is refused yet, since the column may not be needed."""
        return (column.codes if column.numbers is None else column.numbers)[self.source.order]

    def describe_ignored(self) -> str:
        by_reason: dict[str, list[str]] = {}
        for column, reason in self.ignored.items():
            by_reason.setdefault(reason, []).append(repr(column))
        listed = ", ".join(f"{', '.join(titles)} ({reason})" for reason, titles in by_reason.items())
        return f"; ignored {listed}" if listed else ""

    def ambiguous(self) -> TableError:
        return TableError(
            f"{self.source.path}: any of {self.columns} could be the predictions of its model. Name them with "
            "--columns, or columns that identify the rows with --id"
        )


def is_wanted(column: Column, pattern: str) -> bool:
    title = column.title
    return title == pattern or any(fnmatchcase(fold(title), fold(part)) for part in pattern.split(","))


def as_model(source: Source, columns: Sequence[Column]) -> Frame:
    if not columns:
        return Frame(source.array[source.order].reshape(len(source), -1), [])
    if len(columns) == 1:
        values = (columns[0].labels() if columns[0].is_text else columns[0].finite())[:, None]
    else:
        values = np.column_stack([column.finite() for column in columns])
    return Frame(values[source.order], [column.name for column in columns if column.name])


def array_of_models(source: Source, names: Sequence[str]) -> dict[str, Frame]:
    columns = as_model(source, ()).values.T
    return {name: Frame(own[:, None], []) for name, own in zip(names, columns, strict=True)}


def drop_truth(selection: ColumnSelection, truths: Sequence[np.ndarray]) -> None:
    """Ignore copies of the true values, what follows from them alone, and predictions' errors."""
    copies = [
        c for c in selection.columns if any(is_derived_from(selection.values(c), truth) for truth in truths)
    ]
    if len(copies) == len(selection.columns) and not selection.chosen_by_user:
        raise TableError(
            f"{selection.source.path} holds no predictions: {copies} follow from the true values alone. If a model "
            "is indeed perfect, name its columns with --columns"
        )
    numeric = [column for column in selection.columns if column.numbers is not None]
    # Columns that sum to one are a model's probabilities, even if one of them equals the truth.
    if len(numeric) < 3 or not _sum_to_one(numeric):
        selection.drop("follows from the truth", lambda column: column in copies)
    some = {c: selection.values(c)[:_FIRST_ROWS] for c in selection.columns if c.numbers is not None}
    for truth in [each[:_FIRST_ROWS].astype(float) for each in truths if each.dtype.kind in "biuf"]:
        errors = {b for a in some for b in some if a is not b and _is_error(some[b], some[a], truth)}
        selection.drop("the error of another column", errors.__contains__)


def _is_error(column: np.ndarray, predicted: np.ndarray, truth: np.ndarray) -> bool:
    """Whether `column` is an error measure of `predicted`, and is also further from the truth."""
    with np.errstate(all="ignore"):
        error = np.abs(truth - predicted)
        forms = (error, error**2, error / np.abs(truth), -np.log(1 - error), error < 0.5, error == 0)
        tolerance = 0.02 * np.abs(column).mean()
        same = any(np.abs(np.abs(column) - form).mean() < tolerance for form in forms)
        return same and len(truth) >= 10 and np.square(truth - column).sum() > np.square(error).sum()


def _numbers(columns: Sequence[Column]) -> np.ndarray:
    values = [column.finite() if column.numbers is None else column.numbers for column in columns]
    return np.nan_to_num([each[:_FIRST_ROWS] for each in values], posinf=0, neginf=0)


def _sum_to_one(columns: Sequence[Column]) -> bool:
    return bool(np.median(np.abs(_numbers(columns).sum(axis=0) - 1)) < 0.02)


def _could_be_classes(columns: Sequence[Column]) -> bool:
    """Whether the columns can be one model's scores of classes. Those of two models correlate positively."""
    values = _numbers(columns)
    if any(not column.fractional and own.max() > 1 for column, own in zip(columns, values, strict=True)):
        return False
    return _sum_to_one(columns) or len(columns) > 2 or correlation(*values) < -0.5


def column_groups(
    columns: Sequence[Column], labels: Sequence[Any], exclusive: bool
) -> dict[str, list[Column]]:
    """Sets of columns that name all classes or targets in one way, by the words that they share."""
    numeric = [column for column in columns if column.name and not column.is_text]
    by_affixes: dict[tuple[tuple[str, ...], ...], list[Column]] = {}
    for column in numeric:
        if found := find_label(words(column.name), labels):
            by_affixes.setdefault((tuple(found[1]), tuple(found[2])), []).append(column)

    def complete(group: Sequence[Column]) -> bool:
        named = match_headers([column.name for column in group], labels)
        return bool(named) and (not exclusive or _could_be_classes(group))

    groups = {"_".join(before + after): own for (before, after), own in by_affixes.items() if complete(own)}
    # A column for a class that is absent from the truth is in no group, so try all columns as one model too.
    whole = len(groups) < 2 and exclusive and complete(numeric) and not any(map(_sum_to_one, groups.values()))
    return {"": numeric} if whole else groups


def one_model(
    selection: ColumnSelection,
    labels: Sequence[Any],
    exclusive: bool,
    ordinal: bool,
    y: np.ndarray | None = None,
) -> list[Column]:
    """The columns of the one model in a file. `labels` are the classes or targets, or empty for values."""
    groups = column_groups(selection.columns, labels, exclusive) if len(labels) > 1 else {}
    if len(groups) > 1:
        raise selection.ambiguous()
    numeric = [column for column in selection.columns if not column.is_text]
    unnamed = (
        columns
        for columns in (numeric, [column for column in numeric if column.fractional])
        if len(columns) == len(labels) > 1
        and (not exclusive or selection.chosen_by_user or _could_be_classes(columns))
    )
    if group := next(iter(groups.values()), None) or next(unnamed, None):
        selection.drop("no class or target", lambda column: column not in group)
        return group
    if exclusive and len(numeric) > 1 and _could_be_classes(numeric) and _sum_to_one(numeric):
        return numeric
    if exclusive and len(labels) > 2 and not ordinal:  # one column can then only hold labels
        selection.drop("no labels", lambda column: not holds_labels(column, labels))
    selection.drop("text", lambda column: column.is_text and not holds_labels(column, labels))
    # Whole numbers can be predictions of values. Beside fractions for classes, they are the chosen labels.
    if labels or y is None:
        selection.drop("labels or codes", lambda c: not c.fractional)
    else:
        selection.drop("labels or codes", lambda c: not c.fractional and not _predicts(selection, c, y, ()))
    selection.drop("constant", lambda column: column.distinct == 1)
    if len(selection.columns) > 1:
        raise selection.ambiguous()
    return selection.columns


def holds_labels(column: Column, labels: Sequence[Any]) -> bool:
    cells = [cell.strip() for cell in column.table.columns[column.position][:20]]
    return sum(same_label(cell, labels) is not None for cell in cells) > 0.8 * len(cells)


def table_of_models(
    selection: ColumnSelection, y: np.ndarray, labels: Sequence[Any], exclusive: bool
) -> dict[str, list[Column]]:
    """Each model in the one file that holds them all."""
    groups = column_groups(selection.columns, labels, exclusive) if len(labels) > 1 else {}
    if len(groups) > 1 or any(not exclusive or _sum_to_one(group) for group in groups.values()):
        grouped = [column for group in groups.values() for column in group]
        if len(labels) > 2 or not exclusive:
            selection.drop("no class or target", lambda column: column not in grouped)
    else:
        groups, grouped = {}, []
    if not selection.chosen_by_user:
        selection.drop("text", lambda column: column.is_text and not holds_labels(column, labels))
        if any(column.fractional for column in selection.columns):
            whole = [column for column in selection.columns if not (column in grouped or column.fractional)]
            selection.drop("codes", lambda c: c in whole and not _predicts(selection, c, y, labels))
    single = [column for column in selection.columns if column not in grouped]
    if len({column.title for column in single} | set(groups)) < len(single) + len(groups):
        raise TableError(f"two models have the same name: {single}")
    return groups | {column.title: [column] for column in single}


def _predicts(selection: ColumnSelection, column: Column, y: np.ndarray, labels: Sequence[Any]) -> bool:
    """Whether a column of whole numbers or text predicts `y`, in a file that also has fractions."""
    if column.numbers is None or not np.isfinite(column.numbers).all():
        return True
    values = selection.values(column)
    if len(labels) == 2:
        informative = auc_test(values, y == labels[1])[1] > CLEAR_Z
        return informative and (holds_labels(column, labels) or column.distinct > 50)
    return y.dtype.kind in "biuf" and y.ndim == 1 and np.square(values - y).mean() < y.var()


def describe(source: Source, used: Sequence[Column], keys: Sequence[Column] | None = None) -> str:
    """The file and its used columns; with `keys`, also how its rows were matched."""
    shown = ", ".join(map(repr, used[:12])) + ", ..." * (len(used) > 12) or "an array"
    matched = "" if keys is None else f"; rows matched by {', '.join(map(repr, keys)) or 'position'}"
    return f"{source.path}: {shown}{matched}"
