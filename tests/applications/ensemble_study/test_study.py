import csv
from dataclasses import asdict, replace

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.stats import ttest_rel

from applications.ensemble_study import _protocol, calibrate
from applications.ensemble_study.__main__ import main
from applications.ensemble_study._data import Dataset, Rows, load_bundled, manifest
from applications.ensemble_study._networks import BACKPROP, NETWORKS, Training
from applications.ensemble_study._paper import METHODS, paper_summary
from applications.ensemble_study._protocol import Ensemble, Source, plan, preset_epochs
from applications.ensemble_study._results import PAIRS, Results, compare
from tests.seeds import at_least

QUICK = ["--runs", "2", "--budget", "300", "--jobs", "1"]


@pytest.fixture
def study(tmp_path, monkeypatch):
    """Runs the command in an empty folder; only the tests of the report pay for drawing it."""
    monkeypatch.chdir(tmp_path)

    def study(*arguments, out="out", draw=False):
        with monkeypatch.context() as patch:
            if not draw:
                patch.setattr("applications.ensemble_study.__main__.write_report", lambda *_: None)
            return CliRunner().invoke(main, [*QUICK, "--out", out, *arguments], catch_exceptions=False)

    return study


def read_results(folder):
    with (folder / "results.csv").open() as file:
        return list(csv.DictReader(file))


def test_the_papers_means_give_its_table_8():
    tests = [compare(paper_summary(), *pair) for pair in PAIRS]
    assert [(*test[:3], round(test.pvalue, 4)) for test in tests] == [
        (19, 1, 5, 0.0066),
        (17, 1, 7, 0.0639),
        (9, 4, 12, 0.6636),
    ]


def test_the_papers_best_and_worst_are_whole_counts_of_our_split_sizes():
    for name, methods in paper_summary().items():
        for part, size in (("learn", manifest()[name]["learning"]), ("test", manifest()[name]["test"])):
            for figures in methods.values():
                worst, mean, best = (figures[f"{part}_{which}"] for which in ("worst", "mean", "best"))
                assert worst <= mean <= best
                assert [round(round(value * size) / size, 4) for value in (worst, best)] == [worst, best]


def test_the_papers_figures_equal_the_reference(shared):
    with (shared / "uci/paper_tables_6_7.csv").open() as file:
        rows = list(csv.DictReader(file))
    assert len(rows) == 3 * len(paper_summary())
    for row in rows:
        ours = paper_summary()[row.pop("dataset")][row.pop("method")]
        assert {name: ours[name] for name in row} == {name: float(cell) for name, cell in row.items()}


def results_of(**by_method):
    runs = [dict(zip(by_method, values, strict=True)) for values in zip(*by_method.values(), strict=True)]
    return Results({"set": [{"learn": dict.fromkeys(METHODS, 1.0), "test": run} for run in runs]})


def test_summaries_intervals_and_draws_follow_their_definitions():
    results = results_of(CIXL2=[0.1, 0.2, 0.3], BEM=[0.3, 0.2, 0.1], GEM=[0.5, 0.9, 0.7])
    figures = results.summary()["set"]["GEM"]
    assert list(figures.values()) == pytest.approx([1, 0, 1, 1, 0.7, 0.2, 0.9, 0.5])
    assert compare(results.summary(), "CIXL2", "BEM") == (0, 1, 0, 1.0)
    mean, half_width = results.difference("set", "CIXL2", "GEM")
    interval = ttest_rel([0.1, 0.2, 0.3], [0.5, 0.9, 0.7]).confidence_interval()
    assert (mean - half_width, mean + half_width) == pytest.approx(tuple(interval))


def with_ruined_test_rows(dataset, split_seed):
    """The same learning rows, among test rows with wild numbers, new levels and a new class."""
    positions = np.arange(len(dataset.rows))
    test = replace(dataset, rows=positions).split(split_seed)[1]
    rows = dataset.rows[positions]
    rows.numeric[test], rows.nominal[test], rows.labels[test] = 1e50, "unheard of", "!"
    return replace(dataset, rows=rows)


@pytest.mark.parametrize("backend", NETWORKS)
def test_test_rows_touch_nothing_but_the_test_score(monkeypatch, backend):
    fitted = []

    def record(*arguments):
        fitted.append(Ensemble(*arguments))
        return fitted[-1]

    monkeypatch.setattr(_protocol, "Ensemble", record)
    intact = load_bundled("horse")  # numbers, levels and missing values of both kinds
    (task,) = plan(
        Source("horse"), intact, Training(5, backend=backend), budget=500, seed=0, runs=1, more=["auto"]
    )
    before = task.function(**task.settings)
    ruined = with_ruined_test_rows(intact, task.settings["split_seed"])
    monkeypatch.setattr(_protocol, "_load", lambda *_: ruined)
    after = task.function(**task.settings)

    assert np.array_equal(fitted[0].outputs(intact.rows), fitted[1].outputs(intact.rows))
    assert all(np.array_equal(fitted[0].weights[method], fitted[1].weights[method]) for method in METHODS)
    assert after["learn"] == before["learn"]
    assert max(after["test"].values()) == 0 < min(before["test"].values())


def test_calibration_does_not_look_at_test_rows(monkeypatch):
    settings = {"name": "horse", "digest": "", "training": asdict(Training(3)), "seed": 0, "enough": None}
    curve = calibrate.mean_curve(**settings)
    split = Dataset.split
    monkeypatch.setattr(Dataset, "split", lambda self, seed: (split(self, seed)[0], None))
    assert calibrate.mean_curve(**settings) == curve
    assert calibrate.mean_curve(**settings | {"enough": curve[0]}) == curve[:1]


@pytest.mark.parametrize(("preset", "rule"), [("calibrated", Training(0)), ("backprop", BACKPROP)])
def test_the_calibrated_epochs_bring_bem_near_the_papers_learning_accuracy(preset, rule, seed):
    gaps = []
    for name in ("autos", "glass", "heart", "liver", "lymphography", "vowel"):
        training = replace(rule, epochs=preset_epochs(preset, Source(name)))
        curves = [
            list(calibrate.learning_curve(name, training, seed=[7, 7 + seed + run])) for run in range(3)
        ]
        accuracy = np.mean(curves, axis=0)[-1]
        gaps.append(abs(accuracy - paper_summary()[name]["BEM"]["learn_mean"]))
    assert np.mean(gaps) < 0.02


def test_the_three_methods_weight_the_same_networks_by_their_own_rules(seed):
    learning, _ = load_bundled("glass").split(seed=seed)
    ensemble = Ensemble(learning, Training(48), budget=2000, seed=seed)
    truth = learning.labels[:, None] == np.unique(learning.labels)
    misfits = (truth - ensemble.outputs(learning).astype(float)).reshape(30, -1)
    inverse = np.linalg.inv(misfits @ misfits.T)
    assert ensemble.weights["GEM"] == pytest.approx(inverse.sum(axis=1) / inverse.sum(), abs=1e-3)
    assert ensemble.weights["BEM"] == pytest.approx(np.full(30, 1 / 30))
    assert ensemble.weights["CIXL2"].sum() == pytest.approx(1)


def test_cixl2_never_learns_less_than_equal_weights_and_mostly_more(seed):
    def gain(seed):
        learning, _ = load_bundled("glass").split(seed)
        accuracies = Ensemble(learning, Training(48), budget=2000, seed=seed).accuracies(learning)
        assert accuracies["CIXL2"] >= accuracies["BEM"]
        return accuracies["CIXL2"] - accuracies["BEM"]

    assert at_least(3, (gain(seed + run) > 0 for run in range(10)))  # one run in five is a tie


def test_the_study_prints_the_tables_and_writes_results_and_a_report(study, tmp_path):
    rows = [f"{i * i % 11},{'ab'[i % 2]}" for i in range(20)]
    (tmp_path / "<b>$\\x$.csv").write_text("\n".join(["x,kind", *rows]))
    outcome = study("--datasets", "zoo,labor,<b>$\\x$.csv", draw=True)
    results = read_results(tmp_path / "out")
    assert list(results[0]) == ["dataset", "run", "method", "learn_accuracy", "test_accuracy"]
    assert [(row["dataset"], row["run"], row["method"]) for row in results] == [
        (name, run, method) for name in ("zoo", "labor", "<b>$\\x$") for run in "12" for method in METHODS
    ]
    page = (tmp_path / "out/report.html").read_text(encoding="utf-8")
    mean = np.mean([float(row["test_accuracy"]) for row in results[:6:3]])
    for text in (outcome.stdout, page):
        assert f"{mean:.4f}" in text
        assert "0.9360" in text  # the paper's figure for CIXL2 on zoo
        assert "CIXL2 against BEM" in text
    assert "data:image/png" in page
    assert "<b>" not in page


def test_more_methods_join_the_tables_and_leave_the_papers_three_as_they_were(study, tmp_path, seed):
    zoo = ["--datasets", "zoo", "--seed", str(seed)]
    study(*zoo, out="three")
    outcome = study(*zoo, "--methods", "Auto, bem,greedy", "--methods", "auto", draw=True)
    results = read_results(tmp_path / "out")
    assert [row["method"] for row in results] == [*METHODS, "auto", "greedy"] * 2
    assert [row for row in results if row["method"] in METHODS] == read_results(tmp_path / "three")
    assert min(float(row["test_accuracy"]) for row in results) > 0.7
    for text in (outcome.stdout, (tmp_path / "out/report.html").read_text(encoding="utf-8")):
        assert all(
            pair in text for pair in ("auto against CIXL2", "greedy against BEM", "greedy against auto")
        )


def test_one_run_of_a_set_without_paper_figures_gives_a_report(study, tmp_path):
    outcome = study("--datasets", "vehicle", "--runs", "1", "--epochs", "2", draw=True)
    assert outcome.exit_code == 0
    assert "paper" not in outcome.stdout
    assert "nan" not in outcome.stdout


def test_results_depend_neither_on_jobs_nor_on_the_other_sets(study, tmp_path):
    study("--datasets", "heart", out="alone")
    study("--datasets", "labor,heart", "--jobs", "2", out="together")
    assert read_results(tmp_path / "together")[6:] == read_results(tmp_path / "alone")


def test_more_runs_reuse_the_earlier_ones_and_changed_settings_reuse_none(study):
    labor = ["--datasets", "labor", "--runs", "1"]
    study(*labor)
    assert "1 reused" in study(*labor, "--runs", "2").stderr
    for change in (
        "--seed 1",
        "--epochs 4",
        "--hidden 3",
        "--budget 200",
        "--backend sklearn",
        "--preset well-trained",
        "--preset backprop",
    ):
        assert "0 reused" in study(*labor, *change.split()).stderr


def test_an_edited_file_is_studied_afresh(study, tmp_path):
    path = tmp_path / "iris.csv"
    path.write_text("x,kind\n" + "1,a\n5,b\n" * 8)
    assert "paper" not in study("--datasets", "iris.csv").stdout
    path.write_text("x,kind\n" + "1,a\n6,b\n" * 8)
    assert "0 reused" in study("--datasets", "iris.csv").stderr


def test_a_split_that_leaves_one_class_to_learn_is_refused():
    rows = Rows(np.zeros((8, 1)), np.empty((8, 0), object), np.array(list("aaaaaaab")))
    with pytest.raises(ValueError, match="one class"):
        plan(Source("tiny"), Dataset(rows, 6), Training(1), budget=1, seed=0, runs=50)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("--datasets irsi", "'irsi' is neither a file nor one of: all, anneal"),
        ("--datasets ,", "names nothing"),
        ("--datasets iris --target x", "--target applies to your own files"),
        ("--device abacus", "PyTorch cannot use 'abacus'"),
        ("--device cuda:99", "PyTorch cannot use 'cuda:99'"),
        ("--device cuda --backend sklearn", "--device needs --backend torch"),
        ("--preset backprop --backend sklearn", "backprop needs --backend torch"),
        ("--methods auto,gredy", "'gredy' is not one of: auto, bem"),
        ("--runs 0", "--runs"),
    ],
)
def test_a_mistake_gets_a_message_before_any_work(study, tmp_path, arguments, message):
    outcome = study(*arguments.split())
    assert outcome.exit_code != 0
    assert message in outcome.stderr
    assert not (tmp_path / "out").exists()
