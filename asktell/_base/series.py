"""Reading a time series from a table of measurements, or from a table within a program's output."""

import csv
import re
import unicodedata
from collections import Counter
from collections.abc import Sequence

from asktell._base import checks
from asktell._base.tables import MISSING, Table, TableError, fold, read_table

_LONGEST_HEADER = 100_000
_MAX_CANDIDATES = 200  # for the header, at each end of the text
_COMMENT = "#%!"
_UNIT = re.compile(r"(.*\S)(?:\s+\(([^()]*)\)|\s*\[([^\[\]]*[^\[\]\d][^\[\]]{0,20})\])")
_BRACKETED = re.compile(r"\(([^()]*)\)|\[([^\[\]]*)\]")
_NUMBER = re.compile(r"[-+−]?(?:[.,]?\d++(?![a-cf-z])|(?:inf|infinity|nan)(?![a-z]))|\*+\Z", re.IGNORECASE)
_NO_NUMBER = MISSING - {""}
_SPREADSHEET_ERROR = re.compile(r"#(?:N/A|[A-Z/0]+[!?])")
_RULE = re.compile(r"[-=_+|:~`─━═┼ \t,;]*")


def name_and_unit(title: str) -> tuple[str, str | None]:
    """`depth (m)` and `depth[m]` have a unit. `v(out)` and `y[2]` have none."""
    match = _UNIT.fullmatch(unicodedata.normalize("NFKC", title)) if len(title) < 200 else None
    return (match[1], "".join((match[2] or match[3] or "").split())) if match else (title, None)


def find_column(name: str, titles: Sequence[str], source: str) -> int | None:
    """The column with this title, or else the one that differs only in case, spacing or a missing unit."""
    stem, unit = name_and_unit(name)
    parts = list(map(name_and_unit, titles))
    found = [i for i, title in enumerate(titles) if title == name]
    found = found or [i for i, part in enumerate(parts) if part == (stem, unit)]
    found = found or [i for i, (other, _) in enumerate(parts) if other == stem]
    found = found or [i for i, (other, _) in enumerate(parts) if fold(other) == fold(stem)]
    if len(found) > 1:
        raise TableError(f"{source}: columns {found[0] + 1} and {found[1] + 1} could both be {name!r}")
    if found and unit and parts[found[0]][1] not in (None, unit):
        raise TableError(f"{source} has {titles[found[0]]!r} and not {name!r}: the units differ")
    return found[0] if found else None


def need_column(name: str, titles: Sequence[str], source: str) -> int:
    if (found := find_column(name, titles, source)) is None:
        listed = ", ".join(map(repr, titles[:30])) + ", ..." * (len(titles) > 30)
        raise TableError(f"{source} has no column {name!r}, only {listed}{checks.nearest(name, titles)}")
    return found


def read_series(text: str, source: str, names: Sequence[str], decimal: str | None, among_logs: bool) -> Table:
    """The table whose header has the most of `names`, or else the first one.

    Its cells are separated by commas, semicolons, tabs, bars or spaces. The header may be a comment, may come again
    as on each page of a listing, and may have a row of units under it.

    Args:
        among_logs: Skip the lines that are no rows. Otherwise each line below the header is a row or a comment.
    """
    lines = re.split(r"\r\n?|\n", text)
    start, separator, titles = _find_header(lines, names, source)
    header, broken, kept = lines[start].strip(), None, [""] * len(lines)
    in_body = False
    for i in range(start + 1, len(lines)):
        line = lines[i].strip()
        if _RULE.fullmatch(line) or line == header:
            continue
        if not in_body and (units := _units(line, separator, len(titles), among_logs)):
            titles = [
                f"{title} ({unit})" if unit.strip("-") and not name_and_unit(title)[1] else title
                for title, unit in zip(titles, units, strict=True)
            ]
        elif line[0] in _COMMENT and not _SPREADSHEET_ERROR.match(line):
            continue
        elif not among_logs and separator not in " |":
            kept[i] = lines[i]
        else:
            cells = _cells(lines[i], separator, len(titles))
            if among_logs and not _is_row(cells, len(titles), separator):
                if in_body and broken is None and cells and all(map(_NUMBER.match, cells)):
                    broken = f"{source}, line {i + 1}: {len(cells)} cells in a table of {len(titles)} columns"
                continue
            if broken:
                raise TableError(broken)
            kept[i] = "\t".join(cells) if separator in " |" else lines[i]
        in_body = True
    separator = "\t" if separator in " |" else separator
    kept[start] = separator.join('"{}"'.format(title.replace('"', '""')) for title in titles)
    content = "\n".join(kept).encode(errors="replace")
    return read_table(source, decimal=decimal, expect=titles, separator=separator, content=content)


def read_bare_rows(text: str, source: str) -> Table:
    """The lines that hold only numbers, under the titles 1, 2 and so on."""
    rows = [(i + 1, re.findall(r"[^\s,;]+", line)) for i, line in enumerate(re.split(r"\r\n?|\n", text))]
    rows = [(line, cells) for line, cells in rows if len(cells) > 1 and all(map(_NUMBER.match, cells))]
    if not rows:
        raise TableError(f"{source} has no rows of numbers")
    width = Counter(len(cells) for _, cells in rows).most_common(1)[0][0]
    whole = [line for line, cells in rows if len(cells) == width]
    for line, cells in rows:
        if whole[0] < line < whole[-1] and len(cells) != width:
            raise TableError(f"{source}, line {line}: {len(cells)} cells in a table of {width} columns")
    body = [cells for _, cells in rows if len(cells) == width]
    columns: list[Sequence[str]] = list(zip(*body, strict=True))
    return Table(source, [str(i + 1) for i in range(width)], columns, whole, ".")


def _find_header(lines: list[str], names: Sequence[str], source: str) -> tuple[int, str, list[str]]:
    stems = {fold(name_and_unit(name)[0]) for name in names}
    texts = {i for i, line in enumerate(lines) if line.strip() and not _NUMBER.match(line.lstrip(' \t|"'))}
    # A header has a row within the next few lines.
    above_rows = [i for i in sorted(texts) if not texts.issuperset(range(i + 1, i + 6))]
    likely = [i for i in above_rows if len(lines[i]) < _LONGEST_HEADER]
    candidates = sorted({*range(min(5, len(lines))), *likely[:_MAX_CANDIDATES], *likely[-_MAX_CANDIDATES:]})
    best, score = None, (-1, False, False, 0)
    for i in candidates:
        for separator, titles in _header_splits(lines[i].lstrip(" " + _COMMENT)[:_LONGEST_HEADER]):
            below = [_cells(line, separator) for line in lines[i + 1 : i + 12] if not _RULE.fullmatch(line)]
            is_row = [1 < len(cells) <= len(titles) and _numbers_in(cells) > 0 for cells in below[:5]]
            matches = len(stems & {fold(name_and_unit(title)[0]) for title in titles})
            matches = matches if any(is_row) or matches > 1 else 0
            found = matches, any(is_row[:1]), any(is_row[:2]), len(titles) * any(is_row)
            if found > score and any(found):
                best, score = (i, separator, titles), found
    if best is None:
        raise TableError(f"{source} has no table: a line of column names, and rows of numbers under it")
    return best


def _header_splits(line: str) -> list[tuple[str, list[str]]]:
    """The ways in which a line could be a header: a separator, and the titles."""
    splits = [(separator, _cells(line, separator)) for separator in "\t;,|" if separator in line]
    spaced = (re.split(r"\s{2,}", line.strip()), re.findall(r"\S+(?: \[[^\]]*\]| \([^)]*\))?", line))
    splits += [(" ", [title.strip('"') for title in titles]) for titles in spaced]
    return [
        (separator, titles)
        for separator, titles in splits
        if len(titles) > 1
        and not (separator == " " and any(title.endswith((",", ";", "|")) for title in titles))
        and not all(_NUMBER.match(title) for title in titles if title)
    ]


def _cells(line: str, separator: str, least: int = 0) -> list[str]:
    """A line's cells. Empty ones at the end are dropped, but at least `least` cells are kept."""
    if separator == " ":
        return line.split()
    line = line.strip(" |") if separator == "|" else line
    try:
        cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True)) if '"' in line else None
    except csv.Error:
        cells = None
    cells = [cell.strip() for cell in cells or line.split(separator)]
    while len(cells) > least and not cells[-1]:
        cells.pop()
    return cells


def _numbers_in(cells: list[str]) -> int:
    """How many of them are numbers, or stand where one should be."""
    return sum(bool(_NUMBER.match(cell)) or cell.lower() in _NO_NUMBER for cell in cells)


def _is_row(cells: list[str], width: int, separator: str) -> bool:
    """Spaces split a line of prose too, so between them half of the cells must be numbers."""
    numbers = _numbers_in(cells)
    if separator == " ":
        return len(cells) == width and numbers > 1 and 2 * numbers >= width
    return len(cells) == width and (numbers > 1 or bool(_NUMBER.match(cells[0])))


def _units(line: str, separator: str, width: int, bracketed: bool) -> list[str] | None:
    """The units in a line under the header, if it is one of units."""
    cells = _cells(line.lstrip(" " + _COMMENT), separator)
    matches = [_BRACKETED.fullmatch(cell) for cell in cells]
    if len(cells) == width and all(matches):
        return [cell[1:-1] for cell in cells]
    is_text = not any(_NUMBER.match(cell) or (cell and cell.lower() in MISSING) for cell in cells)
    is_units = not bracketed and is_text and line[0] not in _COMMENT and 1 < len(cells) <= width
    return cells + [""] * (width - len(cells)) if is_units else None
