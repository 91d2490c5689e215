"""Columns of a user's file that would mislead the study: identifiers, and categories in several spellings."""

import math
import re
from collections import defaultdict

import numpy as np

from asktell._base.tables import Table

_IDENTIFIER_WORDS = {"id", "uid", "no", "nr", "number", "index", "idx", "key", "row", "serial", "#"}
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|#")
_NEARLY_ALL = 0.9
_MIN_ROWS_FOR_ORDER = 20
_BY_CHANCE = 1e-6


def is_name(cells: list[str]) -> bool:
    """Whether the text hardly repeats, as a name does. The networks could only memorise such a column."""
    return len(set(cells)) > _NEARLY_ALL * len(cells)


def could_be_serial(values: np.ndarray, distinct: float = _NEARLY_ALL) -> bool:
    """Whether these are whole numbers, of which more than the share `distinct` are different."""
    present = values[~np.isnan(values)]
    return bool((present % 1 == 0).all()) and len(np.unique(present)) > distinct * max(
        len(present), len(values) / 2
    )


def is_serial(title: str, values: np.ndarray, labels: np.ndarray) -> bool:
    """Serial numbers leak the class of a file that is, or once was, sorted by it.

    They are told from a measurement by their title, by following the rows or the classes, or by never colliding.
    """
    words = [word.lower() for word in _WORD.findall(title)]
    if words and (words[0] == "id" or words[-1] in _IDENTIFIER_WORDS) and could_be_serial(values, 0.5):
        return True
    if not could_be_serial(values):
        return False
    present = values[~np.isnan(values)]
    steps = np.diff(present)
    if len(present) >= _MIN_ROWS_FOR_ORDER and max(np.mean(steps > 0), np.mean(steps < 0)) >= _NEARLY_ALL:
        return True
    if _in_blocks(labels[~np.isnan(values)][present.argsort()]):
        return True
    gaps = np.diff(np.sort(present))
    if not 0 < gaps.min() <= gaps.max() < 2**53:
        return False
    gaps /= np.gcd.reduce(gaps.astype(np.int64))
    # Measurements that lie this densely would show about a third as many repeats, so four or more.
    return bool(gaps.max() == 1 or len(present) / np.median(gaps) >= 12)


def _in_blocks(labels: np.ndarray) -> bool:
    """Whether each class is one unbroken run, with enough rows that chance would not order them so."""
    sizes = np.unique(labels, return_counts=True)[1]
    log_chance = sum(math.lgamma(n + 1) for n in (*sizes, len(sizes))) - math.lgamma(len(labels) + 1)
    changes = int(np.count_nonzero(labels[1:] != labels[:-1]))
    return changes < len(sizes) and log_chance < math.log(_BY_CHANCE)


def spelling_notes(table: Table, column: int) -> list[str]:
    """A note for the first few categories that differ only in case or spaces."""
    groups: dict[str, dict[str, str]] = defaultdict(dict)
    for raw, level in zip(table.columns[column], table.text(column), strict=True):
        groups["".join(level.casefold().split())][raw] = level
    notes = []
    for spellings in [group for key, group in groups.items() if key and len(group) > 1][:3]:
        levels = list(dict.fromkeys(spellings.values()))
        shown, fate = (levels, "are kept apart") if len(levels) > 1 else (list(spellings), "count as one")
        notes.append(
            f"in column {table.header[column]!r}, {' and '.join(map(repr, shown[:4]))} differ only in case or "
            f"spaces, and {fate}"
        )
    return notes
