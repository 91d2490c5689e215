"""Runs two searches side by side, and routes each result to the one that sampled it."""

import numpy as np

from asktell._base.state import Stateful
from asktell.algorithms._auto.part import Part, tag_room
from asktell.algorithms._auto.plan import GLOBAL, LOCAL, Plan
from asktell.strategy import Results, Run, Sample, Strategy


class Lane(Stateful):
    """A part, and the results that wait for its next update."""

    def __init__(self, part: Part, serial: int) -> None:
        self.part, self.serial = part, serial
        self.out = 0
        self.waiting: list[np.ndarray] = []  # genes, tags and scores

    def missing(self, run: Run) -> int:
        return max(1, self.part.wanted(run) - (len(self.waiting[0]) if self.waiting else 0))

    def receive(self, results: Results, run: Run) -> None:
        self.out -= len(results.genes)
        if self.waiting:
            results = Results(*map(np.concatenate, zip(self.waiting, results, strict=True)))
        if len(results.genes) < self.part.wanted(run):
            self.waiting = list(results)
        else:
            self.waiting = []
            self.part.update(results, run)


class Portfolio(Strategy):
    """The plan says whose turn it is. Points that the local lane cannot use yet go to the global one.

    A point's first tag is the serial number of its part.
    """

    reads_constraints = True

    def __init__(self, run: Run, plan: Plan) -> None:
        self.plan = plan
        self.lanes: list[Lane | None] = [None, None]
        self.parts_begun = 0
        self.turn = LOCAL
        self.tag_width = 1 + tag_room(run) + run.n_constraints

    def describe(self) -> str:
        return "; ".join(lane.part.describe() for lane in self.lanes if lane) or "choosing the next search"

    def wanted(self, run: Run) -> int:
        return min([lane.missing(run) for lane in self.lanes if lane and lane.out], default=1)

    def sample(self, run: Run) -> Sample:
        lane = self._lane(self.turn, run)
        if lane.out >= lane.part.capacity(run):
            lane = self._lane(GLOBAL, run)
        genes, own_tags, _ = lane.part.sample(run)
        lane.out += len(genes)
        tags = np.zeros((len(genes), self.tag_width))
        tags[:, 0], tags[:, 1 : 1 + own_tags.shape[1]] = lane.serial, own_tags
        # Every point is handed out, so that the lanes know what to wait for.
        return Sample(genes, tags, keep=True)

    def update(self, results: Results, run: Run) -> None:
        plan, serials = self.plan, results.tags[:, 0]
        improved = plan.incumbent.consider(results.genes, results.scores)
        for side, lane in enumerate(self.lanes):
            if lane is None:
                continue
            own = serials == lane.serial
            if count := int(np.count_nonzero(own)):
                genes, tags, scores = results if count == len(own) else results.take(own)
                plan.account(side, count, improved and bool(own[results.scores.argmin()]))
                lane.receive(Results(genes, tags[:, 1:], scores), run)
            if lane.part.finished:
                plan.review(side, lane.part, run)
                self.lanes[side] = None
        self.turn = plan.whose_turn()

    def absorb(self, genes: np.ndarray, scores: np.ndarray, run: Run) -> None:
        if self.plan.incumbent.consider(genes, scores):
            self.plan.follow_up(run)

    def _lane(self, side: int, run: Run) -> Lane:
        lane = self.lanes[side]
        if lane is None:
            self.parts_begun += 1
            lane = self.lanes[side] = Lane(self.plan.next_part(side, run), self.parts_begun)
        return lane
