from functools import partial

import numpy as np
import pytest
from sklearn import metrics

from asktell.ensemble import Blend, _problem, fit_weights
from asktell.ensemble._fit import Task
from asktell.ensemble._methods import likelihood, plain
from asktell.ensemble._metrics.builtin import METRICS
from tests.ensemble.data import several

ORACLES = {
    "accuracy": lambda y, p, w: metrics.accuracy_score(y, p.argmax(1), sample_weight=w),
    "balanced_accuracy": lambda y, p, w: metrics.balanced_accuracy_score(y, p.argmax(1), sample_weight=w),
    "f1": lambda y, p, w: metrics.f1_score(y, p.argmax(1), sample_weight=w),
    "f1_macro": lambda y, p, w: metrics.f1_score(y, p.argmax(1), average="macro", sample_weight=w),
    "mcc": lambda y, p, w: metrics.matthews_corrcoef(y, p.argmax(1), sample_weight=w),
    "quadratic_kappa": lambda y, p, w: metrics.cohen_kappa_score(
        y, p.argmax(1), weights="quadratic", sample_weight=w
    ),
    "average_precision": lambda y, p, w: metrics.average_precision_score(
        y, p[:, 1] if p.shape[1] == 2 else p, sample_weight=w
    ),
    "roc_auc": lambda y, p, w: metrics.roc_auc_score(
        y, p[:, 1] if p.shape[1] == 2 else p, multi_class="ovr", sample_weight=w
    ),
    "log_loss": lambda y, p, w: metrics.log_loss(y, p, labels=range(p.shape[1]), sample_weight=w),
    "brier": lambda y, p, w: metrics.brier_score_loss(y, p, labels=range(p.shape[1]), sample_weight=w),
}
VALUE_ORACLES = {
    "rmse": metrics.root_mean_squared_error,
    "mae": metrics.mean_absolute_error,
    "rmsle": metrics.root_mean_squared_log_error,
    "mape": metrics.mean_absolute_percentage_error,
    "r2": metrics.r2_score,
    "pinball": metrics.mean_pinball_loss,
}
# Quarters are exact in binary, so that ties stay ties in any order of summation.
POPULATION = np.array([[1, 0, 0, 0], [0.5, 0.5, 0, 0], [0.25, 0.25, 0.25, 0.25], [0, 0.25, 0, 0.75]])


def coarse(classes, seed, rows=90):
    rng = np.random.default_rng(seed)
    outputs = rng.multinomial(4, np.ones(classes) / classes, size=(4, rows)) / 4
    return outputs, rng.integers(classes, size=rows), rng.random(rows)


@pytest.fixture(autouse=True)
def small_blocks(monkeypatch):
    monkeypatch.setattr(_problem, "_BLOCK", 300)


@pytest.mark.parametrize("name", METRICS)
def test_every_metric_has_an_oracle_here_and_is_documented(root, name):
    assert name in ORACLES | VALUE_ORACLES
    assert name in fit_weights.__doc__.replace(",", " ").replace(";", " ").split()
    assert f"`{name}`" in (root / "docs/ensembles/metrics.md").read_text("utf-8")


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize(
    ("metric", "classes"), [(m, k) for m in ORACLES for k in (2, 4) if (m, k) != ("f1", 4)]
)
def test_a_population_scores_as_in_scikit_learn_with_ties_and_zeros(metric, classes, weighted):
    outputs, y, weight = coarse(classes, seed=classes)
    weight = weight if weighted else None
    problem = Task(outputs, y, metric=metric, sample_weight=weight).problem
    expected = [ORACLES[metric](y, blend, weight) for blend in np.tensordot(POPULATION, outputs, 1)]
    assert problem.score(POPULATION) == pytest.approx(expected, rel=1e-12)


@pytest.mark.filterwarnings("ignore:y_pred contains classes")
@pytest.mark.parametrize("metric", ["accuracy", "balanced_accuracy", "f1_macro", "log_loss", "brier"])
def test_a_class_that_is_absent_from_y_counts_as_in_scikit_learn(metric):
    outputs, y, weight = coarse(4, seed=1)
    y[y == 2] = 0
    problem = Task(outputs, y, metric=metric, sample_weight=weight).problem
    expected = [ORACLES[metric](y, blend, weight) for blend in np.tensordot(POPULATION, outputs, 1)]
    assert problem.score(POPULATION) == pytest.approx(expected)


@pytest.mark.parametrize(("metric", "oracle"), VALUE_ORACLES.items())
def test_regression_metrics_equal_those_of_scikit_learn(regression, metric, oracle):
    outputs, y = np.abs(regression[0]), regression[1]
    weight = np.random.default_rng(0).random(len(y))
    problem = Task(outputs, y, metric=metric, sample_weight=weight).problem
    expected = [oracle(y, blend, sample_weight=weight) for blend in POPULATION @ outputs]
    assert problem.score(POPULATION) == pytest.approx(expected)


@pytest.mark.parametrize("classes", range(2, 8))
@pytest.mark.parametrize("metric", ["accuracy", "log_loss"])
def test_the_prepared_loss_differs_from_the_metric_by_scale_and_a_constant(metric, classes, seed):
    outputs, y, weight = coarse(classes, seed + classes)
    if classes % 2:
        outputs = outputs.astype(np.float32)
    problem = Task(outputs, y, metric=metric, sample_weight=weight).problem
    population = np.vstack([np.eye(4), np.random.default_rng(seed).dirichlet(np.ones(4), 30)])
    prepared, _ = problem.prepared_loss()
    assert np.ptp(prepared(population) / weight.sum() - problem.loss(population)) < 1e-12


@pytest.mark.parametrize(("metric", "scale"), [("balanced_accuracy", 1 / 3), ("brier", 1)])
def test_so_does_the_prepared_loss_of_a_large_problem(monkeypatch, metric, scale, seed):
    monkeypatch.setattr(_problem, "_LARGE", 0)
    outputs, y, weight = coarse(3, seed)
    problem = Task(outputs, y, metric=metric, sample_weight=weight).problem
    population = np.random.default_rng(seed).dirichlet(np.ones(4), 30)
    prepared, _ = problem.prepared_loss()
    assert prepared != problem.loss
    assert np.ptp(scale * prepared(population) - problem.loss(population)) < 1e-12


def test_the_positive_class_is_the_greater_label_unless_named(simulate):
    outputs, y = simulate(classes=2, prior=[0.7, 0.3])
    labels = np.array(["stay", "churn"])[y]
    for given, positive in ((None, "stay"), ("churn", "churn")):
        fit = fit_weights(outputs, labels, metric="f1", classes=["stay", "churn"], pos_label=given)
        assert fit.score == pytest.approx(metrics.f1_score(labels, fit.predict(outputs), pos_label=positive))
    flat = fit_weights(outputs[:, :, 1], labels, metric="f1", pos_label="churn")
    assert flat.score == pytest.approx(fit.score)


@pytest.mark.parametrize(
    "metric", ["accuracy", "balanced_accuracy", "log_loss", "brier", "f1_macro", "roc_auc"]
)
@pytest.mark.parametrize("method", ["greedy", "cmaes"])
def test_the_short_cuts_for_large_inputs_find_as_good_a_blend(simulate, monkeypatch, method, metric, seed):
    monkeypatch.setattr(_problem, "_BLOCK", 2**18)
    outputs, y = simulate(models=4, rows=3000, prior=[0.7, 0.2, 0.1], seed=seed)
    options = {"metric": metric, "method": method, "budget": 200, "seed": seed}
    exact = fit_weights(outputs, y, **options)
    monkeypatch.setattr(_problem, "_LARGE", 0)
    monkeypatch.setattr(plain, "_MIN_SCORES", 4500)
    monkeypatch.setattr(plain, "_MAX_SORTED", 0)
    # roc_auc sees a sample of the rows. Balanced accuracy breaks ties otherwise, so a search takes another path.
    rough = metric == "roc_auc" or (metric, method) == ("balanced_accuracy", "cmaes")
    assert fit_weights(outputs, y, **options).score == pytest.approx(exact.score, rel=0.01 if rough else 1e-3)


@pytest.mark.parametrize("classes", [2, 3])
def test_starting_from_a_sample_of_rows_leads_to_the_same_blend(simulate, monkeypatch, classes, seed):
    monkeypatch.setattr(_problem, "_BLOCK", 2**18)
    outputs, y = simulate(rows=3 * likelihood._SAMPLE + 1, classes=classes, seed=seed)
    quick = fit_weights(outputs, y, metric="log_loss")
    monkeypatch.setattr(likelihood, "_SAMPLE", len(y))
    exact = fit_weights(outputs, y, metric="log_loss")
    assert quick.score == pytest.approx(exact.score, rel=5e-4)
    assert quick.weights == pytest.approx(exact.weights, abs=0.02)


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
