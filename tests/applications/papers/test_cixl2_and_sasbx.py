"""The CIXL2 and SA-SBX papers' settings, and their experiments' commands."""

import csv

import numpy as np
import pytest
from click.testing import CliRunner

from applications.papers.__main__ import main
from applications.papers.cixl2 import _report
from applications.papers.cixl2._runs import BUDGET, solve
from applications.papers.sasbx import _runs as sasbx
from asktell import stats


@pytest.mark.parametrize(
    ("problem", "least", "most"),
    [("double_sum", 1e-6, 2e-2), ("rastrigin", 0, 10), ("ackley", 3e-10, 5e-8)],
)
def test_cixl2_with_the_papers_settings_lands_near_table_3(problem, least, most, seed):
    assert least <= solve("CIXL2", problem, BUDGET, seed=seed)["best"] <= most


def test_sa_sbx_beats_plain_sbx_on_the_ellipsoid_but_only_the_baselines_are_near_table_2(seed):
    case, paper = next(iter(sasbx.table2().items()))
    ours = {
        method: [sasbx.solve(method, *case, "as published", seed + run)["best"] for run in range(9)]
        for method in sasbx.GAS
    }
    assert stats.compare(ours["SA-SBX"], ours["SBX"]).outcome == "win"
    assert 0.5 < np.median(ours["SA-SBX"]) < 10
    for baseline in ("SBX", "mean-centric"):
        assert 1 / 4 < np.median(ours[baseline]) / paper[baseline] < 4


@pytest.mark.parametrize(
    ("problem", "difference"),
    [("sphere", -5.554e-08), ("double_sum", -1.004), ("schwefel", -1148), ("fletcher_powell", -12680)],
)
def test_the_transcribed_table_2_gives_the_differences_of_table_12(problem, difference):
    few, many = (
        np.mean(
            [_report.published("table2", problem, n, confidence) for confidence in (0.7, 0.9, 0.95, 0.99)]
        )
        for n in (5, 90)
    )
    assert few - many == pytest.approx(difference, rel=2e-3)


def test_a_ranking_separates_only_the_neighbours_that_differ():
    noise = np.array([-1.0, 0.0, 1.0])
    groups = {"far": 50 + noise, "best": noise, "close": 0.5 + noise}
    assert _report.ranking(groups, stats.multiple_comparison(groups.values())) == "best ≤ close < far"


@pytest.mark.parametrize(
    ("paper", "problem", "table", "column", "published", "plots"),
    [
        ("cixl2", "ackley", "table3", "mean", 1.378e-08, 1),
        ("sasbx", "ellipsoid", "table2", "SBX", 12.9, 2),
    ],
)
def test_the_command_puts_the_papers_figures_beside_ours(
    tmp_path, paper, problem, table, column, published, plots
):
    pytest.importorskip("matplotlib")
    pytest.importorskip("statsmodels")
    arguments = [paper, "--scale", "quick", "--problem", problem, "--jobs", "1", "--out", str(tmp_path)]
    assert CliRunner().invoke(main, arguments, catch_exceptions=False).exit_code == 0
    with (tmp_path / "quick" / f"{table}.csv").open(encoding="utf-8") as stream:
        rows = list(csv.DictReader(stream))
    assert {row["problem"] for row in rows} == {problem}
    assert float(rows[0][f"{column} (paper)"]) == published
    assert float(rows[0][f"{column} (ours)"]) > 0
    assert (tmp_path / "quick" / "report.html").read_text(encoding="utf-8").count("<img") == plots
