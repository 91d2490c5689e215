import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from scipy.optimize import minimize
from sklearn import metrics

import asktell
from asktell.ensemble import fit_weights
from asktell.ensemble._methods.newton import minimise

MAIN_METHODS = ["auto", "bem", "gem", "greedy", "cixl2"]


def test_bem_is_the_mean(simulate):
    outputs, y = simulate()
    assert fit_weights(outputs, y, method="bem").combine(outputs) == pytest.approx(outputs.mean(axis=0))


def test_gem_is_equation_20(simulate):
    outputs, y = simulate()
    misfit = (np.eye(3)[y] - outputs).reshape(5, -1)
    inverse = np.linalg.inv(misfit @ misfit.T)
    assert fit_weights(outputs, y, method="gem").weights == pytest.approx(inverse.sum(axis=1) / inverse.sum())


def test_gem_per_class_is_equation_20_for_each_output(simulate):
    outputs, y = simulate()
    weights = fit_weights(outputs, y, method="gem", per_class=True).weights
    for column in range(3):
        alone = fit_weights(outputs[:, :, column], y == column, metric="rmse", method="gem")
        assert weights[:, column] == pytest.approx(alone.weights)


def test_gem_shares_a_weight_between_copies_and_gives_all_to_a_perfect_model(regression):
    outputs, y = regression

    def gem(*models):
        return fit_weights(models, y, metric="rmse", method="gem").weights

    first, second = gem(*outputs[:2])
    assert gem(outputs[0], outputs[1], outputs[0]) == pytest.approx([first / 2, second, first / 2])
    assert gem(outputs[0], y, outputs[1]) == pytest.approx([0, 1, 0], abs=1e-9)
    assert gem(y, y) == pytest.approx([0.5, 0.5])


def test_negative_gem_weights_still_give_probabilities():
    fit = fit_weights([[0.2, 0.8], [0.4, 0.6]], [0, 1], metric="brier", method="gem")
    assert fit.weights == pytest.approx([2, -1])
    assert fit.combine([[0.1, 0.9, 0.5], [0.9, 0.1, 0.4]]) == pytest.approx([0, 1, 0.6])


def test_greedy_is_the_best_prefix_of_fifty_rounds_with_replacement(regression):
    outputs, y = regression
    chosen, history = [], []
    for _ in range(50):
        errors = [np.abs(outputs[[*chosen, model]].mean(axis=0) - y).mean() for model in range(4)]
        chosen.append(int(np.argmin(errors)))
        history.append(min(errors))
    prefix = chosen[: np.argmin(history) + 1]
    fit = fit_weights(outputs, y, metric="mae", method="greedy")
    assert fit.weights == pytest.approx(np.bincount(prefix, minlength=4) / len(prefix))


def test_cixl2_is_the_plain_ask_tell_loop_on_accuracy(simulate):
    outputs, y = simulate(models=8)
    opt = asktell.CIXL2(asktell.Box(0, 1, 8), n=5, confidence=0.70, budget=600, seed=3, maximize=True)
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch, (np.tensordot(batch.x, outputs, 1).argmax(axis=2) == y).mean(axis=1))
    fit = fit_weights(outputs, y, method="cixl2", budget=600, seed=3)
    assert fit.weights == pytest.approx(opt.best.x / opt.best.x.sum())
    assert fit.score == pytest.approx(opt.best.value)


@pytest.mark.parametrize("method", asktell.ALGORITHMS)
def test_every_algorithm_improves_on_equal_weights(regression, method):
    outputs, y = regression
    fit = fit_weights(outputs, y, metric="rmse", method=method, budget=150, seed=0)
    assert fit.score < 0.6 * metrics.root_mean_squared_error(y, outputs.mean(axis=0))


@pytest.mark.parametrize("per_class", [False, True])
@pytest.mark.parametrize("combination", ["sum", "vote"])
@pytest.mark.parametrize("method", MAIN_METHODS)
def test_a_sparse_blend_needs_only_its_kept_models_and_gives_probabilities(
    simulate, method, combination, per_class
):
    outputs, y = simulate(rows=120)
    models = dict(zip("abcde", outputs, strict=True))
    options = {"combination": combination, "per_class": per_class, "max_models": 2, "budget": 300, "seed": 0}
    fit = fit_weights(models, y, metric="brier", method=method, **options)
    assert fit.weights.shape == ((5, 3) if per_class else (5,))
    assert fit.weights.sum(axis=0) == pytest.approx(1)
    assert "a" in fit.kept
    assert len(fit.kept) <= 2
    blend = fit.combine({name: models[name] for name in fit.kept})
    assert blend.sum(axis=1) == pytest.approx(1)
    assert fit.score == pytest.approx(metrics.brier_score_loss(y, blend))


def test_a_vote_counts_choices_and_not_confidence():
    outputs = [[[0.6, 0.4]], [[0.6, 0.4]], [[0.0, 1.0]]]
    assert fit_weights(outputs, [0], method="bem").predict(outputs) == [1]
    vote = fit_weights(outputs, [0], method="bem", combination="vote")
    assert vote.combine(outputs)[0] == pytest.approx([2 / 3, 1 / 3])


@pytest.mark.parametrize("method", ["auto", "gem", "greedy", "cmaes"])
def test_weights_per_class_find_each_class_its_specialist(method):
    rng = np.random.default_rng(0)
    y = rng.integers(4, size=500)
    outputs = np.zeros((2, 500, 4))
    for model, known in enumerate(([0, 1], [2, 3])):
        guess = np.where(np.isin(y, known), y, rng.choice(np.setdiff1d(range(4), known), 500))
        outputs[model] = np.eye(4)[guess]
    weights = fit_weights(
        outputs, y, metric="brier", method=method, per_class=True, budget=800, seed=0
    ).weights
    assert weights.argmax(axis=0).tolist() == [0, 0, 1, 1]


def test_a_callable_is_optimised_in_its_direction_within_the_budget(regression):
    outputs, y = regression
    calls = []

    def error(truth, blend):
        calls.append(1)
        return np.abs(truth - blend).mean()

    assert fit_weights(outputs, y, metric=error, maximize=True).weights.tolist() == [0, 0, 0, 1]
    calls.clear()
    fit = fit_weights(outputs, y, metric=error, maximize=False, method="cmaes", budget=200, seed=0)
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
    assert own.score >= greedy.score


@pytest.mark.parametrize("method", ["auto", "gem", "greedy"])
def test_whole_sample_weights_are_repeated_rows(simulate, method):
    outputs, y = simulate(rows=80)
    times = np.random.default_rng(0).integers(4, size=80)
    weighted = fit_weights(outputs, y, metric="log_loss", method=method, sample_weight=times)
    repeated = fit_weights(outputs.repeat(times, axis=1), y.repeat(times), metric="log_loss", method=method)
    assert weighted.combine(outputs) == pytest.approx(repeated.combine(outputs))


def test_the_scale_of_fractional_sample_weights_does_not_matter(simulate):
    outputs, y = simulate()
    weight = np.random.default_rng(0).random(len(y))
    small, large = (fit_weights(outputs, y, sample_weight=weight * scale).weights for scale in (1e-6, 1e3))
    assert small == pytest.approx(large)


@pytest.mark.parametrize(
    ("metric", "score", "margin"),
    [
        ("accuracy", lambda y, p: metrics.accuracy_score(y, p > 0.5), 0),
        ("balanced_accuracy", lambda y, p: metrics.balanced_accuracy_score(y, p > 0.5), 0.03),
        ("f1", lambda y, p: metrics.f1_score(y, p > 0.5), 0.01),
        ("f1_macro", lambda y, p: metrics.f1_score(y, p > 0.5, average="macro"), 0),
    ],
)
def test_auto_beats_greedy_on_unseen_rows_of_an_imbalanced_problem(simulate, metric, score, margin):
    gains = []
    for seed in range(4):
        outputs, y = simulate(models=8, rows=5400, classes=2, seed=seed, prior=[0.88, 0.12])
        known, new = outputs[:, :400, 1], outputs[:, 400:, 1]
        ours, greedy = (fit_weights(known, y[:400], metric=metric, method=m) for m in ("auto", "greedy"))
        gains.append(score(y[400:], ours.combine(new)) - score(y[400:], greedy.combine(new)))
    assert np.mean(gains) > margin


def test_auto_recovers_the_mixture_and_temperature_that_made_the_labels():
    rng = np.random.default_rng(0)
    outputs = rng.dirichlet(np.ones(3), (3, 20_000))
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


def test_auto_for_mae_ignores_outliers_that_pull_rmse(regression):
    outputs, y = regression
    spoiled = y + 300 * (np.arange(len(y)) % 10 == 0)
    bias = {m: (fit_weights(outputs, spoiled, metric=m).combine(outputs) - y).mean() for m in ("mae", "rmse")}
    assert abs(bias["mae"]) < 2 < 10 < bias["rmse"]


@pytest.mark.parametrize("method", MAIN_METHODS)
@pytest.mark.parametrize(
    ("outputs", "y", "metric"),
    [
        ([[0.9]], [1], "f1"),
        ([[0, 1, 1], [0, 1, 1]], [0, 1, 1], "log_loss"),
        ([[0, 0, 0], [0, 0, 0]], [0, 0, 0], "f1"),
        ([[1, 0], [0.5, 0.5]], [0, 1], "balanced_accuracy"),
        ([[3, 3], [3, 3]], [3, 3], "rmse"),
        ([[0, 0], [0, 0]], [0, 0], "mae"),
        ([[1, 2, 3], [1e30, 0, -1e30], [1e30, 0, -1e30]], [1, 2, 3], "rmse"),
    ],
)
def test_degenerate_input_gives_finite_weights(outputs, y, metric, method):
    fit = fit_weights(outputs, y, metric=metric, method=method, budget=120, seed=0)
    assert fit.weights.sum() == pytest.approx(1)
    assert np.isfinite(fit.combine(outputs)).all()


def test_newton_finds_the_minimum_that_scipy_finds():
    rng = np.random.default_rng(0)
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


def test_fitting_needs_only_numpy(root):
    program = (
        "import sys; sys.modules.update(dict.fromkeys(['sklearn', 'pandas', 'torch', 'scipy', 'numba']))\n"
        "from asktell.ensemble import fit_weights\n"
        "for method in ('auto', 'gem', 'greedy'): fit_weights([[.2, .7], [.4, .9]], [0, 1], method=method)\n"
        "from asktell.ensemble import WeightedEnsembleClassifier"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=root)
    assert result.stderr.endswith("pip install scikit-learn\n")
