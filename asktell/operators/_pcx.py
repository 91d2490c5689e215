"""The parent-centric crossover of Deb, Anand and Joshi (2002), equation 2."""

import numpy as np

from asktell import _checks
from asktell.operators._base import Context, Crossover

_TINY = float(np.finfo(float).tiny)


class PCX(Crossover):
    """One child near the first parent, spread along and across its direction from the parents' centroid.

    Args:
        sigma_zeta: The standard deviation along that direction, relative to its length.
        sigma_eta: The standard deviation across it, relative to the other parents' mean distance from it.
    """

    name = "pcx"

    def __init__(self, n_parents: int = 3, sigma_zeta: float = 0.1, sigma_eta: float = 0.1) -> None:
        self.n_parents = _checks.integer("n_parents", n_parents, 2)
        self.sigma_zeta = _checks.number("sigma_zeta", sigma_zeta, 0)
        self.sigma_eta = _checks.number("sigma_eta", sigma_eta, 0)

    def __call__(self, parents: np.ndarray, context: Context) -> np.ndarray:
        matings, mu, dimension = parents.shape
        centre = parents[:, :1]
        # Row 0 becomes the noise, so that one projection serves it and the other parents alike.
        vectors = parents - centre
        d = np.add.reduce(vectors, axis=1, keepdims=True) / -mu
        noise = context.rng.standard_normal((matings, dimension + 1))
        vectors[:, 0] = noise[:, 1:]
        vectors -= (np.vecdot(vectors, d) / (np.vecdot(d, d) + _TINY))[:, :, None] * d
        others = vectors[:, 1:]
        mean_distance = np.add.reduce(np.sqrt(np.vecdot(others, others)), axis=1, keepdims=True) / (mu - 1)
        along, across = self.sigma_zeta * noise[:, :1], self.sigma_eta * mean_distance
        return centre[:, 0] + along * d[:, 0] + across * vectors[:, 0]
