"""Which kind of reading a study's results need."""

from collections.abc import Sequence
from typing import Any

from asktell._simulator.results import FirstOf, Outcome, Reader, ResultReader
from asktell.cli._fitting import TableReader
from asktell.study import Measurements, Study


class Reading:
    """Follows edits of the objectives. The program does not change, so its plain numbers keep their names."""

    def __init__(self, study: Study, patterns: Sequence[str]) -> None:
        self._study, self._patterns = study, patterns
        self._first_needs = self._needs = study.output_names
        # For `lift/drag` a program may give lift and drag, or their ratio.
        self._plain = study.history()._measures.readings()
        self._reader = self._choose()

    def reader(self) -> Reader:
        """The same object for as long as the study needs the same outputs."""
        if (needs := self._study.output_names) != self._needs:
            self._needs = needs
            self._reader = self._choose()
        return self._reader

    def result(self, outcome: Outcome) -> Any:
        """What to tell the study."""
        if outcome.values is None:
            return outcome.outputs
        numbers = outcome.values + outcome.constraints
        if self._study.output_names == self._first_needs:
            return numbers
        row: Sequence[Any] = (
            [list(outcome.values), *outcome.constraints] if self._study.n_residuals else numbers
        )
        return next(dict(zip(names, row, strict=True)) for names in self._plain if len(names) == len(row))

    def _choose(self) -> Reader:
        """The one place where the kind of reading is chosen."""
        study, patterns = self._study, self._patterns
        if measurements := Measurements._of(study):
            if patterns:
                raise ValueError("--pattern does not go with measurements: the program gives a table")
            return TableReader(measurements, self._needs)
        if n_residuals := study.n_residuals:
            names = self._plain[-1]
            return ResultReader(
                names, n_residuals, len(names) - 1, patterns, residuals=True, needed=self._needs
            )
        needed = () if self._needs == self._first_needs else self._needs
        parameters = set(study.space.names) - {
            "value"
        }  # an objective that is a parameter need not be printed
        readers: list[Reader] = []
        for names in self._plain:
            k = study.n_constraints if len(names) == study.n_objectives + study.n_constraints else 0
            try:
                readers.append(
                    ResultReader(names, len(names) - k, k, patterns, needed=needed, optional=parameters)
                )
            except ValueError:
                if not readers and names == self._plain[-1]:
                    raise
        return FirstOf(readers)
