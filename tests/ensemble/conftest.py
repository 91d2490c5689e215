import numpy as np
import pytest

from tests.ensemble.data import noisy_values


@pytest.fixture
def simulate():
    """Probabilities (models, rows, classes) from good to poor, and labels."""

    def build(models=5, rows=300, classes=3, seed=0, prior=None):
        rng = np.random.default_rng(seed)
        y = rng.choice(classes, rows, p=prior)
        logits = rng.normal(size=(rows, classes)) * 1.2 + 1.5 * np.eye(classes)[y]
        logits += 0 if prior is None else np.log(prior)
        noise = np.linspace(0.5, 3, models)[:, None, None]
        chances = np.exp(logits + noise * rng.normal(size=(models, rows, classes)))
        return chances / chances.sum(axis=2, keepdims=True), y

    return build


@pytest.fixture
def regression(seed):
    return noisy_values(seed)
