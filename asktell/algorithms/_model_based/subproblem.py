"""The best step on the models: within the bounds, the rules and a region, and clear of the barriers."""

from typing import NamedTuple

import numpy as np

from asktell._ledger.rules import Rules
from asktell.algorithms._model_based.barriers import Barriers
from asktell.algorithms._model_based.programme import Constraints, Criterion, minimise
from asktell.algorithms._model_based.terrain import Terrain
from asktell.strategy import Run

_PROBE = 1e-6


class Region(NamedTuple):
    """The genes `centre + axes @ w` within `bounds`, and if it is `round` with |w| <= 1."""

    centre: np.ndarray
    axes: np.ndarray
    """A row for each gene, and a column for each ordered one."""
    bounds: tuple[np.ndarray, np.ndarray]
    round: bool


class Subproblem:
    """Minimises a criterion of placed features, which varies by about 1, by moving the ordered genes.

    Args:
        caution: How many standard deviations to stay inside the limits.

    Attributes:
        holds: Whether the solution is expected to keep clear of the barriers.
    """

    def __init__(
        self, barriers: Barriers, terrain: Terrain, region: Region, criterion: Criterion, caution: float
    ) -> None:
        self.barriers, self.terrain, self.region = barriers, terrain, region
        self.criterion, self.caution = criterion, caution
        self.holds = True

    def solve(self, start: np.ndarray, run: Run) -> np.ndarray:
        """Integers move as reals at first. Once they are rounded, the real variables move again."""
        terrain, genes, region = self.terrain, start, self.region
        # A variable that the start has brought to life has no place at the centre.
        centre = np.where(terrain.coding.active(region.centre[None])[0], region.centre, start)
        free = terrain.ordered[terrain.coding.active(start[None])[0, terrain.ordered]]
        whole = free[run.steps[free] > 0]
        reach = np.sqrt(np.square(region.axes[whole]).sum(axis=1))
        if len(whole) and (np.abs(start - centre)[whole] <= reach).all():
            genes = terrain.snap(self._improve(genes, centre, free)[None], run)[0]
        if len(reals := free[run.steps[free] == 0]):
            genes = terrain.snap(self._improve(genes, centre, reals)[None], run)[0]
        return genes

    def _improve(self, start: np.ndarray, centre: np.ndarray, free: np.ndarray) -> np.ndarray:
        terrain, region = self.terrain, self.region
        axes = np.zeros((len(start), len(free)))
        axes[free] = np.linalg.qr(region.axes[free].T)[1].T
        first = np.linalg.solve(axes[free], (start - centre)[free])
        origin = start.copy()
        origin[free] = centre[free]
        lift = np.zeros((terrain.columns, len(free)))  # from w to placed features
        lift[: len(terrain.ordered)] = (axes / terrain.widths[:, None])[terrain.ordered]
        lift = (lift.T / self.barriers.scale).T
        base = self.barriers.place(terrain.features(start[None]))[0] - lift @ first
        w = self._search(first, base, lift, self._walls(origin, axes, free))
        genes = origin + axes @ (w / max(1, region.round * np.sqrt(w @ w)))
        # A step that ends on a bound is to lie on it exactly.
        for bound in region.bounds:
            genes = np.where(
                np.abs(genes - bound) < 1e-7 * np.sqrt(np.square(axes).sum(axis=1)), bound, genes
            )
        return genes.clip(*region.bounds)

    def _search(
        self, first: np.ndarray, base: np.ndarray, lift: np.ndarray, walls: Constraints
    ) -> np.ndarray:
        """The margins are fixed where a first solution lies. If they moved with it, it would shun the unknown."""
        weight, margins, limits = 1.0, np.zeros(0), self.barriers.limits

        def criterion(w: np.ndarray) -> tuple[float, np.ndarray]:
            value, slope = self.criterion(base + lift @ w)
            return weight * value, weight * (slope @ lift)

        def barriers(w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            heights, slopes = self.barriers.barriers(base + lift @ w)
            heights[: len(margins)] += margins
            return heights, slopes @ lift

        w, self.holds = minimise(criterion, walls, barriers, first)
        if not self.holds:  # the barriers come first
            weight = 1e-3
            w, self.holds = minimise(criterion, walls, barriers, w)
        if self.holds and limits:
            margins = limits.margins(base + lift @ w, self.caution)
            if (barriers(w)[0] > 0).any():
                w = minimise(criterion, walls, barriers, w)[0]
        return w

    def _walls(self, origin: np.ndarray, axes: np.ndarray, free: np.ndarray) -> Constraints:
        """The region, the bounds that it reaches, and the rules."""
        (lower, upper), round, rules = self.region.bounds, self.region.round, self.terrain.coding.rules
        reach = np.tile(np.sqrt(np.square(axes[free]).sum(axis=1)), 2)
        room = np.concatenate([(upper - origin)[free], (origin - lower)[free]]) / reach
        near = room < (1 if round else np.inf)
        room, normals = room[near], (np.vstack([axes[free], -axes[free]]) / reach[:, None])[near]
        room, normals = np.append(room, 1), np.vstack([normals, np.zeros(len(free))])
        ruled = _rule_walls(rules, origin, axes) if rules else None

        def walls(w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            normals[-1] = 2 * round * w
            heights = normals @ w - room
            heights[-1] = round * (w @ w) - 1
            if ruled is None:
                return heights, normals
            more, slopes = ruled(w)
            return np.concatenate([heights, more]), np.vstack([normals, slopes])

        return walls


def _rule_walls(rules: Rules, origin: np.ndarray, axes: np.ndarray) -> Constraints:
    """The rules that the step bears on, in units of distance. An equality is two walls, very close together."""
    probes = np.vstack([np.zeros(len(origin)), _PROBE * axes.T, -_PROBE * axes.T])
    linear, linear_slopes = rules.linear, rules.matrix[rules.linear] @ axes

    def measure(w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        genes = origin + axes @ w
        if linear.all():
            return rules.matrix @ genes + rules.offset, linear_slopes
        values = rules.values(genes + probes)
        ahead, behind = np.split(values[1:], 2)
        slopes = np.nan_to_num((ahead - behind).T / (2 * _PROBE), nan=0, posinf=0, neginf=0)
        slopes[linear] = linear_slopes
        return np.nan_to_num(values[0], nan=1, posinf=1, neginf=-1), slopes

    heights, slopes = measure(np.zeros(axes.shape[1]))
    sizes = np.sqrt(np.square(slopes).sum(axis=1))
    sizes += 0.01 * np.abs(heights) * ~linear
    rows = np.flatnonzero(sizes > 0)
    twice = rows[rules.equal[rows]]
    rows = np.concatenate([rows, twice])
    scales = np.where(np.arange(len(rows)) < len(rows) - len(twice), 1, -1) / sizes[rows]
    gaps = 1e-8 * rules.equal[rows]

    def walls(w: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        heights, slopes = measure(w)
        return heights[rows] * scales - gaps, slopes[rows] * scales[:, None]

    return walls
