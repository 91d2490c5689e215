import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from sklearn import metrics

import asktell
from asktell.ensemble import fit_weights
from tests.ensemble.data import several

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
    outputs, y = simulate(rows=1000)
    weights = fit_weights(outputs, y, method="gem", per_class=True).weights
    for column in range(3):
        alone = fit_weights(outputs[:, :, column], y == column, metric="rmse", method="gem")
        assert weights[:, column] == pytest.approx(alone.weights)


@pytest.mark.filterwarnings("ignore:model .* close to perfect")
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


def test_cixl2_is_the_plain_ask_tell_loop_on_accuracy(simulate, seed):
    outputs, y = simulate(models=8, seed=seed)
    opt = asktell.CIXL2(asktell.Box(0, 1, 8), n=5, confidence=0.70, budget=600, seed=seed, maximize=True)
    while not opt.done:
        batch = opt.ask()
        opt.tell(batch, (np.tensordot(batch.x, outputs, 1).argmax(axis=2) == y).mean(axis=1))
    fit = fit_weights(outputs, y, method="cixl2", budget=600, seed=seed)
    assert fit.weights == pytest.approx(opt.best.x / opt.best.x.sum())
    assert fit.score == pytest.approx(opt.best.value)


@pytest.mark.parametrize("method", asktell.ALGORITHMS)
def test_every_algorithm_improves_on_equal_weights(regression, method, seed):
    outputs, y = regression
    fit = fit_weights(outputs, y, metric="rmse", method=method, budget=150, seed=seed)
    assert fit.score < 0.6 * metrics.root_mean_squared_error(y, outputs.mean(axis=0))


@pytest.mark.parametrize("per_class", [False, True])
@pytest.mark.parametrize("combination", ["sum", "vote"])
@pytest.mark.parametrize("method", MAIN_METHODS)
def test_a_sparse_blend_needs_only_its_kept_models_and_gives_probabilities(
    simulate, method, combination, per_class, seed
):
    outputs, y = simulate(rows=500, seed=seed)
    models = dict(zip("abcde", outputs, strict=True))
    options = {
        "combination": combination,
        "per_class": per_class,
        "max_models": 2,
        "budget": 300,
        "seed": seed,
    }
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
def test_weights_per_class_find_each_class_its_specialist(method, seed):
    rng = np.random.default_rng(seed)
    y = rng.integers(4, size=500)
    outputs = np.zeros((2, 500, 4))
    for model, known in enumerate(([0, 1], [2, 3])):
        guess = np.where(np.isin(y, known), y, rng.choice(np.setdiff1d(range(4), known), 500))
        outputs[model] = np.eye(4)[guess]
    weights = fit_weights(
        outputs, y, metric="brier", method=method, per_class=True, budget=800, seed=seed
    ).weights
    assert weights.argmax(axis=0).tolist() == [0, 0, 1, 1]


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
def test_degenerate_input_gives_finite_weights(outputs, y, metric, method, seed):
    fit = fit_weights(outputs, y, metric=metric, method=method, budget=120, seed=seed)
    assert fit.weights.sum() == pytest.approx(1)
    assert np.isfinite(fit.combine(outputs)).all()


def test_fitting_needs_only_numpy(root):
    program = (
        "import sys; sys.modules.update(dict.fromkeys(['sklearn', 'pandas', 'torch', 'scipy', 'numba']))\n"
        "from asktell.ensemble import fit_weights\n"
        "for method in ('auto', 'gem', 'greedy'): fit_weights([[.2, .7], [.4, .9]], [0, 1], method=method)\n"
        "from asktell.ensemble import WeightedEnsembleClassifier"
    )
    result = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, cwd=root)
    assert result.stderr.endswith("pip install scikit-learn\n")


@pytest.mark.parametrize("method", ["auto", "gem"])
def test_a_blend_of_counts_is_never_negative_but_follows_models_beyond_the_truth(method, seed):
    rng = np.random.default_rng(seed)
    y = rng.poisson(np.exp(rng.normal(0, 1, 2000)))
    outputs = np.abs(rng.normal([0.7 * y + 1, 0.3 * y + 2], 0.1))
    fit = fit_weights(outputs, y, metric="rmse", method=method)
    assert fit.combine(outputs).min() == 0
    assert fit.combine([[0, 1000], [2, 1000]]) == pytest.approx([0, 1000])


def test_several_targets_each_find_their_model_and_are_matched_by_name(seed):
    outputs, y = several(400, labels=False, seed=seed)
    frames = [
        pd.DataFrame(outputs[0], columns=["u", "v"]),
        pd.DataFrame(outputs[1, :, ::-1], columns=["pred_v", "pred_u"]),
    ]
    fit = fit_weights(frames, pd.DataFrame(y, columns=["u", "v"]), metric="rmse")
    assert fit.weights.diagonal().min() > 0.85
    assert fit.score == pytest.approx(metrics.root_mean_squared_error(y, fit.predict(outputs)))
