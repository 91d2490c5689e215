"""The problems, budgets and conditions under which solvers are compared."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from benchmarks.auto.peers import PEERS


@dataclass(frozen=True)
class Scenario:
    dimension: int
    budget_per_variable: int
    condition: str = "plain"
    instances: Sequence[int] = (1,)

    @property
    def budget(self) -> int:
        return self.budget_per_variable * self.dimension

    @property
    def first(self) -> int:
        """The least of the budgets over which the area is averaged."""
        return 1 if self.condition == "workers" else self.dimension

    @property
    def peers(self) -> list[str]:
        if self.budget_per_variable > 1000:
            return []  # they would take hours
        # TPE's time per evaluation grows with every evaluation.
        return [
            name
            for name in PEERS
            if name != "Optuna TPE" or (self.condition == "plain" and self.budget <= 500)
        ]

    def reseeded(self, seed: int) -> "Scenario":
        return replace(self, instances=[10 * seed + instance for instance in self.instances])

    def problems(self, solver: str) -> list[dict[str, Any]]:
        # The organisers withdrew the second function of CEC 2017.
        functions = [1, *range(3, 31)] if self.condition == "cec2017" else range(1, 25)
        instances = self.instances[:1] if solver in ("nevergrad NGOpt", "Optuna TPE") else self.instances
        common = {"dimension": self.dimension, "budget": self.budget, "condition": self.condition}
        return [{"function": f, "instance": i, **common} for i in instances for f in functions]


SCENARIOS = {
    "bbob-2": Scenario(2, 1000, instances=(1, 2, 3)),
    "bbob-5": Scenario(5, 1000, instances=(1, 2, 3)),
    "bbob-10": Scenario(10, 1000, instances=(1, 2, 3)),
    "bbob-20": Scenario(20, 1000),
    "cec2017": Scenario(10, 500, "cec2017"),
    "cec2017-long": Scenario(10, 10_000, "cec2017"),
    "budget-20": Scenario(5, 20, instances=(1, 2, 3)),
    "budget-100": Scenario(5, 100, instances=(1, 2, 3)),
    "noise": Scenario(5, 300, "noise"),
    "rounded": Scenario(5, 300, "rounded"),
    "failures": Scenario(5, 300, "failures"),
    "bounds": Scenario(5, 300, "bounds"),
    "constraints": Scenario(5, 300, "constraints"),
    "mixed": Scenario(6, 200, "mixed"),
    "workers": Scenario(5, 30, "workers"),
}

# The parts that are left out in turn, where they are meant to pay.
ABLATIONS = {
    "bbob-2": ("models",),
    "bbob-5": ("models", "newton", "separability", "surrogate", "multistart"),
    "bbob-10": ("models",),
    "bbob-20": ("models",),
    "mixed": ("neighbours", "reals"),
}
