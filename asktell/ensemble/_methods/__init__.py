"""The weighting methods by name.

A new one is a function of a `BlendProblem` and `max_models` that returns weights, and an entry of `_PLAIN`.
"""

from dataclasses import dataclass

from asktell._base import checks
from asktell.algorithms import ALGORITHMS
from asktell.ensemble._methods import auto, plain
from asktell.ensemble._problem import BlendProblem
from asktell.ensemble._steps import Rule

_PLAIN = {"bem": plain.bem, "gem": plain.gem, "greedy": plain.greedy}
METHODS = tuple(dict.fromkeys(("auto", *_PLAIN, *ALGORITHMS)))  # "auto" is the blend, not the optimiser
BUDGET = 10_000


@dataclass
class WeightingMethod:
    """One of `METHODS` with its checked options."""

    name: str
    max_models: int | None = None
    budget: int = BUDGET
    seed: int | None = None

    def __post_init__(self) -> None:
        checks.one_of("method", self.name, METHODS)
        self.budget = checks.integer("budget", self.budget, 1)
        if self.max_models is not None:
            self.max_models = checks.integer("max_models", self.max_models, 1)

    def solve(self, problem: BlendProblem) -> Rule:
        max_models, target = self.max_models or len(problem.outputs), problem.target
        if self.name == "auto":
            return auto.solve(problem, max_models)
        if self.name not in _PLAIN:
            return Rule(plain.search(problem, max_models, self.name, self.budget, self.seed))
        weights = _PLAIN[self.name](problem, max_models)
        extrapolates = weights.min() < 0 and (target.classes is None or target.several)
        return Rule(weights, (auto.within_range(problem),) if extrapolates else ())
