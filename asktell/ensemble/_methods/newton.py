"""Newton's method for a smooth function with a logarithmic barrier on its first variables."""

from collections.abc import Callable

import numpy as np

_MAX_STEPS = 60
_MAX_HALVINGS = 20


def minimise(
    value: Callable[[np.ndarray], float],
    derivatives: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    x: np.ndarray,
    barrier: np.ndarray,
    tolerance: float,
    trusted: float = 0.0,
) -> np.ndarray:
    """Minimise `value(x) - barrier @ log(x[:len(barrier)])` until a step gains less than `tolerance`.

    `derivatives` gives the gradient of `value` and a positive semi-definite approximation of its Hessian. They
    cost a pass over the data, so each step solves the quadratic model under the exact barrier. A step whose
    predicted gain is below `trusted` is the last, and is taken without a line search.
    """

    def total(x: np.ndarray) -> float:
        return value(x) - barrier @ np.log(x[: len(barrier)])

    current = None
    for _ in range(_MAX_STEPS):
        gradient, hessian = derivatives(x)
        step = _solve_model(gradient, hessian, x, barrier) - x
        if step @ hessian @ step / 2 < trusted:
            return x + step
        current = total(x) if current is None else current
        for _ in range(_MAX_HALVINGS):
            reached = total(x + step)
            if reached <= current:
                break
            step /= 2
        else:
            break
        x, gain, current = x + step, current - reached, reached
        if gain < tolerance:
            break
    return x


def _solve_model(
    gradient: np.ndarray, hessian: np.ndarray, origin: np.ndarray, barrier: np.ndarray
) -> np.ndarray:
    """Primal-dual interior-point steps, which let many variables approach zero at once."""
    bounded = np.arange(len(barrier))
    x = origin.copy()
    dual = barrier / x[bounded]
    # Identical models make the Hessian singular, and its rounding errors can outweigh the barrier.
    hessian = hessian + np.diag(1e-13 * hessian.diagonal())
    for _ in range(_MAX_STEPS):
        slope = gradient + hessian @ (x - origin)
        slope[bounded] -= barrier / x[bounded]
        curvature = hessian.copy()
        curvature[bounded, bounded] += dual / x[bounded]
        step = np.linalg.solve(curvature, -slope)
        dual_step = (barrier - dual * step[bounded]) / x[bounded] - dual
        x += step * _fraction_to_boundary(x[bounded], step[bounded])
        dual += dual_step * _fraction_to_boundary(dual, dual_step)
        if -slope @ step < 1e-8:
            break
    return x


def _fraction_to_boundary(x: np.ndarray, step: np.ndarray) -> float:
    """The share of a step that keeps every entry above a hundredth of its value."""
    return 0.99 / max(0.99, float((-step / x).max(initial=0)))
