"""Self-adaptive SBX (Deb and Jain 2011).

Table 2, the convergence and λ plots, and what a longer run, a shift or a rotation changes.
"""

from applications.papers._experiment import Experiment
from applications.papers._problem_option import problem_option
from applications.papers.sasbx import _report
from applications.papers.sasbx._runs import CHANGES, GAS, METHODS, table2, tasks

OPTIONS = [problem_option("sasbx")]


def run(experiment: Experiment, problems: list[str]) -> None:
    # The number of runs at each number of variables.
    ga_runs = experiment.pick(
        quick={20: 3}, standard={20: 20, 50: 5, 100: 3}, paper={20: 20, 50: 20, 100: 20}
    )
    cma_runs = experiment.pick(quick={20: 1}, standard={20: 3, 50: 1}, paper=ga_runs)
    cases = [case for case in table2() if case.n in ga_runs and case.problem in problems]
    counts = {method: ga_runs if method in GAS else cma_runs for method in METHODS}
    runs = experiment.run(
        {
            (case, method): tasks(method, case, experiment.seeds(counts[method][case.n]))
            for case in cases
            for method in METHODS
            if case.n in counts[method]
        },
        "Table 2",
    )

    small = [case for case in cases if case.n == 20]
    variants = [(case._replace(budget=4 * case.budget), "as published") for case in small]
    variants += [(case, change) for case in small if case.problem == "ellipsoid" for change in CHANGES]
    seeds = experiment.seeds(experiment.pick(quick=3, standard=7, paper=20))
    varied = experiment.run(
        {
            (case, change, method): tasks(method, case, seeds, change)
            for case, change in variants
            for method in GAS[:2]
        },
        "Variations",
    )

    experiment.page.paragraph(
        f"Runs of each genetic algorithm: {_spell(ga_runs)}. Of CMA-ES: {_spell(cma_runs)}. The paper has 20 "
        "runs at 20, 50 and 100 variables. The budgets are the paper's."
    )
    experiment.page.heading("Table 2")
    _report.medians(experiment, runs, cases)
    experiment.page.heading("Convergence and λ at 20 variables")
    _report.plots(experiment, runs, small)
    experiment.page.heading("Beyond the paper: four times the budget, and changed problems")
    _report.variations(experiment, varied, variants)


def _spell(runs: dict[int, int]) -> str:
    return ", ".join(f"{count} at {n} variables" for n, count in runs.items())
