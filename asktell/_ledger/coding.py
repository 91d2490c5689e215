"""The user's coordinates `x` <-> the genes that algorithms work on."""

import numpy as np

from asktell._base.state import Stateful
from asktell.space import _LARGEST, Box, Space


class Coding(Stateful):
    """Genes are the variables that are not fixed, continuous, on their linear or log scale, of similar widths.

    Each is stretched by a power of two, which is exact, to about the width of the widest. So in a box of equal
    sides the genes are `x` itself.
    """

    def __init__(self, space: Box | Space, init_lower: np.ndarray, init_upper: np.ndarray) -> None:
        self.template = space.lower
        self.free = np.flatnonzero(space.lower < space.upper)
        self.whole = space._whole()[self.free]
        self.categories = space._categories()[self.free]
        self.log = space._logarithmic()[self.free]
        self.x_lower, self.x_upper = space.lower[self.free], space.upper[self.free]
        self.stretch = np.ones(len(self.free))
        lower, upper = self.region(init_lower, init_upper)
        if len(self.free):
            decades = np.log2(np.maximum(upper - lower, 1 / _LARGEST))
            # The widest gene is itself brought into a range where its square neither vanishes nor overflows.
            self.stretch = np.exp2(np.rint(np.clip(decades.max(), -100, 100) - decades))
        self.plain = bool(
            len(self.free) == len(self.template)
            and (self.stretch == 1).all()
            and not (self.whole | self.log).any()
        )

    def region(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The genes' bounds for bounds on `x`. Every integer gets an equal share, the two at the ends too."""
        margin = np.zeros(len(self.template))
        margin[self.free[self.whole]] = 0.5
        low, high = self.encode(np.array([lower - margin, upper + margin]))
        if not len(self.free):
            high += 1
        return low.copy(), np.maximum(high, np.nextafter(low, np.inf))

    def steps(self) -> np.ndarray:
        """The least distance between two integers in each gene; 0 for real variables."""
        if not len(self.free):
            return np.zeros(1)
        step = self.whole * self.stretch
        step[self.whole & self.log] /= self.x_upper[self.whole & self.log]
        return step

    def encode(self, x: np.ndarray) -> np.ndarray:
        if not len(self.free):
            return np.zeros((len(x), 1))  # one idle gene, so that no algorithm meets zero dimensions
        genes = np.ascontiguousarray(x[:, self.free])
        genes[:, self.log] = np.log(genes[:, self.log])
        return genes * self.stretch

    def decode(self, genes: np.ndarray) -> np.ndarray:
        if self.plain:
            return genes.copy()
        x = np.tile(self.template, (len(genes), 1))
        if len(self.free):
            values = genes / self.stretch
            values[:, self.log] = np.exp(values[:, self.log])
            values[:, self.whole] = np.rint(values[:, self.whole]) + 0.0  # no negative zero
            x[:, self.free] = np.clip(values, self.x_lower, self.x_upper)
        return x
