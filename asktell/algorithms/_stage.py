"""A strategy that can be one stage of `Auto`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from asktell.strategy import Run, Strategy


class Handover(NamedTuple):
    """What the model-based stage leaves to the other one, at the end of each of its turns."""

    genes: np.ndarray
    scores: np.ndarray
    converged: bool = False
    """Whether a descent reached the bottom of a smooth basin."""
    warm_started: bool = False
    """Whether the user gave starting points or results."""
    ranges: tuple[np.ndarray, np.ndarray] | None = None
    """The ranges that it works in, if they are narrower than the start region."""


class Stage(Strategy):
    tag_width = 0

    def describe(self) -> str:
        """What it is doing, in a few words."""
        raise NotImplementedError

    def take_over(self, handover: Handover, run: Run) -> None:
        """Needed if it takes turns with a model-based stage."""
        raise NotImplementedError
