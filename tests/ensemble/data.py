"""Simulated predictions and their truth."""

import numpy as np
from scipy import special


def noisy_values(seed):
    """Values (models, rows) from good to poor, and the truth."""
    rng = np.random.default_rng(seed)
    y = 50 + 10 * rng.normal(size=400)
    return y + np.array([[2], [3], [5], [20]]) * rng.normal(size=(4, 400)), y


def rare_positives(rows, share=0.03, seed=0):
    """Calibrated models."""
    rng = np.random.default_rng(seed)
    y, common = (rng.random(rows) < share).astype(int), rng.normal(size=rows)
    signals = [
        (2 * y - 1 + 0.8 * common + sd * rng.normal(size=rows)) * 2 / (0.64 + sd**2) for sd in (1, 1.3, 2)
    ]
    return special.expit(np.array(signals) + special.logit(share)), y


def ratings(rows, seed=0):
    rng = np.random.default_rng(seed)
    latent = rng.normal(size=rows)
    y = 1 + np.searchsorted([-1.5, -0.6, 0.8, 1.6], latent + 0.9 * rng.normal(size=rows))
    return 3 + 0.55 * (latent + np.array([[0.4], [0.6], [1]]) * rng.normal(size=(3, rows))), y


def several(rows, labels, seed=0):
    """Each of two models knows one of two targets better."""
    rng = np.random.default_rng(seed)
    y = (rng.random((rows, 2)) < [0.4, 0.1]) * 1 if labels else rng.normal(size=(rows, 2)) * [1, 1000]
    noise = np.array([[[0.4, 1.5]], [[1.5, 0.4]]]) * rng.normal(size=(2, rows, 2))
    return special.expit(2 * y - 2 + 2 * noise) if labels else y + noise * [1, 1000], y
