"""Makes an optimiser's settings agree on how many objectives and constraints there are."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from asktell._base import checks
from asktell._ledger.goals import Goals


def check_counts(goals: Goals, algorithm: str, n_objectives: int, n_constraints: int) -> None:
    if len(goals.objectives) != n_objectives:
        named = f"{len(goals.objectives)} are named: {', '.join(goals.objectives)}"
        raise ValueError(f"this {algorithm} is for {n_objectives} objective(s), but {named}")
    if goals.limits and n_constraints not in (0, len(goals.limits)):
        raise ValueError("leave out n_constraints: it follows from the named constraints")


def counting_objectives(constructor: Callable[..., None]) -> Callable[..., None]:
    """Wraps a constructor so that its `n_objectives` defaults to the number of named `objectives`."""
    signature = inspect.signature(constructor)

    @functools.wraps(constructor)
    def construct(self: Any, *arguments: Any, **keywords: Any) -> None:
        named = checks.texts("objectives", keywords.get("objectives"))
        if named and "n_objectives" not in signature.bind_partial(self, *arguments).arguments:
            keywords.setdefault("n_objectives", len(named))
        constructor(self, *arguments, **keywords)

    return construct


def signs_of(maximize: Any, n_objectives: int) -> tuple[float, ...]:
    flags = list(maximize) if np.ndim(maximize) else [maximize] * n_objectives
    if len(flags) != n_objectives:
        raise ValueError(f"maximize has {len(flags)} flags for {n_objectives} objective(s)")
    return tuple(-1.0 if checks.flag("maximize", flag) else 1.0 for flag in flags)
