"""The initial design around a single start: one step along each axis, of a length that proves useful."""

import numpy as np

from asktell._base.state import Stateful
from asktell.algorithms._model_based.archive import Archive
from asktell.algorithms._model_based.search_space import SearchSpace
from asktell.strategy import Run

_STEP = 0.05  # of each range; tuned on the development half of `benchmarks/cutest`
_CLOSING_IN, _OPENING_OUT, _MAX_RESCALINGS = 0.3, 100, 15


class AxisDesign(Stateful):
    """It begins again with shorter steps if they fail, and with longer ones if they are lost in rounding."""

    def __init__(self, start: np.ndarray, space: SearchSpace, run: Run) -> None:
        self.start, self.rescalings = start.copy(), 0
        self.since = 0  # the archive's time at the last rescaling
        self.axes = self._shuffled_axes(space, run)  # that have yet to get their step

    def next_point(self, archive: Archive, space: SearchSpace, run: Run) -> np.ndarray | None:
        """The genes of one point, or None if the design is over."""
        if archive.successes > run.dimension + 1:
            self.axes = []
        elif self.rescalings < _MAX_RESCALINGS and (factor := self._factor(archive, space, run)) != 1:
            self.rescalings, self.axes = self.rescalings + 1, self._shuffled_axes(space, run)
            space.rescale(self.start, factor, run)
            self.since = archive.count
        if not self.axes:
            return None
        genes, axis = space.impute_inactive(self.start[None].copy(), run), self.axes.pop()
        step = max(_STEP * space.widths[axis], run.steps[axis]) * run.rng.choice([-1, 1])
        genes[0, axis] += step if run.lower[axis] <= genes[0, axis] + step <= run.upper[axis] else -step
        return space.snap(genes, run)

    def _shuffled_axes(self, space: SearchSpace, run: Run) -> list[int]:
        """In one variable there are two steps, since a model needs three points."""
        axes = np.flatnonzero(space.coding.active(self.start[None])[0])
        return run.rng.permutation(axes.repeat(1 + (len(axes) == 1))).tolist()

    def _factor(self, archive: Archive, space: SearchSpace, run: Run) -> float:
        """On the ranges: under 1 if most steps of the present length fail, and over 1 if none changes anything.

        That takes two steps in real variables, since one may be chance, and a start that works.
        """
        if len(archive) < 3 or not (archive.failed.any() or space.narrowed):
            return 1
        distances = np.abs((archive.genes - self.start) / space.widths)
        is_start = distances.max(axis=1) < _STEP / 4
        is_near = (distances <= 2 * _STEP * (run.steps == 0) + 1e-9).all(axis=1)
        is_step = is_near & ~is_start & (archive.times >= self.since)
        if is_step.sum() < 2 or not archive.ranks[is_start].any():
            return 1
        if archive.failed[is_step].mean() > 2 / 3:
            return _CLOSING_IN
        outputs = np.column_stack([archive.values, archive.constraints])[is_step | is_start]
        return _OPENING_OUT if space.narrowed and not np.ptp(outputs, axis=0).any() else 1
