"""The problems of the CIXL2, SA-SBX and G3-PCX papers, with the bounds and starts that they use."""

from numbers import Integral
from types import MappingProxyType
from typing import Literal

import numpy as np

from asktell.problems import _functions
from asktell.problems._formula import Formula
from asktell.problems._problem import Problem
from asktell.space import Box

_CIXL2_BOUNDS = {
    "sphere": (-5.12, 5.12),
    "double_sum": (-65.536, 65.536),
    "rosenbrock": (-2.048, 2.048),
    "rastrigin": (-5.12, 5.12),
    "schwefel": _functions.SCHWEFEL_BOUNDS,
    "ackley": (-30.0, 30.0),
    "griewank": (-600.0, 600.0),
    "fletcher_powell": (-np.pi, np.pi),
    "langerman": (0.0, 10.0),
}
_SASBX = ("ellipsoid", "discus", "cigar", "ridge", "step_ellipsoid", "rastrigin", "griewank", "schaffer")
_SASBX_STARTS = {"symmetric": (-20.0, 20.0), "one-sided": (20.0, 60.0)}
_G3PCX = ("ellipsoid", "double_sum", "rosenbrock", "rastrigin")
_CONSTANTS_SEED = 2005

NAMES = MappingProxyType({"cixl2": tuple(_CIXL2_BOUNDS), "sasbx": _SASBX, "g3pcx": _G3PCX})


def cixl2(name: str, n: int = 30) -> Problem:
    """One of the nine bounded problems of Ortiz-Boyer et al. (2005), in `n` variables.

    The constants of `fletcher_powell` and `langerman` come from a fixed seed and are not the paper's.
    """
    _check("cixl2", name, n)
    space = Box(*_CIXL2_BOUNDS[name], n)
    if name == "fletcher_powell":
        return _fletcher_powell(space, n)
    if name == "langerman":
        return _langerman(space, n)
    return _problem(name, space, n)


def sasbx(name: str, n: int = 20, start: Literal["symmetric", "one-sided"] = "symmetric") -> Problem:
    """One of the eight unbounded problems of Deb and Jain (2011), started in [-20, 20] or in [20, 60]."""
    _check("sasbx", name, n)
    if start not in _SASBX_STARTS:
        raise ValueError(f"start must be 'symmetric' or 'one-sided', not {start!r}")
    return _problem(name, Box(-np.inf, np.inf, n, init=Box(*_SASBX_STARTS[start], n)), n)


def g3pcx(name: str, n: int = 20) -> Problem:
    """One of the four unbounded problems of Deb, Anand and Joshi (2002), started in [-10, -5].

    That paper's "Schwefel's function" is `double_sum`.
    """
    _check("g3pcx", name, n)
    return _problem(name, Box(-np.inf, np.inf, n, init=Box(-10, -5, n)), n)


def _check(suite: str, name: str, n: int) -> None:
    if name not in NAMES[suite]:
        raise ValueError(f"{suite} has no problem {name!r}; choose from {', '.join(NAMES[suite])}")
    least = 2 if name in ("rosenbrock", "schaffer") else 1
    if not isinstance(n, Integral) or n < least:
        raise ValueError(f"{name} needs a whole number of variables from {least} up, not {n!r}")


def _problem(name: str, space: Box, n: int) -> Problem:
    function = Formula(getattr(_functions, name))
    minimizer = np.full(n, {"rosenbrock": 1.0, "schwefel": _functions.SCHWEFEL_MINIMIZER}.get(name, 0.0))
    return Problem(name, function, space, float(function(minimizer[None])[0]), minimizer)


def _fletcher_powell(space: Box, n: int) -> Problem:
    random = np.random.RandomState(_CONSTANTS_SEED)  # numpy keeps this generator's stream fixed
    a, b = random.uniform(-100, 100, (2, n, n))
    alpha = random.uniform(-np.pi, np.pi, n)
    function = Formula(_functions.fletcher_powell, a, b, alpha)
    return Problem("fletcher_powell", function, space, 0.0, alpha.copy())


def _langerman(space: Box, n: int) -> Problem:
    from scipy.optimize import minimize

    random = np.random.RandomState(_CONSTANTS_SEED)
    centres, depths = random.uniform(0, 10, (n, n)), random.uniform(0, 1, n)
    function = Formula(_functions.langerman, centres, depths)
    # In few variables the wells overlap, which moves the minimum off the deepest one's centre.
    start = centres[function(centres).argmin()]
    found = minimize(lambda x: function(x[None])[0], start, bounds=[(0, 10)] * n, tol=1e-14)
    return Problem("langerman", function, space, float(found.fun), found.x)
