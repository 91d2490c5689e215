"""Input encoding: points as columns in which a kernel can measure distances."""

from functools import lru_cache

import numpy as np

from asktell._base.state import Stateful
from asktell.space import Box, Space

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


class ParameterEncoder:
    """The `InputEncoder` of points in the user's units, over the ranges that they span in `x`.

    Attributes:
        varied: The parameters that vary in `x`. The others have no features.
    """

    def __init__(self, space: Box | Space, x: np.ndarray) -> None:
        self.space, scaled = space, _on_their_scales(space, x)
        self.varied = np.flatnonzero(scaled.min(axis=0) < scaled.max(axis=0))
        scaled, options = scaled[:, self.varied], space._categories()[self.varied]
        # Two options need only one column.
        self._encoder = InputEncoder(scaled.min(axis=0), scaled.max(axis=0), options * (options > 2))
        self.columns = self._encoder.columns

    def __call__(self, x: np.ndarray) -> np.ndarray:
        active = self.space._active(x)[:, self.varied]
        return self._encoder(_on_their_scales(self.space, x)[:, self.varied], active)


def _on_their_scales(space: Box | Space, x: np.ndarray) -> np.ndarray:
    return np.log(x, out=x.copy(), where=space._logarithmic())


@lru_cache(maxsize=32)
def _option_codes(count: int) -> np.ndarray:
    """A row for each option, all about 1 apart: centred one-hot codes, or fixed random signs if there are many."""
    if count <= _MAX_ONE_HOT:
        return (np.eye(count) - 1 / count) * 0.5**0.5
    return np.random.default_rng(0).choice([-1.0, 1.0], (count, _MAX_ONE_HOT)) / (2 * _MAX_ONE_HOT) ** 0.5
