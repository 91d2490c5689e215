"""A strategy that can be one stage of `Auto`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from asktell.strategy import Run, Strategy


class Handover(NamedTuple):
    """What a stage leaves to the next."""

    genes: np.ndarray
    scores: np.ndarray
    converged: bool = False
    """Whether a descent reached the bottom of a smooth basin."""
    warm_started: bool = False
    """Whether the user gave starting points or results."""


class Stage(Strategy):
    """A stage that follows another receives that one's late results, whose tags are all FOUNDER."""

    tag_width = 0

    def describe(self) -> str:
        """What it is doing, in a few words."""
        raise NotImplementedError

    def hand_over(self) -> Handover:
        """Needed if another stage follows."""
        raise NotImplementedError

    def take_over(self, handover: Handover, run: Run) -> None:
        """Needed if it follows another stage."""
        raise NotImplementedError
