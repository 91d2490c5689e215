"""Weka's ARFF format, dense or sparse.

scipy's reader refuses string attributes, sparse rows and non-ASCII levels, and its errors name no line.
"""

import re
from dataclasses import dataclass
from pathlib import Path

from asktell._base.tables import Table, TableError, read_text

_QUOTED = r"""'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*\""""
_BEFORE_COMMENT = re.compile(rf"(?:{_QUOTED}|[^%])*")
_ATTRIBUTE = re.compile(rf"@attribute\s+({_QUOTED}|[^\s{{]+)\s*(\S.*)", re.IGNORECASE)
_CELL = re.compile(rf"""\s*({_QUOTED}|(?:[^\s,'"][^,\t]*)?) *(,|\t\s*,?|$)""")
_SPARSE_CELL = re.compile(rf"\s*(\d+)\s+({_QUOTED}|[^,]+?)\s*(?:,|$)")
_WEIGHTED = re.compile(r"(.*[\s,}])\{\s*([-+]?[\d.]+(?:[eE][-+]?\d+)?)\s*\}")
_ESCAPES = {"n": "\n", "t": "\t", "r": "\r"}


@dataclass(frozen=True)
class _Attribute:
    name: str
    numeric: bool
    levels: list[str] | None = None  # as declared; None allows any value


def read_arff(path: Path, encoding: str | None = None) -> tuple[Table, list[bool]]:
    """The cells, and whether each column is declared numeric. Raises TableError.

    A bare ? is a missing value and becomes an empty cell; a quoted '?' is an ordinary level.
    """
    attributes: list[_Attribute] = []
    rows, lines = [], []
    in_data = False
    for number, line in enumerate(re.split(r"\r\n?|\n", read_text(path, encoding)), start=1):
        line = (_BEFORE_COMMENT.findall(line)[0] if "%" in line else line).strip()
        if not line:
            continue
        try:
            if in_data:
                rows.append(_row(_unweighted(line, "instance"), attributes))
                lines.append(number)
            elif line.lower() == "@data":
                in_data = True
            elif not line.lower().startswith("@relation"):
                attributes.append(_attribute(line))
        except ValueError as error:
            raise TableError(f"{path}, line {number}: {error}") from None
    if not in_data:
        raise TableError(f"{path} has no @data line")
    header = [attribute.name for attribute in attributes]
    table = Table(str(path), header, [[row[i] for row in rows] for i in range(len(header))], lines, ".")
    return table, [attribute.numeric for attribute in attributes]


def _unweighted(text: str, kind: str) -> str:
    """Strip the weight in braces that may end the text. Any weight but 1 is refused."""
    match = _WEIGHTED.fullmatch(text)
    if match and not re.fullmatch(r"1(\.0*)?", match[2]):
        raise ValueError(
            f"{{{match[2]}}} is an {kind} weight, which the study cannot use; remove the weights"
        )
    return match[1].rstrip().removesuffix(",").rstrip() if match else text


def _attribute(line: str) -> _Attribute:
    match = _ATTRIBUTE.fullmatch(line)
    if not match:
        raise ValueError(f"expected '@attribute NAME TYPE' or '@data', not {line[:60]!r}")
    name, kind = _unquote(match[1]), _unweighted(match[2], "attribute")
    if kind.startswith("{") and kind.endswith("}"):
        return _Attribute(name, False, [_unquote(cell) for cell in _cells(kind[1:-1].strip())])
    if re.match(r"(numeric|real|integer)\b", kind, re.IGNORECASE):
        return _Attribute(name, True)
    if re.match(r"(string|date)\b", kind, re.IGNORECASE):
        return _Attribute(name, False)
    raise ValueError(f"the type of {name!r} must be numeric, string, date or {{levels}}, not {kind[:60]!r}")


def _row(line: str, attributes: list[_Attribute]) -> list[str]:
    sparse = line.startswith("{") and line.endswith("}")
    cells = _sparse_cells(line[1:-1].strip(), attributes) if sparse else _cells(line)
    if len(cells) != len(attributes):
        raise ValueError(f"{len(cells)} values for {len(attributes)} attributes")
    values = ["" if cell == "?" else _unquote(cell) for cell in cells]
    for value, attribute in zip(values, attributes, strict=True):
        if value and attribute.levels is not None and value not in attribute.levels:
            raise ValueError(f"{value!r} is not a declared level of {attribute.name!r}")
    return values


def _cells(text: str) -> list[str]:
    """Split at commas or tabs. Quotes stay, to tell ? from '?'."""
    cells, position = [], 0
    while match := _CELL.match(text, position):
        cells.append(match[1].strip())
        position = match.end()
        if not match[2]:
            return cells
    raise ValueError(f"a misplaced quote in {text[position:][:60]!r}")


def _sparse_cells(text: str, attributes: list[_Attribute]) -> list[str]:
    """An omitted value is zero, which for a nominal attribute means its first level."""
    cells = [repr(attribute.levels[0]) if attribute.levels else "0" for attribute in attributes]
    position = 0
    while position < len(text):
        match = _SPARSE_CELL.match(text, position)
        if not match or int(match[1]) >= len(cells):
            raise ValueError(f"expected an index below {len(cells)} and a value at {text[position:][:60]!r}")
        cells[int(match[1])] = match[2]
        position = match.end()
    return cells


def _unquote(cell: str) -> str:
    if not cell.startswith(("'", '"')):
        return cell
    return re.sub(r"\\(.)", lambda escape: _ESCAPES.get(escape[1], escape[1]), cell[1:-1])
