"""G3-PCX against other real-parameter optimisers (Deb, Anand and Joshi 2002).

Runs Tables 2-4, MGG against G3, differential evolution, the sweeps of offspring and population size, the
scale-up study and Rastrigin's function.
"""

import click

from applications.papers._experiment import Experiment
from applications.papers.g3pcx import _figures, _tables

_PARTS = {
    "g3": _tables.g3,
    "mgg": _tables.mgg,
    "de": _tables.de,
    "es": _tables.es,
    "bfgs": _tables.bfgs,
    "convergence": _figures.convergence,
    "sweeps": _figures.g3_sweeps,
    "mgg-sweep": _figures.mgg_sweep,
    "scale-up": _figures.scale_up,
    "rastrigin": _tables.rastrigin,
}

OPTIONS = [
    click.option(
        "--part", "parts", type=click.Choice(list(_PARTS)), multiple=True, help="Only this part; repeatable."
    )
]


def run(experiment: Experiment, parts: tuple[str, ...]) -> None:
    experiment.page.paragraph(
        "Unless stated, problems have 20 unbounded variables started in [-10, -5], and figures are the evaluations "
        "that the solved runs took to reach 1e-20. A run is unsolved if it meets its limit or its population "
        "collapses. The paper has 50 runs of each case and a limit of 1,000,000 evaluations."
    )
    for name, part in _PARTS.items():
        if name in parts or not parts:
            part(experiment)
