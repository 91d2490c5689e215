"""Input encoding: points as columns in which a kernel can measure distances."""

from functools import lru_cache

import numpy as np

from asktell._base.state import Stateful

_MAX_ONE_HOT = 16  # options
_OPTION_DISTANCE = 0.6  # between two options, in ranges of an ordered variable


class InputEncoder(Stateful):
    """Features are the ordered variables, from -0.5 at `lower` to 0.5 at `upper`, and then the categorical ones.

    Args:
        options: The number of options of each categorical variable, and 0 for an ordered one. A categorical
            variable's value is the index of its option.
    """

    def __init__(self, lower: np.ndarray, upper: np.ndarray, options: np.ndarray) -> None:
        self.lower, self.upper, self.options = lower, upper, options
        self.ordered, self.categorical = np.flatnonzero(options == 0), np.flatnonzero(options)
        self.columns = len(self.ordered) + int(np.minimum(options, _MAX_ONE_HOT).sum())

    @property
    def widths(self) -> np.ndarray:
        return self.upper - self.lower

    def __call__(self, x: np.ndarray, active: np.ndarray | None = None) -> np.ndarray:
        """The features of each row. Those of a variable that is not `active` there are 0."""
        scaled = (x - self.lower) / self.widths - 0.5
        if active is None:
            if not len(self.categorical):
                return scaled
            active = np.ones(x.shape, bool)
        columns = [(scaled * active)[:, self.ordered]]
        for i, count in zip(self.categorical, self.options[self.categorical].tolist(), strict=True):
            index = np.rint(x[:, i]).astype(int).clip(0, count - 1)
            columns.append(_OPTION_DISTANCE * _option_codes(count)[index] * active[:, [i]])
        return np.hstack(columns)


@lru_cache(maxsize=32)
def _option_codes(count: int) -> np.ndarray:
    """A row for each option, all about 1 apart: centred one-hot codes, or fixed random signs if there are many."""
    if count <= _MAX_ONE_HOT:
        return (np.eye(count) - 1 / count) * 0.5**0.5
    return np.random.default_rng(0).choice([-1.0, 1.0], (count, _MAX_ONE_HOT)) / (2 * _MAX_ONE_HOT) ** 0.5
