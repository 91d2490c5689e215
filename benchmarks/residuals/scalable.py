"""Problems with any number of variables. The first three are from Moré, Garbow and Hillstrom (1981) and CUTEst."""

from functools import cache

import numpy as np
from scipy.optimize import Bounds, minimize

from benchmarks.residuals.more_wild import bdqrtic
from benchmarks.residuals.problem import HALVES, Problem


def extended_rosenbrock(x):
    return np.concatenate([10 * (x[1::2] - x[:-1:2] ** 2), 1 - x[::2]])


def broyden_tridiagonal(x):
    padded = np.pad(x, 1)
    return (3 - 2 * x) * x - padded[:-2] - 2 * padded[2:] + 1


def _bdqrtic_gradient(x):
    """Of half the sum of squares."""
    linear, quadratic = np.split(bdqrtic(x), 2)
    weights = np.append(np.convolve(quadratic, [1, 2, 3, 4]), 5 * quadratic.sum())
    return 2 * x * weights - 4 * np.pad(linear, (0, 4))


def _network(n, rng):
    """One dense layer of tanh units. The variables' effects differ by a factor of up to 30."""
    weights = rng.standard_normal((2 * n, n)) * rng.permutation(np.geomspace(0.1, 3, n)) / n**0.5
    return weights, np.tanh, lambda y: 1 - y * y, rng.uniform(-1, 1, n), (-2.0, 2.0)


def _absorption(n, rng):
    """Transmission through overlapping bands. A third of the amounts are 0, which is their bound."""
    bands = np.exp(-np.square(np.arange(3 * n)[:, None] / 3 - np.arange(n)) / 2)
    return -bands, np.exp, lambda y: y, rng.uniform(-0.5, 1, n).clip(0), (0.0, 1.5)


def _calibration(make, n, rng):
    """`make` gives a matrix, a function of its product with x, that function's slope, the true x and the bounds."""
    matrix, link, slope, truth, bounds = make(n, rng)
    measured = link(matrix @ truth) + rng.normal(0, 0.01, len(matrix))

    def model(x):
        return link(matrix @ x)

    def gradient(x):
        return (model(x) - measured) * slope(model(x)) @ matrix

    least, x = _solve(lambda x: model(x) - measured, gradient, truth, Bounds(*bounds))
    return Problem(
        make.__name__[1:], HALVES[0], model, least, None, np.outer(bounds, np.ones(n)), x, measured
    )


def _solve(residuals, gradient, start, bounds=None):
    fit = minimize(
        lambda x: np.square(residuals(x)).sum() / 2,
        start,
        jac=gradient,
        bounds=bounds,
        tol=1e-15,
        method="L-BFGS-B",
    )
    return 2 * fit.fun, fit.x


@cache
def problems(n: int) -> list[Problem]:
    """The standard starts are scattered by a tenth, or else all variables would behave alike."""
    rng = np.random.default_rng(n)
    scatter = rng.uniform(0.9, 1.1, n)
    least = _solve(bdqrtic, _bdqrtic_gradient, scatter)[0]
    return [
        Problem("rosenbrock", HALVES[0], extended_rosenbrock, 0, np.resize([-1.2, 1], n) * scatter),
        Problem("broyden", HALVES[0], broyden_tridiagonal, 0, -scatter),
        Problem("bdqrtic", HALVES[0], bdqrtic, least, scatter),
        *(_calibration(make, n, rng) for make in (_network, _absorption)),
    ]
