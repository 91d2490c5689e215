"""The CEC 2014 and 2017 suites, computed by minionpy."""

import threading

import numpy as np

from asktell._base.extras import require
from asktell.problems._formula import Formula, formula
from asktell.problems._problem import Problem
from asktell.space import Box

# The sizes at which all thirty functions are defined.
_SIZES = (10, 30, 50, 100)

_loaded = threading.local()


def cec2014(number: int, n: int = 10) -> Problem:
    """Function `number` (1 to 30) of CEC 2014, which CEC 2016 reused. Needs the `cec` extra."""
    return _problem(2014, number, n)


def cec2017(number: int, n: int = 10) -> Problem:
    """Function `number` (1 to 30) of CEC 2017. Needs the `cec` extra."""
    return _problem(2017, number, n)


def _problem(year: int, number: int, n: int) -> Problem:
    if number not in range(1, 31):
        raise ValueError(f"CEC {year} has functions 1 to 30, not {number!r}")
    if n not in _SIZES:
        raise ValueError(f"CEC {year} is defined for 10, 30, 50 or 100 variables, not {n!r}")
    require("minionpy", "cec")
    function = Formula(_evaluate, year, int(number), int(n))
    return Problem(f"cec{year}_f{number}", function, Box(-100, 100, n), 100.0 * number)


@formula("cec")
def _evaluate(year: int, number: int, n: int, x: np.ndarray) -> np.ndarray:
    if getattr(_loaded, "key", None) != (year, number, n):
        suite = getattr(require("minionpy", "cec"), f"CEC{year}Functions")
        # minionpy keeps one function's data per thread, and reloads it when the number or size changes but
        # not the year, which gives wrong values or a crash. Calling another number first forces it.
        _loaded.function = suite(number, n)
        suite(2 if number == 1 else 1, n)([[0.0] * n])
        _loaded.key = year, number, n
    # A list converts faster than an array.
    return np.array(_loaded.function(x.tolist()) if len(x) else [], dtype=float)
