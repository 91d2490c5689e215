"""Whose turn it is, of `Auto`'s two stages, by their measured gain per evaluation."""

import math

import numpy as np

from asktell._base.state import Stateful
from asktell.models.transforms import LARGEST
from asktell.strategy import failed, values_of, violation_of

MODELS, OTHER = 0, 1
_RESOLUTION = 1e-13  # of the best value; a smaller gain is rounding


class Turns(Stateful):
    """A stage keeps the turn while its latest `window` results gained more than the other's last window did.

    A step on models costs a hundred times the CPU time of the others, and a population needs long to pay. So the
    models have at most `longest` evaluations at a time, and the other stage's shortest turn doubles each time.
    Models that had stopped gaining get the turn back only after a gain, which gives them something new to work on.

    Attributes:
        gains: Those of the turn's latest results.
        to_beat: The sum of the other stage's last window.
    """

    def __init__(self, window: int, longest: int) -> None:
        self.window, self.longest, self.shortest = window, longest, window
        self.stage, self.used = MODELS, 0
        self.gains: list[float] = []
        self.to_beat, self.has_gained = 0.0, False

    def count(self, evaluations: int, gain: float) -> None:
        """Note some results of the present stage, and what they gained together."""
        self.used, self.has_gained = self.used + evaluations, self.has_gained or gain > 0
        self.gains = [*self.gains, *[0.0] * (evaluations - 1), gain][-self.window :]

    def is_over(self) -> bool:
        if self.stage == OTHER:
            return (
                self.used >= self.shortest and not self._is_ahead() and (self.has_gained or self.to_beat > 0)
            )
        return (self.used >= self.window and not self._is_ahead()) or not self.may_go_on()

    def may_go_on(self) -> bool:
        """Whether it is the models' turn, and they have not had their longest."""
        return self.stage == MODELS and self.used < self.longest

    def switch(self) -> None:
        self.shortest *= 2 if self.stage == OTHER else 1
        self.stage, self.to_beat = 1 - self.stage, sum(self.gains)
        self.used, self.gains, self.has_gained = 0, [], False

    def _is_ahead(self) -> bool:
        return sum(self.gains) > self.to_beat


def value_gain(before: np.ndarray, scores: np.ndarray) -> float:
    """By how much the best of `scores` beats the score `before`: in violation while that is positive, else in value."""
    best = scores[[scores.argmin()]]
    if not best[0] < before[0]:
        return 0.0
    part = violation_of if violation_of(before)[0] else values_of
    old, new = (float(part(each).clip(-LARGEST, LARGEST)[0]) for each in (before, best))
    return old - new if old - new > _RESOLUTION * abs(new) else 0.0


def front_gain(before: np.ndarray, scores: np.ndarray) -> float:
    """The sum of the additive ε-indicators (Zitzler et al. 2003) of `scores` over a front, in its extents."""
    least = violation_of(before).min(initial=math.inf)
    if least > 0:
        return max(0.0, min(least, LARGEST) - float(violation_of(scores).min()))
    usable = ~failed(scores) & (violation_of(scores) == 0)
    front, new = (
        values_of(each).clip(-LARGEST, LARGEST)
        for each in (before[violation_of(before) == 0], scores[usable])
    )
    extents = np.ptp(np.concatenate([front, new]), axis=0) + 1 / LARGEST
    return float(sum(max(0.0, ((front - row) / extents).max(axis=1).min()) for row in new))
