"""The sections of a report on a fit: the curves over the measurements, and the standard errors."""

import math

import numpy as np

from asktell._base.html import Page, new_figure, plot_label
from asktell._base.text import as_text
from asktell.study._analysis.estimate import Estimate, estimate
from asktell.study._analysis.importance import CannotTell
from asktell.study._problem.measurements import Measurements
from asktell.study.report._plots import _BLUE, _GREY, _LARGEST, _MAX_DOTS, _ORANGE, spread
from asktell.study.report._sections import Contents, cell

_MAX_COLUMNS = 12
_MAX_BARS = 200


def fitted_curves(page: Page, contents: Contents) -> None:
    study = contents.study
    if not (len(contents.front) and study.n_residuals):
        return
    residuals = study.residuals(contents.front.ids[:1])[0].clip(-_LARGEST, _LARGEST)
    page.heading("The fit")
    if (measurements := Measurements._of(study)) is None:
        figure, shown = new_figure(4.4 if contents.narrow else 11, 2.8), spread(len(residuals), _MAX_DOTS)
        axes = figure.subplots()
        axes.axhline(0, color=_GREY, linewidth=1)
        axes.plot(shown + 1, residuals[shown], ".", color=_BLUE)
        axes.set(xlabel="number", ylabel="residual")
        page.plot(figure, "The residuals of the best result.")
        return
    curves, count = measurements._curves(residuals), len(measurements._values)
    shown_count = min(count, _MAX_COLUMNS)
    across = 1 if contents.narrow else min(shown_count, 2)
    down = math.ceil(shown_count / across)
    figure = new_figure(4.4 if contents.narrow else 5.5 * across + 2 * (across == 1), 4 * down)
    panels = figure.subfigures(down, across, squeeze=False).ravel()
    for i in range(shown_count):
        _draw(panels[i], measurements, i, curves[i])
    remark = f" The first {shown_count} of {count} columns." if shown_count < count else ""
    page.plot(
        figure,
        "The measurements, and the best simulation at their times, joined by straight lines. Below are its residuals: "
        f"a pattern in them is something that the model or the fit misses.{remark}",
    )


def _draw(panel: object, measurements: Measurements, i: int, curve: np.ndarray) -> None:
    above, below = panel.subplots(2, sharex=True, height_ratios=(3, 1))  # type: ignore[attr-defined]
    rows = np.flatnonzero(~np.isnan(curve))
    rows = rows[spread(len(rows), _MAX_DOTS)]
    times = measurements._times
    order = rows[times[rows].argsort(kind="stable")]
    # A loop has several values at one time, and is drawn in the order of its rows.
    is_loop = ((np.diff(times[order]) == 0) & ~np.isclose(curve[order][1:], curve[order][:-1], 1e-4, 0)).any()
    rows = rows if is_loop else order
    times, curve = times[rows], curve[rows]
    values, sigmas = measurements._values[i, rows], measurements._sigmas[i, rows]
    weighted, size = bool(measurements._weights[i]), 4 if len(rows) <= _MAX_BARS else 1.5
    bars = sigmas if weighted and len(rows) <= _MAX_BARS else None
    above.errorbar(times, values, bars, fmt="o", color=_BLUE, markersize=size, elinewidth=1, label="measured")
    above.plot(times, curve, color=_ORANGE, zorder=3, label="fitted")
    above.set_ylabel(plot_label(measurements._titles[1 + i]))
    if not i:
        above.legend(frameon=False)
    below.axhline(0, color=_GREY, linewidth=1)
    below.plot(times, (curve - values) / sigmas, "o", color=_BLUE, markersize=0.75 * size)
    below.set(xlabel=plot_label(measurements._titles[0]), ylabel="residual" + " / σ" * weighted)
    for set_scale, numbers in ((above.set_xscale, times), (above.set_yscale, np.append(values, curve))):
        if numbers.min() > 0 and np.median(numbers) < numbers.max() / 20:
            set_scale("log")


def standard_errors(page: Page, contents: Contents) -> None:
    if not (len(contents.front) and contents.study.n_residuals):
        return
    page.heading("How well the parameters are determined")
    try:
        found = estimate(contents.study, contents.history)
    except CannotTell as reason:
        page.paragraph(f"There are no standard errors: {reason}.")
        return
    rows = []
    for name, value in contents.front.params[0].items():
        best = cell(value) if isinstance(value, float) else as_text(value)
        rows.append([name, best, error_text(found, name), _partner(found, name)])
    page.table(["parameter", "best", "standard error", "most correlated with"], rows)
    for names in map(", ".join, found.confounded):
        page.paragraph(f"The data cannot tell apart {names}. Fix one of them, or measure something else.")
    measurements = Measurements._of(contents.study)
    is_weighted = measurements and any(measurements._weights)
    expected = ", where right uncertainties and a right model give about 1" if is_weighted else ""
    page.paragraph(
        f"The residuals scatter by {found.scatter:.3g}{expected}. The errors are scaled by that. They hold for a "
        "right model and independent residuals, and are rough where they are not small beside the value."
    )


def error_text(found: Estimate, name: str) -> str:
    if name in found.held:
        return f"none: {found.held[name]}"
    return f"{found.errors[name]:.2g}" if math.isfinite(found.errors[name]) else "not determined"


def _partner(found: Estimate, name: str) -> str:
    names = list(found.errors)
    if name not in names:
        return ""
    row = np.nan_to_num(found.correlations[names.index(name)])
    row[names.index(name)] = 0
    other = int(np.abs(row).argmax())
    return f"{names[other]} ({row[other]:+.3f})" if row[other] else ""
