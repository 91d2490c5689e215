"""The true values or classes of the rows, with their weights and groups."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np


def both_classes(positive: np.ndarray) -> np.ndarray:
    """(..., 2, rows) from the (..., 1, rows) probabilities of the second class."""
    both = np.repeat(positive, 2, axis=-2)
    np.subtract(1, positive, out=both[..., :1, :])
    return both


@dataclass(frozen=True)
class Target:
    """The true value or class of each row.

    `truth` holds column numbers for classes, or else values. It is (targets, rows) for several targets.
    """

    truth: np.ndarray
    weight: np.ndarray
    classes: np.ndarray | None = None
    positive: int = 1
    groups: np.ndarray | None = None
    design_effect: float = 1.0  # how many rows tell as much as one independent row
    # Whether the user gave sample weights, and one column per model. A callable metric gets the same form.
    weighted: bool = False
    flat: bool = False

    def __getitem__(self, rows: Any) -> "Target":
        groups = None if self.groups is None else self.groups[rows]
        return replace(self, truth=self.truth[..., rows], weight=self.weight[rows], groups=groups)

    @property
    def several(self) -> bool:
        return self.truth.ndim == 2

    @property
    def levels(self) -> np.ndarray:
        """Each class's place on an ordinal scale: numbers go by size, and text by column."""
        assert self.classes is not None
        numeric = self.classes.dtype.kind in "biuf"
        return self.classes.argsort().argsort() if numeric else np.arange(len(self.classes))

    def only(self, target: int) -> "Target":
        return replace(self, truth=self.truth[target])

    def as_outputs(self, columns: int) -> np.ndarray:
        """The (columns, rows) outputs of a perfect model."""
        if self.several or self.classes is None:
            return np.atleast_2d(self.truth)
        return self.classes[self.truth][None] if columns == 1 else self.truth == np.arange(columns)[:, None]
