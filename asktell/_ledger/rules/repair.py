"""The repair operator: Newton projection onto the rules, then random local search, then backtracking to an anchor."""

import numpy as np

from asktell._ledger.rules.functions import RuleFunctions
from asktell._ledger.rules.projection import shortest_steps
from asktell.space import _LARGEST

# How far inside an inequality a repair aims, as a share of the start region.
_MARGIN, _STRICT_MARGIN = 1e-13, 1e-10
_MAX_NEWTON_STEPS = 40
_MAX_INFEASIBLE_STEPS = 3
_TRIALS = 24  # random moves of each point in a round
_ROUNDS = 8
_BACKTRACKING_STEPS = np.array([1 / 16, 1 / 8, 1 / 4, 1 / 2, 3 / 4, 15 / 16])
_MAX_NUMBERS = 2_000_000  # in one array of probes or slopes


class Repair:
    """Works within bounds on `x`. Genes that need not move stay as they are, bit for bit."""

    def __init__(self, functions: RuleFunctions, lower: np.ndarray, upper: np.ndarray) -> None:
        coding, columns = functions.coding, functions.columns
        self.functions, self.coding = functions, coding
        self.lower, self.upper = coding.encode(np.array([lower, upper])).clip(-_LARGEST, _LARGEST)
        self.continuous = columns[~coding.whole[columns]]
        self.ordered = columns[coding.categories[columns] == 0]

    def complete(self, genes: np.ndarray, anchors: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Repairs every row. Where `attempt` fails, it backtracks toward an anchor, which keeps the rules."""
        genes, holds = self.attempt(genes, rng)
        for row in np.flatnonzero(~holds):
            genes[row] = self._backtrack(genes[row], anchors)
        return genes

    def attempt(
        self, genes: np.ndarray, rng: np.random.Generator, rounds: int = _ROUNDS
    ) -> tuple[np.ndarray, ...]:
        """The repaired genes, and which rows then hold. The others are unchanged."""
        functions, genes = self.functions, genes.copy()
        holds = functions.holds(genes)
        broken = np.flatnonzero(~holds & bool(len(functions.columns)))
        per_row = max(len(functions.columns) + 1, _TRIALS) * max(genes.shape[1], len(functions.comparisons))
        size = max(1, _MAX_NUMBERS // per_row)
        for rows in (broken[start : start + size] for start in range(0, len(broken), size)):
            moved, holds[rows] = self._repair_rows(genes[rows], rng, rounds)
            genes[rows[holds[rows]]] = moved[holds[rows]]
        return genes, holds

    def _repair_rows(
        self, origin: np.ndarray, rng: np.random.Generator, rounds: int
    ) -> tuple[np.ndarray, np.ndarray]:
        """Project each row. Where that fails, as with integers or without gradients, alternate it with random moves."""
        genes = origin.copy()
        if len(self.ordered) > len(self.continuous):
            self._project(genes, self.ordered, relaxed=True)
        holds = self._project(genes, self.continuous, relaxed=False)
        for _ in range(rounds):
            if not len(rows := np.flatnonzero(~holds)):
                break
            moved = self._best_move(genes[rows], origin[rows], rng)
            holds[rows] = self._project(moved, self.continuous, relaxed=False)
            genes[rows] = moved
        return genes, holds

    def _project(self, genes: np.ndarray, columns: np.ndarray, relaxed: bool) -> np.ndarray:
        """Newton's method on some columns, in place. Returns which rows hold, unless `relaxed`."""
        functions = self.functions
        holds = np.zeros(len(genes), bool) if relaxed else functions.holds(genes)
        rows, n_infeasible = np.flatnonzero(~holds), np.zeros(len(genes), int)
        for _ in range(_MAX_NEWTON_STEPS if len(columns) else 0):
            if not len(rows):
                break
            before, after = genes[rows], genes[rows]
            before[:, columns] = before[:, columns].clip(self.lower[columns], self.upper[columns])
            steps, infeasible = self._newton_steps(before, columns, relaxed)
            moved = before[:, columns] + steps * functions.width[columns]
            after[:, columns] = moved.clip(self.lower[columns], self.upper[columns])
            change = (np.abs(after - genes[rows]) / functions.width).max(axis=1)
            genes[rows] = after
            n_infeasible[rows] += infeasible
            if not relaxed:
                holds[rows] = functions.holds(after)
            goes_on = (change > 1e-6 * relaxed) & (n_infeasible[rows] < _MAX_INFEASIBLE_STEPS)
            rows = rows[~holds[rows] & goes_on]
        return holds

    def _newton_steps(
        self, genes: np.ndarray, columns: np.ndarray, relaxed: bool
    ) -> tuple[np.ndarray, np.ndarray]:
        """Steps in widths that satisfy the linearised rules, and the rows in which those cannot all hold."""
        functions, width, equal = self.functions, self.functions.width[columns], self.functions.equal
        gaps, slopes, errors = functions.linearise(genes, columns, self.upper, relaxed)
        with np.errstate(all="ignore"):
            norms = np.sqrt(np.square(slopes).sum(axis=2))
            distances = gaps / norms
            sizes = np.where(equal, np.abs(distances), distances)
            sizes[np.isnan(sizes)] = np.where((gaps == 0) & ~functions.strict, 0, np.inf)[np.isnan(sizes)]
            used = functions.enforced(sizes) & np.isfinite(distances) & (norms < np.inf)
            normals = np.where(used[:, :, None], slopes / norms[:, :, None], 0)
            margins = np.where(functions.strict, _STRICT_MARGIN, _MARGIN) + 4 * errors / norms
        if relaxed:  # between integers, a < b means a + 1 <= b
            reach = np.abs(normals) * (self.coding.steps()[columns] / width)
            least = np.where(normals != 0, reach, np.inf).min(axis=2)
            margins = np.where(functions.strict, 0.999 * least, 0)
        distances, margins = np.where(used, distances, 0), np.where(used & ~equal, margins, 0)
        normals = np.concatenate([normals, -normals[:, equal]], axis=1)
        room = np.concatenate([-distances, distances[:, equal]], axis=1)
        margins = np.concatenate([margins, margins[:, equal]], axis=1)
        low, high = ((bound[columns] - genes[:, columns]) / width for bound in (self.lower, self.upper))
        steps = shortest_steps(normals, room - margins, low, high)
        if (none := np.isnan(steps[:, 0])).any():  # the region may have no inside
            steps[none] = shortest_steps(normals[none], room[none], low[none], high[none])
            none = np.isnan(steps[:, 0])
            steps[none] = np.einsum("nk,nkd->nd", np.minimum(room[none], 0), normals[none])
        return steps, none

    def _best_move(self, genes: np.ndarray, origin: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """Mutate up to three genes, and keep the trial of least violation. Ties go to the nearest to `origin`."""
        functions, coding, n = self.functions, self.coding, len(genes) * _TRIALS
        trials, rows = np.repeat(genes, _TRIALS, axis=0), np.arange(n)
        for chance in (1, 0.5, 0.2):
            columns = rng.choice(functions.columns, n)
            width, step = functions.width[columns], self._local_steps(trials[rows, columns], columns)
            is_single_step = rng.random(n) < 0.6 * coding.whole[columns]
            lengths = np.where(is_single_step, step, np.maximum(step, width * 100 ** -rng.random(n)))
            moves = lengths * rng.choice([-1, 1], n) * (rng.random(n) < chance)
            moved = (trials[rows, columns] + moves).clip(self.lower[columns], self.upper[columns])
            trials[rows, columns] = np.where(moves == 0, trials[rows, columns], moved)
        offsets = (trials - np.repeat(origin, _TRIALS, axis=0)) / functions.width
        costs = np.where(functions.holds(trials), 0, 1e-6 + functions.violation(trials))
        costs += 1e-6 * np.tanh(np.square(offsets).mean(axis=1))
        return trials[rows[::_TRIALS] + costs.reshape(-1, _TRIALS).argmin(axis=1)]

    def _local_steps(self, genes: np.ndarray, columns: np.ndarray) -> np.ndarray:
        """The distance from each of these genes to its next value, which on a log scale depends on where it is."""
        coding = self.coding
        stretch, log = coding.stretch[columns], coding.log[columns]
        return coding.x_steps[columns] * stretch * np.exp(np.where(log, -genes / stretch, 0))

    def _backtrack(self, genes: np.ndarray, anchors: np.ndarray) -> np.ndarray:
        functions, columns = self.functions, self.functions.columns
        nearest = np.square(((anchors - genes) / functions.width)[:, columns]).sum(axis=1).argmin()
        goal = genes.copy()
        goal[columns] = anchors[nearest, columns]
        trials = genes + _BACKTRACKING_STEPS[:, None] * (goal - genes)
        holds = self._project(trials, self.continuous, relaxed=False)
        return trials[holds.argmax()] if holds.any() else goal
