"""One offline HTML page about a study: its result, convergence, the parameters that matter, and failures."""

import os
import warnings
from collections.abc import Callable

from asktell._base.html import Page
from asktell.study._address import is_url
from asktell.study._history import History
from asktell.study._study import Study
from asktell.study.report import _fit_sections, _sections
from asktell.study.report._sections import Contents

__all__ = ["write_report"]

# Each adds to the page what it has to say, which may be nothing. The live page shows the same.
_SECTIONS: list[Callable[[Page, Contents], None]] = [
    _sections.summary,
    _sections.result,
    _fit_sections.fitted_curves,
    _fit_sections.standard_errors,
    _sections.convergence,
    _sections.what_matters,
    _sections.parameters,
    _sections.failures,
    _sections.corrections,
]


def write_report(study: Study, path: str | os.PathLike[str]) -> None:
    """Write the page, which holds its plots and needs no network. The study may be running."""
    _page(study, study.history()).write(path)


def _page(study: Study, history: History, narrow: bool = False) -> Page:
    page = Page(f"Study {study.path if is_url(study.path) else study.path.name}")
    contents = Contents(study, history, narrow)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in a script that the font lacks
        for section in _SECTIONS:
            section(page, contents)
    return page
