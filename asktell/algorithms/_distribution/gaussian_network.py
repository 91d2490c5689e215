"""Gaussian networks: a greedy search for the structure of the best BGe score, and the fit of its parameters.

The score is that of Geiger and Heckerman (1994), with the degrees of freedom of a subset of the variables as
Kuipers, Moffa and Heckerman (2014) corrected them. The normal-Wishart prior has ν = 1, α = d + 2, μ₀ at the
sample's mean and T₀ = I/2 on standardised variables: it expects no dependence, and knows no origin or unit.
"""

import math

import numpy as np

_T0 = 0.5
_MIN_GAIN = 1e-8  # rounding must not add and delete one arc for ever
_RIDGE = 1e-12  # keeps the regressions solvable when variables are collinear


def learn_arcs(correlation: np.ndarray, n_points: int) -> np.ndarray:
    """`arcs[parent, child]`, from no arcs by the best addition or deletion until none raises the score."""
    d = len(correlation)
    score = BGe(correlation, n_points)
    arcs = np.zeros((d, d), bool)
    gains = np.array([score.gains(child, arcs[:, child]) for child in range(d)])  # [child, parent]
    leads_to = np.eye(d, dtype=bool)
    while True:
        # An arc would close a cycle if its child already leads to its parent.
        allowed = np.where(leads_to, -np.inf, gains)
        child, parent = divmod(int(allowed.argmax()), d)
        if allowed[child, parent] <= _MIN_GAIN:
            return arcs
        arcs[parent, child] ^= True
        if arcs[parent, child]:
            leads_to[leads_to[:, parent]] |= leads_to[child]
        else:
            leads_to = _paths(arcs)
        gains[child] = score.gains(child, arcs[:, child])


def sampling_factor(correlation: np.ndarray, arcs: np.ndarray) -> np.ndarray:
    """The matrix F for which z @ F, with z standard normal, is a standardised sample of the network.

    Each variable is regressed on its parents: x = xB + z√v, so F = diag(√v)(I − B)⁻¹.
    """
    d = len(arcs)
    slopes = np.zeros((d, d))
    for child in np.flatnonzero(arcs.any(axis=0)):
        parents = np.flatnonzero(arcs[:, child])
        gram = correlation[parents][:, parents] + _RIDGE * np.eye(len(parents))
        slopes[parents, child] = np.linalg.solve(gram, correlation[parents, child])
    variances = np.maximum(1 - np.vecdot(slopes.T, correlation), _RIDGE)
    return np.sqrt(variances)[:, None] * np.linalg.inv(np.eye(d) - slopes)


class BGe:
    """A network's score is the sum over its nodes of log P(node and parents) − log P(parents).

    With p parents, M points and T = T₀ + scatter, a node's term is
    c(p) − log|T of the parents|/2 − (M + p + 3)/2 · log(the node's residual in T, given the parents).
    """

    def __init__(self, correlation: np.ndarray, n_points: int) -> None:
        self.posterior = n_points * correlation + _T0 * np.eye(len(correlation))
        self.n_points = n_points
        # With nearly as many parents as points, a regression fits exactly and leaves nothing to sample.
        self.most_parents = (n_points - 1) // 2

    def gains(self, child: int, is_parent: np.ndarray) -> np.ndarray:
        """The change of the score if each variable is added to, or deleted from, the child's parents."""
        parents = is_parent.nonzero()[0]
        p, rows = len(parents), self.posterior[parents]
        inverse = np.linalg.inv(rows[:, parents])
        slopes = inverse @ rows
        residuals = self.posterior.diagonal() - np.vecdot(rows.T, slopes.T)
        covariances = self.posterior[child] - rows[:, child] @ slopes
        residual, pivots = residuals[child], inverse.diagonal()
        now = self._term(p, 1.0, residual)
        gains = np.full(len(is_parent), -np.inf)
        if p < self.most_parents:
            others = ~is_parent
            others[child] = False
            left = residual - covariances[others] ** 2 / residuals[others]
            gains[others] = self._term(p + 1, residuals[others], left) - now
        if p:
            gains[parents] = self._term(p - 1, pivots, residual + slopes[:, child] ** 2 / pivots) - now
        return gains

    def _term(self, p: int, determinant_ratio: float | np.ndarray, residual: np.ndarray) -> np.ndarray:
        """A node's term, less what does not depend on its parents and the present parents' determinant."""
        freedom = self.n_points + p + 3
        constant = math.lgamma(freedom / 2) - math.lgamma((p + 3) / 2) + p * math.log(_T0)
        return constant - 0.5 * (np.log(determinant_ratio) + freedom * np.log(residual))


def _paths(arcs: np.ndarray) -> np.ndarray:
    """Whether a path of any length, zero included, leads from each row to each column."""
    leads_to = arcs | np.eye(len(arcs), dtype=bool)
    for via in range(len(arcs)):
        leads_to[leads_to[:, via]] |= leads_to[via]
    return leads_to
