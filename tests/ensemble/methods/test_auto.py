import tracemalloc

import numpy as np
import pytest
from scipy import special
from scipy.optimize import minimize
from sklearn import metrics

from asktell.ensemble import fit_weights
from asktell.ensemble._methods.newton import minimise


@pytest.mark.filterwarnings("ignore:model .* is no better than chance")  # the poorest, on 48 positive rows
@pytest.mark.parametrize(
    ("metric", "score", "margin", "runs"),
    [
        # The mean gain is 0.0015, and that of one run has a standard deviation of 0.004.
        ("accuracy", lambda y, p: np.mean(y == (p > 0.5)), 0, 150),
        ("balanced_accuracy", lambda y, p: metrics.balanced_accuracy_score(y, p > 0.5), 0.03, 4),
        ("f1", lambda y, p: metrics.f1_score(y, p > 0.5), 0.01, 4),
        ("f1_macro", lambda y, p: metrics.f1_score(y, p > 0.5, average="macro"), 0, 4),
    ],
)
def test_auto_beats_greedy_on_unseen_rows_of_an_imbalanced_problem(
    simulate, metric, score, margin, runs, seed
):
    gains = []
    for run in range(seed, seed + runs):
        outputs, y = simulate(models=8, rows=5400, classes=2, seed=run, prior=[0.88, 0.12])
        known, new = outputs[:, :400, 1], outputs[:, 400:, 1]
        ours, greedy = (fit_weights(known, y[:400], metric=metric, method=m) for m in ("auto", "greedy"))
        gains.append(score(y[400:], ours.combine(new)) - score(y[400:], greedy.combine(new)))
    assert np.mean(gains) > margin


@pytest.mark.filterwarnings("ignore:model '2' is no better than chance")  # it has no part in the labels
def test_auto_recovers_the_mixture_and_temperature_that_made_the_labels(seed):
    rng = np.random.default_rng(seed)
    outputs = rng.dirichlet(np.ones(3), (3, 60_000))
    chances = np.tensordot([0.7, 0.3, 0], outputs, 1) ** 2 * [1, 2, 1]
    chances /= chances.sum(axis=1, keepdims=True)
    fit = fit_weights(outputs, rng.multinomial(1, chances).argmax(axis=1), metric="log_loss")
    assert fit.weights == pytest.approx([0.7, 0.3, 0], abs=0.02)
    assert np.abs(fit.combine(outputs) - chances).mean() < 0.01


@pytest.mark.parametrize("metric", ["rmse", "mae"])
@pytest.mark.parametrize(("scale", "shift"), [(1, 0), (1e-9, 0), (1e9, 1e15)])
def test_auto_recovers_an_exact_blend_of_values_in_any_unit(regression, metric, scale, shift):
    outputs = regression[0] * scale + shift
    fit = fit_weights(outputs, np.array([0.2, 0.5, 0.3, 0]) @ outputs, metric=metric)
    assert fit.weights == pytest.approx([0.2, 0.5, 0.3, 0], abs=0.002)


@pytest.mark.filterwarnings(
    "ignore:model .* (another scale|no better than chance)"
)  # as the outliers suggest
def test_auto_for_mae_ignores_outliers_that_pull_rmse(regression):
    outputs, y = regression
    spoiled = y + 300 * (np.arange(len(y)) % 10 == 0)
    bias = {m: (fit_weights(outputs, spoiled, metric=m).combine(outputs) - y).mean() for m in ("mae", "rmse")}
    assert abs(bias["mae"]) < 2 < 10 < bias["rmse"]


def test_newton_finds_the_minimum_that_scipy_finds(seed):
    rng = np.random.default_rng(seed)
    design, wanted, barrier = rng.normal(size=(200, 6)), rng.normal(size=200), np.full(4, 0.05)

    def value(x):
        return np.cosh(design @ x - wanted).sum()

    def derivatives(x):
        residual = design @ x - wanted
        return design.T @ np.sinh(residual), design.T * np.cosh(residual) @ design

    bounds = [(1e-9, None)] * 4 + [(None, None)] * 2
    start = np.full(6, 0.3)
    expected = minimize(lambda x: value(x) - barrier @ np.log(x[:4]), start, bounds=bounds, tol=1e-14).x
    assert minimise(value, derivatives, start, barrier, 1e-9) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_auto_adds_less_than_twice_the_memory_of_its_input(simulate, dtype):
    outputs, y = simulate(models=30, rows=10_000, classes=10)
    outputs = outputs.astype(dtype)
    tracemalloc.start()
    fit_weights(outputs, y)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 2 * outputs.nbytes


@pytest.mark.parametrize("quantile", [0.1, 0.9])
def test_pinball_moves_the_blend_to_its_quantile(regression, quantile):
    outputs, y = regression
    scorer = metrics.make_scorer(metrics.mean_pinball_loss, alpha=quantile, greater_is_better=False)
    fit = fit_weights(outputs, y, metric="pinball", quantile=quantile)
    assert np.mean(y < fit.combine(outputs)) == pytest.approx(quantile, abs=0.03)
    assert fit_weights(outputs, y, metric=scorer).score == pytest.approx(-fit.score)


@pytest.mark.parametrize("metric", ["rmsle", "mape"])
def test_relative_metrics_favour_the_model_that_is_good_for_small_values(metric, seed):
    rng = np.random.default_rng(seed)
    y = np.exp(rng.normal(5, 2, 600))
    outputs = np.array([y * np.exp(rng.normal(0, 0.1, 600)), y + rng.normal(0, 20, 600)])
    assert (
        fit_weights(outputs, y, metric=metric).weights[0]
        > 0.85
        > fit_weights(outputs, y, metric="rmse").weights[0]
    )


def test_auto_multiplies_the_evidence_of_independent_models(seed):
    ratios = []  # to the least possible loss; the weighted sum alone gives 1.16
    for rng in map(np.random.default_rng, range(seed, seed + 5)):
        y = rng.integers(4, size=8000)
        logs = 1.2 * (1.2 * np.eye(4)[y] + rng.normal(size=(4, 8000, 4)))
        outputs = special.softmax(logs, axis=2)
        fit = fit_weights(outputs[:, :4000], y[:4000], metric="log_loss")
        least = metrics.log_loss(y[4000:], special.softmax(logs[:, 4000:].sum(axis=0), axis=1))
        ratios.append(metrics.log_loss(y[4000:], fit.combine(outputs[:, 4000:])) / least)
    assert np.mean(ratios) < 1.03
