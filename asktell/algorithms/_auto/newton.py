"""One quasi-Newton descent, given up as soon as finite differences stop paying."""

import numpy as np

from asktell.algorithms._auto.part import Incumbent, Part
from asktell.algorithms._local.bfgs import QuasiNewton
from asktell.algorithms._local.bfgs_parts import InverseHessian, Line, Stencil
from asktell.strategy import Results, Run, failed, values_of, violation_of

_PROBE_DISTANCE = 1e-8
_MOST_GRADIENTS, _MOST_GRADIENTS_PER_VARIABLE = 50, 15  # the larger limit holds
_MOST_FRUITLESS_TRIALS = 6
# A descent is hopeless if what it may still gain is less than this share of its distance from the incumbent.
_HOPELESS = 0.01
_FIRST_INFLATION, _MOST_INFLATION = 100, 10


class BoldHessian(InverseHessian):
    """BFGS mends steps that are too long much sooner than steps that are too short, so this errs on length."""

    def learn(self, s: np.ndarray, y: np.ndarray) -> None:
        if (curvature := s @ y) > 0:
            if self.matrix is None:
                self.matrix = np.eye(len(s)) * (_FIRST_INFLATION * (s @ s) / curvature)
            else:
                self.matrix = self.matrix * min(max(curvature / (y @ self.matrix @ y), 1), _MOST_INFLATION)
        super().learn(s, y)


class NewtonDescent(QuasiNewton, Part):
    """Starts at `start`, whose score is the incumbent's, or else at a random point."""

    def __init__(self, incumbent: Incumbent, run: Run, start: np.ndarray | None, pause: bool = False) -> None:
        super().__init__(_PROBE_DISTANCE, 0, run)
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
        self.finished |= gradients > max(_MOST_GRADIENTS, _MOST_GRADIENTS_PER_VARIABLE * run.dimension)
        if run.n_constraints and was_feasible:  # a line search cannot slide along a constraint
            self.finished |= bool(violation_of(results.scores)[~failed(results.scores)].any())
        if self.line and self.gains and self.hessian.matrix is not None and self._is_spent(self.line):
            self.finished = self.converged = True
        if self.will_pause and self.gains and not self.finished:
            self.will_pause, self.paused, self.finished = False, True, True

    def resume(self) -> None:
        self.paused = self.finished = False

    def _value(self) -> float:
        return float(values_of(self.score)[0])

    def _is_spent(self, line: Line) -> bool:
        foreseen, value = -line.slope / 2, self._value()
        if foreseen + 1e-3 * self.gains[-1] < 1e-13 * abs(value):
            return True
        return len(self.gains) > 2 and foreseen + sum(self.gains[-2:]) < _HOPELESS * (
            value - self.incumbent.value
        )

    def _begin_line(self, stencil: Stencil, run: Run) -> None:
        if self.hessian.matrix is None:
            self.hessian = BoldHessian()
        super()._begin_line(stencil, run)

    def _follow_line(self, line: Line, run: Run) -> None:
        before, feasible = self._value(), self._is_feasible()
        if feasible and not self.gains and len(line.alphas) > 1:
            change = np.abs(values_of(line.scores)[1:] - before).max()
            # Noise makes a slope that no step of any length bears out.
            self.finished |= bool(change < 1e-3 * -line.slope * line.alphas[1])
        super()._follow_line(line, run)
        if feasible and self._value() < before:
            self.gains.append(before - self._value())
        elif self.line and len(line.alphas) > _MOST_FRUITLESS_TRIALS and not line.scores.argmin():
            self.line = None
            self._set_back(run)

    def _set_back(self, run: Run) -> None:
        if self.rung or not self.gains:
            self.finished = True
        else:
            super()._set_back(run)
