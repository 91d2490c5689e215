"""Tables 6 and 7 of Ortiz-Boyer, Hervás-Martínez and García-Pedrajas, JAIR 24 (2005)."""

import csv
from functools import cache
from pathlib import Path

METHODS = ("CIXL2", "BEM", "GEM")

# data set -> method -> figure, such as "test_mean" -> accuracy
Summary = dict[str, dict[str, dict[str, float]]]


@cache
def paper_summary() -> Summary:
    summary: Summary = {}
    with Path(__file__).with_name("paper_tables.csv").open(newline="") as file:
        for row in csv.DictReader(file):
            dataset, method = row.pop("dataset"), row.pop("method")
            summary.setdefault(dataset, {})[method] = {name: float(cell) for name, cell in row.items()}
    return summary
