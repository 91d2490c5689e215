"""The search distribution of CMA-ES and its update.

Equation numbers are those of Hansen, "The CMA Evolution Strategy: A Tutorial" (2016).
"""

from __future__ import annotations

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from asktell._base.state import Stateful

# Lazy eigendecomposition: C is decomposed once n times the summed learning rates exceeds this. From 16 variables
# on the decomposition takes most of the time, and waiting longer costs no evaluations.
_MAX_DRIFT, _MAX_DRIFT_IF_LARGE = 0.4, 1.2


class Rates(NamedTuple):
    weights: np.ndarray
    mu: int
    mu_eff: float
    c_sigma: float
    d_sigma: float
    c_c: float
    c_1: float
    c_mu: float
    weight_sum: float
    learning: np.ndarray  # the rank-μ learning rate of each sample, and last the rank-one rate


def default_population_size(n: int) -> int:
    return 4 + int(3 * math.log(n))  # (48)


@lru_cache(maxsize=64)
def rates(n: int, size: int, active: bool, diagonal: bool = False) -> Rates:
    """The constants for `size` samples of `n` variables."""
    raw = math.log((size + 1) / 2) - np.log(np.arange(1, size + 1))  # (49)
    mu = size // 2
    good, bad = raw[:mu], raw[mu:]
    mu_eff = float(good.sum() ** 2 / (good @ good))
    mu_eff_bad = bad.sum() ** 2 / (bad @ bad)
    c_sigma = (mu_eff + 2) / (n + mu_eff + 5)  # (55)
    d_sigma = 1 + 2 * max(0.0, math.sqrt((mu_eff - 1) / (n + 1)) - 1) + c_sigma
    c_c = (4 + mu_eff / n) / (n + 4 + 2 * mu_eff / n)  # (56)
    c_1 = 2 / ((n + 1.3) ** 2 + mu_eff)  # (57)
    c_mu = min(1 - c_1, 2 * (0.25 + mu_eff + 1 / mu_eff - 2) / ((n + 2) ** 2 + mu_eff))  # (58)
    if diagonal:
        c_1 *= (n + 2) / 3
        c_mu = min(1 - c_1, c_mu * (n + 2) / 3)
    alpha = min(1 + c_1 / c_mu, 1 + 2 * mu_eff_bad / (mu_eff + 2), (1 - c_1 - c_mu) / (n * c_mu))  # (50)-(52)
    weights = np.concatenate([good / good.sum(), active * alpha * bad / -bad.sum()])  # (53)
    learning = np.append(c_mu * weights, c_1)
    weights.flags.writeable = learning.flags.writeable = False
    return Rates(weights, mu, mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu, float(weights.sum()), learning)


class Gaussian(Stateful):
    """Points are mean + sigma * scale * y, with y ~ N(0, C). `scale` holds each variable's own unit."""

    diagonal = False

    def __init__(self, mean: np.ndarray, sigma: float, scale: np.ndarray, active: bool) -> None:
        n = len(mean)
        self.mean, self.sigma, self.scale, self.active = mean, sigma, scale, active
        self.C: np.ndarray = np.ones(n) if self.diagonal else np.eye(n)
        self.B: np.ndarray = np.ones(0) if self.diagonal else np.eye(n)
        self.D = np.ones(n)
        self.p_sigma, self.p_c = np.zeros(n), np.zeros(n)
        self.generation = 0
        self.drift = 0.0  # the summed learning rates since B and D were computed

    def sample(self, size: int, rng: np.random.Generator) -> np.ndarray:
        return self.unwhiten(rng.standard_normal((size, len(self.mean))))

    def unwhiten(self, z: np.ndarray) -> np.ndarray:
        """The points whose coordinates along the axes, in standard deviations, are `z`."""
        return self.mean + self._from_axes(z * self.D) * (self.sigma * self.scale)  # (38)-(40)

    def whitener(self) -> np.ndarray:
        """The matrix that undoes `unwhiten`, for rows from which the mean was taken."""
        return self.B / ((self.sigma * self.scale)[:, None] * self.D)

    def deviations(self) -> np.ndarray:
        """The standard deviation of each variable."""
        return self.sigma * self.scale * np.sqrt(self.C if self.diagonal else self.C.diagonal())

    def update(
        self, points: np.ndarray, n_usable: int, injected: np.ndarray | None, constants: Rates | None = None
    ) -> None:
        """Learn from `points`, best first. Only the first `n_usable` may attract the mean.

        `injected` marks points that were not sampled from the present distribution. Their Mahalanobis length is
        clipped (Hansen, "Injecting External Solutions Into CMA-ES", 2011). `constants` replace the tutorial's.
        """
        size, n = points.shape
        constants = constants or rates(n, size, self.active, self.diagonal)
        w, mu, mu_eff, c_sigma, d_sigma, c_c, c_1, c_mu, w_sum, learning = constants
        w, learning = w[:mu], learning.copy()
        if n_usable < mu:
            w = np.concatenate([w[:n_usable] / w[:n_usable].sum(), np.zeros(mu - n_usable)])
            mu_eff, learning[:mu] = 1 / float(w @ w), c_mu * w
        unit, steps = self.sigma * self.scale, np.empty((size + 1, n))  # the last is p_c
        y = np.divide(points - self.mean, unit, out=steps[:size])
        z = self._to_axes(y) / self.D
        squares = np.vecdot(z, z) + 1e-300
        if injected is not None:
            shrink = np.where(injected, np.minimum(1, (math.sqrt(n) + 2 * n / (n + 2)) / np.sqrt(squares)), 1)
            y *= shrink[:, None]
            z, squares = z * shrink[:, None], squares * shrink**2

        y_w = w.dot(y[:mu])  # (41)
        self.mean = self.mean + unit * y_w  # (42)
        self.generation += 1

        self.p_sigma *= 1 - c_sigma  # (43)
        self.p_sigma += math.sqrt(c_sigma * (2 - c_sigma) * mu_eff) * self._from_axes(w.dot(z[:mu]))
        length = math.sqrt(self.p_sigma.dot(self.p_sigma) / n) / (1 - 1 / (4 * n) + 1 / (21 * n * n))
        self.sigma *= math.exp(min(1.0, c_sigma / d_sigma * (length - 1)))  # (44)

        h_sigma = length < (1.4 + 2 / (n + 1)) * math.sqrt(1 - (1 - c_sigma) ** (2 * self.generation))
        self.p_c *= 1 - c_c  # (45)
        self.p_c += h_sigma * math.sqrt(c_c * (2 - c_c) * mu_eff) * y_w
        steps[size] = self.p_c
        learning[mu:size] *= n / squares[mu:]  # (46)
        self.C *= 1 + c_1 * (1 - h_sigma) * c_c * (2 - c_c) - c_1 - c_mu * w_sum  # (47)
        self.C += self._scatter(steps, learning)

        self.drift += c_1 + c_mu
        if self.drift * n > (_MAX_DRIFT if n < 16 else _MAX_DRIFT_IF_LARGE) or self.diagonal:
            self.decompose()

    def stretching(self, axes: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """The map for `transform` that lengthens the whitened `axes`, as they lie now, by `factors`."""
        return ((self.B * self.D) @ axes * factors) @ ((self.B / self.D) @ axes).T

    def transform(self, matrix: np.ndarray) -> None:
        if self.drift:
            self.decompose()
        # Mapping C itself would square the rounding errors, which then swamp its short axes.
        root = matrix.dot(self.B * self.D)
        self.C = root.dot(root.T)
        self.decompose()

    def decompose(self) -> None:
        eigenvalues, self.B = np.linalg.eigh(self.C)
        floor = max(eigenvalues[-1], 1e-30) * 1e-16
        if eigenvalues[0] < floor:
            eigenvalues = np.maximum(eigenvalues, floor)
            self.C = (self.B * eigenvalues) @ self.B.T
        self.D = np.sqrt(eigenvalues)
        self.drift = 0.0

    def _to_axes(self, y: np.ndarray) -> np.ndarray:
        return y.dot(self.B)

    def _from_axes(self, z: np.ndarray) -> np.ndarray:
        return z.dot(self.B.T)

    def _scatter(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return (y.T * weights).dot(y)


class DiagonalGaussian(Gaussian):
    """sep-CMA-ES: learns variances only, in time and memory linear in the variables (Ros and Hansen 2008)."""

    diagonal = True

    def decompose(self) -> None:
        self.scale = self.scale * np.sqrt(np.maximum(self.C, 1e-2))
        self.p_c /= np.sqrt(np.maximum(self.C, 1e-2))
        self.C = np.ones(len(self.C))
        self.drift = 0.0

    def _to_axes(self, y: np.ndarray) -> np.ndarray:
        return y

    def _from_axes(self, z: np.ndarray) -> np.ndarray:
        return z

    def _scatter(self, y: np.ndarray, weights: np.ndarray) -> np.ndarray:
        return weights.dot(y * y)
