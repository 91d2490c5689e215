"""Files as other people lay them out give the blend that the arrays themselves give, or an error."""

import re
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from asktell.ensemble import Blend, fit_weights
from asktell.ensemble._files import source
from tests.ensemble.files.command import output, reported, run, saved, write

ROWS = 120
RNG = np.random.default_rng(0)
Y = RNG.integers(2, size=ROWS)
P = 1 / (1 + np.exp(1 - 2 * Y + [[1.0], [1.6]] * RNG.normal(size=(2, ROWS))))
VALUES = RNG.normal(100, 20, ROWS)
V = VALUES + [[4], [8]] * RNG.normal(size=(2, ROWS))
C = RNG.integers(3, size=ROWS)
Q = np.exp(2 * np.eye(3)[C] + RNG.normal(size=(2, ROWS, 3)))
Q /= Q.sum(axis=2, keepdims=True)
IDS = 100002 + 3 * np.arange(ROWS)
DATES = np.repeat(pd.date_range("2024-01-01", periods=12).astype(str), 10)
STORES = np.tile(np.arange(1, 11), 12)
FIT = "--truth y.csv a.csv b.csv --folds 2"
BINARY, REGRESSION, CLASSES = (f"{FIT} --metric {metric}" for metric in ("log_loss", "rmse", "log_loss"))
WANTED = {
    "binary": fit_weights(P, Y, metric="log_loss"),
    "values": fit_weights(V, VALUES, metric="rmse"),
    "classes": fit_weights(Q, C, metric="log_loss"),
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def models(columns, shuffle=True):
    """Write a.csv and b.csv, each in an order of its own."""
    for model, name in enumerate("ab"):
        write(f"{name}.csv", model + 1 if shuffle else None, **columns(model))


def check(arguments, kind):
    """The score shows that the right numbers met the right rows."""
    blend = saved(arguments)
    assert blend.score == pytest.approx(WANTED[kind].score)
    return blend


KEYS = {
    "any name": ({"SK_CURR": IDS}, {"SK_CURR": IDS}),
    "another name": ({"customer": IDS}, {"key": IDS}),
    "as floats": ({"customer": IDS}, {"customer": IDS.astype(float)}),
    "padded": ({"n": range(ROWS)}, {"n": [f"{row:04}" for row in range(ROWS)]}),
    "beyond floats": ({"n": 2**60 + IDS}, {"n": 2**60 + IDS}),
    "fractions": ({"t": IDS / 8}, {"t": IDS / 8}),
    "text": ({"x": [f"{row}.png" for row in IDS]}, {"file": [f"{row}.png" for row in IDS]}),
    "two columns": ({"date": DATES, "store": STORES}, {"store": STORES, "date": DATES}),
    "two renamed": ({"date": DATES, "store_id": STORES}, {"ds": DATES + " 00:00:00", "shop": STORES}),
    "German dates": ({"Tag": pd.to_datetime(DATES).strftime("%d.%m.%Y"), "Laden": STORES},) * 2,
    "two alike": ({"i": np.arange(ROWS) // 11, "j": np.arange(ROWS) % 11},) * 2,
}


@pytest.mark.parametrize("form", KEYS)
def test_keys_are_found_by_their_values_and_kept_in_the_output(form):
    truth, own = KEYS[form]
    write("y.csv", **truth, sales=VALUES)
    models(lambda m: own | {"sales": V[m]})
    check(REGRESSION, "values")
    blended = output("--load w.json a.csv b.csv")
    assert sorted(blended) == sorted([*own, "sales"])
    expected = pd.read_csv("a.csv")
    pd.testing.assert_frame_equal(blended[list(own)], expected[list(own)])
    order = expected.sales.rank().astype(int) - 1
    assert blended.sales.tolist() == pytest.approx(WANTED["values"].combine(V)[V[0].argsort()[order]])


@pytest.mark.parametrize("index_is_key", [False, True])
def test_the_data_tell_whether_an_index_that_counts_the_rows_is_a_key(index_is_key):
    order = np.random.default_rng(1).permutation(ROWS)
    pd.DataFrame({"y": Y}).iloc[order].to_csv("y.csv")
    for name, model in zip("ab", P, strict=True):
        pd.DataFrame({"p": model if index_is_key else model[order]}).to_csv(f"{name}.csv")
    check(BINARY, "binary")


def test_the_truth_may_be_the_whole_training_table():
    write("y.csv", n=IDS, TARGET=Y, age=RNG.integers(80, size=ROWS), town="x", income=VALUES)
    models(lambda m: {"n": IDS, "TARGET": P[m]})
    check(BINARY, "binary")
    models(lambda m: {"n": IDS, "TARGET": Y, "oof": P[m]})
    assert "--target" in run(BINARY, 1).stderr
    check(f"{BINARY} --target TARGET", "binary")


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda f: f[1:], "unmatched ids: b.csv lacks 1 of"),
        (
            lambda f: f.assign(store=f.store.replace(3, 33)),
            "lacks 12 of the ids of y.csv, such as '2024-01-01, 3'",
        ),
        (lambda f: pd.concat([f, f[:1]]), "line 122.* is also on line 2"),
        (lambda f: f.assign(date=f.date.str.replace("-", "/")), "'date' of b.csv does not follow"),
        (lambda f: f.drop(columns="date"), "'store' of b.csv does not follow .* --id"),
    ],
)
def test_keys_that_do_not_match_are_never_replaced_by_position(change, message):
    write("y.csv", date=DATES, store=STORES, sales=VALUES)
    models(lambda m: {"date": DATES, "store": STORES, "pred": V[m]})
    change(pd.read_csv("b.csv")).to_csv("b.csv", index=False)
    assert re.search(message, run(f"{REGRESSION} --target sales", 1).stderr)


def test_a_file_for_other_rows_is_refused():
    write("y.csv", customer=IDS, y=Y)
    models(lambda m: {"customer": IDS + m, "p": P[m]})
    assert "unmatched ids: b.csv lacks 120" in run(BINARY, 1).stderr


def test_the_output_keeps_what_identifies_the_rows_of_a_table_that_is_its_own_truth():
    write("all.csv", date=DATES, store=STORES, y=(VALUES * 1e4).round(), a=V[0] * 1e4, b=V[1] * 1e4)
    blended = output("--truth all.csv --target y --metric rmse all.csv --test all.csv")
    assert list(blended) == ["date", "store", "prediction"]


def test_a_copy_of_the_truth_in_another_order_shows_that_positions_do_not_match():
    write("y.csv", y=Y)
    models(lambda m: {"actual": Y, "p": P[m]})
    assert "'actual' of a.csv does not follow 'y'" in run(BINARY, 1).stderr


EXTRAS = {
    "copy": lambda y, p: y,
    "logarithm": lambda y, p: np.log1p(y),
    "rounded": lambda y, p: np.round(y * 0.7 + 0.1, 2),
    "residual": lambda y, p: y - p,
    "squared error": lambda y, p: (y - p) ** 2,
    "text": lambda y, p: np.where(y > y.mean(), "high", "low"),
    "code": lambda y, p: np.arange(ROWS) % 7,
}


@pytest.mark.parametrize("one_table", [False, True])
@pytest.mark.parametrize(
    ("kind", "y", "outputs"), [("binary", Y, P), ("values", VALUES, V)], ids=["binary", "values"]
)
@pytest.mark.parametrize("extra", EXTRAS)
def test_a_column_that_follows_from_the_truth_is_no_model(extra, kind, y, outputs, one_table):
    write("y.csv", n=IDS, y=y)
    models(lambda m: {"n": IDS, "x": EXTRAS[extra](y, outputs[m]), "oof": outputs[m]})
    write("all.csv", 3, n=IDS, x=EXTRAS[extra](y, outputs[0]), a=outputs[0], b=outputs[1])
    arguments = BINARY if kind == "binary" else REGRESSION
    assert check(arguments.replace("a.csv b.csv", "all.csv") if one_table else arguments, kind).names == (
        "a",
        "b",
    )


def test_a_file_of_nothing_but_the_truth_is_refused():
    write("y.csv", n=IDS, y=Y)
    models(lambda m: {"n": IDS, "oof": Y if m else P[m]})
    assert "b.csv holds no predictions" in run(BINARY, 1).stderr
    assert "'b' is implausibly close to perfect" in run(f"{BINARY} --columns oof").stderr


def test_two_columns_that_could_be_the_model_need_a_choice_that_is_saved():
    write("y.csv", n=IDS, y=Y)
    models(lambda m: {"n": IDS, "raw": P[m] ** 2, f"final_{m}": P[m]})
    assert re.search("'raw', 'final_0'.* --columns", run(BINARY, 1).stderr)
    assert "no file of predictions has a column 'finale'" in run(f"{BINARY} --columns finale", 1).stderr
    check(f"{BINARY} --columns final_*", "binary")
    blended = output("--load w.json a.csv b.csv").sort_values("n")
    assert blended.prediction.tolist() == pytest.approx(WANTED["binary"].combine(P))


def test_a_gap_in_a_table_of_models_is_an_error_and_not_one_model_less():
    write("all.csv", y=Y, a=P[0], b=P[1], c=np.where(np.arange(ROWS) == 4, np.nan, P[0] ** 2))
    assert "line 6, column 'c': NaN" in run("--truth all.csv --target y --metric log_loss all.csv", 1).stderr


HEADERS = [
    (["cat", "dog", "eel"], ["cat_prob", "dog_prob", "eel_prob"]),
    (["cat", "dog", "eel"], ["P(y=Cat)", "P(y=Dog)", "P(y=Eel)"]),
    (["cat", "dog", "eel"], ["prob_cat", "dog (oof)", "P(eel)"]),
    (["cat", "dog", "eel"], ["cat", "dgo", "eel"]),
    (["cat", "dog", "eel"], ["V1", "V2", "V3"]),
    (["C", "CL", "D"], ["Status_C", "Status_CL", "Status_D"]),
    (["A+", "A-", "B"], ["p_A+", "p_A-", "p_B"]),
    (
        ["Iris-setosa", "Iris-versicolor", "Iris-virginica"],
        ["Iris.setosa", "Iris.versicolor", "Iris.virginica"],
    ),
    (["Level I", "Level II", "Level III"], ["lgb_level_i_oof", "lgb_level_ii_oof", "lgb_level_iii_oof"]),
    ([-1, 0, 1], ["p_-1", "p_0", "p_1"]),
    ([1, 2, 10], ["class_1.0_p", "class_2.0_p", "class_10.0_p"]),
    ([1, 2, 3], ["p0", "p1", "p2"]),
]


@pytest.mark.parametrize(("labels", "headers"), HEADERS, ids=lambda value: str(value[0]))
def test_class_columns_are_matched_to_labels_in_any_decoration_and_order(labels, headers):
    y = np.array(labels)[C]
    frames = [
        pd.DataFrame(Q[m], columns=headers).iloc[:, order] for m, order in enumerate(([2, 0, 1], [1, 0, 2]))
    ]
    assert fit_weights(frames, y, metric="log_loss").score == pytest.approx(WANTED["classes"].score)
    write("y.csv", n=IDS, y=y)
    models(lambda m: {"n": IDS, "predicted": np.array(labels)[Q[m].argmax(1)], "seed": 7, **frames[m]})
    check(CLASSES, "classes")
    blended = output("--load w.json a.csv b.csv").sort_values("n")
    assert blended[list(map(str, labels))].to_numpy() == pytest.approx(WANTED["classes"].combine(Q))


def test_headers_that_name_only_some_classes_are_not_read_in_sorted_order():
    write("y.csv", y=np.array(["cat", "dog", "eel"])[C])
    models(lambda m: dict(zip(["eel", "feline", "canine"], Q[m].T[[2, 0, 1]], strict=True)), shuffle=False)
    assert "--classes" in run(CLASSES, 1).stderr
    check(f"{CLASSES} --classes eel,cat,dog", "classes")


def test_one_table_may_hold_several_models_with_a_column_for_each_class():
    pets = ["cat", "dog", "eel"]
    columns = {f"{name}_{pets[c]}": Q[m, :, c] for c in (2, 0, 1) for m, name in enumerate(["svm", "tree"])}
    write("all.csv", n=IDS, pet=np.array(pets)[C], **columns)
    assert check("--truth all.csv --target pet --metric log_loss all.csv", "classes").names == ("svm", "tree")
    write("test.csv", n=IDS, **{f"test_{title}": column for title, column in columns.items()})
    assert output("--load w.json test.csv")[pets].to_numpy() == pytest.approx(WANTED["classes"].combine(Q))


@pytest.mark.parametrize(
    "columns",
    [
        lambda m: {"prob_0": 1 - P[m]},
        lambda m: {f"p{m}": P[m] if m else 1 - P[m]},
        lambda m: {"pred_0": 1 - P[m]},
        lambda m: {f"model_{m}": P[m]},
        lambda m: {"0": P[m]},
        lambda m: {"p": P[m]} if m else {"prob_1": P[m], "prob_0": 1 - P[m]},
        lambda m: {"label": (P[m] > 0.5) * 1, "score": P[m]},
    ],
)
def test_a_single_column_is_of_the_class_in_its_header_if_the_data_agree(columns):
    write("y.csv", n=IDS, y=Y)
    models(lambda m: {"n": IDS, **columns(m)})
    check(BINARY, "binary")
    blended = output("--load w.json a.csv b.csv").sort_values("n")
    assert blended.prediction.tolist() == pytest.approx(WANTED["binary"].combine(P))


def test_new_files_may_name_the_other_class_but_must_name_one():
    write("y.csv", y=Y)
    models(lambda m: {"prob_0": 1 - P[m]}, shuffle=False)
    saved(BINARY)
    models(lambda m: {"prob_1": P[m]}, shuffle=False)
    assert output("--load w.json a.csv b.csv").prediction.tolist() == pytest.approx(
        WANTED["binary"].combine(P)
    )
    models(lambda m: {"y": P[m]}, shuffle=False)
    assert "call it prob_0 or prob_1" in run("--load w.json a.csv b.csv", 1).stderr


@pytest.mark.parametrize("labels", [["cat", "dog", "eel"], [1, 2, 5], [0, 1, 2]], ids=str)
@pytest.mark.parametrize("option", ["", "--combination vote"])
def test_files_of_labels_vote(labels, option):
    labels = np.array(labels)
    write("y.csv", n=IDS, Label=labels[C])
    models(lambda m: {"n": IDS, "Label": labels[Q[m].argmax(axis=1)]})
    wanted = fit_weights(Q, labels[C], combination="vote")
    assert saved(f"{FIT} --metric accuracy {option}").weights == pytest.approx(wanted.weights)
    assert (
        output("--load w.json a.csv b.csv --labels").sort_values("n").Label.tolist()
        == wanted.predict(Q).tolist()
    )


def test_several_targets_are_found_by_name_and_fill_a_sample_submission():
    truth, outputs = np.column_stack([VALUES, Y]), np.stack([V, P], axis=2)
    write("y.csv", n=IDS, price=VALUES, share=Y)
    models(lambda m: {"n": IDS, "share": P[m], "price": V[m]})
    write("sample.csv", 5, n=IDS, share=0, price=0)
    blended = output(f"{REGRESSION} --test a.csv --test b.csv --sample-submission sample.csv")
    assert list(blended) == ["n", "share", "price"]
    wanted = fit_weights(outputs, truth, metric="rmse").combine(outputs)
    assert blended.sort_values("n")[["price", "share"]].to_numpy() == pytest.approx(wanted)


@pytest.mark.parametrize(
    ("metric", "sample", "wanted"),
    [
        ("log_loss", {"Survived": 0}, lambda fit: [fit.combine(P)]),
        ("accuracy", {"Survived": 0}, lambda fit: [fit.predict(P)]),
        ("log_loss", {"p_1": 0.5, "p_0": 0.5}, lambda fit: [fit.combine(P), 1 - fit.combine(P)]),
    ],
)
def test_the_output_takes_the_header_and_rows_of_a_sample_submission(metric, sample, wanted):
    write("y.csv", n=IDS, y=Y)
    models(lambda m: {"n": IDS, "p": P[m]})
    write("sample.csv", 9, Passenger=IDS, **sample)
    arguments = f"{FIT} --metric {metric} --test a.csv --test b.csv --sample-submission sample.csv"
    blended, given = output(arguments), pd.read_csv("sample.csv")
    assert list(blended) == list(given)
    assert blended.Passenger.equals(given.Passenger)
    found = blended.sort_values("Passenger")[list(sample)].to_numpy().T
    assert found == pytest.approx(np.array(wanted(fit_weights(P, Y, metric=metric))))
    write("sample.csv", Passenger=IDS + 1, **sample)
    assert "does not have the ids" in run(arguments, 1).stderr


def test_arrays_take_their_keys_from_the_sample_submission():
    for name, array in (("y", Y), ("a", P[0]), ("b", P[1])):
        np.save(name, array)
    write("sample.csv", date=DATES, store=STORES, y=0.5)
    saved("--truth y.npy --metric log_loss a.npy b.npy")
    blended = output("--load w.json a.npy b.npy --sample-submission sample.csv")
    assert blended.store.tolist() == STORES.tolist()
    assert blended.y.tolist() == pytest.approx(WANTED["binary"].combine(P))


def test_one_array_may_have_a_column_for_each_model():
    np.save("y", Y)
    np.save("all", P.T)
    blended = output("--truth y.npy --metric log_loss all.npy --test all.npy")
    assert blended.prediction.tolist() == pytest.approx(WANTED["binary"].combine(P))


def test_whole_numbers_that_predict_are_not_passed_over_for_fractions():
    write("y.csv", n=IDS, sales=VALUES)
    models(lambda m: {"n": IDS, "price": VALUES / 10 + P[m], "units": V[m].round()})
    assert "--columns" in run(REGRESSION, 1).stderr


def test_one_column_of_a_sample_submission_is_the_positive_class():
    write("y.csv", n=IDS, status=np.array(["stay", "churn"])[Y])
    models(lambda m: {"n": IDS, "churn": P[m], "stay": 1 - P[m]})
    for header, option in (("risk", "--pos-label churn"), ("churn", "")):
        write("sample.csv", customer=IDS, **{header: 0})
        blended = output(f"{BINARY} {option} --test a.csv --test b.csv --sample-submission sample.csv")
        assert blended.customer.tolist() == IDS.tolist()
        assert blended[header].tolist() == pytest.approx(WANTED["binary"].combine(P))


FORMATS = {
    "parquet": lambda frame, name: frame.assign(date=pd.to_datetime(frame.date)).to_parquet(name),
    "pq": lambda frame, name: (
        frame.astype({"date": "category"}).set_index(["date", "store"]).to_parquet(name)
    ),
    "feather": lambda frame, name: frame.reset_index(drop=True).to_feather(name),
    **dict.fromkeys(
        ["csv.gz", "csv.bz2", "csv.xz", "csv.zip"], lambda frame, name: frame.to_csv(name, index=False)
    ),
}


@pytest.mark.parametrize("suffix", FORMATS)
def test_other_formats_give_what_csv_gives(suffix):
    pytest.importorskip("pyarrow")
    write("y.csv", date=DATES, store=STORES, sales=VALUES)
    models(lambda m: {"date": DATES, "store": STORES, "pred": V[m]})
    for name in "ab":
        FORMATS[suffix](pd.read_csv(f"{name}.csv"), f"{name}.{suffix}")
    assert check(REGRESSION.replace("a.csv b.csv", f"a.{suffix} b.{suffix}"), "values").names == ("a", "b")
    wanted = output("--load w.json a.csv b.csv")
    for out, read in (("o.parquet", pd.read_parquet), ("o.csv.gz", pd.read_csv)):
        run(f"--load w.json a.{suffix} b.{suffix} --out {out}")
        pd.testing.assert_frame_equal(read(out), wanted)
    Path(f"a.{suffix}").write_bytes(Path(f"a.{suffix}").read_bytes()[:500])
    assert f"a.{suffix} cannot be" in run(f"--load w.json a.{suffix} b.{suffix}", 1).stderr


def test_parquet_may_hold_its_ids_as_a_range_and_its_classes_as_lists():
    pytest.importorskip("pyarrow")
    write("y.csv", 1, n=IDS, y=C)
    for name, model in zip("ab", Q, strict=True):
        pd.DataFrame({"p": list(model)}, pd.RangeIndex(IDS[0], IDS[-1] + 1, 3, name="n")).to_parquet(name)
    check(CLASSES.replace("a.csv b.csv", "a b"), "classes")


EDITS = {
    "none": lambda text: text,
    "Windows": lambda text: "\ufeff" + text.replace("\n", "\r\n"),
    "quoted": lambda text: re.sub(r"(?m)^([^,]+),", r'"\1",', text),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ","),
    "spaces": lambda text: text.replace(",", " , "),
    "no header": lambda text: text.partition("\n")[2],
    "title": lambda text: "Exported\n\n" + text + "\n\n",
    "blank rows": lambda text: text.replace("\nr90,", "\n\n,\nr90,"),
    "gap": lambda text: re.sub(r"\nr90,.*", "\nr90,", text),
    "gap after a blank row": lambda text: re.sub(r"\nr90,.*", "\n\nr90,NA", text),
    "typo": lambda text: re.sub(r"\nr90,.*", "\nr90,0.5x", text),
    "underscore": lambda text: re.sub(r"\nr90,.*", "\nr90,0.1_0", text),
    "Fortran": lambda text: re.sub(r"\nr90,.*", "\nr90,1.0D-01", text),
    "infinite": lambda text: re.sub(r"\nr90,.*", "\nr90,inf", text),
    "extra cell": lambda text: text.replace("\nr90,", "\nr90,1,"),
    "stray quote": lambda text: text.replace("\nr90,", '\n"r9"0,'),
    "repeated id": lambda text: text.replace("\nr90,", "\nr91,"),
}


@pytest.mark.parametrize("edit", EDITS)
def test_large_files_give_the_same_results_and_errors_through_pyarrow(edit, monkeypatch):
    arrow = pytest.importorskip("asktell.ensemble._files.arrow")
    names = [f"r{row}" for row in range(ROWS)]
    write("y.csv", id=names, y=Y)
    models(lambda m: {"id": names, "p": P[m]}, shuffle=False)
    Path("b.csv").write_bytes(EDITS[edit](Path("b.csv").read_text()).encode())
    works = not re.search("gap|typo|underscore|infinite|extra|stray|repeated", edit)
    arguments, status = f"{BINARY} --test b.csv --test a.csv", 0 if works else 1
    monkeypatch.setattr(source, "_HEAD", 60)
    plain = run(arguments, status)
    monkeypatch.setattr(source, "_LARGE", 0)
    assert isinstance(source.Source("a.csv", source.ReadOptions()).columns[0].table, arrow.ArrowTable)
    quick = run(arguments, status)
    assert (quick.stdout, quick.stderr) == (plain.stdout, plain.stderr)


def test_large_csv_files_need_no_pyarrow(monkeypatch):
    monkeypatch.setattr(source, "_LARGE", 0)
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    write("y.csv", n=IDS, y=Y)
    models(lambda m: {"n": IDS, "p": P[m]})
    check(BINARY, "binary")
    Path("a.csv").write_bytes(b"PAR1")
    assert "pip install pyarrow" in run(BINARY, 1).stderr


def test_the_reading_and_the_warnings_are_shown():
    write("y.csv", n=IDS, y=Y)
    models(lambda m: {"n": IDS, "fold": 1, "p": 1 - P[m] if m else P[m]})
    messages = run(BINARY).stderr
    assert "a.csv: 'p'; rows matched by 'n'; ignored 'fold' (folds)" in messages
    assert re.search(r"Warning: model 'b' is worse than chance.*other class", messages)
    assert "'a'" not in messages


def held_out_error(outputs, y, splits):
    errors = [
        fit_weights(outputs[:, learn], y[learn], metric="rmse", method="gem").combine(outputs[:, new])
        - y[new]
        for learn, new in splits
    ]
    return np.sqrt(np.mean(np.square(np.concatenate(errors))))


@pytest.mark.parametrize(
    ("option", "splits"),
    [
        ("", [(fold != STORES % 3, fold == STORES % 3) for fold in range(3)]),
        ("--fold-column store", [(store != STORES, store == STORES) for store in range(1, 11)]),
        ("--group store --folds 10", [(store != STORES, store == STORES) for store in range(1, 11)]),
        ("--time date --folds 3", [(slice(start), slice(start, start + 30)) for start in (30, 60, 90)]),
    ],
)
def test_the_score_honours_folds_groups_and_time(option, splits):
    write("y.csv", 4, date=DATES, store=STORES, sales=VALUES)
    models(lambda m: {"date": DATES, "store": STORES, "kfold": STORES % 3, "pred": V[m]})
    score = reported(f"--truth y.csv --target sales --metric rmse --method gem a.csv b.csv {option}")
    assert score == pytest.approx(held_out_error(V, VALUES, splits), rel=1e-4)


def test_with_groups_the_score_is_that_of_new_groups_and_the_blend_trusts_them_less(seed):
    rng = np.random.default_rng(seed)

    def patients(count):
        group = np.repeat(np.arange(count), 40)
        y = rng.normal(size=count)[group]
        return y + rng.normal(size=(20, count))[:, group] + rng.normal(0, 0.1, (20, len(y))), y, group

    arguments, found = "--truth all.csv --target y --metric rmse all.csv", []
    for _ in range(14):  # the blend with groups is a fifth better in 7 of 8 single runs
        (known, y, group), (new, truth, _) = patients(20), patients(200)
        write("all.csv", y=y, patient=group, **{f"m{i}": model.round(3) for i, model in enumerate(known)})
        plain = saved(f"{arguments} --folds 2")
        score = reported(f"{arguments} --group patient --save w.json")
        blends = plain, Blend.load("w.json")
        found.append([*(np.sqrt(np.mean((blend.combine(new) - truth) ** 2)) for blend in blends), score])
    without_groups, with_groups, score = np.mean(found, axis=0)
    assert with_groups < 0.8 * without_groups
    assert score == pytest.approx(with_groups, rel=0.35)
