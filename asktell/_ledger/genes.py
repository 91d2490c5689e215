"""The map between the user's coordinates `x` and the genes that algorithms work on."""

import numpy as np

from asktell._base.caching import Caching
from asktell._ledger.enumeration import Enumeration, enumerate_points
from asktell.space import _LARGEST, Box, Space
from asktell.space._logic import Logic


class GeneMap(Caching):
    """Genes are the variables that are not fixed, continuous, on their linear or log scale, of similar widths.

    Each is stretched by a power of two, which is exact, to about the width of the widest. So in a box of equal
    sides the genes are `x` itself.

    Attributes:
        whole: Which genes are discrete: integers, choices and reals with a step.
    """

    space: Box | Space | None = None  # only if it has steps, conditions or rules

    def __init__(self, space: Box | Space, init_lower: np.ndarray, init_upper: np.ndarray) -> None:
        self.template = space.lower
        self.free = np.flatnonzero(space.lower < space.upper)
        self.whole = space._steps()[self.free] > 0
        if space._grids or space._logic.involved:
            self.space = space
        self.categories = space._categories()[self.free]
        self.log = space._logarithmic()[self.free]
        self.x_lower, self.x_upper = space.lower[self.free], space.upper[self.free]
        self.stretch = np.ones(len(self.free))
        lower, upper = self.region(init_lower, init_upper)
        if len(self.free):
            exponents = np.log2(np.maximum(upper - lower, 1 / _LARGEST))
            # The widest gene is itself brought into a range where its square neither vanishes nor overflows.
            self.stretch = np.exp2(np.rint(np.clip(exponents.max(), -100, 100) - exponents))
        self.plain = bool(
            len(self.free) == len(self.template)
            and (self.stretch == 1).all()
            and not (self.whole | self.log).any()
            and not self.conditional
        )

    @property
    def conditional(self) -> bool:
        return self.space is not None and bool(self.space._logic.conditions)

    @property
    def x_steps(self) -> np.ndarray:
        return self.whole * 1.0 if self.space is None else self.space._steps()[self.free]

    @property
    def counts(self) -> np.ndarray:
        """How many values each gene has; inf for a continuous one."""
        if not len(self.free):
            return np.ones(1)
        steps = np.where(self.whole, self.x_steps, 1)
        return np.where(self.whole, np.rint((self.x_upper - self.x_lower) / steps) + 1, np.inf)

    def region(self, lower: np.ndarray, upper: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The genes' bounds for bounds on `x`. Every integer gets an equal share, the two at the ends too."""
        margin = np.zeros(len(self.template))
        margin[self.free] = self.x_steps / 2
        below, logarithmic = lower - margin, self.free[self.log]
        below[logarithmic] = np.maximum(below[logarithmic], lower[logarithmic] / 2)
        low, high = self.encode(np.array([below, upper + margin]))
        if not len(self.free):
            high += 1
        return low.copy(), np.maximum(high, np.nextafter(low, np.inf))

    def steps(self) -> np.ndarray:
        """The least distance between two values of each gene; 0 for a continuous one."""
        if not len(self.free):
            return np.zeros(1)
        step = self.x_steps * self.stretch
        step[self.whole & self.log] /= self.x_upper[self.whole & self.log]
        return step

    def encode(self, x: np.ndarray) -> np.ndarray:
        if not len(self.free):
            return np.zeros((len(x), 1))  # one idle gene, so that no algorithm meets zero dimensions
        genes = np.ascontiguousarray(x[:, self.free])
        genes[:, self.log] = np.log(genes[:, self.log])
        return genes * self.stretch

    def decode(self, genes: np.ndarray) -> np.ndarray:
        """Canonical rows in bounds, which need not keep the rules."""
        if self.plain:
            return genes.copy()
        x = self.relax(genes)
        if self.space is None:
            discrete = self.free[self.whole]
            x[:, discrete] = np.rint(x[:, discrete]) + 0.0  # no negative zero
        else:
            x = self.space._rounded(x)
        x[:, self.free] = np.clip(x[:, self.free], self.x_lower, self.x_upper)
        if self.space is not None and self.conditional:
            return np.where(self.space._active(x), x, self.template)
        return x

    def relax(self, genes: np.ndarray) -> np.ndarray:
        """`x`, neither rounded nor clipped."""
        x = np.tile(self.template, (len(genes), 1))
        if len(self.free):
            values = genes / self.stretch
            values[:, self.log] = np.exp(values[:, self.log])
            x[:, self.free] = values
        return x

    def active(self, genes: np.ndarray) -> np.ndarray:
        """Which genes have an effect, in each row."""
        if self.space is None or not len(self.free):
            return np.ones(genes.shape, bool)
        return self.space._active(self.decode(genes))[:, self.free]

    def enumeration(self, logic: Logic | None = None) -> Enumeration:
        """The points that keep the rules of `logic`, by default the space's own."""
        counts = np.ones(len(self.template))
        counts[self.free] = self.counts[: len(self.free)]
        if self.space is None:
            return Enumeration(None, self.template[None].copy(), counts)
        return enumerate_points(self.space, logic or self.space._logic, counts)
