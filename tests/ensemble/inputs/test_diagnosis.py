import re
import warnings

import numpy as np
import pytest

from asktell.ensemble import fit_weights
from tests.ensemble.data import noisy_values


def messages(*arguments, **options):
    with warnings.catch_warnings(record=True, action="always") as caught:
        fit_weights(*arguments, method="bem", **options)
    return [str(each.message) for each in caught]


@pytest.mark.parametrize(
    ("classes", "spoil", "cause"),
    [
        (2, lambda p, y: np.roll(p, 1, axis=0), "no better than chance.*rows may be in another order"),
        (2, lambda p, y: 1 - p, "worse than chance.*other class"),
        (4, lambda p, y: p[:, [0, 1, 3, 2]], r"classes \[2, 3\].*another order"),
        (3, lambda p, y: 0.4 * p + 0.6 * np.eye(3)[y], "perfect.*trained on"),
        (0, lambda p, y: np.roll(p, 1, axis=0), "no better than chance"),
        (0, lambda p, y: -p, "its sign"),
        (0, lambda p, y: np.log(p), "another scale"),
        (0, lambda p, y: y + p / 1e4, "perfect"),
    ],
)
def test_a_suspect_model_alone_is_named_with_the_likely_cause(simulate, classes, spoil, cause, seed):
    metric, named = "accuracy" if classes else "rmse", 0
    for run in range(seed, seed + 20):
        outputs, y = simulate(rows=600, classes=classes, seed=run) if classes else noisy_values(run)
        assert messages(outputs[:3], y, metric=metric) == []
        found = messages([outputs[0], spoil(outputs[1], y), outputs[2]], y, metric=metric)
        assert [message[:9] for message in found] in ([], ["model '1'"])
        named += bool(re.search(cause, "".join(found)))
    # A model that is unrelated to the truth can correlate with it by chance.
    assert named >= (17 if "no better" in cause or "order" in cause else 20)
