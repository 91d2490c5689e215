"""The columns that identify rows, found by their values, and the orders that they give."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations, islice, product
from math import prod

import numpy as np

from asktell._base.tables import TableError
from asktell.ensemble._files.source import (
    Column,
    ReadOptions,
    Source,
    count_distinct,
    fast_argsort,
    splitmix64,
)
from asktell.ensemble._inputs.headers import words
from asktell.ensemble._inputs.indexes import best_order

_ID_WORDS = {"id", "idx", "index"}
# A key of several columns is sought among this many, and a few ways of pairing them are tried.
_MAX_CANDIDATES, _MAX_PARTS, _MAX_PAIRINGS = 10, 5, 24


def _codes(columns: Sequence[Column]) -> np.ndarray:
    codes = columns[0].codes
    for column in columns[1:]:
        codes = splitmix64(codes + np.uint64(1)) + column.codes
    return codes


@dataclass(frozen=True)
class Key:
    """Columns of the file that sets the order of rows, and their counterparts in another. Empty for position."""

    lead: Sequence[Column] = ()
    own: Sequence[Column] = ()

    def order(self, rows: int) -> np.ndarray:
        """For each row of the leading file, the same row of the other."""
        if not self.lead or np.array_equal(wanted := _codes(self.lead), own := _codes(self.own)):
            return np.arange(rows)
        by_wanted = self.lead[0].argsort if len(self.lead) == 1 else fast_argsort(wanted)
        by_own = fast_argsort(own)
        matched = own[by_own]
        if not np.array_equal(wanted[by_wanted], matched) or not np.diff(matched).all():
            _check_distinct(self.lead, wanted)
            _check_distinct(self.own, own)
            _check_all_present(self.lead, self.own)
            _check_all_present(self.own, self.lead)
        order = np.empty(rows, int)
        order[by_wanted] = by_own
        return order


def _key_text(columns: Sequence[Column], row: int) -> str:
    return ", ".join(column.table.columns[column.position][int(row)].strip() for column in columns)


def _check_all_present(columns: Sequence[Column], others: Sequence[Column]) -> None:
    if len(unmatched := np.flatnonzero(~np.isin(_codes(columns), _codes(others)))):
        raise TableError(
            f"unmatched ids: {others[0].table.name} lacks {len(unmatched)} of the ids of "
            f"{columns[0].table.name}, such as {_key_text(columns, unmatched[0])!r}"
        )


def _check_distinct(columns: Sequence[Column], codes: np.ndarray) -> None:
    if count_distinct(codes) == len(codes):
        return
    _, firsts, inverse = np.unique(codes, return_index=True, return_inverse=True)
    row = int((firsts[inverse] != np.arange(len(codes))).argmax())
    table, text = columns[0].table, _key_text(columns, row)
    line = table.lines[firsts[inverse[row]]]
    cause = f"the id {text!r} is also on line {line}" if text else "the id is missing"
    advice = "If several columns identify a row, name them with --id"
    raise table.error(row, columns[0].position, f"{cause}. {advice}")


def is_called_id(column: Column) -> bool:
    return bool(_ID_WORDS & set(words(column.name))) and not column.is_fold


def _distinct_bound(columns: Sequence[Column]) -> int:
    """An upper bound on the number of different keys that the columns give."""
    return prod(column.distinct for column in columns)


def minimal_key(columns: Sequence[Column]) -> Sequence[Column]:
    """The smallest set of columns that is unique in every row, preferring those like ids. Empty if none is."""
    if not columns:
        return ()
    rows = len(columns[0].table)
    named = [column for column in columns if not column.is_index and not column.is_fold]
    ranked = sorted(named, key=lambda c: (c.fractional, not is_called_id(c), not c.is_text))
    for kinds in ([column for column in ranked if not column.fractional], ranked):
        for size in range(1, _MAX_PARTS + 1):
            sets = combinations(kinds if size == 1 else kinds[:_MAX_CANDIDATES], size)
            for parts in sorted(sets, key=_distinct_bound):
                if _distinct_bound(parts) >= rows and (size == 1 or count_distinct(_codes(parts)) == rows):
                    return sorted(parts, key=lambda column: column.position)
    return [column for column in columns if column.is_index and column.distinct == rows][:1]


def apparent_key(columns: Sequence[Column]) -> Sequence[Column]:
    """The column that looks like an id without another file to compare it with."""
    if not columns or len(columns[0].table.header) < 2:
        return ()
    rows, first = len(columns[0].table), columns[0]
    called = sorted(filter(is_called_id, columns), key=lambda column: column.name.lower() != "id")
    found = [column for column in called if not column.fractional and 2 * column.distinct > rows]
    found += [first] if first.position == 0 and first.is_text and first.distinct == rows else []
    return (found + [column for column in columns if column.is_index])[:1]


def _exact_keys(lead: Sequence[Column], own: Sequence[Column], named: bool) -> Iterator[Key]:
    """The pairings of columns under which both files hold the same set of unique keys."""

    def counterparts(column: Column) -> list[Column]:
        alike = [c for c in own if c.has_name_of(column) or not (c.fractional or column.fractional)]
        same = [c for c in alike if c.fractional == column.fractional and c.fingerprint == column.fingerprint]
        return [each for each in same if each.has_name_of(column)] or same

    partners = {column: found for column in lead if (found := counterparts(column))}
    shared = {each for found in partners.values() for each in found}
    # If the file has no other numbers, the shared fractions are its predictions and not a key.
    if all(column in shared or column.is_text for column in own):
        partners = {column: found for column, found in partners.items() if named or not column.fractional}
    by_name = [column for column, found in partners.items() if found[0].has_name_of(column)]
    parts = lead if named else minimal_key(by_name) or minimal_key(list(partners))
    pairings = product(*(partners.get(column, ()) for column in parts))
    for pairing in islice(pairings, _MAX_PAIRINGS if parts else 0):
        if len(set(pairing)) == len(parts) and _codes(pairing).sum() == _codes(parts).sum():
            yield Key(parts, pairing)


def _faulty_key(lead: Sequence[Column], own: Sequence[Column]) -> Key | None:
    """Columns that are meant as a key, though some ids are wrong, lacking or repeated."""
    first, second = apparent_key(lead), apparent_key(own)
    pairs = {a: b for a in lead for b in own if b.has_name_of(a) and not (a.fractional or b.fractional)}
    parts = minimal_key(list(pairs))
    keys = [Key(parts, [pairs[column] for column in parts])] if parts else []
    beside_predictions = any(column.fractional for column in own)
    if len(parts) == 1 and beside_predictions and pairs[parts[0]].distinct == len(own[0].table):
        return keys[0]
    counted = [column for column in own if not column.fractional and not column.is_index]
    if counted:
        unique = minimal_key([column for column in lead if not column.fractional])
        keys += [Key(unique, [c]) for c in counted if len(unique) == 1 and c.distinct > 0.9 * len(c.table)]
    for key in keys:
        if np.isin(_codes(key.own), _codes(key.lead)).mean() > 0.5:
            return key
    # A named id and an unnamed index are different things; the index then means nothing.
    return Key(first, second) if first and second and first[0].is_index == second[0].is_index else None


def find_keys(
    lead: Source, source: Source, reading: ReadOptions, reserved: Sequence[Column] = ()
) -> list[Key]:
    """The keys by which the rows of `source` may be matched to those of `lead`, the likeliest first."""
    if len(source.columns) < 2 or len(lead.columns) < 2:
        return []
    if reading.id:
        parts = lead.get(reading.id)
        renamed = [] if source.find(reading.id) else list(_exact_keys(parts, source.columns, True))
        return renamed or [Key(parts, source.get(reading.id))]
    columns = [column for column in lead.columns if column not in reserved]
    keys = list(_exact_keys(columns, source.columns, False))
    if not keys:
        return [key] if (key := _faulty_key(columns, source.columns)) else []
    first = keys[0].lead[0], keys[0].own[0]
    if len(keys) == 1 and any(each.is_index and _is_consecutive(each) for each in first):
        # A default index 0, 1, 2 may not identify the rows, so matching by position is a candidate too.
        return [*keys, Key()] if all(each.is_index for each in first) else [Key(), *keys]
    return keys


def _is_consecutive(column: Column) -> bool:
    return column.numbers is not None and bool((np.diff(column.numbers) == 1).all())


def likely_predictions(source: Source) -> np.ndarray:
    """Up to ten columns of fractions, or else the codes of the last column."""
    numbers = [c.numbers for c in source.columns if c.fractional and c.numbers is not None]
    return np.column_stack(numbers[:10]) if numbers else source.columns[-1].codes >> 12


def match_rows(lead: Source, source: Source, keys: Sequence[Key], reference: np.ndarray | None) -> None:
    """Set the order of `source`. Between keys that disagree, the correlation with `reference` decides."""
    if not keys or not keys[0].lead:
        if len(source) != len(lead):
            raise TableError(f"{source.path} has {len(source)} rows, but {lead.path} has {len(lead)}")
        if not keys:
            return
    orders = [key.order(len(lead)) for key in keys]
    best = next(position for position, key in enumerate(keys) if key.lead)
    if any(not np.array_equal(order, orders[0]) for order in orders[1:]):
        found = None if reference is None else best_order(reference, likely_predictions(source), orders)
        if found is None and all(key.lead for key in keys):
            raise TableError(
                f"{list(keys[0].own)} and {list(keys[1].own)} of {source.path} both hold the ids "
                f"{list(keys[0].lead)} of {lead.path}, in different orders: call the right columns as they are "
                "called there, or name them with --id"
            )
        best = found or 0
    source.keys, lead.keys = keys[best].own, lead.keys or keys[best].lead
    if (np.diff(orders[best]) != 1).any():
        source.order = orders[best]


def check_positions(lead: Source, source: Source, copied: Sequence[Column] = ()) -> None:
    """Rows that are matched by position must agree in what both files hold. `copied` may go by any name."""
    for own in source.columns if len(source.columns) > 1 else ():
        for column in lead.columns:
            if own.is_fold or not (own.has_name_of(column) or (column in copied and not own.is_index)):
                continue
            agreement = (own.codes == column.codes).mean()
            reordered = own.fingerprint == column.fingerprint and agreement < 1
            if reordered or (own.is_text and column not in copied and own.distinct > 1 and agreement < 0.5):
                raise TableError(
                    f"{own} of {source.path} does not follow {column} of {lead.path} row by row, and no columns "
                    "that they share identify the rows: put them in one order, or name their keys with --id"
                )


def match_among(sources: Sequence[Source], reading: ReadOptions) -> Source:
    """Bring files of predictions into the order of the first that has keys, and return that one."""
    for lead in sources:
        keys = {source: find_keys(lead, source, reading) for source in sources if source is not lead}
        own = lead.get(reading.id) if reading.id and len(lead.columns) > 1 else apparent_key(lead.columns)
        if any(keys.values()) or (own and not own[0].is_index):
            break
    else:
        lead, keys = sources[0], {source: [] for source in sources[1:]}
        own = apparent_key(lead.columns)
    for source, found in keys.items():
        match_rows(lead, source, found, likely_predictions(lead) if len(found) > 1 else None)
        if not source.keys:
            check_positions(lead, source)
    lead.keys = lead.keys or own
    return lead


def refuse_mixed_orders(lead: Source, sources: Sequence[Source], unkeyed: Sequence[Source]) -> None:
    shuffled = [source for source in sources if not isinstance(source.order, slice)]
    if unkeyed and shuffled:
        raise TableError(
            f"{lead.path} and {shuffled[0].path} list their ids in different orders, so the rows of "
            f"{unkeyed[0].path}, which does not have them, cannot be matched"
        )
