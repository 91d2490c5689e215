import csv

import numpy as np
import pytest
from click.testing import CliRunner

from applications.papers.__main__ import main
from applications.papers._experiment import Experiment
from applications.papers.dsbx import _protocol, _published, _tables


def read(path):
    with path.open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def test_a_part_of_the_experiment_writes_its_tables_and_figures(tmp_path):
    options = (
        "--scale quick --generations 2 --runs 2 --objectives 2 --algorithm moead --variation de --jobs 1"
    )
    result = CliRunner().invoke(main, ["dsbx", *options.split(), "--out", str(tmp_path)])
    assert result.exit_code == 0, result.output
    runs, table = read(tmp_path / "quick/runs.csv"), read(tmp_path / "quick/table6.csv")
    assert len(runs) == 23 * 2
    assert [float(row["DE"]) for row in table if row["source"] == "paper"] == [0.91, 0.07]
    assert float(table[3]["DE"]) == pytest.approx(np.mean([float(run["IGD+"]) for run in runs]))
    assert (tmp_path / "quick/report.html").read_text(encoding="utf-8").count("<img") == 3


def test_more_hypervolume_and_less_igd_plus_count_as_wins(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.01, (2, 5, 2))
    results = {(2, "nsga2"): {f"dsbx{case}": noise + np.array([case, -case]) for case in range(1, 6)}}
    experiment = Experiment("DSBX", "quick", tmp_path)
    _tables.tests(experiment, results)
    _tables.duel(experiment, results)
    assert [row["case 4"] for row in read(tmp_path / "quick/table8.csv")[1::2]] == ["6↑ 2↓ 0↔"] * 2
    assert [row["wins"] for row in read(tmp_path / "quick/case5_against_case1.csv")] == ["2", "2"]


def test_the_published_records_cover_every_comparison():
    for (_, m, _), records in _published.RECORDS.items():
        assert {sum(record) for record in records} == {4 * len(_protocol.PROBLEMS[m])}
        assert sum(wins - losses for wins, losses, _ in records) == 0


def test_the_reference_points_are_the_authors(shared):
    for row in read(shared / "reference" / "dsbx_front_hypervolumes.csv"):
        reference = _protocol.instance(row["problem"].lower(), int(row["objectives"]))[1]
        assert reference == pytest.approx([float(value) for value in row["reference_point"].split()])
