"""The regression model of one output: input encoder, output transform and Gaussian process."""

from collections.abc import Callable, Sequence

import numpy as np

from asktell._base.state import Stateful
from asktell.models import kernel
from asktell.models.gaussian_process import GaussianProcess, maximize_posterior, residual_whitener
from asktell.models.transforms import Transform, most_likely

# Evaluations of the posterior in one fit: the least, and the most. Every third new result adds one.
_WARM_EVALUATIONS, _COLD_EVALUATIONS = 5, 30
_LONG_AGO = 3 * _COLD_EVALUATIONS  # results; so many new ones earn a cold fit
_POINTS_PER_REFIT = 30  # a model of n points is refitted after n / 30 new results


class HyperparameterCache(Stateful):
    """A model's hyperparameters between fits, which is all that is saved of it. Each fit starts from the last.

    Time is the number of results so far.

    Args:
        rotated: How many of the first columns the kernel may rotate.
    """

    def __init__(self, columns: int, rotated: int = 0) -> None:
        self.prior_mode = self.hyperparameters = kernel.prior_mode(columns, rotated)
        self.transform = 0  # the index of the output transform
        self.fitted_at = -_LONG_AGO

    @property
    def is_fitted(self) -> bool:
        return self.fitted_at > -_LONG_AGO

    def is_stale(self, points: int, time: int) -> bool:
        """Whether a refit is due. Among many points, one more changes the hyperparameters little."""
        return time - self.fitted_at > points // _POINTS_PER_REFIT

    def fit(self, x: np.ndarray, y: np.ndarray, time: int) -> GaussianProcess:
        """The Gaussian process of these values, with maximum a posteriori hyperparameters if a refit is due."""
        if not self.is_stale(len(x), time):
            return GaussianProcess(x, y, self.hyperparameters)
        evaluations = min(_COLD_EVALUATIONS, _WARM_EVALUATIONS + (time - self.fitted_at) // 3)
        process = maximize_posterior(x, y, self.hyperparameters, evaluations)
        if time // 3 > self.fitted_at // 3:
            process = self._restarted_with_noise(process, x, y)
        self.hyperparameters, self.fitted_at = process.hyperparameters, time
        return process

    def _restarted_with_noise(
        self, process: GaussianProcess, x: np.ndarray, y: np.ndarray
    ) -> GaussianProcess:
        """A fit without noise is at a local optimum, from which it would never find any. Try a noisy start too."""
        start, loss = kernel.with_high_noise(self.prior_mode), process.negative_log_posterior
        is_noiseless = process.hyperparameters[0] < start[0] - 3
        if not (is_noiseless and GaussianProcess(x, y, start).negative_log_likelihood < loss + 3):
            return process
        noisy = maximize_posterior(x, y, start, 2 * _WARM_EVALUATIONS)
        return noisy if noisy.negative_log_posterior < loss else process


class Regression:
    """A warped Gaussian process (Snelson et al. 2003), fitted to finite or infinite `values` at `points`.

    Args:
        encoder: Gives the features of points, with a range of about 1.
        transforms: The output transforms, of which one is chosen by likelihood.
        cache, time: For a model that is refitted as results come. Without them the fit starts afresh.

    Attributes:
        x, y: The features and the transformed values.
        process: The Gaussian process of y at x.
    """

    process: GaussianProcess

    def __init__(
        self,
        encoder: Callable[[np.ndarray], np.ndarray],
        points: np.ndarray,
        values: np.ndarray,
        transforms: Sequence[Transform],
        cache: HyperparameterCache | None = None,
        time: int = 0,
    ) -> None:
        self.encoder, self.x = encoder, encoder(points)
        if cache is not None:
            self._fit(values, transforms, cache, time)
            return
        # Started with much noise, a fit may take a wavy function for noise; started with none, the reverse.
        noisy, noiseless = (HyperparameterCache(self.x.shape[1]) for _ in range(2))
        noisy.hyperparameters = kernel.with_high_noise(noisy.prior_mode)
        self._fit(values, transforms, noisy, 0)
        if len(transforms) > 1:  # choose again, with fitted hyperparameters
            self._fit(values, transforms, noisy, _LONG_AGO)
        fits = self.process, noiseless.fit(self.x, self.y, 0)
        self.process = min(fits, key=lambda process: process.negative_log_posterior)

    def negative_log_posterior(self, values: np.ndarray) -> float:
        """Of the `values` that it was fitted to, in their own units, so that fits with different transforms compare."""
        return self.process.negative_log_posterior - float(self.transform.with_log_slopes(values)[1].sum())

    def predict(self, points: np.ndarray, deviations: float = 0.0) -> np.ndarray:
        """The median of the function in the values' own units, or the quantile at so many standard deviations."""
        x = self.encoder(points)
        if not deviations:
            return self.transform.inverse(self.process.mean(x))
        mean, sd = self.process.predict(x)
        return self.transform.inverse(mean + deviations * sd)

    def _fit(
        self, values: np.ndarray, transforms: Sequence[Transform], cache: HyperparameterCache, time: int
    ) -> None:
        if len(transforms) > 1 and cache.is_stale(len(values), time):
            whitener = residual_whitener(self.x, cache.hyperparameters, np.ones((len(values), 1)))
            cache.transform = most_likely(transforms, values, whitener)
        self.transform = transforms[cache.transform]
        self.y = self.transform(values)
        self.process = cache.fit(self.x, self.y, time)
