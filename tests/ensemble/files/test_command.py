import io
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from sklearn.metrics import roc_auc_score

from asktell.ensemble import fit_weights
from tests.ensemble.files.command import run, saved, write

FIT = "--truth y.csv --metric roc_auc oof_a.csv oof_b.csv"
PETS = np.array(["cat", "dog", "eel"])


@pytest.fixture(autouse=True)
def binary(tmp_path, monkeypatch, simulate):
    monkeypatch.chdir(tmp_path)
    outputs, y = simulate(models=2, rows=100, classes=2)
    write("y.csv", id=range(100), target=y)
    for seed, name in enumerate("ab"):
        write(f"oof_{name}.csv", seed, id=range(100), prediction=outputs[seed, :, 1])
        write(
            f"test_{name}.csv", seed, id=[f"{row:03}" for row in range(10)], prediction=outputs[seed, :10, 1]
        )
    return outputs[:, :, 1], y


def test_rows_are_matched_by_id_and_the_report_shows_every_model(binary):
    outputs, y = binary
    expected = fit_weights(outputs, y, metric="roc_auc").weights
    report = run(FIT).stdout
    for name, weight, model in zip("ab", expected, outputs, strict=True):
        assert re.search(rf"oof_{name} +{weight:.4f} +{roc_auc_score(y, model):.5f}\n", report)
    assert re.search(r"blend \(auto\) +0\.\d+\nuniform +0\.\d+\nbest single +0\.\d+\n", report)


def test_the_score_is_of_rows_that_the_weights_never_saw():
    rng = np.random.default_rng(0)
    noise, y = rng.normal(size=(20, 30)), rng.normal(size=30)
    write("wide.csv", y=y, **{f"m{i}": model for i, model in enumerate(noise)})
    report = run("--truth wide.csv --target y --metric rmse --method gem --folds 30 wide.csv").stdout
    errors = [
        fit_weights(np.delete(noise, row, 1), np.delete(y, row), metric="rmse", method="gem").combine(noise)[
            row
        ]
        - y[row]
        for row in range(30)
    ]
    assert re.search(rf"blend \(gem\) +{np.sqrt(np.mean(np.square(errors))):#.5g}\n", report)
    assert re.search(rf"uniform +{np.sqrt(np.mean((noise.mean(axis=0) - y) ** 2)):#.5g}\n", report)


def test_test_files_are_paired_by_name_and_keep_their_ids(binary):
    outputs, y = binary
    direct = run(f"{FIT} --save w.json --test test_b.csv --test test_a.csv").stdout
    run("--load w.json test_b.csv test_a.csv --out blend.csv")
    assert Path("blend.csv").read_text() == direct
    table = pd.read_csv(io.StringIO(direct), dtype={"id": str}).sort_values("id")
    assert table["id"].iloc[1] == "001"
    expected = fit_weights(outputs, y, metric="roc_auc").combine(outputs[:, :10])
    assert table["prediction"].tolist() == pytest.approx(expected)


def test_a_sparse_blend_needs_only_the_files_of_its_models():
    assert saved(f"{FIT} --max-models 1").kept == ("oof_a",)
    assert len(run("--load w.json test_a.csv").stdout.splitlines()) == 11
    assert "'oof_a' is missing" in run("--load w.json test_b.csv", 1).stderr


WRITERS = {
    "npy": lambda name, values: np.save(f"{name}.npy", values),
    "savetxt": lambda name, values: np.savetxt(f"{name}.csv", values, delimiter=","),
    "no header": lambda name, values: pd.DataFrame(values).to_csv(f"{name}.csv", header=False, index=False),
    "numbered": lambda name, values: pd.DataFrame(values).to_csv(f"{name}.csv", index=False),
    "index": lambda name, values: pd.DataFrame(values).to_csv(f"{name}.csv"),
    "named id": lambda name, values: pd.DataFrame(values).rename_axis("PassengerId").to_csv(f"{name}.csv"),
    "German": lambda name, values: pd.DataFrame(values).to_csv(f"{name}.csv", sep=";", decimal=","),
}


@pytest.mark.parametrize("classes", [1, 3])
@pytest.mark.parametrize("form", WRITERS)
def test_files_as_numpy_and_pandas_write_them_give_the_same_weights(simulate, form, classes):
    outputs, y = simulate(models=2, rows=40, classes=max(classes, 2))
    y[0] = 0  # looks like the header that pandas gives a column
    outputs = outputs[:, :, 1] if classes == 1 else outputs
    for name, values in (("t", y), ("p", outputs[0]), ("q", outputs[1])):
        WRITERS[form](name, values)
    suffix = "npy" if form == "npy" else "csv"
    fit = saved(f"--truth t.{suffix} --metric log_loss p.{suffix} q.{suffix}")
    assert fit.weights == pytest.approx(fit_weights(outputs, y, metric="log_loss").weights)


def test_headers_say_which_class_each_column_is(simulate):
    outputs, y = simulate(models=2, rows=60)
    write("y.csv", row_id=range(60), pet=PETS[y], importance=y + 1)
    write(
        "p.csv",
        1,
        row_id=range(60),
        fold=0,
        pet=PETS[y],
        **{f"prob_{PETS[c]}": outputs[0, :, c] for c in (2, 0, 1)},
    )
    write("q.csv", **{PETS[c].upper(): outputs[1, :, c] for c in (1, 2, 0)})
    expected = fit_weights(outputs, PETS[y], sample_weight=y + 1)
    fit = saved("--truth y.csv --sample-weight importance --metric accuracy p.csv q.csv")
    assert fit.weights == pytest.approx(expected.weights)
    write("p.csv", **{f"prob_{PETS[c]}": outputs[0, :, c] for c in range(3)})
    assert run("--load w.json p.csv q.csv --labels").stdout.split()[1:] == expected.predict(outputs).tolist()


@pytest.mark.parametrize(
    ("header", "option"), [("p_churn", ""), ("p", "--pos-label churn"), ("p", "--classes stay,churn")]
)
def test_one_column_can_be_the_probability_of_the_lesser_label(binary, header, option):
    outputs, y = binary
    write("y.csv", status=np.array(["stay", "churn"])[y])
    for name, model in zip("ab", outputs, strict=True):
        write(f"oof_{name}.csv", **{header: model})
    assert saved(f"{FIT} {option}").score == pytest.approx(fit_weights(outputs, y, metric="roc_auc").score)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f.assign(prediction=f.prediction.mask(f.index == 3)), "oof_b.csv, line 5, .*NaN"),
        (lambda f: f.assign(prediction=np.log(f.prediction)), "model 'oof_b' .*logits"),
        (lambda f: f.assign(id=f.id.replace(7, 700)), "unmatched ids: oof_b.csv lacks 1 .*'7'"),
        (lambda f: f.assign(id=f.id.replace(7, 8)), "oof_b.csv, line .*id '8' is also on line"),
        (lambda f: f.drop(columns="id")[1:], "oof_b.csv has 99 rows, but y.csv has 100"),
        (lambda f: f[:0], "oof_b.csv has no rows"),
    ],
)
def test_a_faulty_file_is_named_with_the_cause(change, message):
    change(pd.read_csv("oof_b.csv")).to_csv("oof_b.csv", index=False)
    assert re.search(message, run(FIT.replace("roc_auc", "log_loss"), 1).stderr)


def test_rows_without_ids_are_not_guessed_when_the_others_disagree(binary):
    write("y.csv", target=binary[1])
    assert "different orders" in run(FIT, 1).stderr


def test_a_first_column_of_distinct_names_is_the_id_and_remarks_are_ignored(binary):
    outputs, y = binary
    images = [f"{row}.png" for row in range(100)]
    write("y.csv", image=images, label=y)
    write("oof_a.csv", 1, image=images, p=outputs[0], remark="checked")
    write("oof_b.csv", 2, image=images, p=outputs[1])
    assert saved(FIT).weights == pytest.approx(fit_weights(outputs, y, metric="roc_auc").weights)


def test_a_pickled_array_is_refused():
    np.save("objects.npy", np.array([{}] * 100))
    assert "objects.npy is not a .npy file of numbers" in run(f"{FIT} objects.npy", 1).stderr


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("oof_a.csv oof_b.csv", "give --truth and --metric"),
        (f"{FIT} --save y.csv", "would overwrite y.csv"),
        (f"{FIT} --out blend.csv", "are for --test"),
        ("--load y.csv --metric rmse oof_a.csv", "leave out --metric"),
    ],
)
def test_options_that_do_not_go_together_are_refused(arguments, message):
    assert message in run(arguments, 2).stderr


def test_the_commands_of_the_manual_run(root):
    commands = re.findall(
        r"^asktell weights (.*)", (root / "docs/ensembles/files.md").read_text("utf-8"), re.M
    )
    write("sample_submission.csv", id=[f"{row:03}" for row in range(10)], target=0.5)
    for command in commands:
        run(command)
    assert len(pd.read_csv("blended.csv")) == 10
