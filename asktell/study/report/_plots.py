"""The figures of a study's report. Each comes with its caption."""

import itertools
import math
from typing import Any

import numpy as np

from asktell._base.html import new_figure, plot_label
from asktell._base.text import as_text
from asktell.space import Choice, Integer
from asktell.study._history import History
from asktell.study._problem.convert import finite, kinds

MAX_OBJECTIVES = 12
_MAX_DOTS = 3000  # of each kind in a panel
_MAX_LINES = 300
_MAX_VOLUMES = 100
_REFERENCE = 1.1
_MAX_TICKS = 12
_MAX_PAIRED_OBJECTIVES = 4
_LARGEST = 1e150  # matplotlib overflows when it pads and squares a range near the end of the floats
_BLUE, _GREY, _RED, _ORANGE, _GREEN = "#3b75af", "#a8adb3", "#c5303a", "#e8850c", "#3fae6a"


def spread(n: int, most: int) -> np.ndarray:
    """At most `most` evenly spaced positions below `n`, with the first and the last."""
    return np.linspace(0, n - 1, min(n, most)).round().astype(int)


class Objective:
    """One objective's values, and an axis on which the good ones can be told apart."""

    def __init__(self, name: str, values: np.ndarray, maximize: bool, front: np.ndarray, alone: bool) -> None:
        self.name, self.maximize = name, maximize
        sign = -1 if maximize else 1
        costs = np.clip(sign * values[np.isfinite(values)], -_LARGEST, _LARGEST)
        costs = costs if len(costs) else np.zeros(1)
        # Outliers beyond a fence are clipped, or they would flatten the rest. The first results stay in view.
        best, usual = costs.min(), max(np.quantile(costs, 0.75), np.median(costs[:10]))
        fence = max(usual + 10 * (usual - best), min((sign * front).max(), _LARGEST))
        sizes = np.maximum(abs(costs[costs != 0]), 1 / _LARGEST)
        descends = alone and best >= 0
        # A log scale for a descent to 0 must show its few best values. Otherwise a few small values are ignored.
        low, high = np.quantile(sizes, [0, 1] if descends else [0.1, 0.9]) if len(sizes) else (1, 1)
        self._log = high > 100 * low and (best >= 0 or costs.max() <= 0)
        worst = min(fence, costs.max()) if fence > best else costs.max()
        if self._log and best >= 0:
            best, worst = sizes.min(), max(min(max(fence, 1e6 * usual), costs.max()), sizes.min())
        elif self._log:
            worst = -sizes.min()
        self._least = sign * min(best, worst, key=abs)
        costs = np.clip(sign * values, best, worst)
        self.values = sign * costs
        moved = np.count_nonzero((self.values != values) & ~np.isnan(values))
        self.remark = f" {moved:,} value(s) of {name} beyond the axis are drawn at its end." if moved else ""

    def scale(self, set_scale: Any) -> None:
        if self._log and self._least > 0:
            set_scale("log")
        elif self._log:  # all are negative, and the linear part around 0 stays out of view
            set_scale("symlog", linthresh=10.0 ** math.floor(math.log10(-self._least) - 3))

    def as_y(self, axes: Any) -> None:
        axes.set_ylabel(_label(self.name))
        self.scale(axes.set_yscale)


class Plots:
    """`recommended` is the id of a result to mark besides the best. A `narrow` figure suits a phone."""

    def __init__(self, results: History, front: History, recommended: int | None, narrow: bool) -> None:
        self._space, self._results, self._narrow = results._space, results, narrow
        self._on_front = np.isin(results.ids, front.ids)
        self._recommended = results.ids == recommended
        self._failed = results.status == "failed"
        self._feasible = results.feasible
        self._outside = ~self._failed & ~results.inside
        self._infeasible = ~self._failed & ~self._feasible & ~self._outside
        self._several = results.values.ndim > 1
        names = results._measures.objectives[:MAX_OBJECTIVES]
        columns = results.values.reshape(len(results), -1).T
        self.objectives = [
            Objective(name, values, bool(up), values[self._on_front], not self._several)
            for name, values, up in zip(names, columns, np.atleast_1d(results._maximize), strict=False)
        ]

    def convergence(self) -> tuple[Any, str]:
        figure, panels = self._grid(len(self.objectives), 2, 3.8 if len(self.objectives) < 3 else 2.8)
        spent = np.cumsum(self._results.ids >= 0)
        for axes, objective in zip(panels, self.objectives, strict=True):
            self._scatter(axes, spent, objective.values, front=False)
            so_far = np.fmax if objective.maximize else np.fmin
            best = so_far.accumulate(np.where(self._feasible, objective.values, np.nan))
            if self._feasible.any():
                steps = _steps(best)
                style = {"where": "post", "color": _ORANGE, "linewidth": 2, "label": "best so far"}
                axes.step(spent[steps], best[steps], **style)
            axes.set_xlabel("evaluations")
            axes.locator_params(axis="x", integer=True)
            objective.as_y(axes)
        return self._annotated(figure, "Each result in the order of arrival.", self.objectives)

    def hypervolume(self) -> tuple[Any, str]:
        import moocore

        costs = np.column_stack([-o.values if o.maximize else o.values for o in self.objectives])
        best, ranges = costs[self._on_front].min(axis=0), np.ptp(costs[self._on_front], axis=0)
        with np.errstate(over="ignore"):
            scaled = (costs - best) / np.where(ranges > 0, ranges, 1)
        inside = self._feasible & (scaled < _REFERENCE).all(axis=1)
        ends = spread(len(costs), _MAX_VOLUMES)
        volumes, kept = [], scaled[:0]
        for start, stop in itertools.pairwise([0, *(ends + 1)]):
            kept = np.concatenate([kept, scaled[start:stop][inside[start:stop]]])
            kept = moocore.filter_dominated(kept) if len(kept) else kept
            volumes.append(moocore.hypervolume(kept, ref=_REFERENCE) if len(kept) else 0.0)
        figure, (axes,) = self._grid(1, 1, 2.8)
        axes.plot(np.cumsum(self._results.ids >= 0)[ends], volumes, color=_ORANGE, linewidth=2)
        axes.set(xlabel="evaluations", ylabel="hypervolume")
        axes.grid(alpha=0.25)
        return figure, (
            "The volume that the results so far dominate. Each objective is scaled so that the present front "
            f"spans 0 to 1, and the reference point is at {_REFERENCE}."
        )

    def parameters(self, objective: Objective, count: int) -> tuple[Any, str]:
        across = 2 if count == 4 else 3 if count < 10 else 4
        figure, panels = self._grid(count, across, 2.7 if count < 10 else 2.1)
        space, points = self._space, self._results.x
        columns = np.where(space._active(finite(points, space)), points, np.nan).T
        for axes, name, parameter, x in zip(panels, space.names, kinds(space), columns, strict=False):
            if isinstance(parameter, Choice):
                x = x + np.random.default_rng(0).uniform(-0.2, 0.2, len(x))  # jitter
                ticks = spread(len(parameter.options), _MAX_TICKS)
                labels = [_label(as_text(parameter.options[i]), 14) for i in ticks]
                axes.set_xticks(ticks, labels, rotation=60 if sum(map(len, labels)) > 24 else 0)
            elif parameter is not None and parameter.log:
                axes.set_xscale("log")
                axes.update_datalim([(parameter.lower, 0), (parameter.upper, 0)], updatey=False)
                axes.tick_params(axis="x", which="minor", labelsize=7, labelrotation=60)
            else:
                axes.locator_params(axis="x", nbins=5, integer=isinstance(parameter, Integer))
            self._scatter(axes, x, objective.values)
            objective.as_y(axes)
            condition = f"\nwhere {_label(parameter.when, 36)}" if parameter and parameter.when else ""
            axes.set_xlabel(_label(name) + condition)
            if not axes.get_subplotspec().is_first_col():
                axes.set_ylabel("")
        return self._annotated(figure, f"{objective.name} against each parameter.", [objective])

    def front(self) -> tuple[Any, str]:
        if len(self.objectives) > _MAX_PAIRED_OBJECTIVES:
            return self._parallel_coordinates()
        pairs = list(itertools.combinations(self.objectives, 2))
        figure, panels = self._grid(max(2, len(pairs)), 3, 4.2 if len(pairs) == 1 else 3.4)
        # Two objectives leave room for a second view, close to the front.
        for axes, (first, second) in zip(panels, itertools.cycle(pairs)):
            first.scale(axes.set_xscale)
            second.scale(axes.set_yscale)
            self._scatter(axes, first.values, second.values, failures=False)
            axes.set(xlabel=_goal(first), ylabel=_goal(second))
        if len(pairs) > 1:
            return self._annotated(figure, "Each pair of objectives.", self.objectives)
        for axis, objective in zip("xy", pairs[0], strict=True):
            values = objective.values[self._on_front]
            scale = getattr(panels[1], f"{axis}axis").get_transform()
            least, most = scale.transform(np.array([values.min(), values.max()]))
            if margin := 0.06 * (most - least):
                ends = scale.inverted().transform(np.array([least - margin, most + margin]))
                panels[1].set(**{f"{axis}lim": ends})
        return self._annotated(figure, "All results, and a close view of the front.", self.objectives)

    def _parallel_coordinates(self) -> tuple[Any, str]:
        figure, (axes,) = self._grid(1, 1, 4.2)
        values = np.column_stack([objective.values[self._on_front] for objective in self.objectives])
        lowest, ranges = values.min(axis=0), np.ptp(values, axis=0)
        shares = (values - lowest) / np.where(ranges > 0, ranges, 1)
        shares = np.where([objective.maximize for objective in self.objectives], 1 - shares, shares)
        axes.plot(shares[spread(len(shares), _MAX_LINES)].T, color=_ORANGE, alpha=0.35, linewidth=1)
        labels = [_label(objective.name, 12) for objective in self.objectives]
        axes.set_xticks(range(len(labels)), labels)
        axes.set_yticks([0, 1], ["best", "worst"])
        text = f"A line for each point of the front, or {_MAX_LINES} of them, over the front's own ranges."
        return figure, text

    def _scatter(
        self, axes: Any, x: np.ndarray, y: np.ndarray, front: bool = True, failures: bool = True
    ) -> None:
        def draw(mask: np.ndarray, heights: np.ndarray, marker: str, **style: Any) -> None:
            rows = np.flatnonzero(mask & ~np.isnan(x))
            if len(rows := rows[spread(len(rows), _MAX_DOTS)]):
                axes.plot(x[rows], heights[rows], marker, **style)

        dots = {"markersize": 4 if len(x) < 1000 else 2.5, "markeredgewidth": 0, "alpha": 0.6}
        draw(self._outside, y, "x", color=_GREY, markersize=4, label="outside the space")
        draw(self._infeasible, y, "o", color=_GREY, label="infeasible", **dots)
        draw(self._feasible, y, "o", color=_BLUE, label="result", **dots)
        if failures:
            above = {"transform": axes.get_xaxis_transform(), "clip_on": False}
            draw(self._failed, np.ones(len(x)), "|", color=_RED, markersize=8, label="failed", **above)
        if front and self._several:
            draw(self._on_front, y, "o", color=_ORANGE, markersize=3.5, label="front")
        elif front:
            draw(self._on_front, y, "*", color=_ORANGE, markersize=13, markeredgecolor="black", label="best")
            draw(self._recommended, y, "D", color=_GREEN, markeredgecolor="black", label="recommended")
        axes.grid(alpha=0.25)

    def _annotated(self, figure: Any, caption: str, objectives: list[Objective]) -> tuple[Any, str]:
        """The figure with a legend, and its caption with remarks on what is left out."""
        handles = {line.get_label(): line for axes in figure.axes for line in axes.lines}
        columns = 3 if self._narrow else max(1, len(handles))
        figure.legend(handles=list(handles.values()), loc="outside upper right", ncols=columns, frameon=False)
        if max(self._feasible.sum(), self._infeasible.sum(), self._failed.sum()) > _MAX_DOTS:
            caption += f" The dots are an even sample of at most {_MAX_DOTS:,} of each kind."
        return figure, caption + "".join(objective.remark for objective in objectives)

    def _grid(self, n: int, most_columns: int, height: float) -> tuple[Any, list[Any]]:
        columns = 1 if self._narrow else min(n, most_columns)
        width, height = (4.4, min(height, 2.8)) if self._narrow else (11, height)
        rows = math.ceil(n / columns)
        figure = new_figure(width, rows * height + 0.4)
        return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(n)]


def _steps(best: np.ndarray) -> np.ndarray:
    """The rows to draw of a step plot: all of a short one, and else only its steps and its end."""
    rows = np.arange(len(best))
    is_step = (np.diff(best, prepend=np.nan) != 0) | (rows == len(best) - 1)
    return rows if len(best) <= _MAX_DOTS else rows[is_step]


def _goal(objective: Objective) -> str:
    return f"{_label(objective.name)} ({'higher' if objective.maximize else 'lower'} is better)"


def _label(text: str, width: int = 28) -> str:
    text = "".join(character if character.isprintable() else " " for character in text)
    return plot_label(text if len(text) <= width else text[: width - 1] + "…")
