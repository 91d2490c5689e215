"""The problems, by set and by kind."""

from benchmarks.small_budgets.problems import added, constrained, mixed, several, unconstrained
from benchmarks.small_budgets.problems.problem import Problem
from benchmarks.small_budgets.problems.reporting import constrained as new_constrained
from benchmarks.small_budgets.problems.reporting import mixed as new_mixed
from benchmarks.small_budgets.problems.reporting import unconstrained as new_unconstrained

_HALVED = {
    "unconstrained": unconstrained.PROBLEMS,
    "constrained": constrained.PROBLEMS,
    "mixed": mixed.PROBLEMS,
    "several": several.PROBLEMS,
}
_NONE: dict[str, list[Problem]] = {kind: [] for kind in _HALVED}


def _half(first: int) -> dict[str, list[Problem]]:
    """In order of dimension and name, these problems go to the first and the second set by turns."""
    return {
        kind: sorted(problems, key=lambda p: (p.n_objectives, p.dimension, p.name))[first::2]
        for kind, problems in _HALVED.items()
    }


_PARTS = {
    "first": _half(0),
    "second": _half(1),
    "added": _NONE | {"unconstrained": added.MANY_BASINS, "mixed": added.MANY_OPTIONS},
}
SETS = {
    "development": {kind: [p for part in _PARTS.values() for p in part[kind]] for kind in _HALVED},
    **_PARTS,
    "reporting": {
        "unconstrained": new_unconstrained.PROBLEMS,
        "constrained": new_constrained.PROBLEMS,
        "mixed": new_mixed.PROBLEMS,
        "several": [],
    },
}
EVERY = {p.name: p for kinds in SETS.values() for problems in kinds.values() for p in problems}
