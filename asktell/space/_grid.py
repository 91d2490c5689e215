"""The values of a parameter with a step, as a person would write them: 0.3, not 0.30000000000000004."""

import math
from fractions import Fraction

import numpy as np

_SLACK = Fraction(1, 10**9)  # of a step, by which the last value may miss the upper bound and still be it


def _as_fraction(value: float) -> Fraction:
    """1/10 for 0.1, and 1/3 for 0.3333333333333333."""
    written, simple = Fraction(repr(value)), Fraction(value).limit_denominator(10_000)
    return simple if float(simple) == value and simple.denominator < written.denominator else written


class Grid:
    """Value k is the double nearest to (first + k * stride) / denominator."""

    def __init__(self, lower: float, upper: float, step: float) -> None:
        self.lower, self.step = lower, step
        start, stride = _as_fraction(lower), _as_fraction(step)
        steps = (_as_fraction(upper) - start) / stride
        self.count = math.floor(steps + _SLACK) + 1
        self.upper = upper if steps - (self.count - 1) < _SLACK else float(start + (self.count - 1) * stride)
        self.denominator = math.lcm(start.denominator, stride.denominator)
        self.first, self.stride = int(start * self.denominator), int(stride * self.denominator)

    def nearest(self, values: np.ndarray) -> np.ndarray:
        k = np.rint((np.fmin(np.fmax(values, self.lower), self.upper) - self.lower) / self.step)
        if max(abs(self.first) + self.count * self.stride, self.denominator) < 2**53:
            found = (self.first + k * self.stride) / self.denominator
        else:  # only Python's integers hold these exactly
            found = np.array([(self.first + int(i) * self.stride) / self.denominator for i in k.tolist()])
        return np.where(k >= self.count - 1, self.upper, found)
