"""One BFGS descent with finite differences, which ends as soon as noise, rounding or a constraint spoils them."""

import numpy as np

from asktell.algorithms._auto.suboptimizers.base import Incumbent, SubOptimizer
from asktell.algorithms._local.bfgs import QuasiNewton
from asktell.algorithms._local.bfgs_parts import InverseHessian, LineSearch, Stencil
from asktell.strategy import Results, Run, Sample, failed, values_of, violation_of

_DIFFERENCE_STEP = 1e-8
_MAX_GRADIENTS, _MAX_GRADIENTS_PER_VARIABLE = 50, 15  # the larger limit holds
_MAX_FAILED_TRIALS = 6
# A descent ends if what it may still gain is less than this share of its distance from the incumbent.
_MIN_GAIN = 0.01
_FIRST_INFLATION, _MAX_INFLATION = 100, 10


class SelfScalingHessian(InverseHessian):
    """Scales the inverse Hessian up, since BFGS corrects steps that are too long much sooner than short ones."""

    def learn(self, s: np.ndarray, y: np.ndarray) -> None:
        if (curvature := s @ y) > 0:
            if self.matrix is None:
                self.matrix = np.eye(len(s)) * (_FIRST_INFLATION * (s @ s) / curvature)
            else:
                self.matrix = self.matrix * min(max(curvature / (y @ self.matrix @ y), 1), _MAX_INFLATION)
        super().learn(s, y)


class BFGSDescent(QuasiNewton, SubOptimizer):
    """Starts at `start`, whose score is the incumbent's, or else at a random point."""

    def __init__(self, incumbent: Incumbent, run: Run, start: np.ndarray | None, pause: bool = False) -> None:
        super().__init__(_DIFFERENCE_STEP, 0, run)
        self.incumbent = incumbent
        self.gains: list[float] = []
        self.evaluations = 0
        self.converged = False
        self.will_pause, self.paused = pause, False  # after the first step that gains
        if start is not None:
            self.absorb(start[None], incumbent.score, run)

    def describe(self) -> str:
        return f"quasi-Newton descent, step {len(self.gains) + 1}"

    def capacity(self, run: Run) -> float:
        return run.dimension + 4 if self.stencil else 1

    def update(self, results: Results, run: Run) -> None:
        self.evaluations += len(results.genes)
        was_feasible = self._is_feasible()
        super().update(results._replace(tags=results.tags[:, :3]), run)
        gradients = self.evaluations / (run.dimension + 1)
        self.finished |= gradients > max(_MAX_GRADIENTS, _MAX_GRADIENTS_PER_VARIABLE * run.dimension)
        if run.n_constraints and was_feasible:  # a line search cannot slide along a constraint
            self.finished |= bool(violation_of(results.scores)[~failed(results.scores)].any())
        if self.line and self.gains and self.hessian.matrix is not None and self._has_converged(self.line):
            self.finished = self.converged = True
        if self.will_pause and self.gains and not self.finished:
            self.will_pause, self.paused, self.finished = False, True, True

    def resume(self) -> None:
        self.paused = self.finished = False

    def _value(self) -> float:
        return float(values_of(self.score)[0])

    def _has_converged(self, line: LineSearch) -> bool:
        predicted, value = -line.slope / 2, self._value()
        if predicted + 1e-3 * self.gains[-1] < 1e-13 * abs(value):
            return True
        behind = value - self.incumbent.value
        return len(self.gains) > 2 and predicted + sum(self.gains[-2:]) < _MIN_GAIN * behind

    def _begin_line(self, stencil: Stencil, run: Run) -> None:
        if self.hessian.matrix is None:
            self.hessian = SelfScalingHessian()
        super()._begin_line(stencil, run)

    def _follow_line(self, line: LineSearch, run: Run) -> None:
        before, feasible = self._value(), self._is_feasible()
        if feasible and not self.gains and len(line.alphas) > 1:
            change = np.abs(values_of(line.scores)[1:] - before).max()
            # A slope that no step length confirms comes from noise.
            self.finished |= bool(change < 1e-3 * -line.slope * line.alphas[1])
        super()._follow_line(line, run)
        if feasible and self._value() < before:
            self.gains.append(before - self._value())
        elif self.line and len(line.alphas) > _MAX_FAILED_TRIALS and not line.scores.argmin():
            self.line = None
            self._on_stall(run)

    def _on_stall(self, run: Run) -> None:
        if self.scheme or not self.gains:
            self.finished = True
        else:
            super()._on_stall(run)


def _subspace_run(run: Run, columns: np.ndarray) -> Run:
    bounds = run.lower[columns], run.upper[columns]
    init = run.init_lower[columns], run.init_upper[columns]
    return Run(run.rng, bounds, init, run.steps[columns], run.x0[:0, columns], 1, run.n_constraints)


class SubspaceDescent(SubOptimizer):
    """A quasi-Newton descent from the incumbent that leaves its integers and choices alone."""

    def __init__(self, incumbent: Incumbent, run: Run) -> None:
        self.base, self.columns = incumbent.genes, np.flatnonzero(run.steps == 0)
        self.run = _subspace_run(run, self.columns)
        self.descent = BFGSDescent(incumbent, self.run, self.base[self.columns])

    def describe(self) -> str:
        return f"{self.descent.describe()}, on the real variables"

    def capacity(self, run: Run) -> float:
        return self.descent.capacity(self.run)

    def wanted(self, run: Run) -> int:
        return self.descent.wanted(self.run)

    def sample(self, run: Run) -> Sample:
        reals, tags, _ = self.descent.sample(self.run)
        genes = np.tile(self.base, (len(reals), 1))
        genes[:, self.columns] = reals.clip(self.run.lower, self.run.upper)
        return Sample(genes, tags)

    def update(self, results: Results, run: Run) -> None:
        self.descent.update(results._replace(genes=results.genes.take(self.columns, axis=1)), self.run)
        self.finished = self.descent.finished
