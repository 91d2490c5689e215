"""A test for additive separability, and a global line search along every axis for functions that pass it."""

import numpy as np

from asktell.algorithms._auto.suboptimizers.base import Incumbent, SubOptimizer
from asktell.models.transforms import LARGEST
from asktell.strategy import Results, Run, Sample, failed, values_of, violation_of

_MAX_IDLE_ROUNDS = 40
_FORCED_STEP = 8  # every so many rounds, all axes take a global step
_LOPSIDED = 5
_MAX_TESTS = 3
_TOLERANCE = 1e-7
_MAX_ROUNDS = 200


def _usable(scores: np.ndarray) -> np.ndarray:
    """The values, with NaN for those that are infeasible, failed or too large to compute with."""
    values = values_of(scores)
    return np.where((violation_of(scores) == 0) & (np.abs(values) < LARGEST), values, np.nan)


class SeparabilityTest(SubOptimizer):
    """Changes two complementary sets of variables, separately and together, and tests whether the effects add up."""

    def __init__(self, incumbent: Incumbent, run: Run) -> None:
        self.base, self.value = incumbent.genes, float(_usable(incumbent.score)[0])
        self.separable, self.tests = False, 0

    def describe(self) -> str:
        return "testing whether the variables are separable"

    def wanted(self, run: Run) -> int:
        return 3

    def sample(self, run: Run) -> Sample:
        far, half = run.uniform(1)[0], run.rng.permutation(run.dimension) % 2 == 0
        if run.dimension == 1:
            return Sample(run.uniform(3), np.zeros((3, 1)))
        genes = np.array([np.where(half, far, self.base), np.where(half, self.base, far), far])
        return Sample(genes, np.zeros((3, 1)))

    def update(self, results: Results, run: Run) -> None:
        increases = _usable(results.scores) - self.value
        # Results may come in any order; the two partial moves are the ones that share variables with the base.
        first, second, both = increases[np.argsort((results.genes != self.base).all(axis=1), kind="stable")]
        tolerance = _TOLERANCE * max(min(abs(first), abs(second)), 1e-6 * abs(both))
        self.separable = run.dimension == 1 or bool(abs(first + second - both) < tolerance)
        self.tests += 1
        self.finished = not failed(results.scores).any() or self.tests == _MAX_TESTS


class CoordinateSearch(SubOptimizer):
    """Brent-STEP (Baudiš and Pošík 2015) on all axes at once: each round tries one new position on each.

    A point's tag is its axis, or d for the base, which combines the best positions of all axes.
    """

    def __init__(self, incumbent: Incumbent, run: Run) -> None:
        self.base, self.value = incumbent.genes.copy(), incumbent.value
        self.base_is_measured = True
        self.lower = np.where(np.isfinite(run.lower), run.lower, np.minimum(run.init_lower, self.base))
        self.upper = np.where(np.isfinite(run.upper), run.upper, np.maximum(run.init_upper, self.base))
        # For each axis the positions tried, in order, and how much worse than the best of them each is.
        self.positions, self.excess = self.base[:, None].copy(), np.zeros((run.dimension, 1))
        self.idle_rounds = 0

    def describe(self) -> str:
        return f"coordinate search, round {self.positions.shape[1]}"

    def wanted(self, run: Run) -> int:
        return run.dimension + (not self.base_is_measured)

    def sample(self, run: Run) -> Sample:
        genes = np.tile(self.base, (self.wanted(run), 1))
        np.fill_diagonal(genes, self._next_positions(run))
        return Sample(genes, np.arange(float(len(genes)))[:, None])

    def update(self, results: Results, run: Run) -> None:
        d = run.dimension
        results = results.take(results.tags[:, 0].argsort())
        values = _usable(results.scores)
        if len(values) > d and not np.isnan(values[d]):
            tolerance = 1e-6 * (abs(self.value) + np.median(self.excess))
            self.finished = not abs(values[d] - self.value) <= tolerance
            self.value = float(values[d])
        increases = values[:d] - self.value
        increases = np.where(np.isnan(increases), self.excess.max(axis=1), increases)
        positions = np.column_stack([self.positions, results.genes.diagonal()])
        order = positions.argsort(axis=1, kind="stable")
        gains = np.maximum(-increases, 0)
        self.positions = np.take_along_axis(positions, order, axis=1)
        excess = np.column_stack([self.excess, increases])
        self.excess = np.take_along_axis(excess, order, axis=1) + gains[:, None]
        self.base = np.where(gains > 0, results.genes.diagonal(), self.base)
        self.value -= float(gains.sum())
        self.base_is_measured = int(np.count_nonzero(gains)) < 2
        self.idle_rounds = 0 if gains.sum() > 1e-12 * abs(self.value) else self.idle_rounds + 1
        self.finished |= self.idle_rounds > _MAX_IDLE_ROUNDS or self.positions.shape[1] > _MAX_ROUNDS

    def _next_positions(self, run: Run) -> np.ndarray:
        t, y = self.positions, self.excess
        axes, rounds = np.arange(len(t)), t.shape[1]
        if rounds < 3:
            end = self.lower if rounds == 1 else self.upper
            return np.where((t == end[:, None]).any(axis=1), run.uniform(1)[0], end)
        gaps = np.diff(t)
        with np.errstate(all="ignore"):
            # STEP: halve the interval in which the parabola of least curvature would beat the best by a margin.
            margin = np.median(y, axis=1, keepdims=True) * 10 ** run.rng.uniform(-6, -1)
            roots = np.sqrt(y + margin)
            easiest = np.nan_to_num(gaps / (roots[:, :-1] + roots[:, 1:] + 1e-150)).argmax(axis=1)
            halves = t[axes, easiest] + gaps[axes, easiest] / 2
            if rounds % _FORCED_STEP == 0:
                return halves
            # Brent: the lowest vertex of a parabola through a bracketed minimum, if it beats the best.
            slopes = np.diff(y) / gaps
            curvature = np.diff(slopes) / (gaps[:, :-1] + gaps[:, 1:])
            slope = slopes[:, :-1] + curvature * gaps[:, :-1]
            bracketed = (slopes[:, :-1] < 0) & (slopes[:, 1:] > 0)
            minima = np.where(bracketed, np.nan_to_num(y[:, 1:-1] - slope * slope / (4 * curvature)), 0)
            lowest = minima.argmin(axis=1)
            vertices = (t[:, 1:-1] - slope / (2 * curvature))[axes, lowest]
            # Where one neighbour is far off, parabolic steps converge slowly. A geometric-mean step evens the bracket.
            left, right = gaps[axes, lowest], gaps[axes, lowest + 1]
            lopsided = (np.maximum(left, right) > _LOPSIDED * np.minimum(left, right)) & (rounds % 2 == 1)
            stride = np.copysign(np.sqrt(left * right), right - left)
            vertices = np.where(lopsided, t[axes, lowest + 1] + stride, vertices)
        promising = (minima[axes, lowest] < -1e-14 * abs(self.value)) & np.isfinite(vertices)
        return np.where(promising, vertices, halves)
