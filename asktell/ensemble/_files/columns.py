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
from asktell.ensemble._inputs.diagnosis import CLEAR, correlation, follows_from, separation
from asktell.ensemble._inputs.headers import match, mention, same_label, words

_SOME = 2_000  # rows that suffice to see how columns relate


@dataclass
class CandidateColumns:
    """The columns of a file that may still be predictions, and why each of the others is not."""

    source: Source
    columns: list[Column]
    chosen_by_user: bool
    ignored: dict[Column, str] = field(default_factory=dict)

    @classmethod
    def start(cls, source: Source, patterns: Sequence[str]) -> "CandidateColumns":
        """`patterns` are those of --columns. A file that has none of them is read as without them."""
        columns = [column for column in source.columns if column not in source.keys]
        if not columns:
            raise TableError(f"{source.path} has no column of values; its columns are {source.columns}")
        wanted = [column for column in columns if any(is_wanted(column, pattern) for pattern in patterns)]
        choice = cls(source, wanted or columns, bool(wanted))
        own_key = apparent_key(source.columns) if len(choice.columns) > 1 else ()
        choice.drop("row labels", lambda column: column.is_index or column in own_key)
        choice.drop("folds", lambda column: column.is_fold)
        return choice

    def drop(self, reason: str, test: Callable[[Column], Any]) -> None:
        """Ignore the columns that pass the test, unless no other is left."""
        dropped = [column for column in self.columns if len(self.columns) > 1 and test(column)]
        if len(dropped) < len(self.columns):
            self.ignored |= dict.fromkeys(dropped, reason)
            self.columns = [column for column in self.columns if column not in dropped]

    def values(self, column: Column) -> np.ndarray:
        """In the matched order of rows. Nothing is refused yet, since the column may not be needed."""
        return (column.codes if column.numbers is None else column.numbers)[self.source.order]

    def ambiguous(self) -> TableError:
        return TableError(
            f"{self.source.path}: any of {self.columns} could be the predictions of its model. Name them with "
            "--columns, or columns that identify the rows with --id"
        )


def is_wanted(column: Column, pattern: str) -> bool:
    return column.title == pattern or any(
        fnmatchcase(fold(column.title), fold(p)) for p in pattern.split(",")
    )


def as_model(source: Source, columns: Sequence[Column]) -> Frame:
    if not columns:
        return Frame(source.array[source.order].reshape(len(source), -1), [])
    if len(columns) == 1:
        values = (columns[0].labels() if columns[0].is_text else columns[0].finite())[:, None]
    else:
        values = np.column_stack([column.finite() for column in columns])
    return Frame(values[source.order], [column.name for column in columns if column.name])


def array_of_models(source: Source, names: Sequence[str]) -> dict[str, Frame]:
    return {
        name: Frame(own[:, None], []) for name, own in zip(names, as_model(source, ()).values.T, strict=True)
    }


def drop_truth(choice: CandidateColumns, truths: Sequence[np.ndarray]) -> None:
    """Ignore copies of the true values, what follows from them alone, and predictions' errors."""
    copies = [c for c in choice.columns if any(follows_from(choice.values(c), truth) for truth in truths)]
    if len(copies) == len(choice.columns) and not choice.chosen_by_user:
        raise TableError(
            f"{choice.source.path} holds no predictions: {copies} follow from the true values alone. If a model "
            "is indeed perfect, name its columns with --columns"
        )
    numeric = [column for column in choice.columns if column.numbers is not None]
    # A perfect model's column for one class is no copy: the others complete it.
    if len(numeric) < 3 or not _sum_to_one(numeric):
        choice.drop("follows from the truth", lambda column: column in copies)
    some = {c: choice.values(c)[:_SOME] for c in choice.columns if c.numbers is not None}
    for truth in (
        each[:_SOME].astype(float) for each in truths if each.dtype.kind in "biuf" and len(some) > 1
    ):
        errors = {b for a in some for b in some if a is not b and _is_error(some[b], some[a], truth)}
        choice.drop("the error of another column", errors.__contains__)


def _is_error(column: np.ndarray, predicted: np.ndarray, truth: np.ndarray) -> bool:
    """Of two columns that are each other's error, the one further from the truth is."""
    with np.errstate(all="ignore"):
        error = np.abs(truth - predicted)
        forms = (error, error**2, error / np.abs(truth), -np.log(1 - error), error < 0.5, error == 0)
        tolerance = 0.02 * np.abs(column).mean()
        same = any(np.abs(np.abs(column) - form).mean() < tolerance for form in forms)
        return same and len(truth) >= 10 and np.square(truth - column).sum() > np.square(error).sum()


def _numbers(columns: Sequence[Column]) -> np.ndarray:
    return np.nan_to_num(
        [column.finite()[:_SOME] if column.numbers is None else column.numbers[:_SOME] for column in columns],
        posinf=0,
        neginf=0,
    )


def _sum_to_one(columns: Sequence[Column]) -> bool:
    return bool(np.median(np.abs(_numbers(columns).sum(axis=0) - 1)) < 0.02)


def _could_be_classes(columns: Sequence[Column]) -> bool:
    """Unlike several models, whose columns rise and fall together, and unlike codes."""
    values = _numbers(columns)
    if any(not column.fractional and own.max() > 1 for column, own in zip(columns, values, strict=True)):
        return False
    return _sum_to_one(columns) or len(columns) > 2 or correlation(*values) < -0.5


def column_groups(
    columns: Sequence[Column], labels: Sequence[Any], exclusive: bool
) -> dict[str, list[Column]]:
    """Sets of columns that name all classes or targets in one way, by the words that they share."""
    numeric = [column for column in columns if column.name and not column.is_text]
    by_decoration: dict[tuple[tuple[str, ...], ...], list[Column]] = {}
    for column in numeric:
        if found := mention(words(column.name), labels):
            by_decoration.setdefault((tuple(found[1]), tuple(found[2])), []).append(column)

    def complete(group: Sequence[Column]) -> bool:
        named = match([column.name for column in group], labels)
        return bool(named) and (not exclusive or _could_be_classes(group))

    groups = {
        "_".join(before + after): group for (before, after), group in by_decoration.items() if complete(group)
    }
    # Columns for classes that no row has are in no group.
    whole = len(groups) < 2 and exclusive and complete(numeric) and not any(map(_sum_to_one, groups.values()))
    return {"": numeric} if whole else groups


def one_model(
    choice: CandidateColumns,
    labels: Sequence[Any],
    exclusive: bool,
    ordinal: bool,
    y: np.ndarray | None = None,
) -> list[Column]:
    """The columns of the one model in a file. `labels` are the classes or targets, or empty for values."""
    groups = column_groups(choice.columns, labels, exclusive) if len(labels) > 1 else {}
    if len(groups) > 1:
        raise choice.ambiguous()
    numeric = [column for column in choice.columns if not column.is_text]
    unnamed = (
        columns
        for columns in (numeric, [column for column in numeric if column.fractional])
        if len(columns) == len(labels) > 1
        and (not exclusive or choice.chosen_by_user or _could_be_classes(columns))
    )
    if group := next(iter(groups.values()), None) or next(unnamed, None):
        choice.drop("no class or target", lambda column: column not in group)
        return group
    if exclusive and len(numeric) > 1 and _could_be_classes(numeric) and _sum_to_one(numeric):
        return numeric
    if exclusive and len(labels) > 2 and not ordinal:  # one column can then only hold labels
        choice.drop("no labels", lambda column: not holds_labels(column, labels))
    choice.drop("text", lambda column: column.is_text and not holds_labels(column, labels))
    # Whole numbers can be predictions of values, as long as they are not a class that was chosen from fractions.
    values = y if not labels else None
    choice.drop(
        "labels or codes",
        lambda c: not c.fractional and (values is None or not _predicts(choice, c, values, ())),
    )
    choice.drop("constant", lambda column: column.distinct == 1)
    if len(choice.columns) > 1:
        raise choice.ambiguous()
    return choice.columns


def holds_labels(column: Column, labels: Sequence[Any]) -> bool:
    cells = [cell.strip() for cell in column.table.columns[column.position][:20]]
    return sum(same_label(cell, labels) is not None for cell in cells) > 0.8 * len(cells)


def table_of_models(
    choice: CandidateColumns, y: np.ndarray, labels: Sequence[Any], exclusive: bool
) -> dict[str, list[Column]]:
    """Each model in the one file that holds them all."""
    groups = column_groups(choice.columns, labels, exclusive) if len(labels) > 1 else {}
    if len(groups) > 1 or any(not exclusive or _sum_to_one(group) for group in groups.values()):
        grouped = [column for group in groups.values() for column in group]
        if len(labels) > 2 or not exclusive:
            choice.drop("no class or target", lambda column: column not in grouped)
    else:
        groups, grouped = {}, []
    if not choice.chosen_by_user:
        choice.drop("text", lambda column: column.is_text and not holds_labels(column, labels))
        if any(column.fractional for column in choice.columns):
            choice.drop(
                "codes",
                lambda c: c not in grouped and not c.fractional and not _predicts(choice, c, y, labels),
            )
    single = [column for column in choice.columns if column not in grouped]
    if len({column.title for column in single} | set(groups)) < len(single) + len(groups):
        raise TableError(f"two models have the same name: {single}")
    return groups | {column.title: [column] for column in single}


def _predicts(choice: CandidateColumns, column: Column, y: np.ndarray, labels: Sequence[Any]) -> bool:
    """Whether whole numbers or text, beside fractions, are a model's."""
    if column.numbers is None or not np.isfinite(column.numbers).all():
        return True
    values = choice.values(column)
    if len(labels) == 2:
        return separation(values, y == labels[1])[1] > CLEAR and (
            holds_labels(column, labels) or column.distinct > 50
        )
    return y.dtype.kind in "biuf" and y.ndim == 1 and np.square(values - y).mean() < y.var()


def describe(source: Source, used: Sequence[Column], ignored: dict[Column, str], by: str) -> str:
    shown = ", ".join(map(repr, used[:12])) + ", ..." * (len(used) > 12) or "an array"
    by_reason = {
        why: [repr(column) for column in ignored if ignored[column] == why] for why in ignored.values()
    }
    skipped = ", ".join(f"{', '.join(titles)} ({why})" for why, titles in by_reason.items())
    return f"{source.path}: {shown}{by}" + f"; ignored {skipped}" * bool(skipped)


def matched_by(keys: Sequence[Column]) -> str:
    return f"; rows matched by {', '.join(map(repr, keys)) or 'position'}"
