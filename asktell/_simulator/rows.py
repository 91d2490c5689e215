"""A table among a program's other output: a line of names, and the rows under it."""

import csv
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, NamedTuple

from asktell._base.tables import Table, TableError, fold, is_number
from asktell._simulator.lines import Unreadable, plain_name

LONGEST_LINE = 100_000

_RULE = re.compile(r"[-=_+|:#~─━═┼ \t,;]*")
_UNITS = re.compile(r"[\s#,;|-]*(?:(?:\[[^\]]*\]|\([^)]*\))[\s,;|-]*)+")


class LastRow(NamedTuple):
    line: int
    cells: list[tuple[str, Any]]


def last_table(lines: Sequence[str], candidates: Sequence[int], needed: Sequence[str]) -> LastRow | None:
    """The last table whose header, on one of the `candidates` lines, names a needed output.

    Its cells are `Unreadable` unless it has just one row.
    """
    names = {fold(name) for name in needed}
    for start in reversed(candidates):
        for titles, split in headers(lines[start], names):
            rows = [_trimmed(row, len(titles)) for row in _rows(lines, start, split)]
            if not rows:
                continue
            if len(rows[0]) != len(titles):
                reason = f"heads a table of {len(titles)} columns, but the row has {len(rows[0])} cells"
            elif len(rows) > 1 and len(rows[1]) == len(titles):
                reason = "is a column of several rows: print one row, or pick one with --pattern"
            else:
                table = Table("the table", titles, [[cell] for cell in rows[0]], [start + 2])
                return LastRow(start, [(title, _cell(table, i)) for i, title in enumerate(titles) if title])
            if names <= set(map(fold, titles)) or len(rows[0]) == len(titles):
                return LastRow(start, [(title, Unreadable(reason)) for title in titles])
    return None


def headers(line: str, names: set[str]) -> list[tuple[list[str], Callable[[str], list[str]]]]:
    """The readings of a line as a header with one of the folded `names`: its titles, and how rows are split."""
    if len(line) > LONGEST_LINE or "=" in line or not any(name in fold(line) for name in names):
        return []
    line = line.lstrip(" #%!")
    separator = next((mark for mark in "|│;\t," if mark in re.sub(r"\([^()]*\)", "", line)), None)
    if separator:
        split: Callable[[str], list[str]] = partial(_split, separator)
        readings = [(_trimmed(split(line), 0), split)]
    else:
        spaced = [re.split(r"\s{2,}", line.strip()), re.findall(r"\S+(?: \[[^\]]*\]| \([^)]*\))?", line)]
        readings = [(titles, str.split) for titles in spaced if len(titles) > 1 or titles == spaced[1]]
    plain = [([plain_name(title.strip('"')) for title in titles], split) for titles, split in readings]
    return [
        (titles, split)
        for titles, split in plain
        if names & set(map(fold, titles))
        and not any(is_number(title) or title.endswith(":") for title in titles)
    ]


def _trimmed(cells: list[str], least: int) -> list[str]:
    """Without the empty cells that a separator at the end of the line makes."""
    while len(cells) > least and not cells[-1]:
        cells.pop()
    return cells


def _split(separator: str, line: str) -> list[str]:
    line = line.strip(" |│") if separator in "|│" else line
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True))]
    except csv.Error:
        return []


def _rows(lines: Sequence[str], header: int, split: Callable[[str], list[str]]) -> list[list[str]]:
    """The first two rows: lines under the header of which at least half of the cells look like numbers."""
    rows: list[list[str]] = []
    for line in lines[header + 1 : header + 8]:
        if _RULE.fullmatch(line) or (not rows and _UNITS.fullmatch(line[:1000])):
            continue
        cells = split(line)
        numeric = sum(bool(re.match(r'"?([-+−]?[.,]?\d|\*+\Z)', cell)) or is_number(cell) for cell in cells)
        if not numeric or "=" in line or (rows and 2 * numeric < len(cells)):
            break
        rows.append(cells)
    return rows[:2]


def _cell(table: Table, column: int) -> Any:
    text = table.text(column)[0]
    if not table.is_numeric(column):
        return {"true": True, "false": False}.get(text.lower(), text)
    try:
        return float(table.numbers(column)[0])
    except TableError:
        return Unreadable(f"is {text!r}, in which the comma or the point could mark thousands")
