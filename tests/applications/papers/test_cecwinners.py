import csv

import numpy as np
import pytest
from click.testing import CliRunner

from applications.papers import cecwinners
from applications.papers.__main__ import main


def test_the_limit_is_three_standard_errors_of_the_larger_deviation_above_the_unbiased_mean():
    entries = cecwinners.entries()
    assert len(entries) == 90
    assert entries["UMOEAs-II", 28] == (200, "origin", 407.9, 50)
    calm, wild = np.full(17, 400.0), np.array([300.0] * 8 + [400] + [500] * 8)
    assert entries["UMOEAs-II", 28].limit(calm) == pytest.approx(407.9 + 150 * (4 / 51) ** 0.5)
    assert entries["UMOEAs-II", 28].limit(wild) == pytest.approx(407.9 + 300 * (4 / 51) ** 0.5)


def published_but_for_three(algorithm, year, number, budget, seed):
    return {"error": cecwinners.entries()[algorithm, number].mean + (number <= 3), "evaluations": budget}


def test_three_misses_are_one_too_many(tmp_path, monkeypatch):
    pytest.importorskip("minionpy")
    monkeypatch.setattr(cecwinners, "solve", published_but_for_three)
    monkeypatch.setattr(
        "applications.papers._experiment.run_tasks",
        lambda tasks, *_, **__: [t.function(**t.settings) for t in tasks],
    )
    result = CliRunner().invoke(main, ["cecwinners", "--algorithm", "ebowithcmar", "--out", str(tmp_path)])
    assert "meets 27 of 30 and misses F1, F2, F3: not accepted" in result.stderr
    with (tmp_path / "standard/ebowithcmar.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert [row["verdict"] for row in rows] == ["missed"] * 3 + ["met"] * 27
    assert float(rows[29]["our median"]) == float(rows[29]["our worst"]) == 406.7
