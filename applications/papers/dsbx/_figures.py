"""Figures 6 to 8: where SBX puts the children of two fixed parents."""

import numpy as np

from applications.papers._experiment import Experiment
from asktell._base.html import new_figure
from asktell.operators import SBX, Context

_CHILDREN = 10_000

# Each panel's variables, δ₁, δ₂ and η. The third panel of Figure 7 is an addition.
_FIGURES = {
    6: ("The chance δ₁ of crossing a variable", [(2, 1.0, 0.5, 20), (2, 0.1, 0.5, 20)]),
    7: (
        "Swaps send children to every corner of the parents' box; without them (δ₂ = 1) they stay at two",
        [(2, 0.5, 0.5, 20), (3, 0.5, 0.5, 20), (3, 0.5, 1.0, 20)],
    ),
    8: ("The distribution index η", [(2, 0.5, 0.5, 2), (2, 0.5, 0.5, 20)]),
}


def scatter_plots(experiment: Experiment) -> None:
    experiment.page.heading("The operator")
    rng = np.random.default_rng(experiment.seed)
    for number, (subject, panels) in _FIGURES.items():
        figure = new_figure(3.8 * len(panels), 3.8)
        for place, (d, crossing, keeping, eta) in enumerate(panels, 1):
            parents = np.outer([-1.0, 1.0], np.ones(d))
            context = Context(
                rng, -np.inf * np.ones(d), np.inf * np.ones(d), np.ones(d), 0, parents, np.zeros(2)
            )
            crossover = SBX(eta, variable_probability=crossing, swap_probability=1 - keeping)
            children = crossover(np.tile(parents, (_CHILDREN // 2, 1, 1)), context).reshape(-1, d)
            limit = 4 if number == 8 else 2
            axes = figure.add_subplot(1, len(panels), place, projection="3d" if d == 3 else None)
            shown = children[(np.abs(children) <= limit).all(axis=1)]
            axes.plot(*shown.T, ".", color="black", markersize=1, alpha=0.4)
            axes.plot(*[[-1, 1]] * d, "o", color="tab:red", markersize=4)
            axes.set_title(f"δ₁ = {crossing:g}, δ₂ = {keeping:g}, η = {eta}")
            for axis, label in zip("xyz"[:d], ("x₁", "x₂", "x₃"), strict=False):
                ticks = np.linspace(-limit, limit, 5)
                axes.set(**{f"{axis}lim": (-limit, limit), f"{axis}ticks": ticks, f"{axis}label": label})
            if d == 3:
                axes.set_box_aspect(None, zoom=0.85)
        caption = f"Figure {number}. {subject}. {_CHILDREN:,} children of the two red parents."
        experiment.plot(f"figure{number}", figure, caption)
