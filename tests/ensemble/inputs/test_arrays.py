import json
import warnings

import numpy as np
import pandas as pd
import pytest

from asktell.ensemble import Blend, fit_weights

PETS = np.array(["cat", "dog", "eel"])


def test_lists_dicts_and_data_frames_give_the_same_weights_and_are_left_unchanged(simulate):
    outputs, y = simulate()
    before = outputs.copy()
    expected = fit_weights(outputs, y, combination="vote").weights
    for form in (outputs.tolist(), dict(enumerate(outputs)), [pd.DataFrame(model) for model in outputs]):
        assert fit_weights(form, pd.Series(y), combination="vote").weights == pytest.approx(expected)
    assert np.array_equal(outputs, before)


def test_tensors_work_with_gradients_and_in_half_precision(simulate):
    torch = pytest.importorskip("torch")
    outputs, y = simulate()
    expected = fit_weights(outputs, y).weights
    tensor = torch.tensor(outputs, requires_grad=True)
    for form in (tensor, list(tensor.float()), tensor.bfloat16()):
        assert fit_weights(form, torch.tensor(y)).weights == pytest.approx(expected, abs=0.01)


def test_a_data_frame_has_a_column_per_model_and_is_matched_by_name(regression):
    outputs, y = regression
    frame = pd.DataFrame(outputs.T, columns=list("wxyz"))
    fit = fit_weights(frame, y, metric="rmse", method="gem")
    assert fit.names == tuple("wxyz")
    assert fit.combine(frame[list("zyxw")]) == pytest.approx(fit.weights @ outputs)


def test_headers_name_the_classes_and_align_the_columns(simulate):
    outputs, y = simulate()
    plain = fit_weights(outputs, PETS[y])
    frames = [
        pd.DataFrame(model, columns=PETS).iloc[:, np.roll([0, 1, 2], i + 1)]
        for i, model in enumerate(outputs)
    ]
    assert plain.combine(frames) == pytest.approx(plain.combine(outputs))
    assert fit_weights(frames, PETS[y]).predict(frames).tolist() == plain.predict(outputs).tolist()
    assert fit_weights(frames, PETS[y], classes=PETS).combine(frames) == pytest.approx(plain.combine(outputs))


def test_classes_label_the_columns_and_one_may_be_absent(simulate):
    outputs, y = simulate()
    outputs, y = outputs[:, y != 1], y[y != 1]
    fit = fit_weights(outputs[:, :, ::-1], PETS[y], classes=PETS[::-1], method="bem")
    assert fit.predict(outputs[:, :, ::-1]).tolist() == PETS[outputs.mean(axis=0).argmax(axis=1)].tolist()


def test_one_column_is_the_second_of_two(simulate):
    outputs, y = simulate(classes=2)
    flat = fit_weights(outputs[:, :, 1], y).combine(outputs[:, :, 1])
    assert flat == pytest.approx(fit_weights(outputs, y).combine(outputs)[:, 1])


GOOD = [[0.9, 0.1], [0.2, 0.8], [0.6, 0.4]]


@pytest.mark.parametrize(
    ("other", "options", "message"),
    [
        ([[0.9, 0.1], [np.nan, 0.8], [0.6, 0.4]], {}, "model 'b' has NaN in row 1"),
        ([[0.9, 0.1], [0.2, 0.8], [0.6, np.inf]], {}, "model 'b' has an infinite value in row 2"),
        (np.ma.masked_less(GOOD, 0.15), {}, "model 'b' has NaN in row 0"),
        (GOOD[:2], {}, "model 'b' has 2 rows, but model 'a' has 3"),
        ([0.1, 0.8, 0.4], {}, "model 'b' has 1 columns, but model 'a' has 2"),
        ([[0.9], [0.2, 0.8], [0.6, 0.4]], {}, "model 'b' is not a rectangular array"),
        (np.log(GOOD), {}, "auto needs probabilities, and model 'b' .* logits"),
        (
            np.log(GOOD),
            {"metric": "log_loss", "method": "bem"},
            "log_loss needs probabilities, and model 'b'",
        ),
        (np.array(GOOD) / 2, {}, "model 'b' .* sums to 0.5"),
        (GOOD, {"y": [0, 1]}, "y has 2 rows, but model 'a' has 3: predictions must be .models, rows"),
        (GOOD, {"y": [0, 1, 0, 1]}, "y has 4 rows, but model 'a' has 3"),
        (GOOD, {"y": [0, 1, np.nan]}, "missing label"),
        (GOOD, {"y": ["p", "q", None]}, "missing label"),
        (GOOD, {"y": [0, 1, 2]}, "3 different labels .0, 1, 2., but the predictions are for 2"),
        (GOOD, {"y": ["p", "p", "p"]}, "pass classes="),
        (GOOD, {"y": [1, 1, 1], "metric": "roc_auc"}, "at least two classes"),
        (GOOD, {"classes": ["p", "q"]}, "label 0, which is not among"),
        (GOOD, {"classes": [0, 0]}, "2 different labels"),
        (GOOD, {"pos_label": 7}, "pos_label 7"),
        (GOOD, {"sample_weight": [1, -1, 1]}, "must not be negative"),
        (GOOD, {"metric": "auc"}, "unknown metric 'auc'.*roc_auc"),
        (GOOD, {"metric": "rmse"}, "rmse is for regression"),
        (GOOD, {"metric": len}, "needs its direction"),
        (GOOD, {"metric": lambda y, p: np.nan, "maximize": True}, "is NaN"),
        (GOOD, {"maximize": False}, "contradicts"),
        (GOOD, {"method": "best"}, "method must be one of 'auto'"),
        (GOOD, {"max_models": 0}, "max_models must be at least 1"),
    ],
)
def test_bad_input_names_the_model_and_the_cause(other, options, message):
    with pytest.raises(ValueError, match=message):
        fit_weights({"a": GOOD, "b": other}, **{"y": [0, 1, 0], **options})


@pytest.mark.parametrize(
    ("new", "message"),
    [
        ({"a": GOOD}, "model 'b' is missing"),
        ([GOOD], "for 2 models, not 1"),
        ([[0.1], [0.2]], "has 1 columns, but the weights were fitted to 2"),
        ([GOOD, np.log(GOOD)], "model 'b' does not give them"),
    ],
)
def test_new_predictions_must_be_like_the_old(new, message):
    with pytest.raises(ValueError, match=message):
        fit_weights({"a": GOOD, "b": GOOD}, [0, 1, 0]).combine(new)


@pytest.mark.parametrize("options", [{}, {"per_class": True, "combination": "vote"}, {"method": "gem"}])
def test_saved_weights_blend_exactly_as_before_even_with_sorted_keys(simulate, tmp_path, options):
    outputs, y = simulate()
    fit = fit_weights(
        dict(zip("édcba", outputs, strict=True)), PETS[y], metric="balanced_accuracy", **options
    )
    path = tmp_path / "weights.json"
    fit.save(path)
    path.write_text(json.dumps(json.loads(path.read_bytes()), sort_keys=True))
    assert np.array_equal(Blend.load(path).combine(outputs), fit.combine(outputs))
    assert Blend.load(path).classes.tolist() == PETS.tolist()


@pytest.mark.parametrize(
    "change",
    [
        {"version": 3},
        {"steps": [{"kind": "calibration", "slope": 1, "offset": [0, 0, 0], "floor": [0, 0]}]},
        {"steps": [{"kind": "range", "low": None, "high": [1]}]},
        {"cuts": {"kind": "cut_points", "cuts": [1, 2], "levels": [0, 1]}},
        {"weights": {"0": 1}},
        {"weights": {"0": 1, "1": 1}},
        {"classes": [0, 1, 2]},
        {"inputs": 3},
    ],
)
def test_a_damaged_file_is_refused(tmp_path, change):
    path = tmp_path / "weights.json"
    fit_weights([GOOD, GOOD], [0, 1, 0]).save(path)
    path.write_text(json.dumps(json.loads(path.read_text()) | change))
    with pytest.raises(ValueError, match=r"weights\.json does not hold saved weights"):
        Blend.load(path)


def test_a_one_hot_truth_is_one_target(simulate):
    outputs, y = simulate()
    assert (
        fit_weights(outputs, np.eye(3)[y]).predict(outputs).tolist()
        == fit_weights(outputs, y).predict(outputs).tolist()
    )


def test_pandas_rows_are_matched_by_index_or_with_a_word(regression):
    outputs, y = regression[0][:2], pd.Series(regression[1])
    wanted = fit_weights(outputs, y, metric="rmse")
    shuffled = [pd.Series(outputs[0]), pd.Series(outputs[1]).sample(frac=1, random_state=0)]
    with warnings.catch_warnings(action="error"):
        fit = fit_weights(shuffled, y, metric="rmse")
    assert fit.combine(shuffled) == pytest.approx(wanted.combine(outputs))
    for index in (shuffled[1].index, range(1000, 1400)):  # as after a shuffle, and after a split
        with pytest.warns(UserWarning, match="matched by position"):
            fit = fit_weights(pd.DataFrame(outputs.T), y.set_axis(index), metric="rmse")
        assert fit.weights == pytest.approx(wanted.weights)
    with pytest.raises(ValueError, match="lacks"):
        fit_weights([shuffled[1]], y.set_axis(range(1, 401)), metric="rmse")
    with pytest.raises(ValueError, match="different orders"):
        fit_weights([shuffled[0][:5]], y[:5][::-1], metric="rmse")


def test_arrow_tables_are_data_frames_and_the_truth_in_a_table_is_no_model(simulate, regression):
    pa = pytest.importorskip("pyarrow")
    outputs, y = regression
    table = pa.table({"a": outputs[0], "actual": y, "b": outputs[1]})
    with pytest.warns(UserWarning, match="'actual'.* follow from y"):
        fit = fit_weights(table, table["actual"], metric="rmse")
    assert fit.combine(table) == pytest.approx(
        fit_weights(outputs[:2], y, metric="rmse").combine(outputs[:2])
    )
    outputs, y = simulate(models=2)
    tables = [pa.table({f"p_{c}": model[:, c] for c in (2, 0, 1)}) for model in outputs]
    assert fit_weights(tables, pa.array(y)).score == fit_weights(outputs, y).score
