"""Scorers, thresholds, ordinal classes, several targets, logits and ranks."""

import pickle
import re
import warnings
from functools import partial

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats
from sklearn import metrics

from asktell.ensemble import Blend, fit_weights

KAPPA = partial(metrics.cohen_kappa_score, weights="quadratic")


def rare_positives(rows, share=0.03):
    """Calibrated models."""
    rng = np.random.default_rng(0)
    y, common = (rng.random(rows) < share).astype(int), rng.normal(size=rows)
    signals = [
        (2 * y - 1 + 0.8 * common + sd * rng.normal(size=rows)) * 2 / (0.64 + sd**2) for sd in (1, 1.3, 2)
    ]
    return special.expit(np.array(signals) + special.logit(share)), y


def ratings(rows):
    rng = np.random.default_rng(0)
    latent = rng.normal(size=rows)
    y = 1 + np.searchsorted([-1.5, -0.6, 0.8, 1.6], latent + 0.9 * rng.normal(size=rows))
    return 3 + 0.55 * (latent + np.array([[0.4], [0.6], [1]]) * rng.normal(size=(3, rows))), y


def several(rows, labels):
    """Each of two models knows one of two targets better."""
    rng = np.random.default_rng(0)
    y = (rng.random((rows, 2)) < [0.4, 0.1]) * 1 if labels else rng.normal(size=(rows, 2)) * [1, 1000]
    noise = np.array([[[0.4, 1.5]], [[1.5, 0.4]]]) * rng.normal(size=(2, rows, 2))
    return special.expit(2 * y - 2 + 2 * noise) if labels else y + noise * [1, 1000], y


FUNCTIONS = {
    "precision": lambda y, fit, p: metrics.precision_score(y, fit.predict(p), pos_label="yes"),
    "f1_weighted": lambda y, fit, p: metrics.f1_score(y, fit.predict(p), average="weighted"),
    "jaccard_macro": lambda y, fit, p: metrics.jaccard_score(y, fit.predict(p), average="macro"),
    "matthews_corrcoef": lambda y, fit, p: metrics.matthews_corrcoef(y, fit.predict(p)),
    "neg_log_loss": lambda y, fit, p: -metrics.log_loss(y, fit.combine(p)[:, ::-1]),
    "neg_brier_score": lambda y, fit, p: -metrics.brier_score_loss(y == "yes", fit.combine(p)[:, 0]),
    "roc_auc_ovr": lambda y, fit, p: metrics.roc_auc_score(y, fit.combine(p)[:, 0]),
    metrics.roc_auc_score: lambda y, fit, p: metrics.roc_auc_score(y, fit.combine(p)[:, 0]),
    metrics.recall_score: lambda y, fit, p: metrics.recall_score(y, fit.predict(p), pos_label="yes"),
    partial(metrics.roc_auc_score, max_fpr=0.2): lambda y, fit, p: metrics.roc_auc_score(
        y, fit.combine(p)[:, 0], max_fpr=0.2
    ),
    partial(metrics.average_precision_score, pos_label="no"): lambda y, fit, p: (
        metrics.average_precision_score(y == "no", fit.combine(p)[:, 1])
    ),
    metrics.get_scorer("average_precision"): lambda y, fit, p: metrics.average_precision_score(
        y == "yes", fit.combine(p)[:, 0]
    ),
    metrics.make_scorer(metrics.fbeta_score, beta=2, pos_label="no"): lambda y, fit, p: metrics.fbeta_score(
        y, fit.predict(p), beta=2, pos_label="no"
    ),
    metrics.make_scorer(lambda y, chosen: np.mean(y != chosen), greater_is_better=False): lambda y, fit, p: (
        -np.mean(y != fit.predict(p))
    ),
    lambda model, X, y: np.mean(model.predict_proba(X)[y == "yes", 1]): lambda y, fit, p: fit.combine(p)[
        y == "yes", 0
    ].mean(),
}


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.UndefinedMetricWarning")
@pytest.mark.parametrize("metric", FUNCTIONS, ids=range(len(FUNCTIONS)))
def test_the_score_is_that_of_the_scorer_or_function_whatever_the_order_of_the_classes(simulate, metric):
    outputs, y = simulate(models=2, rows=80, classes=2)
    y = np.array(["yes", "no"])[y]
    fit = fit_weights(outputs, y, metric=metric, classes=["yes", "no"])
    assert fit.score == pytest.approx(FUNCTIONS[metric](y, fit, outputs))
    assert not re.findall(rb"asktell[\w.]*\._\w+", pickle.dumps(fit))


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", metrics.get_scorer_names())
def test_every_scorer_works_by_name(simulate, regression, name):
    if "samples" in name:
        outputs, y = several(40, labels=True)
    elif metrics.get_scorer(name)._score_func.__module__.endswith("_regression"):
        outputs, y = np.abs(regression[0][:2, :40]), regression[1][:40]
    else:
        outputs, y = simulate(models=2, rows=40, classes=3 if re.search("_ov|top_k|cro$", name) else 2)
    assert np.isfinite(fit_weights(outputs, y, metric=name, method="bem").score)


def test_a_function_for_two_classes_gets_the_one_column_that_it_wants(simulate):
    outputs, y = simulate(models=2, rows=60, classes=2)
    fit = fit_weights(
        outputs, y, metric=lambda y, p: metrics.roc_auc_score(y, p), maximize=True, method="bem"
    )
    assert fit.score == pytest.approx(metrics.roc_auc_score(y, outputs.mean(axis=0)[:, 1]))
    with pytest.raises(ValueError, match="on_labels=True"):
        fit_weights(outputs, y, metric=lambda y, p: metrics.f1_score(y, p), maximize=True)


def test_a_function_of_probabilities_never_gets_certainty_that_no_model_has():
    outputs, y = rare_positives(300, share=0.4)
    fit = fit_weights(outputs, y, metric=lambda y, p: np.mean((y - p) ** 2), maximize=False)
    assert 0 < fit.combine(outputs).min() < fit.combine(outputs).max() < 1


def saving(y, chosen):
    return -np.mean(20 * (y > chosen) + (y < chosen))


@pytest.mark.parametrize(
    ("metric", "oracle"),
    [("mcc", metrics.matthews_corrcoef), (saving, saving), (partial(metrics.fbeta_score, beta=2),) * 2],
    ids=["mcc", "own", "fbeta"],
)
def test_a_label_metric_comes_near_the_best_threshold_for_unseen_rows(metric, oracle):
    outputs, y = rare_positives(30_000)
    fit = fit_weights(outputs[:, :10_000], y[:10_000], metric=metric, maximize=True, on_labels=True)
    new, truth = outputs[:, 10_000:], y[10_000:]
    best = max(oracle(truth, (new.mean(axis=0) > cut) * 1) for cut in np.geomspace(0.02, 0.4, 12))
    assert oracle(truth, fit.predict(new)) > best - 0.04 * abs(best)
    assert np.array_equal(fit.predict(new), fit.combine(new) > 0.5)


def test_each_of_several_classes_gets_its_own_threshold(simulate):
    outputs, y = simulate(models=2, rows=4000)
    costs = np.array([[0, 1, 1], [1, 0, 1], [12, 12, 0]])

    def cost(truth, chosen):
        return costs[truth, chosen].mean()

    fit = fit_weights(outputs[:, :1500], y[:1500], metric=cost, maximize=False, on_labels=True)
    chances = fit_weights(outputs[:, :1500], y[:1500], metric="log_loss").combine(outputs[:, 1500:])
    least = cost(y[1500:], (chances @ costs).argmin(axis=1))
    assert (
        cost(y[1500:], fit.predict(outputs[:, 1500:])) < 1.06 * least < cost(y[1500:], chances.argmax(axis=1))
    )


@pytest.mark.parametrize("metric", ["quadratic_kappa", KAPPA], ids=["built-in", "function"])
def test_cut_points_for_kappa_match_a_direct_search_and_beat_rounding(metric):
    outputs, y = ratings(8000)
    known, new = outputs[:, :1500], outputs[:, 1500:]
    fit = fit_weights(known, y[:1500], metric=metric)
    values, new_values = fit.combine(known), fit.combine(new)
    cuts = optimize.minimize(
        lambda cuts: -KAPPA(y[:1500], 1 + np.searchsorted(np.sort(cuts), values)),
        [1.9, 2.6, 3.4, 4.1],
        method="Nelder-Mead",
        options={"maxfev": 80},
    ).x
    ours = KAPPA(y[1500:], fit.predict(new))
    assert ours > KAPPA(y[1500:], 1 + np.searchsorted(np.sort(cuts), new_values)) - 0.005
    assert ours > KAPPA(y[1500:], np.clip(new_values.round(), 1, 5).astype(int)) + 0.03
    assert fit.score == pytest.approx(KAPPA(y[:1500], fit.predict(known)))


def test_kappa_of_probabilities_cuts_the_expected_class_whatever_the_order_of_columns():
    outputs, y = ratings(6000)
    chances = special.softmax(-((outputs[:, :, None] - np.arange(1, 6)) ** 2) / 2, axis=2)
    order = [2, 0, 4, 1, 3]
    fit = fit_weights(chances[:, :1500, order], y[:1500], metric="quadratic_kappa", classes=np.add(order, 1))
    plain = fit_weights(chances[:, :1500], y[:1500])
    ours = KAPPA(y[1500:], fit.predict(chances[:, 1500:, order]))
    assert ours > KAPPA(y[1500:], plain.predict(chances[:, 1500:])) + 0.02


@pytest.mark.parametrize("quantile", [0.1, 0.9])
def test_pinball_moves_the_blend_to_its_quantile(regression, quantile):
    outputs, y = regression
    scorer = metrics.make_scorer(metrics.mean_pinball_loss, alpha=quantile, greater_is_better=False)
    fit = fit_weights(outputs, y, metric="pinball", quantile=quantile)
    assert np.mean(y < fit.combine(outputs)) == pytest.approx(quantile, abs=0.03)
    assert fit_weights(outputs, y, metric=scorer).score == pytest.approx(-fit.score)


@pytest.mark.parametrize("metric", ["rmsle", "mape"])
def test_relative_metrics_favour_the_model_that_is_good_for_small_values(metric):
    rng = np.random.default_rng(0)
    y = np.exp(rng.normal(5, 2, 600))
    outputs = np.array([y * np.exp(rng.normal(0, 0.1, 600)), y + rng.normal(0, 20, 600)])
    assert (
        fit_weights(outputs, y, metric=metric).weights[0]
        > 0.85
        > fit_weights(outputs, y, metric="rmse").weights[0]
    )


@pytest.mark.parametrize("method", ["auto", "gem"])
def test_a_blend_of_counts_is_never_negative_but_follows_models_beyond_the_truth(method):
    rng = np.random.default_rng(0)
    y = rng.poisson(np.exp(rng.normal(0, 1, 2000)))
    outputs = np.abs(rng.normal([0.7 * y + 1, 0.3 * y + 2], 0.1))
    fit = fit_weights(outputs, y, metric="rmse", method=method)
    assert fit.combine(outputs).min() == 0
    assert fit.combine([[0, 1000], [2, 1000]]) == pytest.approx([0, 1000])


def test_several_targets_each_find_their_model_and_are_matched_by_name():
    outputs, y = several(400, labels=False)
    frames = [
        pd.DataFrame(outputs[0], columns=["u", "v"]),
        pd.DataFrame(outputs[1, :, ::-1], columns=["pred_v", "pred_u"]),
    ]
    fit = fit_weights(frames, pd.DataFrame(y, columns=["u", "v"]), metric="rmse")
    assert fit.weights.diagonal().min() > 0.85
    assert fit.score == pytest.approx(metrics.root_mean_squared_error(y, fit.predict(outputs)))


@pytest.mark.parametrize("method", ["auto", "greedy", "gem"])
@pytest.mark.parametrize(
    ("metric", "oracle", "answer"),
    [
        ("accuracy", metrics.accuracy_score, Blend.predict),
        ("f1_macro", partial(metrics.f1_score, average="macro"), Blend.predict),
        ("f1_micro", partial(metrics.f1_score, average="micro"), Blend.predict),
        ("roc_auc", metrics.roc_auc_score, Blend.combine),
        ("average_precision", metrics.average_precision_score, Blend.combine),
        ("log_loss", lambda y, p: metrics.log_loss(y.ravel(), p.ravel()), Blend.combine),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_several_labels_score_as_in_scikit_learn(metric, oracle, answer, method):
    outputs, y = several(200, labels=True)
    fit = fit_weights(outputs, y, metric=metric, method=method)
    assert fit.score == pytest.approx(oracle(y, answer(fit, outputs)))


def test_a_one_hot_truth_is_one_target(simulate):
    outputs, y = simulate()
    assert (
        fit_weights(outputs, np.eye(3)[y]).predict(outputs).tolist()
        == fit_weights(outputs, y).predict(outputs).tolist()
    )


@pytest.mark.parametrize("classes", [1, 3])
def test_logits_give_the_blend_of_their_probabilities(simulate, classes):
    outputs, y = simulate(models=3, classes=max(classes, 2))
    outputs = outputs[:, :, 1] if classes == 1 else outputs
    logits = special.logit(outputs) if classes == 1 else np.log(outputs) + 1.5
    wanted = fit_weights(outputs, y, metric="log_loss").combine(outputs)
    assert fit_weights(logits, y, metric="log_loss").combine(logits) == pytest.approx(wanted)
    mixed = [outputs[0], *logits[1:]]
    with pytest.raises(ValueError, match="logits=True"):
        fit_weights(mixed, y, metric="log_loss")
    fit = fit_weights(mixed, y, metric="log_loss", logits=True)
    assert fit.combine(mixed) == pytest.approx(wanted)
    with pytest.raises(ValueError, match="now probabilities"):
        fit.combine(outputs)


def test_scores_on_unlike_scales_are_blended_by_rank():
    rng = np.random.default_rng(0)
    y = rng.integers(2, size=6000)
    raw = y + rng.normal(size=(3, 6000))
    scores = np.array([special.expit(raw[0]), np.exp(3 * raw[1]), 1000 * raw[2]])
    known, new = scores[:, :2000], scores[:, 2000:]
    ours = metrics.roc_auc_score(y[2000:], fit_weights(known, y[:2000], metric="roc_auc").combine(new))
    assert ours > metrics.roc_auc_score(y[2000:], stats.rankdata(new, axis=1).mean(axis=0)) - 0.002
    plain = fit_weights(known, y[:2000], metric="roc_auc", method="bem", combination="rank")
    assert plain.combine(known) == pytest.approx(stats.rankdata(known, axis=1).mean(axis=0) / 2000, abs=0.01)
    assert plain.combine(new[:, :3]) == pytest.approx(plain.combine(new)[:3])


def messages(*arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit_weights(*arguments, method="bem", **options)
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("classes", "spoil", "cause"),
    [
        (2, lambda p, y: p[::-1], "no better than chance.*rows may be in another order"),
        (2, lambda p, y: 1 - p, "worse than chance.*other class"),
        (4, lambda p, y: p[:, [0, 1, 3, 2]], r"classes \[2, 3\].*another order"),
        (3, lambda p, y: 0.4 * p + 0.6 * np.eye(3)[y], "perfect.*trained on"),
        (0, lambda p, y: p[::-1], "no better than chance"),
        (0, lambda p, y: -p, "its sign"),
        (0, lambda p, y: np.log(p), "another scale"),
        (0, lambda p, y: y + p / 1e4, "perfect"),
    ],
)
def test_a_suspect_model_alone_is_named_with_the_likely_cause(simulate, regression, classes, spoil, cause):
    outputs, y = simulate(rows=600, classes=classes) if classes else regression
    metric = "accuracy" if classes else "rmse"
    assert messages(outputs[:3], y, metric=metric) == []
    (message,) = messages([outputs[0], spoil(outputs[1], y), outputs[2]], y, metric=metric)
    assert re.search(f"model '1' .*{cause}", message)


def test_pandas_rows_are_matched_by_index_or_with_a_word(regression):
    outputs, y = regression[0][:2], pd.Series(regression[1])
    wanted = fit_weights(outputs, y, metric="rmse")
    shuffled = [pd.Series(outputs[0]), pd.Series(outputs[1]).sample(frac=1, random_state=0)]
    assert messages(shuffled, y, metric="rmse") == []
    assert fit_weights(shuffled, y, metric="rmse").combine(shuffled) == pytest.approx(wanted.combine(outputs))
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


def test_auto_multiplies_the_evidence_of_independent_models():
    rng = np.random.default_rng(0)
    y = rng.integers(4, size=8000)
    logs = 1.2 * (1.2 * np.eye(4)[y] + rng.normal(size=(4, 8000, 4)))
    outputs = special.softmax(logs, axis=2)
    fit = fit_weights(outputs[:, :4000], y[:4000], metric="log_loss")
    least = metrics.log_loss(y[4000:], special.softmax(logs[:, 4000:].sum(axis=0), axis=1))
    assert metrics.log_loss(y[4000:], fit.combine(outputs[:, 4000:])) < 1.03 * least
