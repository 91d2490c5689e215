"""Rising maps of values, which keep a few very bad results from ruling a model.

A family of maps gives a column for each, and the log of each one's Jacobian, so that likelihoods can be compared.
"""

import numpy as np

_LARGEST = 1e100
# Box-Cox maps ((1 + gap / s)^p - 1) s / p, with the gaps in units of their median. The last suits a cone.
_POWERS = np.array([1, 1e-6, 1e-6, 1e-6, 1e-6, 0.5, 2])
_SHIFTS = np.array([1, 10, 3, 1, 0.3, 0.1, 1])


def gaps(values: np.ndarray) -> tuple[np.ndarray, float]:
    """How far each value is above the least, in units of the median of the gaps that are not 0; and that unit."""
    above = values.clip(-_LARGEST, _LARGEST)
    above = above - above.min()
    positive = np.sort(above[above > 1 / _LARGEST])
    unit = float(positive[(len(positive) - 1) // 2]) if len(positive) else 1.0
    return np.minimum(above / unit, 1e30), unit


def compress(values: np.ndarray) -> np.ndarray:
    """log(1 + gap / median gap): 0 at the least value, and nearly linear near it."""
    return np.log1p(gaps(values)[0])


def likeliest(maps: tuple[np.ndarray, np.ndarray], roughness: np.ndarray) -> int:
    """The column that a Gaussian process explains best. The first, which changes nothing, has a head start."""
    columns, jacobians = maps
    misfits = len(columns) / 2 * np.log(np.square(roughness @ columns).sum(axis=0) + 1e-300) - jacobians
    misfits[0] -= 1
    return int(misfits.argmin())


def value_maps(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For an objective. Each map is 0 at the least value, and rises from there as `gaps` does."""
    logs = np.log1p(gaps(values)[0][:, None] / _SHIFTS)
    return np.expm1(_POWERS * logs) * (_SHIFTS / _POWERS), (_POWERS - 1) * logs.sum(axis=0)


def constraint_maps(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For a constraint. Each map keeps 0, and so the signs. The logarithms suit a ratio less its limit."""
    sizes = np.sort(np.abs(values))
    g = (values / max(sizes[len(sizes) // 2], 1e-15 * sizes[-1], 1 / _LARGEST))[:, None]
    shifts = np.concatenate(
        [max(-g.min(), 0.1) * np.array([1.1, 2, 5]), max(g.max(), 0.1) * np.array([-1.2, -3])]
    )
    logs = np.log1p(g / shifts)
    jacobians = [0.0, -np.log1p(g * g).sum() / 2, *-logs.sum(axis=0)]
    return np.hstack([g, np.arcsinh(g), logs * shifts]), np.array(jacobians)
