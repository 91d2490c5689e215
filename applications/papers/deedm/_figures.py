"""Figures 1 and 2: diversity over a run, and the sweep of the initial distance."""

import numpy as np

from applications.papers._drive import plot_traces
from applications.papers._experiment import Experiment
from applications.papers.deedm._runs import INITIAL_DISTANCE, Plan, solve, trace_diversity
from asktell import stats
from asktell._base.html import new_figure

_DISTANCES = [tenths / 10 for tenths in range(12)]


def diversity(experiment: Experiment, plan: Plan) -> None:
    groups = {str(function): plan.tasks(trace_diversity, function) for function in plan.functions}
    results = experiment.run(groups, "Figure 1")
    columns = ["evaluations", "elite", "trials", "threshold"]
    experiment.csv(
        "diversity",
        ["function", "seed", *columns],
        (
            [function, seed, *row]
            for function, runs in results.items()
            for seed, run in zip(plan.seeds, runs, strict=True)
            for row in zip(*(run["trace"][column] for column in columns), strict=True)
        ),
    )
    figure = new_figure(9, 3.6)
    panels = figure.subplots(1, 2, sharey=True)
    trace = next(iter(results.values()))[0]["trace"]
    for axes, quantity in zip(panels, ("elite", "trials"), strict=True):
        plot_traces(axes, results, quantity, average=np.mean, log=False)
        axes.plot(trace["evaluations"], trace["threshold"], "k--", linewidth=1, label="threshold")
        axes.set_title(quantity.capitalize())
    panels[0].set_ylabel("mean distance to the closest neighbour")
    panels[1].legend(fontsize=8)
    experiment.page.heading("Figure 1: diversity")
    experiment.page.paragraph(
        "The paper finds that the trials stay diverse until 95% of the budget, and that the elite keeps some "
        f"diversity although nothing enforces it. Ours: {plan}."
    )
    experiment.plot(
        "diversity", figure, "Figure 1. Diversity of DE-EDM's elite and trials, as means over the runs."
    )


def sweep(experiment: Experiment, plan: Plan) -> None:
    # Leaving the default unsaid lets the sweep share its tasks with the tables.
    options = {d: {} if d == INITIAL_DISTANCE else {"initial_distance": d} for d in _DISTANCES}
    groups = {
        (distance, function): plan.tasks(solve, function, algorithm="DE-EDM", **options[distance])
        for distance in _DISTANCES
        for function in plan.functions
    }
    results = experiment.run(groups, "Figure 2")
    errors = np.array([[[run["error"] for run in results[d, f]] for f in plan.functions] for d in _DISTANCES])
    experiment.csv(
        "sweep_runs",
        ["initial distance", "suite", "function", "seed", "error"],
        (
            [_DISTANCES[i], *plan.functions[j], plan.seeds[k], error]
            for (i, j, k), error in np.ndenumerate(errors)
        ),
    )
    figure = new_figure(6, 3.6)
    axes = figure.subplots()
    years = np.array([function.year for function in plan.functions])
    success = {f"CEC {year}": (errors[:, years == year] == 0).mean(axis=(1, 2)) for year in np.unique(years)}
    for suite, shares in success.items():
        axes.plot(_DISTANCES, shares, "o-", label=suite)
    axes.axvspan(0.1, 0.4, color="0.92", zorder=0, label="good in the paper")
    axes.set(xlabel="initial distance", ylabel="share of runs solved", ylim=(-0.03, 1.03))
    axes.legend()
    experiment.page.heading("Figure 2: the initial distance")
    experiment.page.paragraph(
        f"The paper finds 0.3 best, 0.1 to 0.4 good, and both 0 and larger values worse. Ours: {plan}."
    )
    experiment.plot("sweep", figure, "Figure 2. DE-EDM's success against its initial distance.")
    columns = [_DISTANCES, *success.values(), errors.mean(axis=(1, 2)), stats.cec_score(errors.mean(axis=2))]
    header = ["initial distance", *(f"success, {suite}" for suite in success), "mean error", "score"]
    experiment.table("sweep", header, zip(*columns, strict=True))
