"""For sums of functions of one variable each: a test, and a global search along every axis."""

import numpy as np

from asktell.algorithms._auto.part import Incumbent, Part
from asktell.strategy import Results, Run, Sample, failed, values_of, violation_of

_MOST_IDLE_ROUNDS = 40
_FORCED_STEP = 8  # every so many rounds, all axes take a global step
_LOPSIDED = 5
_MOST_TESTS = 3
_TOLERANCE = 1e-7
_MOST_ROUNDS = 200
_LARGEST_VALUE = 1e100


def _usable(scores: np.ndarray) -> np.ndarray:
    """The values, with NaN for those that are infeasible, failed or too large to compute with."""
    values = values_of(scores)
    return np.where((violation_of(scores) == 0) & (np.abs(values) < _LARGEST_VALUE), values, np.nan)


class SeparabilityTest(Part):
    """Moves two complementary sets of variables, apart and together. Do the effects add up?"""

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
        return Sample(
            np.array([np.where(half, far, self.base), np.where(half, self.base, far), far]), np.zeros((3, 1))
        )

    def update(self, results: Results, run: Run) -> None:
        rises = _usable(results.scores) - self.value
        # Results may come in any order; the two parts are the ones that share variables with the base.
        first, second, both = rises[np.argsort((results.genes != self.base).all(axis=1), kind="stable")]
        least = min(abs(first), abs(second))
        self.separable = run.dimension == 1 or bool(
            abs(first + second - both) < _TOLERANCE * max(least, 1e-6 * abs(both))
        )
        self.tests += 1
        self.finished = not failed(results.scores).any() or self.tests == _MOST_TESTS


class CoordinateSearch(Part):
    """Brent-STEP (Baudiš and Pošík 2015) on all axes at once: each round tries one new place on each.

    A point's tag is its axis, or d for the base, which joins the best places of all axes.
    """

    def __init__(self, incumbent: Incumbent, run: Run) -> None:
        self.base, self.value = incumbent.genes.copy(), incumbent.value
        self.base_is_measured = True
        self.lower = np.where(np.isfinite(run.lower), run.lower, np.minimum(run.init_lower, self.base))
        self.upper = np.where(np.isfinite(run.upper), run.upper, np.maximum(run.init_upper, self.base))
        # For each axis the places tried, in order, and how much worse than the best of them each is.
        self.places, self.excess = self.base[:, None].copy(), np.zeros((run.dimension, 1))
        self.idle_rounds = 0

    def describe(self) -> str:
        return f"coordinate search, round {self.places.shape[1]}"

    def wanted(self, run: Run) -> int:
        return run.dimension + (not self.base_is_measured)

    def sample(self, run: Run) -> Sample:
        genes = np.tile(self.base, (self.wanted(run), 1))
        np.fill_diagonal(genes, self._next_places(run))
        return Sample(genes, np.arange(float(len(genes)))[:, None])

    def update(self, results: Results, run: Run) -> None:
        d = run.dimension
        results = results.take(results.tags[:, 0].argsort())
        values = _usable(results.scores)
        if len(values) > d and not np.isnan(values[d]):
            self.finished = not abs(values[d] - self.value) <= 1e-6 * (
                abs(self.value) + np.median(self.excess)
            )
            self.value = float(values[d])
        rises = values[:d] - self.value
        rises = np.where(np.isnan(rises), self.excess.max(axis=1), rises)
        places = np.column_stack([self.places, results.genes.diagonal()])
        order = places.argsort(axis=1, kind="stable")
        gains = np.maximum(-rises, 0)
        self.places = np.take_along_axis(places, order, axis=1)
        self.excess = (
            np.take_along_axis(np.column_stack([self.excess, rises]), order, axis=1) + gains[:, None]
        )
        self.base = np.where(gains > 0, results.genes.diagonal(), self.base)
        self.value -= float(gains.sum())
        self.base_is_measured = int(np.count_nonzero(gains)) < 2
        self.idle_rounds = 0 if gains.sum() > 1e-12 * abs(self.value) else self.idle_rounds + 1
        self.finished |= self.idle_rounds > _MOST_IDLE_ROUNDS or self.places.shape[1] > _MOST_ROUNDS

    def _next_places(self, run: Run) -> np.ndarray:
        t, y = self.places, self.excess
        axes, rounds = np.arange(len(t)), t.shape[1]
        if rounds < 3:
            end = self.lower if rounds == 1 else self.upper
            return np.where((t == end[:, None]).any(axis=1), run.uniform(1)[0], end)
        gaps = np.diff(t)
        with np.errstate(all="ignore"):
            # STEP: halve the interval in which the gentlest parabola would beat the best by a margin.
            margin = np.median(y, axis=1, keepdims=True) * 10 ** run.rng.uniform(-6, -1)
            roots = np.sqrt(y + margin)
            easiest = np.nan_to_num(gaps / (roots[:, :-1] + roots[:, 1:] + 1e-150)).argmax(axis=1)
            halves = t[axes, easiest] + gaps[axes, easiest] / 2
            if rounds % _FORCED_STEP == 0:
                return halves
            # Brent: the lowest vertex of a parabola through a dip and its neighbours, if it beats the best.
            slopes = np.diff(y) / gaps
            bend = np.diff(slopes) / (gaps[:, :-1] + gaps[:, 1:])
            slope = slopes[:, :-1] + bend * gaps[:, :-1]
            dips = (slopes[:, :-1] < 0) & (slopes[:, 1:] > 0)
            bottoms = np.where(dips, np.nan_to_num(y[:, 1:-1] - slope * slope / (4 * bend)), 0)
            lowest = bottoms.argmin(axis=1)
            vertices = (t[:, 1:-1] - slope / (2 * bend))[axes, lowest]
            # Where one neighbour is far off, parabolas creep. A step between the two gaps brings it in.
            left, right = gaps[axes, lowest], gaps[axes, lowest + 1]
            lopsided = (np.maximum(left, right) > _LOPSIDED * np.minimum(left, right)) & (rounds % 2 == 1)
            stride = np.copysign(np.sqrt(left * right), right - left)
            vertices = np.where(lopsided, t[axes, lowest + 1] + stride, vertices)
        promising = (bottoms[axes, lowest] < -1e-14 * abs(self.value)) & np.isfinite(vertices)
        return np.where(promising, vertices, halves)
