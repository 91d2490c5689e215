"""One run of a paper's experiments: its settings, its tasks and the report that it fills."""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Literal, TypeVar, get_args

import numpy as np

from applications._runner import Task, run_tasks
from asktell._base.html import Page
from asktell._base.tables import write_table

Scale = Literal["quick", "standard", "paper"]
SCALES = get_args(Scale)

_T = TypeVar("_T")
_Key = TypeVar("_Key", bound=Hashable)


@dataclass(frozen=True)
class Beside:
    """A table cell with the paper's figure and ours. Either is None where there is none."""

    paper: object
    ours: object


class Experiment:
    """Headings and text go on `page`. The report, tables and plots go in the folder `out/scale`."""

    def __init__(
        self,
        title: str,
        scale: Scale,
        out: Path,
        *,
        jobs: int = 1,
        seed: int = 0,
        scheduler: str | None = None,
    ) -> None:
        self.scale, self.seed = scale, seed
        self._out, self._jobs, self._scheduler = out, jobs, scheduler
        self.page = Page(title)
        self.page.paragraph(f"Scale {scale}, seed {seed}.")

    def pick(self, *, quick: _T, standard: _T, paper: _T) -> _T:
        """The setting for this scale."""
        return {"quick": quick, "standard": standard, "paper": paper}[self.scale]

    def seeds(self, runs: int) -> list[int]:
        """One seed per run. More runs extend the list, so a larger scale reuses a smaller one's tasks."""
        return np.random.SeedSequence(self.seed).generate_state(runs).tolist()

    def run(
        self, groups: Mapping[_Key, Sequence[Task]], description: str = "Running"
    ) -> dict[_Key, list[Any]]:
        """Run all the groups' tasks under one progress bar, and return their results by group."""
        tasks = [task for group in groups.values() for task in group]
        results = iter(
            run_tasks(tasks, self._out, jobs=self._jobs, scheduler=self._scheduler, description=description)
        )
        return {key: [next(results) for _ in group] for key, group in groups.items()}

    def table(
        self,
        name: str,
        header: Sequence[str],
        rows: Iterable[Sequence[object]],
        caption: str = "",
        *,
        number_format: str = ".3g",
    ) -> None:
        """Put a table on the page and in `name`.csv. A column of `Beside` cells becomes two columns."""
        names, cells = _spread(header, rows)
        self.page.table(names, cells, caption=caption, number_format=number_format)
        self.csv(name, names, cells)

    def csv(self, name: str, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        """Write `name`.csv alone, for data that is too long for the page."""
        with self._path(f"{name}.csv").open("w", newline="", encoding="utf-8") as stream:
            write_table(stream, *_spread(header, rows))

    def plot(self, name: str, figure: Any, caption: str) -> None:
        """Put a figure on the page and in `name`.png."""
        self.page.plot(figure, caption)
        figure.savefig(self._path(f"{name}.png"), dpi=100, metadata={"Software": None})

    def write_report(self) -> Path:
        path = self._path("report.html")
        self.page.write(path)
        return path

    def _path(self, name: str) -> Path:
        folder = self._out / self.scale
        folder.mkdir(parents=True, exist_ok=True)
        return folder / name


def _spread(header: Sequence[str], rows: Iterable[Sequence[object]]) -> tuple[list[str], list[list[object]]]:
    table = list(rows)
    paired = [any(isinstance(row[i], Beside) for row in table) for i in range(len(header))]
    names: list[str] = []
    cells: list[list[object]] = [[] for _ in table]
    for name, is_pair, *column in zip(header, paired, *table, strict=True):
        names += [f"{name} (paper)", f"{name} (ours)"] if is_pair else [name]
        for row, cell in zip(cells, column, strict=True):
            row += (
                [cell.paper, cell.ours] if isinstance(cell, Beside) else [None, cell] if is_pair else [cell]
            )
    return names, cells
