"""Constraint handling by repair and penalty, for strategies that know nothing of the space's rules."""

import numpy as np

from asktell._base.state import Stateful
from asktell._ledger.rules import Rules
from asktell._ledger.starts import StartingPoints
from asktell.strategy import Results, Run, values_of

_MIN_MEMORY = 20  # results
_TOLERATED_RATIO = 4  # strategies compare with old scores, so the weight changes seldom
_LARGEST_VALUE = np.finfo(float).max


class RepairPenalty(Stateful):
    """A sample that breaks a rule is evaluated at its repair. The strategy gets its own genes back.

    Given the repaired genes, a population would collapse onto a face of the region and never leave it. Given only
    their value, it would drift on the plateau outside. So the value gains a penalty on the squared distance of the
    repair, about as curved as the objective. Boundary optima stay smooth, and are evaluated exactly.

    With several objectives the members are the front, so they get the repaired genes and the true values.
    """

    def __init__(self, rules: Rules, starts: StartingPoints, run: Run) -> None:
        self.rules, self.starts = rules, starts
        self.width = run.init_upper - run.init_lower
        self.genes, self.values = np.zeros((0, run.dimension)), np.zeros(0)  # the latest, as evaluated
        self.weight = 0.0
        self.widest, self.ceiling = 0.0, np.inf

    def repaired(self, genes: np.ndarray, tags: np.ndarray, run: Run) -> tuple[np.ndarray, np.ndarray]:
        """The repaired genes, and the tags with the sampled genes in front of them."""
        moved = self.rules.repair(genes, run.rng)
        if len(self.starts.x):  # the user's own points may keep an equality to fewer digits
            rows = list(self.starts.find(self.rules.coding.decode(genes)))
            moved[rows] = genes[rows]
        tags = tags if len(tags) else np.zeros((len(genes), 0))
        return moved, np.hstack([genes, tags])

    def as_sampled(self, results: Results, run: Run) -> Results:
        """The results with the strategy's own genes and tags, and with penalised scores."""
        own, tags = (part.copy() for part in np.hsplit(results.tags, [run.dimension]))
        if run.n_objectives > 1:
            return Results(results.genes, tags, results.scores)
        scores, values = results.scores.copy(), values_of(results.scores)
        distances = np.square((own - results.genes) / self.width).sum(axis=1)
        with np.errstate(all="ignore"):
            self._adapt_weight(results, run)
            rows = (distances > 0) & np.isfinite(values)
            values_of(scores)[rows] = np.fmin(values + self.weight * distances, _LARGEST_VALUE)[rows]
            if run.n_constraints:
                scores.real[rows] *= 1 + np.minimum(distances[rows], 1e100)
        return Results(own, tags, scores)

    def _adapt_weight(self, results: Results, run: Run) -> None:
        """The weight is a curvature: the median rise of the latest values per squared distance from the best."""
        values, memory = values_of(results.scores), max(_MIN_MEMORY, 2 * run.dimension)
        finite = np.isfinite(values)
        self.genes = np.concatenate([self.genes, results.genes[finite] / self.width])[-memory:]
        self.values = np.concatenate([self.values, values[finite]])[-memory:]
        if not len(self.values):
            return
        best = self.values.argmin()
        distances = np.square(self.genes - self.genes[best]).sum(axis=1)
        far = distances > 0.1 * distances.max()
        rises = np.sort((self.values[far] - self.values[best]) / distances[far])
        if not len(rises) or not 0 < (weight := rises.item(len(rises) // 2)) < np.inf:
            return
        # Among points that are close together, a slope or noise looks like ever more curvature.
        if distances.max() > 2 * self.widest:
            self.widest, self.ceiling = float(distances.max()), weight
        weight = min(weight, self.ceiling)
        if not weight / _TOLERATED_RATIO < self.weight < weight * _TOLERATED_RATIO:
            self.weight = weight
