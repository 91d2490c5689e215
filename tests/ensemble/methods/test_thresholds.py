from functools import partial

import numpy as np
import pytest
from scipy import optimize, special
from sklearn import metrics

from asktell.ensemble import fit_weights
from tests.ensemble.data import rare_positives, ratings

KAPPA = partial(metrics.cohen_kappa_score, weights="quadratic")


def saving(y, chosen):
    return -np.mean(20 * (y > chosen) + (y < chosen))


@pytest.mark.parametrize(
    ("metric", "oracle"),
    [("mcc", metrics.matthews_corrcoef), (saving, saving), (partial(metrics.fbeta_score, beta=2),) * 2],
    ids=["mcc", "own", "fbeta"],
)
def test_a_label_metric_comes_near_the_best_threshold_for_unseen_rows(metric, oracle, seed):
    outputs, y = rare_positives(30_000, seed=seed)
    fit = fit_weights(outputs[:, :10_000], y[:10_000], metric=metric, maximize=True, on_labels=True)
    new, truth = outputs[:, 10_000:], y[10_000:]
    best = max(oracle(truth, (new.mean(axis=0) > cut) * 1) for cut in np.geomspace(0.02, 0.4, 12))
    assert oracle(truth, fit.predict(new)) > best - 0.04 * abs(best)
    assert np.array_equal(fit.predict(new), fit.combine(new) > 0.5)


def test_each_of_several_classes_gets_its_own_threshold(simulate, seed):
    costs = np.array([[0, 1, 1], [1, 0, 1], [12, 12, 0]])

    def cost(truth, chosen):
        return costs[truth, chosen].mean()

    found = []
    for run in range(seed, seed + 5):
        outputs, y = simulate(models=2, rows=4000, seed=run)
        known, new = outputs[:, :1500], outputs[:, 1500:]
        fit = fit_weights(known, y[:1500], metric=cost, maximize=False, on_labels=True)
        chances = fit_weights(known, y[:1500], metric="log_loss").combine(new)
        choices = fit.predict(new), (chances @ costs).argmin(axis=1), chances.argmax(axis=1)
        found.append([cost(y[1500:], chosen) for chosen in choices])
    ours, least, likeliest = np.mean(found, axis=0)
    assert ours < 1.06 * least < likeliest


@pytest.mark.parametrize("metric", ["quadratic_kappa", KAPPA], ids=["built-in", "function"])
def test_cut_points_for_kappa_match_a_direct_search_and_beat_rounding(metric, seed):
    outputs, y = ratings(8000, seed=seed)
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


def test_kappa_of_probabilities_cuts_the_expected_class_whatever_the_order_of_columns(seed):
    outputs, y = ratings(6000, seed=seed)
    chances = special.softmax(-((outputs[:, :, None] - np.arange(1, 6)) ** 2) / 2, axis=2)
    order = [2, 0, 4, 1, 3]
    fit = fit_weights(chances[:, :1500, order], y[:1500], metric="quadratic_kappa", classes=np.add(order, 1))
    plain = fit_weights(chances[:, :1500], y[:1500])
    ours = KAPPA(y[1500:], fit.predict(chances[:, 1500:, order]))
    assert ours > KAPPA(y[1500:], plain.predict(chances[:, 1500:])) + 0.02
