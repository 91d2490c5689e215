import pickle
import re
import warnings
from functools import partial

import numpy as np
import pytest
from sklearn import metrics

from asktell.ensemble import fit_weights
from tests.ensemble.data import rare_positives, several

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


def test_a_function_of_probabilities_never_gets_certainty_that_no_model_has(seed):
    outputs, y = rare_positives(300, share=0.4, seed=seed)
    fit = fit_weights(outputs, y, metric=lambda y, p: np.mean((y - p) ** 2), maximize=False)
    assert 0 < fit.combine(outputs).min() < fit.combine(outputs).max() < 1


def test_a_callable_is_optimised_in_its_direction_within_the_budget(regression, seed):
    outputs, y = regression
    calls = []

    def error(truth, blend):
        calls.append(1)
        return np.abs(truth - blend).mean()

    assert fit_weights(outputs, y, metric=error, maximize=True).weights.tolist() == [0, 0, 0, 1]
    calls.clear()
    fit = fit_weights(outputs, y, metric=error, maximize=False, method="cmaes", budget=200, seed=seed)
    assert fit.weights.argmax() == 0
    assert len(calls) == 202  # and once each for equal weights and for the score


@pytest.mark.parametrize("y", [[0, 1, 1], [False, True, True], ["no", "yes", "yes"]])
def test_a_callable_of_one_column_gets_y_in_its_own_type(y):
    def hits(truth, chances):
        assert truth.dtype == np.array(y).dtype
        return np.mean((truth == y[1]) == (chances > 0.5))

    assert fit_weights([[0.9, 0.1, 0.1], [0.1, 0.9, 0.9]], y, metric=hits, maximize=True).kept == ("1",)


def test_a_callable_can_get_labels_and_sample_weights(simulate):
    outputs, y = simulate(models=3, rows=60)
    labels, weight = np.array(["x", "y", "z"])[y], np.arange(60.0)

    def hits(truth, chosen, sample_weight):
        return np.average(truth == chosen, weights=sample_weight)

    options = {"metric": hits, "maximize": True, "on_labels": True, "sample_weight": weight}
    own, greedy = (
        fit_weights(outputs, labels, **options),
        fit_weights(outputs, labels, method="greedy", **options),
    )
    assert greedy.score == pytest.approx(
        fit_weights(outputs, labels, method="greedy", sample_weight=weight).score
    )
    assert own.score == pytest.approx(hits(labels, own.predict(outputs), weight))


def test_auto_fits_a_callable_of_labels_better_than_greedy_on_average(simulate, seed):
    """Over 200 seeds the gain on the fitted rows has mean 0.036 and sd 0.048, and 22% of the gains are negative."""

    def hits(truth, chosen, sample_weight):
        return np.average(truth == chosen, weights=sample_weight)

    options = {"metric": hits, "maximize": True, "on_labels": True, "sample_weight": np.arange(60.0)}
    gains = []
    for run in range(seed, seed + 25):
        outputs, y = simulate(models=3, rows=60, seed=run)
        with warnings.catch_warnings(action="ignore"):  # on so few rows a model may look like chance
            own, greedy = (fit_weights(outputs, y, method=name, **options) for name in ("auto", "greedy"))
        gains.append(own.score - greedy.score)
    assert np.mean(gains) > 0


def test_auto_never_fits_a_callable_of_values_worse_than_greedy(regression):
    def worst_error(truth, values):
        return np.abs(truth - values).max()

    options = {"metric": worst_error, "maximize": False}
    own, greedy = (fit_weights(*regression, method=name, **options) for name in ("auto", "greedy"))
    assert own.score <= greedy.score
