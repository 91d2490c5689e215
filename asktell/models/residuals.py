"""A model of many outputs near one point: their Taylor series, with random coefficients.

The slopes may be anything. The terms of order 2 to 4 are those of the kernel 2 (exp(z) - 1 - z), where z is the inner
product of two offsets in lengths that are fitted, and the higher ones count as noise. So the model is a plane on
d + 1 points, bends as more come, and hardly heeds the far ones. All outputs share one factorisation.
"""

import math

import numpy as np

from asktell.models.descent import descend

_SLOPES = 1e4  # their standard deviation, where the curvature's is 1
_JITTER = 1e-9
_BLOW_UP, _MOST_DISTRUST = 10, 30
_COLUMNS = 2  # the outputs are as much evidence as this many independent ones
_LENGTH, _LENGTH_DOUBT, _SHAPE_DOUBT = math.log(0.5), 1.5, 0.75  # the prior of their logarithms
_QUIET = math.log(1e-13)
_AUDIBLE, _NOISE_PRICE = -10.0, 2.5  # what each factor of e above it costs, in log likelihood


def first_parameters(columns: int) -> np.ndarray:
    """The logarithms of a length for each column, and of the noise."""
    return np.append(np.full(columns, _LENGTH), _QUIET)


def distrust(around: np.ndarray, here: np.ndarray, d: int) -> np.ndarray:
    """For `Stencil`. Residuals far beyond those of the centre and its d best neighbours tell of a blow-up."""
    sizes = np.linalg.norm(around, axis=1)
    usual = _BLOW_UP * np.sort(sizes)[:d].max(initial=np.linalg.norm(here) + 1e-100)
    return np.square((sizes / usual).clip(1, _MOST_DISTRUST)) - 1


def _kernel(z: np.ndarray) -> np.ndarray:
    return z * z * (1 + z * (1 / 3 + z / 12))


def _kernel_slope(z: np.ndarray) -> np.ndarray:
    return z * (2 + z * (1 + z / 3))


class Stencil:
    """What the places of the results say about the model, whatever their values.

    Args:
        offsets: From the centre, (n, d), which is not among them.
        distrust: For each result, how many times the variance of its curvature counts as noise too.
    """

    def __init__(
        self, offsets: np.ndarray, parameters: np.ndarray, distrust: np.ndarray | float = 0.0
    ) -> None:
        from scipy.linalg.lapack import dtrtri

        self.offsets, self.parameters, self.distrust = offsets, parameters, distrust + _JITTER
        self.lengths, self.noise = np.exp(parameters[:-1]), math.exp(2 * parameters[-1])
        self.u = offsets / self.lengths
        self.z = self.u @ self.u.T
        n, d = offsets.shape
        covariance = _kernel(self.z) + self.noise  # the centre's noise is in every difference
        covariance.flat[:: n + 1] += self.z.diagonal() ** 5 / 60 + self.noise
        covariance.flat[:: n + 1] *= 1 + self.distrust
        sizes = np.sqrt(covariance.diagonal())
        root = np.linalg.cholesky(covariance / sizes / sizes[:, None])
        self.whiten = dtrtri(root, lower=1)[0] / sizes if n else root
        self.design = self.whiten @ offsets
        self.q, self.r = np.linalg.qr(np.vstack([self.design, np.eye(d) / _SLOPES]))
        self.half_log_determinant = (
            np.log(root.diagonal() * sizes).sum() + np.log(abs(self.r.diagonal())).sum()
        )

    def doubt(self, offsets: np.ndarray) -> np.ndarray:
        """The model's error at some points, in units of what curvature and noise alone would cause there."""
        u = offsets / self.lengths
        known = self.whiten @ _kernel(self.u @ u.T)
        slopes = np.linalg.solve(self.r.T, offsets.T - self.design.T @ known)
        z = np.square(u).sum(axis=1)
        own = _kernel(z)
        variance = np.maximum(own - np.square(known).sum(axis=0), 0) + np.square(slopes).sum(axis=0)
        return np.sqrt(variance / (own + self.noise))

    def blind_spot(self, axes: np.ndarray) -> np.ndarray:
        """The unit combination of some axes along which the slope is least known."""
        return np.linalg.svd(np.linalg.solve(self.r.T, axes), full_matrices=False)[2][0]


class ResidualModel(Stencil):
    """`changes` are the outputs less those at the centre, (n, k)."""

    def __init__(
        self, offsets: np.ndarray, parameters: np.ndarray, distrust: np.ndarray, changes: np.ndarray
    ) -> None:
        super().__init__(offsets, parameters, distrust)
        n, white = len(offsets), self.whiten @ changes
        explained = self.q[:n].T @ white
        self.slopes = np.linalg.solve(self.r, explained)
        rest = white - self.q[:n] @ explained
        self.weights = self.whiten.T @ rest
        self.misfit = float(np.square(rest).sum() + np.square(self.slopes).sum() / _SLOPES**2) + 1e-200
        self.freedom = max(n - offsets.shape[1], 1)
        self.shift = self.noise * self.weights.sum(axis=0)  # takes the centre's noise out

    def at(self, offset: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The changes at one point, (k,), and their slopes, (d, k)."""
        z = self.u @ (offset / self.lengths)
        bends = (self.u.T * _kernel_slope(z)) @ self.weights / self.lengths[:, None]
        return self.shift + offset @ self.slopes + _kernel(z) @ self.weights, self.slopes + bends

    def predict(self, offsets: np.ndarray) -> np.ndarray:
        return self.shift + offsets @ self.slopes + _kernel(offsets / self.lengths @ self.u.T) @ self.weights

    def loss(self) -> tuple[float, np.ndarray]:
        """The negative log posterior of the parameters, from the restricted likelihood, and its gradient."""
        n, logs = len(self.z), self.parameters[:-1]
        fitted = self.whiten.T @ self.q[:n]
        pulls = self.whiten.T @ self.whiten - fitted @ fitted.T
        pulls -= self.weights @ self.weights.T * (self.freedom / self.misfit)
        on_diagonal = pulls.diagonal() * (1 + self.distrust)
        pulls.flat[:: n + 1] = on_diagonal
        by_noise = self.noise * (pulls.sum() + on_diagonal.sum())
        pulls *= _kernel_slope(self.z)
        pulls.flat[:: n + 1] += on_diagonal * self.z.diagonal() ** 4 / 12
        gradient = _COLUMNS * np.append(-(pulls @ self.u * self.u).sum(axis=0), by_noise)
        size, shape = (logs.mean() - _LENGTH) / _LENGTH_DOUBT, (logs - logs.mean()) / _SHAPE_DOUBT
        gradient[:-1] += size / _LENGTH_DOUBT / len(logs) + shape / _SHAPE_DOUBT
        value = _COLUMNS * (self.half_log_determinant + self.freedom / 2 * math.log(self.misfit))
        loudness = max(self.parameters[-1] - _AUDIBLE, 0)
        gradient[-1] += _NOISE_PRICE * (loudness > 0)
        return value + _NOISE_PRICE * loudness + (size**2 + shape @ shape) / 2, gradient


def fit(
    offsets: np.ndarray,
    changes: np.ndarray,
    distrust: np.ndarray,
    start: np.ndarray,
    trials: int,
    noise: float,
) -> ResidualModel:
    """The model after some steps on its parameters.

    Args:
        noise: Unless 0, noise that would hide the curvature over this share of the least offset is tried too. The
            likelihood is flat where the noise is far too small, so no step would find it.
    """

    def loss(parameters: np.ndarray) -> tuple[float, np.ndarray, ResidualModel]:
        model = ResidualModel(offsets, parameters, distrust, changes)
        return *model.loss(), model

    n, d = offsets.shape
    if not trials or n <= d + 1:
        return ResidualModel(offsets, start, distrust, changes)
    if noise:
        nearest = np.square(offsets / np.exp(start[:-1])).sum(axis=1).min()
        rival = np.append(start[:-1], np.clip(math.log(noise**2 * nearest + 1e-300), _QUIET, 0))
        if loss(rival)[0] + 1 < loss(start)[0]:
            start = rival
    limits = np.append(np.full(d, -12.0), _QUIET), np.append(np.full(d, 12.0), 3.0)
    return descend(loss, start, limits, np.ones(d + 1), trials)
