import html
import math
import re

import numpy as np
import pytest
from click.testing import CliRunner

import asktell
from asktell import Box, Choice, Integer, Real, Space, Study
from asktell._base.html import Page
from asktell.study.report import write_report


@pytest.fixture
def figures(monkeypatch):
    """The report's figures, kept rather than drawn."""
    kept = []
    monkeypatch.setattr(Page, "plot", lambda page, figure, caption: kept.append((figure, caption)))
    return kept


def report(tmp_path, optimizer, values=(), constraints=None, messages=None):
    with Study.create(tmp_path / "s.db", optimizer) as study:
        if len(values):
            study.tell(study.ask(len(values)), values, constraints, message=messages)
        write_report(study, tmp_path / "s.html")
    return (tmp_path / "s.html").read_text(encoding="utf-8")


def line(axes, label):
    return next(line for line in axes.lines if line.get_label() == label).get_xydata()


def test_the_page_is_offline_and_shows_users_text_as_text(tmp_path):
    space = Space({"<b>$x": Real(1e-3, 1, log=True), "温度": Integer(1, 3), "c": Choice([r"$\bad$", None])})
    messages = [None, "exit status 3\n<script>alert(1)</script>", None]
    page = report(tmp_path, asktell.CMAES(space, seed=1), [2.5, math.nan, 1.25], messages=messages)
    assert "<script" not in page and "<b>" not in page
    assert "&lt;script&gt;alert(1)" in page and "value = 1.25 (id 2)" in page
    assert re.findall(r'(?:src|href)="(.{10})', page) == ["data:image"] * 2


def test_the_best_so_far_follows_the_direction_and_ignores_failed_and_infeasible_results(tmp_path, figures):
    optimizer = asktell.CMAES(Box(0, 1, 2), maximize=True, n_constraints=1, seed=1)
    x = asktell.CMAES(Box(0, 1, 2), seed=1).ask(5).x
    report(tmp_path, optimizer, [1, 9, math.nan, 3, 2], [0, 1, 0, 0, 0])
    (convergence, _), (parameters, _) = figures
    assert line(convergence.axes[0], "best so far").tolist() == [[1, 1], [2, 1], [3, 1], [4, 3], [5, 3]]
    for column, axes in enumerate(parameters.axes):
        assert line(axes, "best").tolist() == [[x[3, column], 3]]
        assert line(axes, "infeasible").tolist() == [[x[1, column], 9]]
        assert line(axes, "failed")[:, 0].tolist() == [x[2, column]]


def test_a_penalty_does_not_flatten_the_plot_and_a_long_descent_stays_in_view(tmp_path, figures):
    report(tmp_path, asktell.CMAES(Box(0, 1, 1)), [1e30, *range(9, 0, -1), *[-3] * 90])
    figure, caption = figures[0]
    assert 9 < figure.axes[0].get_ylim()[1] < 200
    assert "1 value(s) of value beyond the axis" in caption


def test_the_front_and_its_hypervolume_are_plotted(tmp_path, figures):
    optimizer = asktell.NSGA2(Box(0, 1, 1), maximize=[False, True])
    page = report(tmp_path, optimizer, [[3, 5], [1, 1], [3, 2], [2, 3]])
    assert line(figures[0][0].axes[0], "front").tolist() == [[3, 5], [1, 1], [2, 3]]
    assert figures[1][0].axes[0].lines[0].get_ydata() == pytest.approx([0.11, 0.21, 0.21, 0.46])
    assert "3 result(s) that no other dominates" in page


@pytest.mark.parametrize(("m", "panels"), [(3, 3), (5, 1)])
def test_more_objectives_are_shown_in_pairs_and_then_side_by_side(tmp_path, figures, m, panels):
    report(tmp_path, asktell.NSGA2(Box(0, 1, 1), n_objectives=m), np.eye(m))
    assert len(figures[0][0].axes) == panels


def test_failures_are_grouped_by_cause(tmp_path):
    messages = ["diverged at 1.5", "exit status 3\nno mesh", "diverged at -2.25e-3", "exit status 4"]
    page = report(tmp_path, asktell.CMAES(Box(0, 1, 1)), [math.nan] * 4, messages=messages)
    rows = re.findall(r"<tr><td>(.*?)</td><td[^>]*>(\d+)</td>", page)
    assert rows == [("diverged at …", "2"), ("exit status 3", "1"), ("exit status 4", "1")]
    assert "No evaluation has succeeded yet" in page and "no mesh" in page


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "values",
    [[0.0], [-math.inf], [1e308, -1e308, -math.inf], [0, 5e-324, 1e308], [[-math.inf, 1e308], [1, -1e308]]],
    ids=str,
)
def test_extreme_values_are_drawn_without_a_warning(tmp_path, values):
    algorithm = asktell.NSGA2 if np.ndim(values) == 2 else asktell.CMAES
    assert "<img" in report(tmp_path, algorithm(Box(1, 1, 1)), values)


def test_the_command_reports_on_a_study_without_results(tmp_path):
    from asktell.cli import main

    Study.create(tmp_path / "s.db", asktell.CMAES(Box(0, 1, 1), budget=9)).close()
    assert CliRunner().invoke(main, ["report", str(tmp_path / "s.db")]).exit_code == 0
    assert "0 of 9 evaluations" in (tmp_path / "s.html").read_text(encoding="utf-8")


def rows_of(page):
    rows = re.findall(r"<tr>(.*?)</tr>", page)
    return [[html.unescape(cell) for cell in re.findall(r"<t[dh][^>]*>(.*?)</t[dh]>", row)] for row in rows]


def rewritten(tmp_path, study):
    write_report(study, tmp_path / "s.html")
    return (tmp_path / "s.html").read_text(encoding="utf-8")


DECADES = np.geomspace(1e-3, 1e5, 30)


@pytest.mark.parametrize(
    ("values", "maximize", "scale"),
    [
        (DECADES, False, "log"),
        (DECADES, True, "log"),
        (-DECADES, True, "symlog"),
        (-DECADES, False, "symlog"),
        ([1e-5, *np.linspace(0.5, 1, 29)], True, "linear"),
        (DECADES - 1, False, "linear"),
    ],
)
def test_an_axis_is_logarithmic_where_values_span_decades(tmp_path, figures, values, maximize, scale):
    report(tmp_path, asktell.CMAES(Box(0, 1, 1), maximize=maximize), values)
    assert [figure.axes[0].get_yscale() for figure, _ in figures] == [scale] * 2
    if scale != "linear":
        assert line(figures[0][0].axes[0], "result")[:, 1].tolist() == list(values)


def test_each_axis_of_a_front_has_its_own_scale(tmp_path, figures):
    report(tmp_path, asktell.NSGA2(Box(0, 1, 1)), np.column_stack([DECADES, np.linspace(2, 1, 30)]))
    for axes in figures[0][0].axes:
        assert (axes.get_xscale(), axes.get_yscale()) == ("log", "linear")
        assert 0 < axes.get_xlim()[0] < 1e-3


def test_a_logarithmic_axis_of_negative_values_ends_below_zero(tmp_path, figures):
    report(tmp_path, asktell.NSGA2(Box(0, 1, 1)), np.column_stack([DECADES, -DECADES]))
    assert [axes.get_ylim()[1] < 0 for axes in figures[0][0].axes] == [True, True]


def test_quoted_output_is_shown_as_lines_and_other_backslashes_stay(tmp_path):
    output = "it's over\n\x1b[31mno mesh\x1b[0m\n"
    messages = [f"nothing matches the pattern x; the output ends with {output!r}", r"cannot open 'C:\new'"]
    page = html.unescape(report(tmp_path, asktell.CMAES(Box(0, 1, 1)), [math.nan] * 2, messages=messages))
    assert "ends with:\nit's over\nno mesh</pre>" in page
    assert r"C:\new" in page and r"\n" not in page.replace(r"C:\new", "")


def test_constraints_are_in_their_own_units_beside_every_output(tmp_path, figures):
    optimizer = asktell.CMAES(Box(0, 1, 1), objectives="mass", constraints=["stress<=250", "fc>=1000"])
    results = [(3, 212.5, 1200, 7, "fine"), (1, 300, 1100, 9, "coarse")]
    names = ["mass", "stress", "fc", "steps", "mesh"]
    rows = rows_of(report(tmp_path, optimizer, [dict(zip(names, result, strict=True)) for result in results]))
    assert ["stress<=250", "212.5", "50%"] in rows and ["fc>=1000", "1200", "100%"] in rows
    assert ["steps", "7", "7 to 9"] in rows and ["mesh", "fine", "fine, coarse"] in rows


def test_a_conditional_parameter_is_shown_only_where_it_is_active(tmp_path, figures):
    space = Space({"c": Choice(["a", "b"]), "m": Real(1, 2, step=0.25, when="c == 'b'")})
    optimizer = asktell.CMAES(space, x0=[{"c": "a"}, {"c": "b", "m": 1.5}])
    rows = rows_of(report(tmp_path, optimizer, [1, 2]))
    assert ["m", "inactive", "1 to 2, in steps of 0.25; only where c == 'b'"] in rows
    assert line(figures[1][0].axes[1], "result").tolist() == [[1.5, 2]]


def test_corrected_and_outside_results_are_shown_for_what_they_are(tmp_path, figures):
    with Study.create(tmp_path / "s.db", asktell.CMAES(Box(0, 9, 1))) as study:
        study.enqueue([[1], [2], [3], [8], [4]])
        study.tell(study.ask(5), [0.01, 0.02, 5, 1, math.nan])
        study.tell(0, 10, replace=True)
        study.forget(1)
        study.retry()
        study.edit({"x0": "0:5"})
        page = rewritten(tmp_path, study)
    assert "value = 5.0 (id 2)" in page and "1 result(s) are outside the present space" in page
    assert rows_of(page)[-3:] == [
        ["4", "retried", "failed", "released"],
        ["1", "forgotten", "value = 0.02", "forgotten"],
        ["0", "replaced", "value = 0.01", "value = 10.0"],
    ]
    axes = figures[1][0].axes[0]
    assert line(axes, "outside the space").tolist() == [[8, 1]]
    assert sorted(line(axes, "result").tolist()) == [[1, 10], [3, 5]]


def test_a_lucky_best_has_the_recommended_point_beside_it(tmp_path, figures):
    x = np.linspace(-1, 1, 81)
    values = x**2 + np.random.default_rng(1).normal(0, 0.2, 81)
    values[62] = values.min() - 0.01
    with Study.create(tmp_path / "s.db", asktell.CMAES(Box(-1, 1, 1))) as study:
        study.observe(x, values)
        page, recommended = rewritten(tmp_path, study), study.recommended
    assert ["x0", repr(float(x[62])), repr(float(recommended.x[0])), "-1 to 1"] in rows_of(page)
    assert line(figures[1][0].axes[0], "recommended").tolist() == [[recommended.x[0], recommended.value]]


@pytest.mark.parametrize(("n", "said"), [(40, "share of the variance"), (6, "the results do not tell")])
def test_it_says_which_parameters_matter_if_it_can(tmp_path, figures, n, said):
    x = np.random.default_rng(1).random((n, 3))
    with Study.create(tmp_path / "s.db", asktell.CMAES(Box(0, 1, 3), maximize=True)) as study:
        study.observe(x, x @ [1, 0, 3])
        section = rewritten(tmp_path, study).partition("Which parameters matter")[2]
    assert said in section
    assert [row[0] for row in rows_of(section)] == (["x2", "x0", "x1"] if n > 6 else [])
