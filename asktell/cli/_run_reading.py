"""Choosing the `Reader` that parses a program's output for a study."""

import itertools
from collections.abc import Sequence

from asktell._simulator.results import FirstOf, Reader, ResultReader
from asktell.cli._fitting import TableReader
from asktell.study import Measurements, Study


def choose_reader(study: Study, patterns: Sequence[str]) -> Reader:
    """The one place where a reader is chosen, and so where a new kind of reader is added."""
    measures, n_residuals = study._get_measures(), study.n_residuals
    if measurements := Measurements._of(study):
        if patterns:
            raise ValueError("--pattern does not go with measurements: the program gives a table")
        return TableReader(measurements, measures.needs)
    # An objective that is a parameter need not be printed.
    optional = set(study.space.names) - {"value"}
    readers: list[Reader] = []
    refusals = []
    # For `lift/drag` a program may give lift and drag, or their ratio; by name, or as plain numbers.
    for needed, names in itertools.product(measures.readings(), measures.numberings()):
        k = study.n_constraints if len(names) == study.n_objectives + study.n_constraints else 0
        counts = (n_residuals, len(names) - 1) if n_residuals else (len(names) - k, k)
        try:
            readers.append(ResultReader(names, *counts, patterns, bool(n_residuals), needed, optional))
        except ValueError as error:
            refusals.append(error)
    if not readers:
        raise refusals[0]
    return FirstOf(readers)
