"""A local model of many outputs: Bayesian regression on their Taylor series about one point.

Offsets s from that point are measured in a metric, u = s A. The linear terms have a nearly flat prior. The terms of
order 2 to 4 are those of the kernel 2 (exp(z) - 1 - z) with z = u·u', and higher orders count as noise. Two more
terms favour a Hessian that is a multiple of the metric (radial), and a diagonal one. So the model interpolates d + 1
points linearly, gains curvature with more, as Powell's (2004) least-norm models do, and gives little weight to
distant ones.

All outputs share one factorisation. Its `scalars` are the log variances of the radial term, the diagonal term and
the noise.
"""

import numpy as np

_GRADIENT_SD = 1e4  # of the prior, where the curvature's is 1
_JITTER = 1e-10
MIN_LOG_NOISE = -60.0


def _series(z: np.ndarray) -> np.ndarray:
    return z * z * (1 + z * (1 / 3 + z / 12))


def _series_derivative(z: np.ndarray) -> np.ndarray:
    return z * (2 + z * (1 + z / 3))


class InterpolationSet:
    """The geometry of the points: the part of the model that does not depend on their values.

    Args:
        offsets: From the centre, (n, d), which is not among them.
        inflation: For each result, extra noise as a multiple of its prior variance.
    """

    def __init__(
        self,
        offsets: np.ndarray,
        metric: np.ndarray,
        scalars: np.ndarray,
        inflation: np.ndarray | float = 0.0,
    ) -> None:
        from scipy.linalg import lapack

        self.offsets, self.metric, self.scalars, self.inflation = (
            offsets,
            metric,
            scalars,
            inflation + _JITTER,
        )
        self.radial, self.diagonal, self.noise = np.exp(scalars).tolist()
        self.precisions = np.square(metric).sum(axis=1)  # the inverse squares of the length scales
        self.u, self.squares = offsets @ metric, np.square(offsets) * self.precisions
        self.z = self.u @ self.u.T
        self.norms = self.z.diagonal()
        n, d = offsets.shape
        # The centre's noise is in every difference.
        covariance = self._kernel(self.z, self.norms, self.squares) + self.noise
        covariance.flat[:: n + 1] += self.norms**5 / 60 + self.noise
        covariance.flat[:: n + 1] *= 1 + self.inflation
        sizes = np.sqrt(covariance.diagonal())
        root = np.linalg.cholesky(covariance / sizes / sizes[:, None])
        self.whiten = lapack.dtrtri(root, lower=True)[0] / sizes if n else root
        self.design = self.whiten @ self.u
        q, r = np.linalg.qr(np.vstack([self.design, np.eye(d) / _GRADIENT_SD]))
        self.q, self.inverse_r = q[:n], lapack.dtrtri(r)[0]
        self.half_log_determinant = np.log(root.diagonal() * sizes).sum() + np.log(abs(r.diagonal())).sum()

    def variance(self, offsets: np.ndarray) -> np.ndarray:
        """The posterior variance at some points, for an output of amplitude 1."""
        u, squares = offsets @ self.metric, np.square(offsets) * self.precisions
        norms = np.square(u).sum(axis=1)
        known = self.whiten @ self._kernel(self.u @ u.T, norms, squares)
        own = _series(norms) + self.radial * norms**2 + self.diagonal * np.square(squares).sum(axis=1)
        gradients = self.inverse_r.T @ (u.T - self.design.T @ known)
        return np.maximum(own - np.square(known).sum(axis=0), 0) + np.square(gradients).sum(axis=0)

    def relative_error(self, offsets: np.ndarray) -> np.ndarray:
        """The posterior standard deviation at some points, over the prior one of curvature and noise there."""
        norms = np.square(offsets @ self.metric).sum(axis=1)
        return np.sqrt(self.variance(offsets) / (_series(norms) + self.noise))

    def least_known_direction(self, axes: np.ndarray) -> np.ndarray:
        """The unit combination of some axes, the columns, along which the gradient is least certain."""
        spread = self.inverse_r.T @ (self.metric.T @ axes)
        return np.linalg.eigh(spread.T @ spread)[1][:, -1]

    def residual_whitener(self) -> np.ndarray:
        """W, such that W y are the whitened changes y, less their linear part."""
        return self.whiten - self.q @ (self.q.T @ self.whiten)

    def _kernel(self, z: np.ndarray, norms: np.ndarray, squares: np.ndarray) -> np.ndarray:
        radial = np.multiply.outer(self.radial * self.norms, norms)
        return _series(z) + radial + (self.diagonal and self.diagonal * (self.squares @ squares.T))


class TaylorModel:
    """`changes` are the outputs at the points less those at the centre, (n, k).

    Attributes:
        rss: Each output's weighted residual sum of squares. Per degree of freedom, it is its squared amplitude.
        shift: The change from the centre's outputs to their values without noise.
    """

    def __init__(self, points: InterpolationSet, changes: np.ndarray) -> None:
        self.points, white = points, points.whiten @ changes
        explained = points.q.T @ white
        self._slopes, rest = points.inverse_r @ explained, white - points.q @ explained
        self.weights = points.whiten.T @ rest
        self.rss = np.square(rest).sum(axis=0) + np.square(self._slopes / _GRADIENT_SD).sum(axis=0) + 1e-200
        self.degrees_of_freedom = max(len(changes) - len(points.metric), 1)
        self.shift = points.noise * self.weights.sum(axis=0)

    @property
    def gradients(self) -> np.ndarray:
        """At the centre, (d, k)."""
        return self.points.metric @ self._slopes

    def predict(self, offsets: np.ndarray) -> np.ndarray:
        """The changes from the centre's values without noise, at each row or at one point."""
        points, u = self.points, offsets @ self.points.metric
        norms = np.square(u).sum(axis=-1, keepdims=True)
        kernel = _series(u @ points.u.T) + points.radial * norms * points.norms
        if points.diagonal:
            kernel += points.diagonal * (np.square(offsets) * points.precisions) @ points.squares.T
        return u @ self._slopes + kernel @ self.weights

    def gradients_at(self, offset: np.ndarray, combinations: np.ndarray) -> np.ndarray:
        """Those of some linear combinations of the outputs, (k, c), at one point, (d, c)."""
        points, u, weights = self.points, offset @ self.points.metric, self.weights @ combinations
        by_u = self._slopes @ combinations + points.u.T @ (
            _series_derivative(points.u @ u)[:, None] * weights
        )
        gradients = points.metric @ (by_u + (2 * points.radial * u)[:, None] * (points.norms @ weights))
        if points.diagonal:
            gradients += (2 * points.diagonal * offset * points.precisions)[:, None] * (
                points.squares.T @ weights
            )
        return gradients

    def loss(self, shares: np.ndarray | None = None) -> tuple[float, np.ndarray, np.ndarray]:
        """The negative log restricted likelihood, and its gradients by the metric and by the scalars.

        The outputs are correlated, so together they count as one. Each has an amplitude of its own and one of the
        `shares`; without those they have one amplitude.
        """
        points, n = self.points, len(self.weights)
        log_rss = np.log(self.rss.sum()) if shares is None else shares @ np.log(self.rss)
        factors = self.degrees_of_freedom * (1 / self.rss.sum() if shares is None else shares / self.rss)
        by_kernel = points.whiten.T @ points.residual_whitener() - (self.weights * factors) @ self.weights.T
        by_kernel.flat[:: n + 1] *= 1 + points.inflation
        own, by_norms = by_kernel.diagonal(), by_kernel @ points.norms
        by_squares = (by_kernel @ points.squares if points.diagonal else 0) * np.square(points.offsets)
        terms = (
            points.norms @ by_norms,
            by_squares.sum(axis=0) @ points.precisions,
            by_kernel.sum() + own.sum(),
        )
        by_z = by_kernel * _series_derivative(points.z)
        by_z.flat[:: n + 1] += 2 * points.radial * by_norms + own * points.norms**4 / 12
        by_metric = points.offsets.T @ by_z @ points.u
        by_metric += (2 * points.diagonal * by_squares.sum(axis=0))[:, None] * points.metric
        value = points.half_log_determinant - np.linalg.slogdet(points.metric)[1]
        value += self.degrees_of_freedom / 2 * log_rss
        return float(value), by_metric, np.exp(points.scalars) * terms / 2
