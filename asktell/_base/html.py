"""Self-contained HTML pages: escaped text, tables and embedded plots, and no scripts."""

import base64
import io
import math
import numbers
import os
from collections.abc import Iterable, Sequence
from html import escape
from pathlib import Path
from typing import Any

from asktell._base.extras import require

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #1c2128; background: #fff;
       max-width: 72rem; margin: 2rem auto; padding: 0 1rem; }
h1, h2, h3, p, figcaption { overflow-wrap: anywhere; }
h2 { margin-top: 2.2rem; border-bottom: 1px solid #d0d7de; }
.scroll { overflow-x: auto; margin: 1rem 0; }
figure td:first-child { min-width: 5rem; overflow-wrap: anywhere; }
table { border-collapse: collapse; font-size: 14px; font-variant-numeric: tabular-nums; }
th, td { padding: .2rem .6rem; text-align: left; border-bottom: 1px solid #e4e8ec; }
th { background: #f3f5f7; }
.number { text-align: right; }
td.number { white-space: nowrap; }
caption, figcaption { color: #57606a; text-align: left; padding: .3rem 0; }
figure { margin: 1rem 0; }
img { max-width: 100%; height: auto; }
.bar-cell { width: 22rem; min-width: 2rem; }
.bar-cell div { height: .8rem; min-width: 1px; background: #3b75af; }
pre { background: #f3f5f7; padding: .6rem; white-space: pre-wrap; overflow-wrap: anywhere; }
"""
_DOTS_PER_INCH = 144
_NUMBER = ' class="number"'


def new_figure(width: float = 8, height: float = 4.5) -> Any:
    """A matplotlib figure (size in inches) that needs no display and leaves pyplot's state alone."""
    return require("matplotlib.figure", "plots").Figure(figsize=(width, height), layout="constrained")


def plot_label(text: object) -> str:
    """A user's text as a label that matplotlib will not read as a formula."""
    return str(text).replace("$", r"\$")


class Page:
    """A page that is built from top to bottom. Every string is shown as text, never read as markup."""

    def __init__(self, title: str) -> None:
        self._title = title
        self._parts: list[str] = []

    def heading(self, text: str, level: int = 2) -> None:
        self._parts.append(_element(f"h{level:d}", text))

    def paragraph(self, text: str) -> None:
        self._parts.append(_element("p", text))

    def preformatted(self, text: str) -> None:
        self._parts.append(_element("pre", text))

    def bullets(self, items: Iterable[str]) -> None:
        self._parts.append(f"<ul>{''.join(_element('li', item) for item in items)}</ul>")

    def table(
        self,
        header: Iterable[object],
        rows: Iterable[Iterable[object]],
        *,
        caption: str = "",
        number_format: str = ".4g",
    ) -> None:
        """Add a table. Floats take `number_format`; None and NaN are blank; numbers align right."""
        names = [str(name) for name in header]
        cells = [[_cell_text(value, number_format) for value in row] for row in rows]
        if any(len(row) != len(names) for row in cells):
            raise ValueError(f"every row of the table needs {len(names)} cells, as its header has")
        numeric = [all(_reads_as_number(row[i]) for row in cells) for i in range(len(names))]
        head = _row("th", names, numeric)
        body = "\n".join(_row("td", row, numeric) for row in cells)
        title = _element("caption", caption) if caption else ""
        self._parts.append(
            f'<div class="scroll"><table>{title}<thead>{head}</thead><tbody>\n{body}</tbody></table></div>'
        )

    def bars(self, rows: Iterable[tuple[str, float, str]], caption: str) -> None:
        """Add a bar chart: for each row a name, a length from 0 to 1, and a remark."""
        body = "\n".join(
            f'<tr>{_element("td", name)}<td class="bar-cell"><div style="width: {length:.1%}"></div></td>'
            f"{_element('td', remark, _NUMBER)}</tr>"
            for name, length, remark in rows
        )
        self._parts.append(f"<figure><table>\n{body}</table>{_element('figcaption', caption)}</figure>")

    def plot(self, figure: Any, caption: str) -> None:
        """Embed a matplotlib figure as a PNG. The caption is also its alternative text."""
        image = io.BytesIO()
        figure.savefig(image, format="png", dpi=_DOTS_PER_INCH, metadata={"Software": None})
        source = "data:image/png;base64," + base64.b64encode(image.getvalue()).decode("ascii")
        width, height = (round(inches * 96) for inches in figure.get_size_inches())
        self._parts.append(
            f'<figure><img src="{source}" width="{width}" height="{height}" alt="{escape(caption)}">'
            f"{_element('figcaption', caption)}</figure>"
        )

    def body(self) -> str:
        """What has been added, to be set in another page."""
        return "\n".join(self._parts)

    def html(self) -> str:
        return (
            '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
            '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
            f"{_element('title', self._title)}<style>{STYLE}</style></head>\n"
            f"<body>\n{_element('h1', self._title)}\n{self.body()}\n</body></html>\n"
        )

    def write(self, path: str | os.PathLike[str]) -> None:
        # File names and a program's output can hold lone surrogates, which UTF-8 cannot encode.
        Path(path).write_text(self.html(), encoding="utf-8", errors="replace")


def _element(tag: str, text: str, attributes: str = "") -> str:
    return f"<{tag}{attributes}>{escape(str(text))}</{tag}>"


def _row(tag: str, texts: Sequence[str], numeric: Sequence[bool]) -> str:
    cells = (
        _element(tag, text, _NUMBER if right else "") for text, right in zip(texts, numeric, strict=True)
    )
    return f"<tr>{''.join(cells)}</tr>"


def _cell_text(value: object, number_format: str) -> str:
    if isinstance(value, numbers.Real) and not isinstance(value, numbers.Integral):
        return "" if math.isnan(value) else format(value, number_format)
    return "" if value is None else str(value)


def _reads_as_number(text: str) -> bool:
    try:
        float(text.replace(",", "").removesuffix("%") or 0)
    except ValueError:
        return False
    return True
