"""Maximises an acquisition function by SLSQP, within a region, the bounds, the rules and the modelled constraints."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from asktell._ledger.rules import Rules
from asktell.algorithms._model_based import slsqp
from asktell.algorithms._model_based.acquisition import Acquisition
from asktell.algorithms._model_based.feasibility import FeasibilityModel
from asktell.algorithms._model_based.search_space import SearchSpace
from asktell.strategy import Run

Bounds = tuple[np.ndarray, np.ndarray]

MARGIN = 1.0  # standard deviations inside the constraints, for a step that is to be feasible
_DIFFERENCE_STEP = 1e-6


class Region(NamedTuple):
    """The genes `centre + axes @ w` within `bounds`; in an `ellipsoid`, with |w| <= 1."""

    centre: np.ndarray
    axes: np.ndarray
    """A row for each gene, and a column for each ordered one."""
    bounds: Bounds
    ellipsoid: bool


@dataclass
class AcquisitionOptimizer:
    """It moves the ordered genes only.

    Args:
        scale: The acquisition is divided by this, which sets SLSQP's first step and its tolerance.
        margin: How many standard deviations to stay inside the constraints.
    """

    acquisition: Acquisition
    scale: float
    feasibility: FeasibilityModel
    margin: float
    space: SearchSpace
    region: Region

    def maximize(self, start: np.ndarray, run: Run) -> np.ndarray:
        """Integers are relaxed to reals at first. Once they are rounded, the real variables move again."""
        space, genes, region = self.space, start, self.region
        # A variable that is active only at the start has no value at the centre.
        centre = np.where(space.coding.active(region.centre[None])[0], region.centre, start)
        free = space.ordered[space.coding.active(start[None])[0, space.ordered]]
        free = free[region.axes[free].any(axis=1)]
        integers = free[run.steps[free] > 0]
        reach = np.sqrt(np.square(region.axes[integers]).sum(axis=1))
        if len(integers) and (np.abs(start - centre)[integers] <= reach).all():
            genes = space.snap(self._maximize_over(free, genes, centre)[None], run)[0]
        if len(reals := free[run.steps[free] == 0]):
            genes = space.snap(self._maximize_over(reals, genes, centre)[None], run)[0]
        return genes

    def _maximize_over(self, free: np.ndarray, start: np.ndarray, centre: np.ndarray) -> np.ndarray:
        space, region, local = self.space, self.region, self.feasibility.local
        axes = np.zeros((len(start), len(free)))
        axes[free] = np.linalg.qr(region.axes[free].T)[1].T
        first = np.linalg.solve(axes[free], (start - centre)[free])
        origin = start.copy()
        origin[free] = centre[free]
        # A point's local coordinates are base + basis @ w.
        basis = np.zeros((space.columns, len(free)))
        basis[: len(space.ordered)] = (axes / space.widths[:, None])[space.ordered]
        basis = (basis.T / local.scale).T
        base = local(space.encode(start[None]))[0] - basis @ first
        w = self._solve(first, base, basis, self._hard_constraints(origin, axes, free))
        genes = origin + axes @ (w / max(1, region.ellipsoid * np.sqrt(w @ w)))
        # A step that ends on a bound is to lie on it exactly.
        tolerance = 1e-7 * np.sqrt(np.square(axes).sum(axis=1))
        for bound in region.bounds:
            genes = np.where(np.abs(genes - bound) < tolerance, bound, genes)
        return genes.clip(*region.bounds)

    def _solve(
        self, first: np.ndarray, base: np.ndarray, basis: np.ndarray, hard: slsqp.Inequalities
    ) -> np.ndarray:
        """The margins are fixed at a first solution. If they moved with it, it would avoid uncertain places."""
        margins, constraints = np.zeros(0), self.feasibility.constraints

        def loss(w: np.ndarray) -> tuple[float, np.ndarray]:
            value, gradient = self.acquisition.with_gradient(base + basis @ w)
            return -value / self.scale, -gradient / self.scale @ basis

        def soft(w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            values, gradients = self.feasibility.inequalities(base + basis @ w)
            values[: len(margins)] += margins
            return values, gradients @ basis

        w, feasible = slsqp.minimize(loss, hard, soft, first)
        if feasible and constraints:
            margins = constraints.margins(base + basis @ w, self.margin)
            if (soft(w)[0] > 0).any():
                w = slsqp.minimize(loss, hard, soft, w)[0]
        return w

    def _hard_constraints(self, origin: np.ndarray, axes: np.ndarray, free: np.ndarray) -> slsqp.Inequalities:
        """The bounds that the region reaches, the region itself, and the rules."""
        (lower, upper), ellipsoid, rules = self.region.bounds, self.region.ellipsoid, self.space.coding.rules
        reach = np.tile(np.sqrt(np.square(axes[free]).sum(axis=1)), 2)
        distances = np.concatenate([(upper - origin)[free], (origin - lower)[free]]) / reach
        near = distances < (1 if ellipsoid else np.inf)
        normals = (np.vstack([axes[free], -axes[free]]) / reach[:, None])[near]
        distances, normals = np.append(distances[near], 1), np.vstack([normals, np.zeros(len(free))])
        of_rules = _rule_constraints(rules, origin, axes) if rules else None

        def inequalities(w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            normals[-1] = 2 * ellipsoid * w
            values = normals @ w - distances
            values[-1] = ellipsoid * (w @ w) - 1
            if of_rules is None:
                return values, normals
            more, gradients = of_rules(w)
            return np.concatenate([values, more]), np.vstack([normals, gradients])

        return inequalities


def _rule_constraints(rules: Rules, origin: np.ndarray, axes: np.ndarray) -> slsqp.Inequalities:
    """The rules that the step affects, in units of distance. An equality is two inequalities, very close together."""
    stencil = np.vstack([np.zeros(len(origin)), _DIFFERENCE_STEP * axes.T, -_DIFFERENCE_STEP * axes.T])
    linear, linear_gradients = rules.linear, rules.matrix[rules.linear] @ axes

    def evaluate(w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        genes = origin + axes @ w
        if linear.all():
            return rules.matrix @ genes + rules.offset, linear_gradients
        values = rules.values(genes + stencil)
        ahead, behind = np.split(values[1:], 2)
        gradients = np.nan_to_num((ahead - behind).T / (2 * _DIFFERENCE_STEP), nan=0, posinf=0, neginf=0)
        gradients[linear] = linear_gradients
        return np.nan_to_num(values[0], nan=1, posinf=1, neginf=-1), gradients

    values, gradients = evaluate(np.zeros(axes.shape[1]))
    sizes = np.sqrt(np.square(gradients).sum(axis=1))
    sizes += 0.01 * np.abs(values) * ~linear
    rows = np.flatnonzero(sizes > 0)
    twice = rows[rules.equal[rows]]
    rows = np.concatenate([rows, twice])
    scales = np.where(np.arange(len(rows)) < len(rows) - len(twice), 1, -1) / sizes[rows]
    tolerances = 1e-8 * rules.equal[rows]

    def inequalities(w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        values, gradients = evaluate(w)
        return values[rows] * scales - tolerances, gradients[rows] * scales[:, None]

    return inequalities
