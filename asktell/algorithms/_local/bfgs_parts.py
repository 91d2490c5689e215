"""The parts of BFGS: a gradient's finite differences, a line search, and the inverse Hessian."""

import math

import numpy as np

from asktell._base.state import Stateful
from asktell.strategy import Run, failed, values_of, violation_of

_MAX_PROBE_FAILURES = 3
_MAX_TRIALS = 30
# A probe that would leave the box is reflected by this factor, which is irrational so that it repeats no other.
_REFLECTION = -math.sqrt(2)


def merit(scores: np.ndarray, feasible: bool) -> np.ndarray:
    """The merit function: the value while the descent is feasible, and otherwise the violation."""
    return values_of(scores) if feasible else violation_of(scores)


class Stencil(Stateful):
    """The finite-difference probes around `x`: `need` for each variable, on alternate sides. Any may fail."""

    def __init__(self, serial: int, x: np.ndarray, h: np.ndarray, need: int, run: Run) -> None:
        d = run.dimension
        self.serial, self.x, self.need = serial, x, need
        shortest = np.maximum(run.steps, 16 * np.spacing(np.abs(x)))
        self.h = np.minimum(np.maximum(h, shortest), (run.upper - run.lower) / 2)
        self.offsets = np.zeros((d, 2))
        self.scores = run.no_scores(2 * d).reshape(d, 2)
        self.sent, self.back, self.good = (np.zeros(d, int) for _ in range(3))

    def missing(self) -> np.ndarray:
        """How many more results each variable needs."""
        return np.maximum(self.need - self.good, 0) * (self.back - self.good < _MAX_PROBE_FAILURES)

    def due(self) -> np.ndarray:
        """The variables of the probes that are missing and not on their way."""
        return np.repeat(np.arange(len(self.x)), np.maximum(self.missing() - (self.sent - self.back), 0))

    def probes(self, variables: np.ndarray, run: Run) -> np.ndarray:
        genes = np.tile(self.x, (len(variables), 1))
        for row, i in zip(genes, variables.tolist(), strict=True):
            distance, side = divmod(int(self.sent[i]), 2)
            offset = self.h[i] * (1 + distance) * (-1 if side else 1)
            row[i] += offset if run.lower[i] <= row[i] + offset <= run.upper[i] else _REFLECTION * offset
            self.sent[i] += 1
        return genes

    def record(self, variables: np.ndarray, genes: np.ndarray, scores: np.ndarray) -> None:
        offsets = genes[np.arange(len(genes)), variables] - self.x[variables]
        for i, offset, score, lost in zip(variables.tolist(), offsets, scores, failed(scores), strict=True):
            self.back[i] += 1
            k = self.good[i]
            if k < 2 and not lost and offset not in (0, self.offsets[i, 0]):
                self.offsets[i, k], self.scores[i, k] = offset, score
                self.good[i] += 1

    def gradient(self, centre: float, feasible: bool) -> np.ndarray:
        """The slope of the line through one probe, or of the parabola through two; 0 where all failed."""
        rises = merit(self.scores.ravel(), feasible).reshape(-1, 2) - centre
        (a, b), (slope_a, slope_b) = self.offsets.T, (rises / self.offsets).T
        slope = np.where(self.good == 2, (slope_a * b - slope_b * a) / (b - a), slope_a)
        return np.where(np.isfinite(slope), slope, 0.0)


class LineSearch(Stateful):
    """A line search along clip(x + α·direction), by quadratic interpolation of the start, its slope and a trial.

    A gradient costs d evaluations and a trial one, so the search goes on until it is near the minimum.
    """

    def __init__(
        self, serial: int, direction: np.ndarray, slope: float, least: float, start: np.ndarray
    ) -> None:
        self.serial, self.direction, self.slope = serial, direction, slope
        self.least = least  # a smaller α is no step
        self.alphas, self.scores = np.zeros(1), start.copy()
        self.alpha = 1.0  # of the trial that is awaited
        self.sent = 0  # points sampled for that trial, itself included
        self.others = 0  # results that came in the meantime

    def record(self, alphas: np.ndarray, scores: np.ndarray) -> None:
        self.alphas = np.concatenate([self.alphas, alphas])
        self.scores = np.concatenate([self.scores, scores])
        self.others += len(alphas)

    def can_decide(self) -> bool:
        return self.alpha in self.alphas or self.others > 3

    def decide(self, feasible: bool, committed: bool) -> int | None:
        """The row of the trial to go to (0: stay), or None after setting the next `alpha`.

        With `committed`, the probes around the awaited trial are handed out, so a looser test accepts it.
        """
        alphas, scores = self.alphas, self.scores
        best, awaited = int(scores.argmin()), int((alphas == self.alpha).argmax())
        if committed and scores[awaited] < scores[0] and 0.6 < self._ratio(awaited, feasible) < 3:
            return awaited
        if best:
            ratio = min(max(self._ratio(best, feasible), 0.1), 10)
            alpha = alphas[best] * ratio
            bracketed = ((alphas > alphas[best]) & (alphas <= alpha)).any()
            if 0.8 < ratio < 1.25 or bracketed or 0 < best < awaited:
                return best
        else:
            shortest = 1 + int(alphas[1:].argmin())
            ratio = self._ratio(shortest, feasible)
            alpha = alphas[shortest] * (max(ratio, 0.02) if 0 < ratio <= 0.5 else 0.25)
        if alpha < self.least or len(alphas) > _MAX_TRIALS:
            return best
        self.alpha, self.sent, self.others = float(alpha), 0, 0
        return None

    def _ratio(self, row: int, feasible: bool) -> float:
        """The parabola's minimum as a multiple of the trial's α; 0 after a failure, infinite if there is none."""
        start, trial = merit(self.scores[[0, row]], feasible)
        predicted = -self.slope * self.alphas[row]
        excess = trial - start + predicted
        return float(predicted / (2 * excess)) if excess > 0 else math.inf


class InverseHessian(Stateful):
    def __init__(self) -> None:
        self.matrix: np.ndarray | None = None

    def learn(self, s: np.ndarray, y: np.ndarray) -> None:
        """The BFGS update for the step `s` and the change `y` of the gradient, if the curvature is positive."""
        curvature = s @ y
        if not curvature > 1e-10 * np.linalg.norm(s) * np.linalg.norm(y):
            return
        matrix = np.eye(len(s)) * (s @ s / curvature) if self.matrix is None else self.matrix
        image = matrix @ y
        half = np.outer(s / curvature, (1 + y @ image / curvature) / 2 * s - image)
        matrix = matrix + (half + half.T)
        self.matrix = matrix if np.isfinite(matrix).all() else None

    def direction(self, gradient: np.ndarray, active: np.ndarray) -> np.ndarray | None:
        """The quasi-Newton step that leaves the `active` variables alone; None if there is no descent direction."""
        if self.matrix is None:
            return None
        step = -self.matrix @ np.where(active, 0, gradient)
        if active.any():
            block = self.matrix[np.ix_(active, active)]
            try:
                step -= self.matrix[:, active] @ np.linalg.solve(block, step[active])
            except np.linalg.LinAlgError:
                return None
            step[active] = 0
        return step if -np.inf < step @ gradient < 0 else None
