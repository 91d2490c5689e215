"""The truth and the models' out-of-fold predictions, as `fit_weights` takes them."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from asktell._base.tables import TableError
from asktell.ensemble._files import columns, keys
from asktell.ensemble._files.columns import ColumnSelection, describe
from asktell.ensemble._files.names import model_names
from asktell.ensemble._files.source import Column, ReadOptions, Source, resolve_headers
from asktell.ensemble._inputs.arrays import Frame
from asktell.ensemble._inputs.headers import find_label, match_headers, same_label, words
from asktell.ensemble._inputs.layout import FileLayout
from asktell.ensemble._metrics.builtin import Metric

_MAX_FOLDS = 50
_MANY_LABELS = 1000  # with hardly two rows each, they are values


@dataclass(frozen=True)
class Roles:
    """The columns that the user has named for a purpose."""

    target: Sequence[str] = ()
    weight: str | None = None
    group: str | None = None
    fold: str | None = None
    time: str | None = None

    @property
    def beside_target(self) -> list[str]:
        return [name for name in (self.weight, self.group, self.fold, self.time) if name]


@dataclass(frozen=True)
class Data:
    """What the files hold, in the order of the truth's rows. `notes` tell the user how they were read."""

    models: dict[str, Frame]
    y: Any
    labels: list[Any]
    weight: np.ndarray | None
    group: np.ndarray | None
    fold: np.ndarray | None
    fold_name: str | None
    time: np.ndarray | None
    layout: FileLayout
    notes: list[str]


def read_files(
    truth_path: str,
    paths: Sequence[str],
    reading: ReadOptions,
    roles: Roles,
    metric: Metric,
    classes: str | None,
) -> Data:
    names = model_names(paths)
    truth = Source(truth_path, reading, [*roles.target, *roles.beside_target])
    sources = [truth if os.path.samefile(path, truth_path) else Source(path, reading) for path in paths]
    resolve_headers([truth, *sources])
    for pattern in (part for each in reading.columns for part in each.split(",")):
        if not any(columns.is_wanted(column, pattern) for source in sources for column in source.columns):
            raise TableError(f"--columns: no file of predictions has a column {pattern!r}")
    others = [source for source in sources if source is not truth]
    found = {source: keys.find_keys(truth, source, reading, truth.get(roles.target)) for source in others}
    targets = _targets(truth, roles, reading, found)
    y = _true_values(truth, targets, metric.reads == "values")
    keyed = _match_to_truth(truth, found, reading, targets, y)

    several = y.ndim > 1
    exclusive = metric.reads != "values" and not several
    labels: list[Any] = np.unique(y).tolist() if exclusive else []
    if len(labels) > max(_MANY_LABELS, len(y) // 2):
        raise TableError(
            f"{truth.path} has {len(labels)} different labels: use a metric of regression such as rmse, or name "
            "another column with --target"
        )
    if several:
        labels = [column.title for column in targets] or list(range(y.shape[1]))
    elif classes:
        labels = [as_label(text, labels) for text in classes.split(",")]
    selections = {
        source: _candidates(source, truth, targets, y, reading, roles) for source in sources if source.columns
    }
    chosen = _choose(dict(zip(names, sources, strict=True)), selections, y, labels, exclusive, metric)
    models = {name: columns.as_model(*where) for name, where in chosen.items()}
    if len(sources) == 1 and not selections:  # an array with a column for each model
        models = columns.array_of_models(sources[0], [str(i + 1) for i in range(models[names[0]].width)])
    if len(models) < 2:
        raise ValueError("a blend needs two models: give more files, or a table with a column for each")

    def column_for(name: str | None) -> tuple[Column, Any] | None:
        """The truth's column of this name, or else the first model's, and its order."""
        holder = next((source for source in (truth, *sources) if name and source.find([name])), truth)
        return (holder.get([name])[0], holder.order) if name else None

    own_folds = (c for s in (truth, *sources) for c in s.columns if c.is_fold and _gives_folds(c))
    fold_name = roles.fold or next((column.name for column in own_folds), None)
    weight, group, fold, time = map(column_for, (roles.weight, roles.group, fold_name, roles.time))
    lead = next((source for source in (*sources, truth) if source.keys), truth)
    layout = FileLayout(
        [column.name for column in lead.keys if column.name and not column.is_index],
        targets[0].name if len(targets) == 1 else None,
        {name: [column.name for column in own if column.name] for name, (_, own) in chosen.items()},
        sorted({column.name for selection in selections.values() for column in selection.ignored}),
        metric.reads == "labels",
    )
    return Data(
        models,
        Frame(y, labels) if several and targets and targets[0].name else y,
        labels,
        weight and weight[0].finite()[weight[1]],
        group and _categories(*group),
        fold and _categories(*fold),
        fold_name,
        time and _times(*time),
        layout,
        _notes(truth, targets, sources, chosen, selections, keyed),
    )


def as_label(text: str, labels: Sequence[Any]) -> Any:
    """A label from the command line, in the type of the true labels."""
    text, kind = text.strip(), type(labels[0]) if labels else str
    if (found := same_label(text, labels)) is not None:
        return found
    try:
        return text.lower() == "true" if kind is bool else kind(text)
    except ValueError:
        return text


def _targets(
    truth: Source, roles: Roles, reading: ReadOptions, found: dict[Source, list[keys.Key]]
) -> list[Column]:
    """The one column that has no other purpose, or those that the predictions are named after."""
    if roles.target or len(truth.columns) < 2:
        return truth.get(roles.target) or truth.columns
    taken = {column for each in found.values() for key in each for column in key.lead}
    taken.update(truth.get(reading.id) or keys.apparent_key(truth.columns))
    taken.update(column for name in roles.beside_target for column in truth.find([name]))
    left = [column for column in truth.columns if not (column in taken or column.is_index or column.is_fold)]
    if len(left) == 1:
        return left
    for source in found:
        own = [column for column in source.columns if not any(map(column.is_permutation_of, left))]
        mentioned = [find_label(words(column.name), [c.name for c in left]) for column in own]
        if left and {each[0] for each in mentioned if each} == {column.name for column in left}:
            return left
        if named := [column for column in left if any(map(column.has_name_of, own))]:
            return named
    raise TableError(
        f"{truth.path} has the columns {[column.title for column in truth.columns][:30]}: name the true values "
        "with --target, and a column of ids with --id"
    )


def _true_values(truth: Source, targets: Sequence[Column], numeric: bool) -> np.ndarray:
    if not targets:
        return truth.array[:, 0] if truth.array.shape[1:] == (1,) else truth.array
    if len(targets) > 1:
        return np.column_stack([column.finite() for column in targets])
    return targets[0].finite() if numeric else targets[0].labels()


def _match_to_truth(
    truth: Source,
    found: dict[Source, list[keys.Key]],
    reading: ReadOptions,
    targets: Sequence[Column],
    y: np.ndarray,
) -> list[Source]:
    """Set each file's order of rows. Returns the files that share a key with the truth."""
    for source, candidates in found.items():
        keys.match_rows(truth, source, candidates, y)
        if not source.keys:
            keys.check_positions(truth, source, targets)
    if unmatched := [source for source in found if not source.keys]:
        # Keys that the truth lacks at least show whether the files agree with each other.
        lead = keys.match_among(unmatched, reading)
        keys.refuse_mixed_orders(lead, unmatched, [truth])
    free = [column for column in truth.columns if column not in targets]
    truth.keys = truth.keys or truth.find(reading.id) or keys.apparent_key(free)
    return [source for source in found if source not in unmatched]


def _candidates(
    source: Source,
    truth: Source,
    targets: Sequence[Column],
    y: np.ndarray,
    reading: ReadOptions,
    roles: Roles,
) -> ColumnSelection:
    selection = ColumnSelection.start(source, reading.columns)
    named = [column for name in roles.beside_target for column in source.find([name])]
    selection.drop("named by an option", named.__contains__)
    selection.drop("the truth", targets.__contains__)
    if source is not truth and not selection.chosen_by_user:

        def is_copy(own: Column) -> bool:
            alike = (column for column in truth.columns if own.has_name_of(column))
            return any(np.array_equal(own.codes[source.order], column.codes) for column in alike)

        selection.drop(f"as in {truth.path}", is_copy)
    numbered = np.unique(y, return_inverse=True)[1] if y.dtype.kind == "U" else y
    columns.drop_truth(selection, list(numbered.reshape(len(y), -1).T))
    return selection


def _choose(
    sources: dict[str, Source],
    selections: dict[Source, ColumnSelection],
    y: np.ndarray,
    labels: list[Any],
    exclusive: bool,
    metric: Metric,
) -> dict[str, tuple[Source, list[Column]]]:
    """Each model's file and columns."""
    if len(sources) == 1 and selections:
        (selection,) = selections.values()
        table = columns.table_of_models(selection, y, labels, exclusive)
        chosen = {name: (selection.source, own) for name, own in table.items()}
    else:
        ordinal = metric.like == "quadratic_kappa"
        found = {s: columns.one_model(each, labels, exclusive, ordinal, y) for s, each in selections.items()}
        chosen = {name: (source, found.get(source, [])) for name, source in sources.items()}
    widths = {len(own) or source.array[0].size for source, own in chosen.values()}
    for name, (source, own) in chosen.items() if exclusive and widths == {1, 2} else ():
        if len(own) == 2 == len(labels):  # one is enough, and is what the others give
            named = match_headers([column.name for column in own], labels) or labels
            chosen[name] = source, [own[named.index(labels[1])]]
    return chosen


def _gives_folds(column: Column) -> bool:
    complete = column.numbers is None or not np.isnan(column.numbers).any()
    return complete and 1 < column.distinct <= _MAX_FOLDS


def _categories(column: Column, order: Any) -> np.ndarray:
    return np.unique(column.labels(), return_inverse=True)[1][order]


def _times(column: Column, order: Any) -> np.ndarray:
    if column.times is None or np.isnan(column.times).any():
        raise TableError(
            f"{column.table.name}: --time needs a number or a date such as 2024-01-31 in every row of {column}"
        )
    return column.times[order]


def _notes(
    truth: Source,
    targets: Sequence[Column],
    sources: Sequence[Source],
    chosen: dict[str, tuple[Source, list[Column]]],
    selections: dict[Source, ColumnSelection],
    keyed: Sequence[Source],
) -> list[str]:
    notes = [f"Truth from {describe(truth, targets)}"]
    for source in sources:
        used = [column for own_source, own in chosen.values() if own_source is source for column in own]
        key = None if source is truth else source.keys if source in keyed else ()
        ignored = selections[source].describe_ignored() if used else ""
        notes.append(f"Predictions from {describe(source, used, key)}{ignored}")
    return notes
