"""The BFGS quasi-Newton method, with finite differences and line searches that go through ask and tell."""

from typing import Unpack

import numpy as np

from asktell._base import checks
from asktell.algorithms._local.bfgs_parts import InverseHessian, LineSearch, Stencil, merit
from asktell.algorithms._restarts import RESOLUTION
from asktell.optimizer import Optimizer, Settings
from asktell.space import _LARGEST, Box, Space
from asktell.strategy import Results, Run, Sample, Strategy, failed, violation_of

# The finite-difference schemes: probes per variable (1 is forward, 2 central), and their distance as a multiple
# of `step`. A stalled descent tries the next. Long steps overcome rounding and noise, and short ones resolve detail.
_SCHEMES = ((1, 1.0), (2, 1.0), (2, 1e3), (2, 1e6), (2, 1e-3))
_MAX_STARTS = 32
_MAX_VARIABLES = 10_000  # the inverse Hessian is dense
_FIRST_STEP = 0.1  # of the start region
_MIN_GAIN = 1e-14  # relative to the value
# A point's tags are its kind, the serial number of its stencil or line, and its variable or α.
_START, _PROBE, _TRIAL = 0.0, 1.0, 2.0


class BFGS(Optimizer):
    """Quasi-Newton descents from random points: the quickest choice for a smooth function with few basins.

    Natural batches are a start, the d or 2d probes of a gradient, or one trial of a line search. Points that
    are asked ahead are the probes around the pending trial, other step lengths, and starts for later descents.

    >>> opt = BFGS(Box(-5, 5, 3), budget=30, seed=1)
    >>> while not opt.done:
    ...     batch = opt.ask()
    ...     opt.tell(batch, ((batch.x - 2) ** 2).sum(axis=1))
    >>> opt.best.x.round(3).tolist()
    [2.0, 2.0, 2.0]

    Args:
        step: The distance of a probe, as a share of the start range. Raise it if values are noisy or rounded.
        central: Take central differences from the start, and not only once forward ones are too coarse.
    """

    _strategy: "QuasiNewton"

    def __init__(
        self, space: Box | Space, *, step: float = 1e-8, central: bool = False, **settings: Unpack[Settings]
    ) -> None:
        super().__init__(space, **settings)
        checks.integer("the number of variables", self._run.dimension, 1, _MAX_VARIABLES)
        self._strategy = QuasiNewton(
            checks.positive("step", step, 0.5), int(checks.flag("central", central)), self._run
        )

    @property
    def restarts(self) -> int:
        """How many descents have ended."""
        return self._strategy.restarts


class QuasiNewton(Strategy):
    """Projected BFGS. It waits for a start (no `stencil`), for the gradient at `x` (no `line`), or for a trial.

    During a line search the stencil lies around the awaited trial, so its gradient is ready if that is accepted.
    `scheme` is the index of the present finite-difference scheme.
    """

    def __init__(self, step: float, first_scheme: int, run: Run) -> None:
        self.step, self.first_scheme = step, first_scheme
        self.width = run.init_upper - run.init_lower
        self.starts, self.start_scores = np.zeros((0, run.dimension)), run.no_scores()  # the best first
        self.serial = self.restarts = 0
        self.scheme, self.stalls = first_scheme, 0
        self.x, self.score = np.zeros(run.dimension), run.no_scores(1)
        self.previous: tuple[np.ndarray, np.ndarray] | None = None  # the last point and its gradient
        self.hessian = InverseHessian()
        self.stencil: Stencil | None = None
        self.line: LineSearch | None = None
        self.repeats = 0  # of overdue probes since the last update

    def wanted(self, run: Run) -> int:
        return 1 if self.stencil is None or self.line else int(self.stencil.missing().sum())

    def sample(self, run: Run) -> Sample:
        sample = None
        if self.stencil and self.line:
            sample = self._sample_line(self.line, self.stencil, run)
        elif self.stencil:
            sample = self._sample_gradient(self.stencil, run)
        return sample or Sample(run.take_x0(1) if len(run.x0) else run.uniform(1), np.array([[_START, 0, 0]]))

    def update(self, results: Results, run: Run) -> None:
        kinds, serials, details = results.tags.T
        self.repeats = 0
        if (rows := kinds == _START).any():
            self._add_starts(results.genes[rows], results.scores[rows])
        if self.stencil and (rows := (kinds == _PROBE) & (serials == self.stencil.serial)).any():
            self.stencil.record(details[rows].astype(int), results.genes[rows], results.scores[rows])
        if self.line and (rows := (kinds == _TRIAL) & (serials == self.line.serial)).any():
            self.line.record(details[rows], results.scores[rows])
        # Values may be anything up to infinity. Whatever is computed from them is checked before it is used.
        with np.errstate(all="ignore"):
            if self.line and self.line.can_decide():
                self._follow_line(self.line, run)
            if self.stencil and not self.line and not self.stencil.missing().any():
                self._begin_line(self.stencil, run)
        self._take_start(run)

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        # Observed points tend to be neighbours, so only the best is worth a descent.
        best = [scores.argmin()]
        self._add_starts(genes[best], scores[best])
        self._take_start(run)

    def _sample_gradient(self, stencil: Stencil, run: Run) -> Sample | None:
        """The missing probes, then those of central differences, then pending ones again."""
        if len(due := stencil.due()):
            return self._probes(stencil, due, run)
        if stencil.sent.min() < 2:
            return self._probes(stencil, np.array([stencil.sent.argmin()]), run)
        overdue = np.flatnonzero(stencil.missing())
        self.repeats += 1
        if self.repeats > len(overdue):
            return None
        return self._probes(stencil, overdue[[self.repeats - 1]], run)

    def _sample_line(self, line: LineSearch, stencil: Stencil, run: Run) -> Sample | None:
        """The trial, then its probes, then other step lengths and new starts."""
        alpha = line.alpha
        if line.sent and len(due := stencil.due()):
            return self._probes(stencil, due[:1], run)
        line.sent += 1
        if line.sent > 1:
            if line.sent > 8 and line.sent % 8:
                return None
            alpha *= 2 ** run.rng.uniform(-5, 3)
        return Sample((self.x + alpha * line.direction)[None], np.array([[_TRIAL, line.serial, alpha]]))

    def _probes(self, stencil: Stencil, variables: np.ndarray, run: Run) -> Sample:
        tags = np.empty((len(variables), 3))
        tags[:, 0], tags[:, 1], tags[:, 2] = _PROBE, stencil.serial, variables
        return Sample(stencil.probes(variables, run), tags, keep=True)

    def _add_starts(self, genes: np.ndarray, scores: np.ndarray) -> None:
        genes, scores = np.concatenate([self.starts, genes]), np.concatenate([self.start_scores, scores])
        rows = scores.argsort(kind="stable")[:_MAX_STARTS]
        rows = rows[~failed(scores[rows])]
        self.starts, self.start_scores = genes[rows], scores[rows]

    def _take_start(self, run: Run) -> None:
        """Descend from the best start if no descent is under way, or if it is better than this one's point."""
        if len(run.x0) or not len(self.starts) or (self.stencil and self.start_scores[0] >= self.score[0]):
            return
        self.x, self.score = self.starts[0].copy(), self.start_scores[:1].copy()
        self.starts, self.start_scores = self.starts[1:], self.start_scores[1:]
        self.scheme, self.stalls, self.previous, self.line = self.first_scheme, 0, None, None
        self.hessian = InverseHessian()
        self._place_stencil(self.x, run)

    def _place_stencil(self, x: np.ndarray, run: Run) -> None:
        need, factor = _SCHEMES[self.scheme]
        self.serial += 1
        self.stencil = Stencil(self.serial, x, min(self.step * factor, 0.5) * self.width, need, run)

    def _is_feasible(self) -> bool:
        return not violation_of(self.score)[0]

    def _begin_line(self, stencil: Stencil, run: Run) -> None:
        feasible, x = self._is_feasible(), self.x
        gradient = stencil.gradient(merit(self.score, feasible)[0], feasible)
        # The active set: variables that the gradient pushes through a bound which is at most a probe away.
        gap = np.where(gradient > 0, run.lower, run.upper) - x
        active = (np.abs(gap) <= self.step * self.width) & (gradient != 0)
        if self.previous is not None:
            s = x - self.previous[0]
            self.hessian.learn(s, np.where(active & (s == 0), 0, gradient - self.previous[1]))
        self.previous = x.copy(), gradient
        direction = self.hessian.direction(gradient, active)
        if direction is None:
            self.hessian = InverseHessian()
            direction = np.where(active, 0, -gradient)
            direction *= _FIRST_STEP / max(np.abs(direction / self.width).max(), 1e-300)
        direction[active] = gap[active]
        direction[((x <= run.lower) & (direction < 0)) | ((x >= run.upper) & (direction > 0))] = 0
        slope, reach = float(direction @ gradient), float(np.abs(direction / self.width).max())
        if not (-np.inf < slope < 0 and reach > 0):
            self._on_stall(run)
            return
        # Cap the step, which a nearly singular Hessian would make huge.
        shrink = min(1.0, max(10.0, float(np.abs((x - run.init_lower) / self.width).max())) / reach)
        least = max(RESOLUTION, 1e-3 * self.step * _SCHEMES[self.scheme][1]) / (reach * shrink)
        self.serial += 1
        self.line = LineSearch(self.serial, direction * shrink, slope * shrink, least, self.score)
        self._place_stencil(self._point(self.line, 1.0, run), run)

    def _point(self, line: LineSearch, alpha: float, run: Run) -> np.ndarray:
        lower, upper = np.maximum(run.lower, -_LARGEST), np.minimum(run.upper, _LARGEST)
        return np.clip(self.x + alpha * line.direction, lower, upper)

    def _follow_line(self, line: LineSearch, run: Run) -> None:
        feasible = self._is_feasible()
        committed = bool(self.stencil and 2 * self.stencil.sent.sum() > run.dimension)
        row = line.decide(feasible, committed)
        if row is None:
            self._place_stencil(self._point(line, line.alpha, run), run)
            return
        x = self._point(line, line.alphas[row], run)
        before, after = merit(line.scores[[0, row]], feasible)
        reach = np.abs((x - self.x) / self.width).max()
        self.x, self.score, self.line = x, line.scores[[row]], None
        if self._is_feasible() != feasible:
            self.previous, self.hessian = None, InverseHessian()
        elif not before - after > _MIN_GAIN * abs(before) or reach < RESOLUTION:
            self._on_stall(run)
            return
        self.stalls = 0
        # Forward differences are biased by about a probe's distance.
        if self.scheme == 0 and reach < 10 * self.step:
            self.scheme, self.previous = 1, None
        elif line.alphas[row] == line.alpha:
            return
        self._place_stencil(x, run)

    def _on_stall(self, run: Run) -> None:
        """After no progress, try the next finite-difference scheme, and end the descent once all have failed."""
        self.stalls += 1
        if self.stalls >= len(_SCHEMES):
            self.restarts, self.stencil = self.restarts + 1, None
            return
        if self.stalls > 1:
            self.hessian = InverseHessian()
        self.scheme, self.previous = self.scheme % (len(_SCHEMES) - 1) + 1, None
        self._place_stencil(self.x, run)
