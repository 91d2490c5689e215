"""The mean-centric crossovers UNDX and SPX, as section 2.1 of Deb, Anand and Joshi (2002) describes them."""

from __future__ import annotations

import math

import numpy as np

from asktell._base import checks
from asktell.operators import _centric_kernels
from asktell.operators._base import Context, Crossover

_ETA = 0.35


class UNDX(Crossover):
    """The unimodal normal distribution crossover of three parents (Ono and Kobayashi 1997).

    The children are (x₁ + x₂)/2 ± (ξ(x₁ − x₂) + Dη), where D is the third parent's distance from the line
    through the first two, and η is normal in all directions orthogonal to that line.

    Args:
        sigma_xi: The standard deviation of ξ.
        sigma_eta: The standard deviation of η; by default 0.35/√d.
        mirrored: Give both children; otherwise only the first, so that all children are independent.
    """

    name = "undx"
    n_parents = 3

    def __init__(self, sigma_xi: float = 0.5, sigma_eta: float | None = None, mirrored: bool = True) -> None:
        self.sigma_xi = checks.number("sigma_xi", sigma_xi, 0, 1e6)
        self.sigma_eta = _optional("sigma_eta", sigma_eta)
        self.mirrored = checks.flag("mirrored", mirrored)

    def __call__(self, parents: np.ndarray, context: Context) -> np.ndarray:
        sigma_eta = _ETA / math.sqrt(parents.shape[2]) if self.sigma_eta is None else self.sigma_eta
        # With two primary parents, equation 1 has ξ = (w₁ − w₂)/2.
        children = _undx(parents, math.sqrt(2) * self.sigma_xi, sigma_eta, context.rng)
        return children if self.mirrored else children[:, 0]


class MultiParentUNDX(Crossover):
    """UNDX of μ parents (equation 1): one child, g + Σ wᵢ(xᵢ − g) + Dη.

    g is the mean of the first μ − 1 parents, D the last parent's distance from their span, and η is normal in
    all directions orthogonal to that span.

    Args:
        sigma_zeta: The standard deviation of each w; by default 1/√(μ − 2).
        sigma_eta: The standard deviation of η; by default 0.35/√(d − μ − 2), and at most 0.35.
    """

    name = "multi-parent-undx"

    def __init__(
        self, n_parents: int = 6, sigma_zeta: float | None = None, sigma_eta: float | None = None
    ) -> None:
        self.n_parents = checks.integer("n_parents", n_parents, 3)
        self.sigma_zeta = _optional("sigma_zeta", sigma_zeta)
        self.sigma_eta = _optional("sigma_eta", sigma_eta)

    def __call__(self, parents: np.ndarray, context: Context) -> np.ndarray:
        _, mu, dimension = parents.shape
        sigma_zeta = 1 / math.sqrt(mu - 2) if self.sigma_zeta is None else self.sigma_zeta
        sigma_eta = _ETA / math.sqrt(max(1, dimension - mu - 2)) if self.sigma_eta is None else self.sigma_eta
        return _undx(parents, sigma_zeta, sigma_eta, context.rng)[:, 0]


class SPX(Crossover):
    """The simplex crossover: one child, uniform in the parents' simplex enlarged about its centroid.

    Args:
        n_parents: By default d + 1. Children never leave their parents' span, so fewer search poorly.
        expansion: How many times the simplex is enlarged. The default, √(μ + 1) for μ parents, gives the
            children the parents' covariance.
    """

    name = "spx"

    def __init__(self, n_parents: int | None = None, expansion: float | None = None) -> None:
        self.n_parents = None if n_parents is None else checks.integer("n_parents", n_parents, 2)
        self.expansion = _optional("expansion", expansion)

    def __call__(self, parents: np.ndarray, context: Context) -> np.ndarray:
        matings, mu, _ = parents.shape
        expansion = math.sqrt(mu + 1) if self.expansion is None else self.expansion
        # Normalised exponential numbers are uniform barycentric coordinates.
        weights = context.rng.standard_exponential((matings, 1, mu))
        weights = weights * (expansion / weights.sum(axis=2, keepdims=True)) + (1 - expansion) / mu
        return parents[:, 0] + (weights @ (parents - parents[:, :1]))[:, 0]


def _undx(parents: np.ndarray, sigma_zeta: float, sigma_eta: float, rng: np.random.Generator) -> np.ndarray:
    matings, mu, dimension = parents.shape
    normal = rng.standard_normal((matings, mu - 1 + dimension))
    return _centric_kernels.undx(np.ascontiguousarray(parents, float), normal, sigma_zeta, sigma_eta)


def _optional(name: str, value: float | None) -> float | None:
    return None if value is None else checks.number(name, value, 0, 1e6)
