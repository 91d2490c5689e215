"""The last stage of `Auto` with one objective: a local and a global sub-optimiser, run side by side."""

import copy
from typing import Generic, TypeVar

import numpy as np

from asktell._base.state import Stateful
from asktell.algorithms._auto.scheduler import GLOBAL, LOCAL, Scheduler
from asktell.algorithms._auto.suboptimizers.base import SubOptimizer, max_tag_width
from asktell.algorithms._stage import Handover, Stage
from asktell.strategy import Results, Run, Sample, Strategy

Search = TypeVar("Search", bound=Strategy)
_WIDENING = 4  # of narrowed ranges, with each restart of the global search


class Slot(Generic[Search], Stateful):
    """A running search, and the results that are buffered for its next update."""

    def __init__(self, search: Search, serial: int) -> None:
        self.search, self.serial = search, serial
        self.pending = 0
        self.buffer: list[np.ndarray] = []  # genes, tags and scores

    def missing(self, run: Run) -> int:
        return max(1, self.search.wanted(run) - (len(self.buffer[0]) if self.buffer else 0))

    def receive(self, results: Results, run: Run) -> None:
        self.pending -= len(results.genes)
        if self.buffer:
            results = Results(*map(np.concatenate, zip(self.buffer, results, strict=True)))
        if len(results.genes) < self.search.wanted(run):
            self.buffer = list(results)
        else:
            self.buffer = []
            self.search.update(results, run)


class Portfolio(Stage):
    """The scheduler says which slot samples next. When the local one has no use for a point, the global one does.

    A point's first tag is the serial number of its sub-optimiser, to which its result is routed.
    """

    reads_constraints = True

    def __init__(self, scheduler: Scheduler, run: Run) -> None:
        self.scheduler = scheduler
        self.slots: list[Slot[SubOptimizer] | None] = [None, None]
        self.started = 0  # sub-optimisers
        self.turn = LOCAL
        self.ranges: tuple[np.ndarray, np.ndarray] | None = None
        self.tag_width = 1 + max_tag_width(run) + run.n_constraints

    def take_over(self, handover: Handover, run: Run) -> None:
        if not self.started:
            self.ranges = handover.ranges
        self.absorb(handover.genes, handover.scores, run)
        self.scheduler.smooth |= handover.converged

    def describe(self) -> str:
        return "; ".join(slot.search.describe() for slot in self.slots if slot) or "choosing the next search"

    def wanted(self, run: Run) -> int:
        return min([slot.missing(run) for slot in self.slots if slot and slot.pending], default=1)

    def sample(self, run: Run) -> Sample:
        run = self._narrowed(run)
        slot = self._slot(self.turn, run)
        if slot.pending >= slot.search.capacity(run):
            slot = self._slot(GLOBAL, run)
        genes, own_tags, _ = slot.search.sample(run)
        slot.pending += len(genes)
        tags = np.zeros((len(genes), self.tag_width))
        tags[:, 0], tags[:, 1 : 1 + own_tags.shape[1]] = slot.serial, own_tags
        # Every point is handed out, so that the slots know what to wait for.
        return Sample(genes, tags, keep=True)

    def update(self, results: Results, run: Run) -> None:
        scheduler, serials, run = self.scheduler, results.tags[:, 0], self._narrowed(run)
        improved = scheduler.incumbent.consider(results.genes, results.scores)
        for side, slot in enumerate(self.slots):
            if slot is None:
                continue
            own = serials == slot.serial
            if count := int(np.count_nonzero(own)):
                genes, tags, scores = results if count == len(own) else results.take(own)
                scheduler.charge(side, count, improved and bool(own[results.scores.argmin()]))
                slot.receive(Results(genes, tags[:, 1:], scores), run)
            if slot.search.finished:
                scheduler.on_finished(side, slot.search, run)
                self.slots[side] = None
                if side == GLOBAL and self.ranges:
                    lower, upper = self.ranges
                    reach = (_WIDENING - 1) / 2 * (upper - lower)
                    self.ranges = np.maximum(lower - reach, run.lower), np.minimum(upper + reach, run.upper)
        self.turn = scheduler.next_side()

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        if self.scheduler.incumbent.consider(genes, scores):
            self.scheduler.on_outside_improvement(run)

    def _narrowed(self, run: Run) -> Run:
        """The run with `ranges` as its start region, from which the sub-optimisers take their scales."""
        if self.ranges:
            run = copy.copy(run)
            run.init_lower, run.init_upper = self.ranges
        return run

    def _slot(self, side: int, run: Run) -> Slot[SubOptimizer]:
        slot = self.slots[side]
        if slot is None:
            self.started += 1
            slot = self.slots[side] = Slot(self.scheduler.next_search(side, run), self.started)
        return slot
