"""The space as a model-based search sees it: the ranges that it works in, and the points that can be handed out."""

import numpy as np

from asktell._ledger.coding import Coding
from asktell.models.encoding import InputEncoder
from asktell.strategy import Run

_FIRST_STEP = 0.1  # of each range, from the user's start
_INNER_SHARE = 0.6  # of each real range, in which the initial design lies
# A range is too wide to say anything of a variable's scale if it is this many times its starting value.
_TOO_WIDE = 1000
_RANGE_PER_VALUE = 4


class SearchSpace(InputEncoder):
    """The input encoder of genes. Its ranges are the start region at first, and adapt to the results."""

    def __init__(self, coding: Coding, run: Run) -> None:
        options = coding.categories if len(coding.free) else np.zeros(1, np.int64)
        super().__init__(run.init_lower, run.init_upper, options)
        self.coding, self.narrowed = coding, False

    def encode(self, genes: np.ndarray) -> np.ndarray:
        coding = self.coding
        active = coding.active(genes) if coding.conditional else None
        if len(self.categorical):  # from genes to the indices of options
            genes = genes / np.where(self.options, coding.stretch, 1)
        return self(genes, active)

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
        # That guess errs on the small side, since ranges widen quickly and never narrow again.
        wide = linear & (self.widths > _TOO_WIDE * np.where(sizes > 0, sizes, 10 * coding.stretch))
        sizes = np.where(sizes > 0, sizes, coding.stretch)
        if wide.sum() > 1:  # one of them may be small by chance
            sizes = np.maximum(sizes, np.median((sizes / self.widths)[wide]) * self.widths / 4)
        middle, reach = genes.mean(axis=0), _RANGE_PER_VALUE * sizes / 2
        self.lower = np.where(wide, np.maximum(middle - reach, run.lower), self.lower)
        self.upper = np.where(wide, np.minimum(middle + reach, run.upper), self.upper)
        self.narrowed = bool(wide.any())

    def widen(self, best: np.ndarray, run: Run) -> None:
        """Widen the ranges that the best point has left far behind."""
        beyond = np.maximum(self.lower - best, best - self.upper)
        left = beyond > self.widths
        self.lower = np.where(left, np.maximum(np.minimum(self.lower, best - beyond), run.lower), self.lower)
        self.upper = np.where(left, np.minimum(np.maximum(self.upper, best + beyond), run.upper), self.upper)

    def snap(self, genes: np.ndarray, run: Run) -> np.ndarray:
        """The genes of the points that would be handed out: rounded, in bounds, and repaired to keep the rules."""
        return self.coding.snap(genes, run.rng)

    def impute_inactive(self, genes: np.ndarray, run: Run) -> np.ndarray:
        """Give inactive parameters random values, since a change of their parents may activate them."""
        if not self.coding.conditional:
            return genes
        drawn = self.lower + self.widths * run.rng.random(genes.shape)
        return np.where(self.coding.active(genes), genes, drawn)

    def latin_hypercube(self, n: int, run: Run) -> np.ndarray:
        """A design in the inner part of the ranges, which is nearer to an unknown optimum on average."""
        if self.coding.rules and not self.narrowed:
            return self.snap(run.uniform(n), run)
        strata = run.rng.permuted(np.tile(np.arange(n), (run.dimension, 1)), axis=1).T
        offsets = (strata + run.rng.random(strata.shape)) / n - 0.5
        offsets[:, self.ordered] *= _INNER_SHARE
        return self.snap(self.lower + (offsets + 0.5) * self.widths, run)

    def axis_steps(self, start: np.ndarray, run: Run) -> np.ndarray:
        """A one-factor-at-a-time design: a step from `start` along each active axis."""
        steps = np.maximum(_FIRST_STEP * self.widths, run.steps) * run.rng.choice([-1, 1], run.dimension)
        steps[(start + steps > run.upper) | (start + steps < run.lower)] *= -1
        moves = run.rng.permutation(np.diag(steps)[self.coding.active(start[None])[0]])
        return self.snap(self.impute_inactive(np.tile(start, (len(moves), 1)), run) + moves, run)


def discrete_neighbours(genes: np.ndarray, moves: int, run: Run) -> np.ndarray:
    """Each row with `moves` random discrete variables changed: by one step, or to any value."""
    genes, rows, discrete = genes.copy(), np.arange(len(genes)), np.flatnonzero(run.steps)
    for _ in range(moves):
        columns, (kind, share) = run.rng.choice(discrete, len(genes)), run.rng.random((2, len(genes)))
        lower, upper = run.lower[columns], run.upper[columns]
        stepped = (genes[rows, columns] + np.copysign(run.steps[columns], share - 0.5)).clip(lower, upper)
        genes[rows, columns] = np.where(kind < 0.5, stepped, lower + share * (upper - lower))
    return genes
