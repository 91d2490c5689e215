"""The space as a model-based search sees it: the ranges that it works in, and the points that can be handed out."""

import numpy as np

from asktell._ledger.coding import Coding
from asktell.models.encoding import InputEncoder
from asktell.strategy import Run

_INNER_SHARE = 0.6  # of each real range, in which the initial design lies
# A range says nothing of a variable's scale beyond so many times its starting value. From 5 to 40 did equally well on
# the development half of `benchmarks/cutest`.
_RANGE_PER_VALUE = 15


class SearchSpace(InputEncoder):
    """The input encoder of genes. Its ranges are the start region at first, and adapt to the results."""

    def __init__(self, coding: Coding, run: Run) -> None:
        options = coding.categories if len(coding.free) else np.zeros(1, np.int64)
        super().__init__(run.init_lower, run.init_upper, options)
        self.coding, self.narrowed = coding, False

    def encode(self, genes: np.ndarray, offsets: np.ndarray | None = None) -> np.ndarray:
        """The last columns are the `offsets` of results outside the space, and 0 for its own points."""
        coding = self.coding
        active = coding.active(genes) if coding.conditional else None
        if len(self.categorical):  # from genes to the indices of options
            genes = genes / np.where(self.options, coding.stretch, 1)
        x = self(genes, active)
        if (extra := self.columns - x.shape[1]) > 0:
            x = np.hstack([x, np.zeros((len(x), extra)) if offsets is None else offsets])
        return x

    def narrow(self, genes: np.ndarray, run: Run) -> None:
        """Limit the range of each real variable to some multiple of its size in the user's points."""
        coding = self.coding
        if not len(coding.free) or not (linear := ~coding.log & ~coding.whole).any():
            return
        # A value may be small by chance, and 0 has no size. Such a one is taken to be like the others, or else 1.
        shares = np.abs(genes).max(axis=0) / self.widths
        known = linear & (shares > 0)
        usual = np.median(shares[known]) if known.any() else coding.stretch / self.widths
        shares = np.maximum(shares, usual / np.where(shares > 0, 2, 1)).clip(1e-100)
        self.rescale(genes.mean(axis=0), np.where(linear, _RANGE_PER_VALUE * shares, 1), run)

    def rescale(self, middle: np.ndarray, factors: np.ndarray | float, run: Run) -> None:
        """Multiply the real variables' ranges, around `middle`. None grows past its start region."""
        widths, whole = (
            np.maximum(factors * self.widths, 1e-12 * np.abs(middle)),
            run.init_upper - run.init_lower,
        )
        is_narrow, widths = (widths < whole) & (run.steps == 0), np.minimum(widths, whole)
        lower = np.minimum(np.maximum(middle - widths / 2, run.lower), run.upper - widths)
        self.lower, self.upper = np.where(
            is_narrow, [lower, lower + widths], [run.init_lower, run.init_upper]
        )
        self.narrowed = bool(is_narrow.any())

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


def discrete_neighbours(genes: np.ndarray, moves: int, run: Run) -> np.ndarray:
    """Each row with `moves` random discrete variables changed: by one step, or to any value."""
    genes, rows, discrete = genes.copy(), np.arange(len(genes)), np.flatnonzero(run.steps)
    for _ in range(moves):
        columns, (kind, share) = run.rng.choice(discrete, len(genes)), run.rng.random((2, len(genes)))
        lower, upper = run.lower[columns], run.upper[columns]
        stepped = (genes[rows, columns] + np.copysign(run.steps[columns], share - 0.5)).clip(lower, upper)
        genes[rows, columns] = np.where(kind < 0.5, stepped, lower + share * (upper - lower))
    return genes
