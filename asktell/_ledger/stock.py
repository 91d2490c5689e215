"""Points that a strategy has sampled and the user has not asked for yet."""

import numpy as np

from asktell._base.state import Stateful
from asktell._ledger.rules.penalty import RepairPenalty
from asktell.space import _LARGEST
from asktell.strategy import Run, Strategy


class Stock(Stateful):
    """Strategies sample whole natural batches only, so asking one point at a time gives the very same run."""

    def __init__(self, run: Run) -> None:
        self.floor = np.maximum(run.lower, -_LARGEST)
        self.ceiling = np.minimum(run.upper, _LARGEST)
        self.genes = np.zeros((0, run.dimension))
        self.tags = np.zeros((0, 0))
        self.keep = False

    def __len__(self) -> int:
        return len(self.genes)

    def fill(self, n: int, strategy: Strategy, run: Run, penalty: RepairPenalty | None) -> None:
        """Sample until there are at least `n` points, or the strategy has none left."""
        have = len(self.genes)
        pieces = [(self.genes, self.tags)] if have else []
        while have < n and strategy.points_left(run):
            genes, tags, self.keep = strategy.sample(run)
            np.minimum(np.maximum(genes, self.floor, out=genes), self.ceiling, out=genes)
            if penalty is not None:
                genes, tags = penalty.repaired(genes, tags, run)
            pieces.append((genes, tags))
            have += len(genes)
            if strategy.reads_everything:
                run.waiting = np.concatenate([run.waiting, genes])
        if len(pieces) == 1:
            self.genes, self.tags = pieces[0]
        elif pieces:
            self.genes, self.tags = (np.concatenate(column) for column in zip(*pieces, strict=True))

    def take(self, n: int) -> tuple[np.ndarray, np.ndarray]:
        taken = self.genes[:n], self.tags[:n]
        self.genes, self.tags = self.genes[n:], self.tags[n:]
        return taken

    def expire(self) -> None:
        """Drop the samples after an update, unless the strategy asked to keep them."""
        if len(self.genes) and not self.keep:
            self.take(len(self.genes))
