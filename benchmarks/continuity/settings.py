"""The pairs of settings that ought to give the same outcome."""

import math
from dataclasses import dataclass, replace
from itertools import combinations, pairwise


@dataclass(frozen=True)
class Setting:
    """The budget is generous by default, so that a search may change its method before the error is read."""

    dimension: int = 8
    evaluations: int = 80
    """After so many, the error is read."""
    budget: int | None = 20_000
    digits: int = 17
    start: str | None = None
    """How the optimiser learns of the starting point: "observe" or "x0"."""
    failure: int | None = None
    """The number of the evaluation that fails."""
    width: float | None = None
    """Of each range, over the size of x0. Without it, the range is -5 to 5."""

    @property
    def seeds(self) -> int:
        """Runs in many variables are long, and differ little."""
        return 6 if self.dimension < 100 else 3

    @property
    def key(self) -> str:
        return "-".join(str(value) for value in vars(self).values())


@dataclass(frozen=True)
class Factor:
    levels: dict[str, Setting]
    pairs: list[tuple[str, str]]
    functions: tuple[str, ...] = ("log-cosh", "quartic")


def _dimensions(*sizes: int) -> Factor:
    levels = {}
    for n in sizes:
        common = Setting(evaluations=2 * n + 40, budget=2 * n + 40, digits=6)
        levels |= {str(d): replace(common, dimension=d) for d in (n, n + 1)}
    return Factor(levels, [(str(n), str(n + 1)) for n in sizes], ("bowl", "log-cosh"))


_DIGITS = {str(n): Setting(digits=n) for n in (6, 9, 10, 17)}
_BUDGETS = {str(n).lower(): Setting(budget=n) for n in (80, 500, 20_000, None)}
_STARTS = {str(way).lower(): Setting(start=way) for way in (None, "observe", "x0")}
# With a generous budget, a change of method would hide what the bounds do.
_WIDTHS = {
    name: Setting(budget=80, start="x0", width=math.inf if name == "none" else float(name))
    for name in ("none", "1e2", "1e3", "1.1e3", "1e6")
}

FACTORS = {
    "dimension": _dimensions(20, 25, 60, 100, 200),
    "digits": Factor(_DIGITS, [*pairwise(_DIGITS), ("6", "17")]),
    "budget": Factor(_BUDGETS, [("80", other) for other in list(_BUDGETS)[1:]]),
    "start": Factor(_STARTS, list(combinations(_STARTS, 2))),
    "failures": Factor({"0": Setting(), "1": Setting(failure=10)}, [("0", "1")]),
    "bounds": Factor(_WIDTHS, [*(("none", other) for other in list(_WIDTHS)[1:]), ("1e3", "1.1e3")]),
}
COMPARISONS = sum(len(factor.pairs) for factor in FACTORS.values())
