import numpy as np
import pytest

from asktell.models.encoding import InputEncoder
from asktell.models.regression import HyperparameterCache, Regression
from asktell.models.transforms import median_gap_scaling, objective_transforms


def encoder(d, options=0):
    return InputEncoder(np.zeros(d), np.ones(d), np.resize(options, d))


def linear_fit(x, y):
    return Regression(encoder(x.shape[1]), x, y, [median_gap_scaling(y)])


@pytest.mark.parametrize("count", [2, 5, 16, 40])
def test_options_are_about_equally_far_apart_and_inactive_ones_have_no_features(count):
    encode, x = encoder(2, [count, 0]), np.column_stack([np.arange(count), np.full(count, 0.25)])
    features = encode(x)
    assert features.shape == (count, encode.columns) and (features[:, 0] == -0.25).all()
    distances = np.linalg.norm(features[:, None] - features, axis=2)[np.triu_indices(count, 1)]
    assert np.median(distances) == pytest.approx(0.6, rel=0.07) and distances.min() > 0.2
    assert not encode(x, np.zeros(x.shape, bool)).any()


@pytest.mark.parametrize("run", range(3))
def test_a_fit_finds_the_noise_and_the_idle_variable(seed, run):
    rng = np.random.default_rng(seed + run)
    x = rng.random((100, 3))
    clean = np.sin(6 * x[:, 0] - 3) + np.cos(5 * x[:, 1] - 2.5)
    noisy, exact = linear_fit(x, clean + 0.1 * rng.standard_normal(100)), linear_fit(x, clean)
    assert noisy.process.noise * noisy.transform.unit == pytest.approx(0.1, rel=0.3)
    length_scales = noisy.process.kernel.length_scales
    assert length_scales[2] > 3 * length_scales[:2].max()
    assert exact.process.noise * exact.transform.unit < 0.005


def test_predictions_are_in_the_values_own_units(seed):
    def skewed(x):
        return 1e6 * np.exp(4 * x[:, 0] + np.sin(3 * x[:, 1])) - 5e7

    x, new = np.split(np.random.default_rng(seed).random((260, 2)), [60])
    model = Regression(encoder(2), x, skewed(x), objective_transforms(skewed(x)))
    assert model.transform.power < 1
    assert np.median(np.abs(model.predict(new) - skewed(new))) < 1e-3 * skewed(new).std()
    assert np.mean((model.predict(new, -2) < skewed(new)) & (skewed(new) < model.predict(new, 2))) > 0.8


@pytest.mark.parametrize("y", [np.ones(4), np.array([1, 2, 2, 1e99]), np.array([0, 0, 1e-300, 0])])
def test_repeated_points_and_odd_values_give_finite_predictions(y):
    model = linear_fit(np.array([[0.6], [0.6], [0.8], [0.8]]), y)
    mean, sd = model.process.predict(np.array([[0.1], [0.7]]))
    assert np.isfinite(mean).all() and (sd > 0).all()


def test_a_cache_refits_once_a_thirtieth_of_the_points_are_new(seed):
    x, cache = np.random.default_rng(seed).random((63, 2)), HyperparameterCache(2)
    y, times = np.sin(5 * x).sum(axis=1), []
    for n in range(60, 64):
        model = Regression(encoder(2), x[:n], y[:n], objective_transforms(y[:n]), cache, n)
        assert model.predict(x[n - 1 : n]) == pytest.approx(y[n - 1], abs=0.01)
        times.append(cache.fitted_at)
    assert times == [60, 60, 60, 63]
