"""CIXL2 (Ortiz-Boyer, Hervás-Martínez and García-Pedrajas 2005).

Tables 2 to 4 with their statistical tests, and the convergence plots.
"""

from itertools import product

from applications.papers._experiment import Experiment
from applications.papers._problem_option import problem_option
from applications.papers.cixl2 import _report
from applications.papers.cixl2._runs import BUDGET, CROSSOVERS, EDAS, METHODS, tasks

OPTIONS = [problem_option("cixl2")]


def run(experiment: Experiment, problems: list[str]) -> None:
    budget = experiment.pick(quick=10_000, standard=BUDGET, paper=BUDGET)
    seeds = experiment.seeds(experiment.pick(quick=3, standard=3, paper=30))
    sweep_seeds = seeds[: experiment.pick(quick=2, standard=2, paper=30)]
    sweep = list(
        product(
            experiment.pick(quick=(5, 90), standard=(5, 30, 90), paper=(5, 10, 30, 60, 90)),
            experiment.pick(quick=(0.70, 0.99), standard=(0.70, 0.99), paper=(0.70, 0.90, 0.95, 0.99)),
        )
    )
    methods = experiment.run(
        {
            (problem, method): tasks(method, problem, budget, seeds)
            for problem in problems
            for method in METHODS
        },
        "Tables 3 and 4",
    )
    settings = experiment.run(
        {
            (problem, n, confidence): tasks("CIXL2", problem, budget, sweep_seeds, n=n, confidence=confidence)
            for problem in problems
            for n, confidence in sweep
        },
        "Table 2",
    )

    experiment.page.paragraph(
        f"30 variables and {budget:,} evaluations; {len(seeds)} runs of each method and {len(sweep_seeds)} of "
        f"each of {len(sweep)} settings. The paper has {BUDGET:,} evaluations, 30 runs and 20 settings."
    )
    experiment.page.paragraph(
        "The constants of fletcher_powell and langerman are not the paper's, so our values on those two cannot "
        "be compared with its values. Fuzzy is the plain fuzzy recombination; the paper ran the extended one."
    )
    experiment.page.heading("Table 2: the number of best members and the confidence")
    _report.settings(experiment, settings, problems)
    experiment.page.heading("Table 3: the crossovers")
    _report.comparison(experiment, methods, problems, CROSSOVERS, table=3, anova_table=10)
    experiment.page.heading("Table 4: the estimation-of-distribution algorithms")
    _report.comparison(experiment, methods, problems, ("CIXL2", *EDAS), table=4, anova_table=11)
    experiment.page.heading("Figures 5 to 13: convergence")
    _report.convergence(experiment, methods, problems)
    _report.every_run(experiment, methods, settings, seeds)
