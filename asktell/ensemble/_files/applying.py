"""A blend applied to files of new predictions."""

from collections.abc import Sequence
from dataclasses import replace

from asktell.ensemble._blend import Blend
from asktell.ensemble._files import columns, keys
from asktell.ensemble._files.columns import ColumnSelection, describe
from asktell.ensemble._files.names import model_of, pair_with_models
from asktell.ensemble._files.output import OutputTable, column_labels, plain_table, submission
from asktell.ensemble._files.source import Column, ReadOptions, Source, resolve_headers
from asktell.ensemble._inputs.arrays import Frame
from asktell.ensemble._inputs.headers import match_headers
from asktell.ensemble._inputs.layout import FileLayout
from asktell.ensemble._metrics.builtin import METRICS


def apply(
    blend: Blend, paths: Sequence[str], reading: ReadOptions, labels: bool, sample_path: str | None
) -> OutputTable:
    judged = METRICS.get(blend.metric)
    saved = blend._files or FileLayout([], None, {}, [], bool(judged and judged.reads == "labels"))
    sources = [Source(path, reading, saved.keys) for path in paths]
    sample = Source(sample_path, reading, saved.keys) if sample_path else None
    resolve_headers([*sources, sample] if sample else sources)
    tables = [source for source in sources if len(source.columns) > 1]
    if not reading.id and tables and all(source.find(saved.keys) for source in tables):
        reading = replace(reading, id=saved.keys)
    lead = keys.match_among(sources, reading)
    keys.refuse_mixed_orders(lead, sources, [source for source in sources if not source.keys])

    chosen, notes = _choose(blend, saved, sources, reading)
    models = {name: _as_model(blend, *where) for name, where in chosen.items()}
    models = models or columns.array_of_models(lead, blend.names)
    used = [column for _, own in chosen.values() for column in own]
    spare = [column for column in lead.columns if column not in used and not column.fractional]
    spare = [column for column in spare if column.name != saved.target or not column.name]
    lead.keys = lead.keys or keys.minimal_key(spare)
    if sample:
        result = submission(blend, saved, models, labels, sample, lead)
    else:  # files that call their predictions as the truth's column give an output that does too
        title = saved.target if {column.name for column in used} == {saved.target} else None
        key = lead.keys or list(filter(keys.is_called_id, spare))
        result = plain_table(blend, models, labels, key, title or "prediction")
    return replace(result, notes=notes + result.notes)


def _choose(
    blend: Blend, saved: FileLayout, sources: Sequence[Source], reading: ReadOptions
) -> tuple[dict[str, tuple[Source, list[Column]]], list[str]]:
    """Each model's file and columns."""
    first = sources[0]
    if len(sources) == 1 and blend._layout.columns == 1 and first.array.shape[1:] == (len(blend.names),):
        return {}, [f"{first.path} has a column for each model, in their order"]
    if len(sources) == 1 and (table := _in_table(blend, saved, first, reading)):
        notes = [f"Model {name} from {describe(first, own)}" for name, own in table.items()]
        return {name: (first, own) for name, own in table.items()}, notes
    names = pair_with_models([source.path for source in sources], blend.names, blend.kept)
    chosen, notes = {}, []
    for name, source in zip(names, sources, strict=True):
        own = _own_columns(blend, saved, name, source, reading) if source.columns else []
        chosen[name] = source, own
        notes += [f"{source.path} is model {name}", f"Predictions from {describe(source, own, source.keys)}"]
    return chosen, notes


def _in_table(
    blend: Blend, saved: FileLayout, source: Source, reading: ReadOptions
) -> dict[str, list[Column]]:
    """The columns of every kept model, if this one file has them all."""
    if not source.columns:
        return {}
    candidates = ColumnSelection.start(source, reading.columns).columns
    by_title = {column.title: column for column in candidates}
    known = {name: saved.columns.get(name) or [name] for name in blend.kept}
    titles = [title for own in known.values() for title in own]
    if len(set(titles)) == len(titles) and set(titles) <= by_title.keys() and len(blend.kept) > 1:
        return {name: [by_title[title] for title in own] for name, own in known.items()}
    if len(candidates) < 2 and not by_title.keys() & set(blend.kept):
        return {}
    parts = {title: [column] for title, column in by_title.items()}
    if blend._layout.columns > 1 and not blend._layout.labelled:
        parts = columns.column_groups(candidates, column_labels(blend), not blend._layout.several)
    found = {name: [part for part in parts if model_of(part, blend.names) == name] for name in blend.kept}
    found = {name: [name] if name in parts else own for name, own in found.items()}
    unique = all(len(own) == 1 for own in found.values())
    return {name: parts[own[0]] for name, own in found.items()} if unique else {}


def _own_columns(
    blend: Blend, saved: FileLayout, name: str, source: Source, reading: ReadOptions
) -> list[Column]:
    selection, layout = ColumnSelection.start(source, reading.columns), blend._layout
    by_name = {column.name: column for column in selection.columns}
    if (known := saved.columns.get(name)) and set(known) <= by_name.keys():
        return [by_name[title] for title in known]
    if not selection.chosen_by_user:
        selection.drop("as when fitting", lambda column: column.name in saved.ignored)
    exclusive = blend.classes is not None and not layout.several
    return columns.one_model(selection, column_labels(blend), exclusive, layout.ordinal)


def _as_model(blend: Blend, source: Source, own: list[Column]) -> Frame:
    model, classes = columns.as_model(source, own), column_labels(blend)
    if blend._layout.columns == 1 and model.width == 2 == len(classes):
        named = match_headers(model.columns, sorted(classes)) or sorted(classes)
        return Frame(model.values[:, [named.index(classes[1])]], [f"prob_{classes[1]}"])
    return model
