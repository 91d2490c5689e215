"""The g3pcx experiment."""

import csv

import pytest
from click.testing import CliRunner

from applications.papers.__main__ import main
from applications.papers.g3pcx import _published, _runs


def test_the_report_puts_our_runs_beside_the_papers(tmp_path, seed):
    def rows(seed):
        arguments = [*f"g3pcx --scale quick --part de --jobs 1 --seed {seed}".split(), "--out", str(tmp_path)]
        assert CliRunner().invoke(main, arguments, catch_exceptions=False).exit_code == 0
        with (tmp_path / "quick" / "de.csv").open(encoding="utf-8") as stream:
            return list(csv.DictReader(stream))

    # With ten members, DE stagnates on the ellipsoid in about one run of twenty.
    reports = (rows(seed + run) for run in range(4))
    ellipsoid, schwefel, _ = next(report for report in reports if report[0]["solved"] == "1 of 1")
    assert ellipsoid["median (paper)"] == "12033"
    assert 9_660 < int(ellipsoid["median (ours)"]) < 20_881  # the paper's best and worst
    assert (schwefel["solved"], schwefel["median (ours)"]) == ("0 of 1", "")


def test_g3_undx_is_within_a_quarter_of_the_papers_median_on_the_ellipsoid(seed):
    run = _runs.solve(_runs.g3_method("undx", 100), "ellipsoid", seed, 40_000)
    assert run["solved"]
    assert run["evaluations"] == pytest.approx(18_120, rel=0.25)


def test_a_collapse_ends_a_run_unsolved(seed):
    run = _runs.solve(_runs.g3_method("pcx", 10), "ellipsoid", seed, 40_000)
    assert not run["solved"]
    assert run["evaluations"] < 40_000


def test_the_published_figures_are_the_papers(shared):
    text = (
        (shared / "papers" / "g3-pcx_deb-anand-joshi-2002.txt").read_text(encoding="utf-8").replace(",", "")
    )
    figures = [figure for rows in _published.EVALUATIONS.values() for row in rows for figure in row if figure]
    assert [figure for figure in figures if str(figure) not in text] == []
