"""DE-EDM against standard DE and four winners of the CEC competitions.

Runs Tables 1-4, the diversity plot and the sweep of the initial distance of Segura and Chacón Castillo.
The options narrow or resize what the scale sets.
"""

import re

import click

from applications.papers._experiment import Experiment
from applications.papers.deedm import _figures, _published, _tables
from applications.papers.deedm._runs import ALGORITHMS, Function, Plan
from asktell._base.extras import require

_PARTS = ("tables", "diversity", "sweep")


def _functions(year: int, *numbers: int) -> list[Function]:
    return [Function(year, number) for number in numbers or range(1, 31)]


def _parse_functions(
    context: click.Context, option: click.Parameter, texts: tuple[str, ...]
) -> list[Function]:
    functions = []
    for text in texts:
        match = re.fullmatch(r"(2014|2017)(?::(\d{1,2}(?:,\d{1,2})*))?", text.replace(" ", ""))
        numbers = [int(number) for number in match[2].split(",")] if match and match[2] else []
        if not match or not all(1 <= number <= 30 for number in numbers):
            raise click.BadParameter(f"{text!r} is not like 2014 or 2017:5,21, with numbers from 1 to 30")
        functions += _functions(int(match[1]), *numbers)
    return sorted(set(functions))


OPTIONS = [
    click.option(
        "--part", "parts", type=click.Choice(_PARTS), multiple=True, help="Only this part; repeatable."
    ),
    click.option(
        "--functions",
        metavar="YEAR[:N,...]",
        multiple=True,
        callback=_parse_functions,
        help="Only these functions, such as 2017:21,24; repeatable.",
    ),
    click.option(
        "--algorithm",
        "algorithms",
        type=click.Choice(list(ALGORITHMS), case_sensitive=False),
        multiple=True,
        help="The tables' algorithms; repeatable. By default all but the authors' 2018 program.",
    ),
    click.option("--runs", type=click.IntRange(min=1), help="Runs of each case."),
    click.option("--budget", type=click.IntRange(min=500), help="Evaluations in each run."),
]


def run(
    experiment: Experiment,
    parts: tuple[str, ...],
    functions: list[Function],
    algorithms: tuple[str, ...],
    runs: int | None,
    budget: int | None,
) -> None:
    require("minionpy", "papers")
    experiment.page.paragraph(
        "All functions have 10 variables; the paper's CEC 2016 is the CEC 2014 suite. Its figures are for 51 runs "
        "of 25,000,000 evaluations, and DE-EDM is made for runs of that length: with a smaller budget, ours are "
        "expected to be worse. Errors up to 1e-8 count as zero."
    )
    experiment.page.paragraph(
        "The published L-SHADE-EpSin and UMOEAs-II are drawn to the origin, where CEC 2014 F23 to F30 have an "
        "error of exactly 200. Ours are not, and so do worse than the paper's on most of those."
    )
    everything = _functions(2014) + _functions(2017)
    first_and_last = _functions(2014, 1, 30) + _functions(2017, 1, 30)

    def plan(*, quick: tuple, standard: tuple, paper: list[Function]) -> Plan:
        chosen, evaluations, count = experiment.pick(
            quick=quick, standard=standard, paper=(paper, 25_000_000, 51)
        )
        return Plan(functions or chosen, budget or evaluations, experiment.seeds(runs or count))

    if "tables" in (parts or _PARTS):
        sizes = plan(
            quick=(_functions(2014, 1, 9, 23) + _functions(2017, 1, 5, 21), 50_000, 4),
            standard=(
                _functions(2014, 1, 9, 13, 17, 23, 28) + _functions(2017, 1, 5, 10, 12, 21, 24),
                10**6,
                3,
            ),
            paper=everything,
        )
        _tables.tables(experiment, sizes, list(dict.fromkeys(algorithms)) or list(_published.SUMMARY[2014]))
    if "diversity" in (parts or _PARTS):
        sizes = plan(
            quick=(first_and_last, 50_000, 1), standard=(first_and_last, 10**6, 1), paper=first_and_last
        )
        _figures.diversity(experiment, sizes)
    if "sweep" in (parts or _PARTS):
        sizes = plan(
            quick=(_functions(2017, 9, 21), 100_000, 1),
            standard=(_functions(2017, 5, 21, 24), 10**6, 1),
            paper=everything,
        )
        _figures.sweep(experiment, sizes)
