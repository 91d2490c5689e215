"""Random samples of CUTEst, from the S2MPJ translation that `optiprofiler` ships (Gratton and Toint 2025)."""

import warnings
from functools import cache

import numpy as np

SEED = 20261224
KINDS = {"bounds": "ub", "constraints": "ln"}  # with optiprofiler's letters for them
HALVES = ("development", "reporting")
_SIZE = 60  # problems of each kind in each half
_MAX_CONSTRAINTS = 50
# One has a single free variable, and an evaluation of the others takes over 0.1 s.
_LEFT_OUT = {"SIM2BQP", "FBRAIN2LS", "FBRAIN3LS", "SPECAN", "VESUVIALS", "VESUVIOLS", "VESUVIOULS"}


@cache
def sample(kind: str, half: str) -> list[str]:
    """The names of problems in 2 to 12 variables that have an objective. The halves share none."""
    from optiprofiler.problem_libs.s2mpj.s2mpj_tools import s2mpj_collect_info

    names = sorted(
        row["problem_name"]
        for row in s2mpj_collect_info()
        if row["ptype"] in KINDS[kind]
        and 2 <= int(row["dim"]) <= 12
        and int(row["mcon"]) <= _MAX_CONSTRAINTS
        and not int(row["isfeasibility"])
        and row["problem_name"] not in _LEFT_OUT
    )
    first = HALVES.index(half) * _SIZE
    return sorted(np.random.default_rng(SEED).permutation(names)[first : first + _SIZE].tolist())


class Problem:
    """The free variables of a problem, within its own bounds and a box of x0 ± 5 max(1, |x0|)."""

    def __init__(self, name: str) -> None:
        from optiprofiler.problem_libs.s2mpj import s2mpj_load

        self._source = source = s2mpj_load(name)
        self._start, self._free = source.x0.clip(source.xl, source.xu), source.xl < source.xu
        self.x0 = self._start[self._free]
        reach = 5 * np.maximum(1, np.abs(self.x0))
        self.lower = np.maximum(source.xl[self._free], self.x0 - reach)
        self.upper = np.minimum(source.xu[self._free], self.x0 + reach)
        self.dimension = len(self.x0)
        self.n_inequalities, self.n_equalities = map(len, self(self.x0)[1:])

    def __call__(self, x: np.ndarray) -> tuple[float, np.ndarray, np.ndarray]:
        """The value, the inequalities g <= 0 and the equalities h = 0."""
        source, full = self._source, self._start.copy()
        full[self._free] = x
        with warnings.catch_warnings(action="ignore"), np.errstate(all="ignore"):
            g = np.concatenate([source.aub @ full - source.bub, source.cub(full)])
            h = np.concatenate([source.aeq @ full - source.beq, source.ceq(full)])
            return float(source.fun(full)), g, h
