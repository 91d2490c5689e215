"""The share of the problems that each solver has solved."""

from collections.abc import Iterable

import numpy as np

from benchmarks._runs import Trace
from benchmarks.cutest.trial import TOLERANCE

ACCURACY = 1e-3
_ROUNDING = 1e-5  # of a violation, which is printed to six digits
_EXACT = 1e-7


def least_value(traces: Iterable[Trace]) -> float:
    """Within the exact limits if any run has met them, so that no solver must use their tolerance to match it."""
    values, violations = (
        np.concatenate(column)
        for column in zip(*((t["values"], t["violations"]) for t in traces), strict=True)
    )
    exact = values[violations <= _EXACT]
    return float(exact.min() if len(exact) else values[violations <= TOLERANCE].min(initial=np.inf))


def is_solved(trace: Trace, least: float, evaluations: int) -> bool:
    """Moré and Wild's (2009) test. An infeasible start may be no worse than the optimum, so the gap has a floor."""
    gap = max(abs(trace["values"][0] - least), 0.01 * abs(least), 1e-10)
    is_feasible = trace["violations"][:evaluations] <= TOLERANCE * (1 + _ROUNDING)
    return bool((trace["values"][:evaluations][is_feasible] <= least + ACCURACY * gap).any())
