import csv

import numpy as np
import pytest
from click.testing import CliRunner

import asktell
from applications.papers.__main__ import main
from applications.papers._experiment import Experiment
from applications.papers.dsbx import _protocol, _published, _tables
from applications.papers.dsbx._readings import ReadVariation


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


def test_the_published_hypervolumes_by_problem_are_the_authors(shared):
    means = {
        (row["problem"].lower(), row["variant"]): float(row["mean"])
        for row in read(shared / "reference" / "dsbx_results.csv")
        if (row["indicator"], row["objectives"], row["algorithm"]) == ("normalised_hv", "2", "NSGA-II")
    }
    expected = {name: (means[name, "case1"], means[name, "case5"]) for name in _protocol.PROBLEMS[2]}
    assert expected == _published.NSGA2_HYPERVOLUMES


def test_chosen_problems_stand_beside_their_own_figures_and_not_beside_the_means_of_all(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("applications.papers.dsbx.scatter_plots", lambda _: None)
    options = "--generations 2 --runs 2 --algorithm nsga2 --variation dsbx5 --problem UF3 --reading ordered --jobs 1"
    result = CliRunner().invoke(main, ["dsbx", *options.split(), "--out", str(tmp_path)])
    assert result.exit_code == 0, result.output
    row = read(tmp_path / "standard/by_problem.csv")[0]
    assert (row["problem"], row["case 5 (paper)"]) == ("uf3", "0.96")
    runs = read(tmp_path / "standard/runs.csv")
    assert float(row["case 5 (ours)"]) == pytest.approx(np.mean([float(run["HV"]) for run in runs]))
    assert not (tmp_path / "standard/table6.csv").exists()


@pytest.mark.parametrize(
    ("variation", "readings", "crossed", "uncrossed"),
    [
        ("dsbx3", [], 0, 0),
        ("dsbx3", ["ordered"], 1, 0),
        ("dsbx3", ["exchanged"], 0, 1),
        ("dsbx3", ["swapped"], 0, 0),
        ("dsbx1", [], 0.5, 0),
        ("dsbx1", ["swapped"], 0.5, 0.5),
    ],
)
def test_a_reading_decides_which_variables_come_from_the_other_parent(
    variation, readings, crossed, uncrossed, seed
):
    settings = {"variation": variation, "crossover_probability": 1, "mutation_probability": 0}
    opt = asktell.NSGA2(asktell.Box(-9, 9, 5000), seed=seed, **settings)
    reading = ReadVariation(opt._strategy.variation, readings)
    (child,) = reading.cross(np.outer([1.0, -1.0], np.ones(5000)), np.array([[0, 1]]), 1, opt._run)
    copied = np.abs(child) == 1
    shares = [np.mean(child[~copied] < 0), np.mean(child[copied] < 0)]
    assert shares == pytest.approx([crossed, uncrossed], abs=0.05)


@pytest.mark.parametrize(("readings", "share"), [([], 0), (["repeats"], 0.75**4)])
def test_only_one_reading_lets_a_child_repeat_its_parent(readings, share, seed):
    opt = asktell.NSGA2(asktell.Box(-9, 9, 4), seed=seed)
    reading = ReadVariation(opt._strategy.variation, readings)
    children = reading.cross(np.ones((1, 4)), np.zeros((1500, 2), np.intp), 3000, opt._run)
    assert np.mean((children == 1).all(axis=1)) == pytest.approx(share, abs=0.05)
