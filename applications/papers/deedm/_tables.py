"""Tables 1 to 4: the algorithms against each other, and DE-EDM's errors."""

from collections.abc import Mapping, Sequence

import numpy as np

from applications.papers._experiment import Beside, Experiment
from applications.papers.deedm import _published
from applications.papers.deedm._runs import Function, Plan, solve
from asktell import stats

Errors = Mapping[tuple[str, Function], np.ndarray]


def tables(experiment: Experiment, plan: Plan, algorithms: Sequence[str]) -> None:
    groups = {
        (algorithm, function): plan.tasks(solve, function, algorithm=algorithm)
        for function in plan.functions
        for algorithm in algorithms
    }
    results = experiment.run(groups, "Tables 1-4")
    experiment.csv(
        "runs",
        ["algorithm", "suite", "function", "seed", "error", "evaluations"],
        (
            [algorithm, *function, seed, run["error"], run["evaluations"]]
            for (algorithm, function), runs in results.items()
            for seed, run in zip(plan.seeds, runs, strict=True)
        ),
    )
    errors = {key: np.array([run["error"] for run in runs]) for key, runs in results.items()}
    for year, table in ((2014, 1), (2017, 2)):
        functions = [function for function in plan.functions if function.year == year]
        if functions:
            experiment.page.heading(f"Tables {table} and {table + 2}: CEC {year}")
            experiment.page.paragraph(f"Ours: {Plan(functions, plan.budget, plan.seeds)}.")
            _summary(experiment, table, errors, algorithms, functions)
            if "DE-EDM" in algorithms:
                _errors(experiment, table + 2, errors, functions)
            _means(experiment, errors, algorithms, functions)


def _summary(
    experiment: Experiment,
    table: int,
    errors: Errors,
    algorithms: Sequence[str],
    functions: Sequence[Function],
) -> None:
    runs = np.array([[errors[algorithm, function] for function in functions] for algorithm in algorithms])
    records = stats.win_tie_loss(runs) if runs.shape[2] > 1 else [None] * len(algorithms)
    rows = []
    for algorithm, solved, record, score in zip(
        algorithms, runs == 0, records, stats.cec_score(runs.mean(axis=2)), strict=True
    ):
        tests = [record.wins, record.losses, record.ties] if record else [None] * 3
        ours = [int(solved.all(axis=1).sum()), int(solved.any(axis=1).sum()), *tests, score]
        paper = _published.SUMMARY[functions[0].year].get(algorithm, [None] * len(ours))
        rows.append([algorithm, *map(Beside, paper, ours)])
    caption = (
        f"Table {table}. The paper counts 30 functions, and its tests and scores are among six algorithms; "
        f"ours count {len(functions)}, among the {len(algorithms)} here."
    )
    experiment.table(f"table{table}", ["algorithm", *_published.SUMMARY_COLUMNS], rows, caption)


def _errors(experiment: Experiment, table: int, errors: Errors, functions: Sequence[Function]) -> None:
    rows = []
    for function in functions:
        runs = errors["DE-EDM", function]
        deviation = runs.std(ddof=1) if len(runs) > 1 else None
        ours = [runs.min(), runs.max(), np.median(runs), runs.mean(), deviation, np.mean(runs == 0)]
        rows.append([f"F{function.number}", *map(Beside, _published.errors(*function), ours)])
    caption = f"Table {table}. DE-EDM's final errors, and the share of runs that reach zero."
    experiment.table(f"table{table}", ["function", *_published.ERROR_COLUMNS], rows, caption)


def _means(
    experiment: Experiment, errors: Errors, algorithms: Sequence[str], functions: Sequence[Function]
) -> None:
    rows = [
        [f"F{function.number}", *(errors[algorithm, function].mean() for algorithm in algorithms)]
        for function in functions
    ]
    caption = "Our mean errors. The paper gives them only for DE-EDM."
    experiment.table(f"means{functions[0].year}", ["function", *algorithms], rows, caption)
