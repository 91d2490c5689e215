import csv
import re

import numpy as np
import pytest
from click.testing import CliRunner

import asktell
from applications.papers.__main__ import main
from applications.papers._drive import drive, plot_traces
from applications.papers._experiment import Beside, Experiment
from applications.papers.deedm import _published
from asktell import problems
from asktell._base.html import new_figure

pytest.importorskip("matplotlib")
pytest.importorskip("minionpy")


def rows(path):
    with path.open(encoding="utf-8") as stream:
        return list(csv.DictReader(stream))


def deedm(out, arguments):
    return CliRunner().invoke(main, ["deedm", "--jobs", "1", "--out", str(out), *arguments.split()])


def test_a_trace_is_read_at_even_steps_and_at_both_ends():
    problem = problems.cixl2("sphere", 2)
    opt = asktell.DE(problem.space, budget=1010, seed=0)
    result = drive(opt, problem, points=4, watch={"failures": lambda opt: opt.failures})
    assert result["trace"]["evaluations"] == [20, 260, 520, 760, 1010]
    assert result["trace"]["failures"] == [0] * 5
    assert result["trace"]["best"][0] > result["trace"]["best"][-1] == result["best"] == opt.best.value


def test_a_run_can_be_stopped_and_can_fail_throughout():
    opt = asktell.DE(asktell.Box(0, 1, 2), seed=0)
    result = drive(opt, lambda x: np.full(len(x), np.nan), stop=lambda opt: opt.evaluations >= 50)
    assert (result["best"], result["evaluations"]) == (np.inf, 60)


def test_a_run_that_ended_early_keeps_its_last_value_in_a_plot():
    traces = [{"evaluations": [1, 2], "best": [8, 2]}, {"evaluations": [1, 2, 3], "best": [6, 6, 4]}]
    axes = new_figure().subplots()
    plot_traces(axes, {"a": [{"trace": trace} for trace in traces]}, offset=1)
    assert axes.get_lines()[0].get_xydata().tolist() == [[1, 6], [2, 3], [3, 2]]


def test_a_table_puts_the_papers_figure_beside_ours(tmp_path):
    experiment = Experiment("Title", "quick", tmp_path)
    experiment.table("t", ["case", "median"], [["a", Beside(1.5, 0.123456)], ["b", 7]])
    assert rows(tmp_path / "quick" / "t.csv") == [
        {"case": "a", "median (paper)": "1.5", "median (ours)": "0.123456"},
        {"case": "b", "median (paper)": "", "median (ours)": "7"},
    ]
    assert ">0.123<" in experiment.write_report().read_text()


def test_more_runs_extend_the_seeds_and_another_base_seed_shares_none(tmp_path):
    first, second = (Experiment("Title", "quick", tmp_path, seed=seed) for seed in (0, 1))
    assert first.seeds(51)[:3] == first.seeds(3)
    assert len({*first.seeds(51), *second.seeds(51)}) == 102


def test_deedm_writes_every_table_and_plot_and_resumes(tmp_path):
    arguments = "--scale quick --functions 2017:21 --functions 2014:1 --runs 2 --budget 750"
    result = deedm(tmp_path, arguments)
    assert result.exit_code == 0, result.output
    folder = tmp_path / "quick"
    assert result.stdout.strip() == str(folder / "report.html")
    assert (folder / "report.html").read_text().count("<img") == 2
    runs = [
        row for row in rows(folder / "runs.csv") if (row["algorithm"], row["suite"]) == ("DE-EDM", "2017")
    ]
    (row,) = rows(folder / "table4.csv")
    assert float(row["worst (ours)"]) == max(float(run["error"]) for run in runs) > 0
    assert float(row["success (paper)"]) == 1
    summary = rows(folder / "table1.csv")
    assert [row["wins (paper)"] for row in summary] == ["77", "50", "47", "20", "51", "35"]
    assert sum(int(row[f"{kind} (ours)"]) for row in summary for kind in ("wins", "losses", "ties")) == 6 * 5
    assert len(rows(folder / "sweep.csv")) == 12
    assert "0 tasks computed" in deedm(tmp_path, f"{arguments} --part tables").stderr


def test_a_solved_run_stops_early_with_no_error(tmp_path, seed):
    deedm(tmp_path, f"--seed {seed} --part tables --functions 2017:9 --algorithm jso --runs 1 --budget 30000")
    (run,) = rows(tmp_path / "standard" / "runs.csv")
    assert float(run["error"]) == 0
    assert int(run["evaluations"]) < 30_000


def test_standard_de_stops_once_it_has_collapsed_into_a_local_minimum(tmp_path, seed):
    deedm(
        tmp_path,
        f"--seed {seed} --scale paper --part tables --functions 2017:26 --algorithm Standard-DE --runs 1",
    )
    (run,) = rows(tmp_path / "paper" / "runs.csv")
    assert float(run["error"]) == pytest.approx(300, abs=1e-9)
    assert int(run["evaluations"]) < 500_000


@pytest.mark.parametrize("arguments", ["--functions 2016", "--functions 2017:31", "--scale huge", "--runs 0"])
def test_a_bad_option_is_named_before_anything_runs(tmp_path, arguments):
    result = deedm(tmp_path / "out", arguments)
    assert result.exit_code == 2
    assert arguments.split()[0] in result.stderr
    assert not (tmp_path / "out").exists()


def test_papers_are_found_by_name_and_helpers_are_not():
    assert "deedm" in CliRunner().invoke(main, ["--help"]).stdout
    assert "No such command" in CliRunner().invoke(main, ["_drive"]).stderr


def test_the_published_errors_are_the_papers(shared):
    text = (shared / "papers" / "de-edm-dsbx_segura-chacon.txt").read_text(encoding="utf-8")
    printed = [[float(cell) for cell in row.split()] for row in re.findall(r"(?m)^\$f_\S+\$\t(.*)$", text)]
    assert printed == [_published.errors(year, number) for year in (2014, 2017) for number in range(1, 31)]
