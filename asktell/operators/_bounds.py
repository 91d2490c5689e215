"""Bound handling for evolution strategies: a piecewise linear and quadratic map of all of space onto a box."""

import numpy as np

from asktell._base.state import Stateful

_MARGIN = 0.05


class BoundTransform(Stateful):
    """The identity inside the box, a parabola within a margin of each bound, and mirrored beyond its vertex.

    An optimum on a bound thus becomes a smooth minimum at the vertex, which lies one margin outside the box.
    """

    def __init__(self, lower: np.ndarray, upper: np.ndarray, width: np.ndarray) -> None:
        self.margin = _MARGIN * width
        self.inner_lower, self.inner_upper = lower + self.margin, upper - self.margin
        self.lower, self.upper = lower, upper

    def __call__(self, y: np.ndarray) -> np.ndarray:
        x = np.minimum(np.maximum(y, self.inner_lower), self.inner_upper)
        if x.tobytes() != y.tobytes():
            outside = x != y
            columns = outside.nonzero()[1]
            lower, upper, margin = self.lower[columns], self.upper[columns], self.margin[columns]
            mirrored = _mirror(y[outside], lower - margin, upper + margin)
            low = np.maximum(lower + margin - mirrored, 0)
            high = np.maximum(mirrored - (upper - margin), 0)
            x[outside] = mirrored + (low * low - high * high) / (4 * margin)
        return x

    def mirror(self, y: np.ndarray) -> np.ndarray:
        """The equivalent points between the vertices."""
        return _mirror(y, self.lower - self.margin, self.upper + self.margin)

    def inverse(self, x: np.ndarray) -> np.ndarray:
        y = x.copy()
        below, above = x < self.inner_lower, x > self.inner_upper
        for bound, sign, near in ((self.lower, 1, below), (self.upper, -1, above)):
            if (columns := near.nonzero()[-1]).size:
                margin, gap = self.margin[columns], np.abs(x[near] - bound[columns])
                y[near] = bound[columns] + sign * (2 * np.sqrt(margin * gap) - margin)
        return y


def _mirror(y: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
    below, above = np.maximum(lower - y, 0), np.maximum(y - upper, 0)
    width = np.minimum(upper - lower, 1e300)
    excess = (below + above) % (2 * width)
    depth = np.minimum(excess, 2 * width - excess)
    return np.where(below > 0, lower + depth, np.where(above > 0, upper - depth, y))
