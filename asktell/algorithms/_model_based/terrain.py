"""The space as a model sees it: columns of about unit range, and the points that can be handed out."""

import numpy as np

from asktell._base.state import Stateful
from asktell._ledger.coding import Coding
from asktell.models.features import codes
from asktell.strategy import Run

_CHOICE_DISTANCE = 0.6  # between two options, in ranges of an ordered variable
_FIRST_STEP = 0.1  # of each range, from the user's start
_INNER_SHARE = 0.6  # of each real range, in which the first points lie
# A range is too wide to say anything of a variable's scale if it is this many times its starting value.
_TOO_WIDE = 1000
_RANGE_PER_VALUE = 4


class Terrain(Stateful):
    """Features are the ordered genes, from -0.5 to 0.5 over the start region, and then the unordered choices."""

    def __init__(self, coding: Coding, run: Run) -> None:
        self.coding = coding
        categories = coding.categories if len(coding.free) else np.zeros(1, np.int64)
        self.ordered, self.choices = np.flatnonzero(categories == 0), np.flatnonzero(categories)
        self.columns = len(self.ordered) + sum(
            codes(count).shape[1] for count in categories[self.choices].tolist()
        )
        self.lower, self.upper = run.init_lower, run.init_upper
        self.narrowed = False

    @property
    def widths(self) -> np.ndarray:
        return self.upper - self.lower

    def narrow(self, genes: np.ndarray, run: Run) -> None:
        """Take the scale of a real variable from the user's points, where its range is far too wide for them."""
        coding = self.coding
        if not len(coding.free):
            return
        sizes, linear = np.abs(genes).max(axis=0), ~coding.log & ~coding.whole
        wide = linear & (sizes > 0) & (self.widths > _TOO_WIDE * sizes)
        # A start at 0 has no size. It is taken to be like the others, or else about 1.
        if wide.any() and wide[linear & (sizes > 0)].all():
            sizes = np.where(sizes > 0, sizes, np.median((sizes / self.widths)[wide]) * self.widths)
        sizes = np.where(sizes > 0, sizes, 10 * coding.stretch)
        wide = linear & (self.widths > _TOO_WIDE * sizes)
        if wide.sum() > 1:  # one of them may be small by chance
            sizes = np.maximum(sizes, np.median((sizes / self.widths)[wide]) * self.widths / 4)
        middle, reach = genes.mean(axis=0), _RANGE_PER_VALUE * sizes / 2
        self.lower = np.where(wide, np.maximum(middle - reach, run.lower), self.lower)
        self.upper = np.where(wide, np.minimum(middle + reach, run.upper), self.upper)
        self.narrowed = bool(wide.any())

    def follow(self, best: np.ndarray, run: Run) -> None:
        """Widen the ranges that the best point has left far behind."""
        beyond = np.maximum(self.lower - best, best - self.upper)
        left = beyond > self.widths
        self.lower = np.where(left, np.maximum(np.minimum(self.lower, best - beyond), run.lower), self.lower)
        self.upper = np.where(left, np.minimum(np.maximum(self.upper, best + beyond), run.upper), self.upper)

    def features(self, genes: np.ndarray) -> np.ndarray:
        """Those of an inactive parameter are 0."""
        coding = self.coding
        x = (genes - self.lower) / self.widths - 0.5
        if not (len(self.choices) or coding.conditional):
            return x
        active = coding.active(genes)
        columns = [(x * active)[:, self.ordered]]
        for i, count in zip(self.choices, coding.categories[self.choices].tolist(), strict=True):
            options = np.rint(genes[:, i] / coding.stretch[i]).astype(int).clip(0, count - 1)
            columns.append(_CHOICE_DISTANCE * codes(count)[options] * active[:, [i]])
        return np.hstack(columns)

    def snap(self, genes: np.ndarray, run: Run) -> np.ndarray:
        """The genes of the points that would be handed out."""
        return self.coding.snap(genes, run.rng)

    def awake(self, genes: np.ndarray, run: Run) -> np.ndarray:
        """With random values for the inactive parameters, which a change of their parents may bring to life."""
        if not self.coding.conditional:
            return genes
        return np.where(
            self.coding.active(genes), genes, self.lower + self.widths * run.rng.random(genes.shape)
        )

    def design(self, n: int, run: Run) -> np.ndarray:
        """A Latin hypercube in the inner part, which is nearer to an unknown optimum on average."""
        if self.coding.rules and not self.narrowed:
            return self.snap(run.uniform(n), run)
        strata = run.rng.permuted(np.tile(np.arange(n), (run.dimension, 1)), axis=1).T
        places = (strata + run.rng.random(strata.shape)) / n - 0.5
        places[:, self.ordered] *= _INNER_SHARE
        return self.snap(self.lower + (places + 0.5) * self.widths, run)

    def star(self, start: np.ndarray, run: Run) -> np.ndarray:
        """A step from `start` along each active axis."""
        steps = np.maximum(_FIRST_STEP * self.widths, run.steps) * run.rng.choice([-1, 1], run.dimension)
        steps[(start + steps > run.upper) | (start + steps < run.lower)] *= -1
        moves = run.rng.permutation(np.diag(steps)[self.coding.active(start[None])[0]])
        return self.snap(self.awake(np.tile(start, (len(moves), 1)), run) + moves, run)
