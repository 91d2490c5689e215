"""The sweeps (Figures 4-10, 12 and 13), convergence (Figure 11) and the scale-up study (Figures 17-19)."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from applications.papers._drive import plot_traces
from applications.papers._experiment import Beside, Experiment
from applications.papers.g3pcx import _published
from applications.papers.g3pcx._runs import LIMIT, PROBLEMS, Method, costs, g3_method, tasks
from asktell._base.html import new_figure

_COLOURS = {"pcx": "C0", "undx": "C1", "multi-parent-undx": "C1", "spx": "C2"}

# (problem, crossover, the swept setting) -> one figure for each run that has one
_Sweep = Mapping[tuple[str, str, int], Sequence[float]]


def convergence(experiment: Experiment) -> None:
    methods = {"PCX": g3_method("pcx", 150), "UNDX": g3_method("undx", 70), "SPX": g3_method("spx", 300, 70)}
    seeds = experiment.seeds(experiment.pick(quick=1, standard=3, paper=50))
    limit = experiment.pick(quick=20_000, standard=40_000, paper=500_000)
    groups = {
        name: tasks(method, "double_sum", seeds, limit, points=limit // 500)
        for name, method in methods.items()
    }
    figure = new_figure(6, 3.6)
    axes = figure.subplots()
    plot_traces(axes, experiment.run(groups, "Figure 11"))
    axes.set_ylabel("best value")
    axes.legend()
    experiment.page.heading("Figure 11: convergence on Schwefel's function")
    experiment.page.paragraph(
        "The paper's best runs reach 1e-20 in 14,643 (PCX), 27,556 (UNDX) and 414,350 (SPX)."
    )
    experiment.plot("convergence", figure, f"G3 with each crossover; medians of {len(seeds)} run(s).")


def g3_sweeps(experiment: Experiment) -> None:
    offspring = experiment.pick(
        quick=[2, 20], standard=[2, 4, 15, 50], paper=[2, 4, 6, 10, 15, 20, 50, 100, 300]
    )
    sizes = experiment.pick(
        quick=[100, 200], standard=[50, 100, 200, 400], paper=[20, 50, 70, 100, 150, 200, 300, 500]
    )
    # SPX solves only the ellipsoid in the paper, and is shown only there.
    every = [(problem, name) for problem in PROBLEMS for name in ("pcx", "undx")] + [("ellipsoid", "spx")]
    cases = experiment.pick(
        quick=every[:2], standard=[case for case in every if case != ("rosenbrock", "undx")], paper=every
    )
    experiment.page.heading("Figures 7-10, 12 and 13: offspring and population size in G3")
    experiment.page.paragraph(
        "The paper finds 2 to 4 offspring and 100 to 150 members best for PCX and UNDX, and PCX ahead throughout. "
        "SPX needs at least 12 offspring and 300 members there, and its best run takes 163,380 evaluations."
    )
    by_offspring = {
        (p, c, k): g3_method(c, 300 if c == "spx" else 100, k) for p, c in cases for k in offspring
    }
    by_size = {(p, c, k): g3_method(c, k, 15 if c == "spx" else 2) for p, c in cases for k in sizes}
    for setting, methods, fixed in (
        ("offspring", by_offspring, "100 members (SPX: 300)"),
        ("population", by_size, "2 offspring (SPX: 15)"),
    ):
        _g3_sweep(experiment, setting, methods, fixed)


def _g3_sweep(experiment: Experiment, setting: str, methods: Mapping[Any, Method], fixed: str) -> None:
    seeds = experiment.seeds(experiment.pick(quick=1, standard=1, paper=50))
    limit = experiment.pick(quick=50_000, standard=100_000, paper=LIMIT)
    spx_limit = min(3 * limit, LIMIT)
    groups = {
        key: tasks(method, key[0], seeds, spx_limit if key[1] == "spx" else limit)
        for key, method in methods.items()
        if key[1] != "spx"
        or (method["population_size"] > 20 and (experiment.scale == "paper" or key[2] in (15, 50, 400)))
    }
    sweep = {key: costs(runs) for key, runs in experiment.run(groups, f"G3 by {setting}").items()}
    caption = f"With {fixed}; {len(seeds)} run(s) each, limit {limit:,} (SPX: {spx_limit:,})."
    _report(experiment, f"g3_{setting}", sweep, setting, "evaluations", caption)


def mgg_sweep(experiment: Experiment) -> None:
    offspring = experiment.pick(
        quick=[4, 50], standard=[4, 20, 50, 200], paper=[2, 4, 6, 10, 20, 50, 100, 200, 300]
    )
    limits = experiment.pick(
        quick={"ellipsoid": 30_000},
        standard={"ellipsoid": 500_000},
        paper={"ellipsoid": 500_000, "double_sum": LIMIT, "rosenbrock": LIMIT},
    )
    seeds = experiment.seeds(experiment.pick(quick=1, standard=1, paper=50))
    groups = {
        (problem, name, k): tasks(
            {"algorithm": "mgg", "crossover": name, "offspring": k}, problem, seeds, limit, target=None
        )
        for problem, limit in limits.items()
        for name in ("multi-parent-undx", "spx")
        for k in offspring
    }
    sweep = {key: [run["best"] for run in runs] for key, runs in experiment.run(groups, "MGG sweep").items()}
    experiment.page.heading("Figures 4-6: offspring in MGG")
    experiment.page.paragraph("The paper finds 4 to 6 offspring best for UNDX, and 50 or more for SPX.")
    budgets = ", ".join(f"{limit:,} ({PROBLEMS[problem]})" for problem, limit in limits.items())
    caption = f"With 300 members; {len(seeds)} run(s) each, of at most {budgets} evaluations."
    _report(experiment, "mgg_offspring", sweep, "offspring", "best value", caption)


def scale_up(experiment: Experiment) -> None:
    sizes = experiment.pick(
        quick=[5, 10, 20], standard=[5, 10, 20, 40, 80], paper=[5, 10, 20, 50, 100, 200, 500]
    )
    seeds = experiment.seeds(experiment.pick(quick=2, standard=2, paper=10))
    groups = {
        (problem, "pcx", n): tasks(_scaled(n), problem, seeds, 20_000 + 100 * n * n, n=n, target=1e-10)
        for problem in PROBLEMS
        for n in sizes
        if problem != "rosenbrock" or n <= 200
    }
    sweep = {key: costs(runs) for key, runs in experiment.run(groups, "Scale-up").items()}
    rows = []
    for problem, paper in _published.EXPONENTS.items():
        medians = {n: np.median(found) for (name, _, n), found in sweep.items() if name == problem and found}
        slope = (
            np.polyfit(np.log(list(medians)), np.log(list(medians.values())), 1)[0]
            if len(medians) > 1
            else None
        )
        rows.append([PROBLEMS[problem], ", ".join(map(str, medians)), Beside(paper, slope)])
    experiment.page.heading("Figures 17-19: scale-up")
    experiment.page.paragraph(
        "The modified G3-PCX to 1e-10. The paper tunes each size, up to 500 variables, and does not give the "
        "settings. Ours has 100·√(n/20) members and both σ at 0.1·√(20/n)."
    )
    experiment.table("scale_up_exponents", ["problem", "sizes solved", "exponent"], rows)
    _report(experiment, "scale_up", sweep, "variables", "evaluations", f"{len(seeds)} runs of each size.")


def _scaled(n: int) -> Method:
    growth = math.sqrt(n / 20)
    sigma = 0.1 / growth
    return {
        "algorithm": "g3pcx",
        "population_size": round(100 * growth),
        "sigma_zeta": sigma,
        "sigma_eta": sigma,
    }


def _report(
    experiment: Experiment, name: str, sweep: _Sweep, setting: str, quantity: str, caption: str
) -> None:
    """A panel for each problem with the median and range of each crossover, and the same as CSV."""
    spreads = {
        key: np.percentile(found, [0, 50, 100]) if found else np.full(3, np.nan)
        for key, found in sweep.items()
    }
    experiment.csv(
        name,
        ["problem", "crossover", setting, "runs counted", "best", "median", "worst"],
        ([*key, len(found), *(spreads[key] if found else [None] * 3)] for key, found in sweep.items()),
    )
    shown = list(dict.fromkeys(key[0] for key in sweep))
    ticks = sorted({key[2] for key in sweep})
    figure = new_figure(2.4 + 2.6 * len(shown), 3.4)
    panels = figure.subplots(1, len(shown), squeeze=False, sharey=True)[0]
    for axes, problem in zip(panels, shown, strict=True):
        for crossover, colour in _COLOURS.items():
            if keys := [key for key in sweep if key[:2] == (problem, crossover)]:
                low, median, high = np.transpose([spreads[key] for key in keys])
                label = crossover.removeprefix("multi-parent-").upper()
                errors = [median - low, high - median]
                axes.errorbar(
                    [key[2] for key in keys], median, errors, fmt="o-", color=colour, label=label, ms=4
                )
        axes.set(
            title=PROBLEMS[problem], xlabel=setting, xscale="log", xlim=(ticks[0] / 1.3, ticks[-1] * 1.3)
        )
        axes.set_xticks(ticks, map(str, ticks), fontsize=8)
        axes.set_xticks([], minor=True)
        axes.grid(alpha=0.3)
    panels[0].set(ylabel=quantity, yscale="log" if any(sweep.values()) else "linear")
    panels[0].legend(fontsize=8)
    missing = " No point is drawn where no run was solved." if not all(sweep.values()) else ""
    experiment.plot(name, figure, f"Median, best and worst. {caption}{missing}")
