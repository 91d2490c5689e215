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
