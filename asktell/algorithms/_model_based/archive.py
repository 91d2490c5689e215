"""The results that the models are fitted to, whoever asked for them."""

import numpy as np

from asktell._base.state import Stateful
from asktell.models.transforms import LARGEST
from asktell.strategy import Evidence, Run, failed, values_of, violation_of

_MIN_CAPACITY, _CAPACITY_PER_VARIABLE = 256, 4
# The merit function's penalty factor, with outputs in units of their local spread; and its growth per result.
_FIRST_PENALTY, _PENALTY_GROWTH = 2.0, 1.2


class Archive(Stateful):
    """Results in the order in which they came. Once it is full: the best, the latest, and a sample of the others.

    A result that an edit has left outside the space has its values, and the score of a failure, so it never ranks.

    Attributes:
        offsets: As in `Strategy._witness_outside`.
    """

    def __init__(self, run: Run) -> None:
        self.genes, self.scores = np.zeros((0, run.dimension)), run.no_scores()
        self.values, self.failed = values_of(self.scores), np.zeros(0, bool)
        self.constraints, self.offsets = np.zeros((0, run.n_constraints)), np.zeros((0, 0))
        self.times = np.zeros(0, np.int64)  # how many results came before each
        self.exhausted = np.zeros(0, bool)  # whether a descent has ended there
        self.count, self.no_score = 0, run.no_scores(1)

    def __len__(self) -> int:
        return len(self.genes)

    @property
    def capacity(self) -> int:
        return max(_MIN_CAPACITY, _CAPACITY_PER_VARIABLE * self.genes.shape[1])

    @property
    def ranks(self) -> np.ndarray:
        """Which results succeeded, and lie in the space."""
        return ~failed(self.scores)

    @property
    def ages(self) -> np.ndarray:
        """How many results came after each."""
        return self.count - 1 - self.times

    @property
    def age_of_best(self) -> int:
        return self.count - 1 - int(self.times[self.scores.argmin()])

    @property
    def successes(self) -> int:
        return int(np.count_nonzero(~self.failed))

    def add(self, evidence: Evidence, offsets: np.ndarray | None = None) -> None:
        """Results with `offsets` lie outside the space."""
        n, has_failed = len(evidence.genes), failed(evidence.scores)
        if offsets is not None:
            self.offsets = np.pad(self.offsets, ((0, 0), (0, offsets.shape[1] - self.offsets.shape[1])))
        new = {
            "genes": evidence.genes,
            "scores": evidence.scores if offsets is None else self.no_score.repeat(n, axis=0),
            "values": values_of(evidence.scores).clip(-LARGEST, LARGEST),
            "failed": has_failed,
            "constraints": np.where(has_failed[:, None], 0, evidence.constraints).clip(-LARGEST, LARGEST),
            "offsets": np.zeros((n, self.offsets.shape[1])) if offsets is None else offsets,
            "times": self.count + np.arange(n),
            "exhausted": np.zeros(n, bool),
        }
        for name, column in new.items():
            setattr(self, name, np.concatenate([getattr(self, name), column]))
        self.count += n
        if len(self) > self.capacity:
            rows = self._survivors()
            for name in new:
                setattr(self, name, getattr(self, name)[rows])

    def fail(self, rows: np.ndarray) -> None:
        """Take these results for failures."""
        self.scores[rows], self.failed[rows] = self.no_score, True

    def _survivors(self) -> np.ndarray:
        order, size = np.lexsort((self.values, self.failed, violation_of(self.scores))), self.capacity
        best, rest = order[: size * 3 // 8], np.sort(order[size * 3 // 8 :])
        latest, rest = rest[-size // 4 :], rest[: -size // 4]
        sample = rest[np.linspace(0, len(rest) - 1, size // 4).astype(int)]
        return np.sort(np.concatenate([best, latest, sample]))

    def ranking(self, x: np.ndarray) -> np.ndarray:
        """The rows that rank, by an L1 merit function. `x` are the features of all rows.

        A slightly infeasible point with a good value may rank first, so that a descent can follow a curved constraint.
        Its penalty grows with its age, so it does not stay first for long.
        """
        rows = np.flatnonzero(self.ranks)
        rows = rows[self.scores[rows].argsort(kind="stable")]
        excess = np.maximum(self.constraints[rows], 0)
        if not excess.any():
            return rows
        near = rows[((x[rows] - x[rows[0]]) ** 2).sum(axis=1).argsort(kind="stable")[: 2 * x.shape[1] + 2]]
        outputs = np.column_stack([self.values, self.constraints])
        spreads = np.abs(outputs[near] - outputs[rows[0]]).mean(axis=0)
        spreads = np.where(spreads > 1 / LARGEST, spreads, np.abs(outputs[rows]).max(axis=0) + 1 / LARGEST)
        ages = self.ages[rows]
        if excess[0].any():  # while nothing is feasible, all penalties grow together
            ages = np.minimum(ages, 10) + self.count / 2
        growth = _PENALTY_GROWTH ** np.minimum(ages, 200)
        penalties = _FIRST_PENALTY * growth * (excess / spreads[1:]).sum(axis=1)
        merits = (outputs[rows, 0] - outputs[rows[0], 0]) / spreads[0] + penalties
        return rows[merits.argsort(kind="stable")]
