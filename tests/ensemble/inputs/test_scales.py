import numpy as np
import pytest
from scipy import special, stats
from sklearn import metrics

from asktell.ensemble import fit_weights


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


def test_scores_on_unlike_scales_are_blended_by_rank(seed):
    rng = np.random.default_rng(seed)
    y = rng.integers(2, size=6000)
    raw = y + rng.normal(size=(3, 6000))
    scores = np.array([special.expit(raw[0]), np.exp(3 * raw[1]), 1000 * raw[2]])
    known, new = scores[:, :2000], scores[:, 2000:]
    ours = metrics.roc_auc_score(y[2000:], fit_weights(known, y[:2000], metric="roc_auc").combine(new))
    assert ours > metrics.roc_auc_score(y[2000:], stats.rankdata(new, axis=1).mean(axis=0)) - 0.002
    plain = fit_weights(known, y[:2000], metric="roc_auc", method="bem", combination="rank")
    assert plain.combine(known) == pytest.approx(stats.rankdata(known, axis=1).mean(axis=0) / 2000, abs=0.01)
    assert plain.combine(new[:, :3]) == pytest.approx(plain.combine(new)[:3])


def test_scores_that_are_no_probabilities_serve_where_only_their_order_counts(simulate, seed):
    outputs, y = simulate(classes=2, seed=seed)
    logits = np.log(outputs)
    assert fit_weights(logits, y, method="bem").combine(logits) == pytest.approx(logits.mean(axis=0))
    margins = logits[:, :, 1] - logits[:, :, 0]
    fit = fit_weights(margins, y, metric="roc_auc")
    assert fit.combine(margins) == pytest.approx(fit.weights @ margins)
    assert fit.weights.argmax() == 0
