"""Real variables between bounds: fits, designs and moved test functions. The last three have many basins."""

import math

import numpy as np

from benchmarks import _functions as functions
from benchmarks.small_budgets.problems.problem import Problems, measured

PROBLEMS = Problems()


@PROBLEMS.on((40, 500), (0.05, 1.2))
def turning_cost(speed, feed):
    """Machine time, tool wear by Taylor's law, and the grinding that a coarse feed makes necessary."""
    minutes, life = 120 / (speed * feed), (260 / (speed * feed**0.35)) ** 4
    return minutes * (0.8 + 6 / life) + 4 * feed**2


def _log_pressure(a, b, c):
    return a - b / (c + np.linspace(10, 150, 15))


_LOG_PRESSURES = measured(_log_pressure, (8.07, 1731, 233.4), 0.003)


@PROBLEMS.on((6, 9), (1000, 2600), (180, 330))
def vapour_pressure_fit(*x):
    """Antoine's equation, whose constants lie in a narrow curved valley."""
    return ((_log_pressure(*x) - _LOG_PRESSURES) ** 2).sum()


_STATIONS = np.array([(-38, 12), (25, 41), (44, -9), (6, -35), (-21, -28), (-9, 30), (17, 8), (31, -30)])


def _arrivals(east, north, depth, origin):
    return origin + np.sqrt(((_STATIONS - (east, north)) ** 2).sum(axis=1) + depth**2) / 5.8


_ARRIVALS = measured(_arrivals, (23, -17, 11, 2.4), 0.01) + 1.5 * (np.arange(8) == 2)


@PROBLEMS.on((-50, 50), (-50, 50), (1, 40), (-5, 5))
def earthquake_fit(*x):
    """A source from the times of arrival, one of them wrong, under a pseudo-Huber loss."""
    return (np.hypot(_arrivals(*x) - _ARRIVALS, 0.2) - 0.2).sum()


@PROBLEMS.on(*[(-4, 4)] * 4, published=0)
def zakharov(*x):
    z = np.subtract(x, [2.3, -1.4, 1.1, 2.7])
    slope = z @ [0.5, 1, 1.5, 2]
    return z @ z + slope**2 + slope**4


def _impedance(series, log_transfer, log_layer, exponent, log_diffusion):
    s = 2j * np.pi * np.geomspace(0.05, 2e4, 30)
    return series + 1 / (
        10**log_layer * s**exponent + 1 / (10**log_transfer + 10**log_diffusion / np.sqrt(s))
    )


_IMPEDANCES = measured(_impedance, (12, 2.3, -4.6, 0.86, 1.9), 0.02)


@PROBLEMS.on((1, 60), (0.5, 3), (-5.5, -2), (0.5, 1), (0, 3))
def impedance_fit(*x):
    """A Randles circuit with a constant-phase element."""
    return (np.abs(np.log(_impedance(*x) / _IMPEDANCES)) ** 2).sum()


_SINCE_DOSE = np.maximum(np.arange(1, 49)[:, None] - np.array([0, 4, 9, 15, 24, 28, 33, 39]), 0)
_RESPONSES = (np.exp(-0.09 * _SINCE_DOSE) - np.exp(-0.9 * _SINCE_DOSE)) / 25


@PROBLEMS.on(*[(0, 400)] * 8)
def dosing(*doses):
    """Eight doses over two days: the effect saturates, and the harm does not."""
    level = _RESPONSES @ doses
    return (1 / (1 + (level / 3) ** 2) + 0.002 * level**2).mean()


@PROBLEMS.on(*[(0.3, 3)] * 10)
def soap_film(*radii):
    """The area of a surface of revolution between two unequal rings."""
    radius = np.array([1.2, *radii, 2.0])
    return math.pi * (radius[1:] + radius[:-1]) @ np.hypot(1.5 / 11, np.diff(radius))


_SECONDS = np.linspace(0, 3, 60)
_TONES = 1.6, 3.1, 0.9, 0.9, 10.4, -1.8


def _tones(*x):
    return x[0] * np.sin(x[1] * _SECONDS + x[2]) + x[3] * np.sin(x[4] * _SECONDS + x[5])


_SIGNAL = measured(_tones, _TONES, 0.1)


@PROBLEMS.on(*[(0, 2.5), (1, 14), (-math.pi, math.pi)] * 2, near=_TONES)
def two_tone_fit(*x):
    return ((_tones(*x) - _SIGNAL) ** 2).mean()


_RASTRIGIN, _TURN = (2.2, -1.7, 3.1, -2.6, 1.3, -3.3, 1.9), functions.rotation(7, 2)
_GRIEWANK = 41, -58, 23, 66, -35, -19, 52, -63, 30, -47, 14, 59


@PROBLEMS.on(*[(-5, 5)] * 7, published=0, near=_RASTRIGIN)
def turned_rastrigin(*x):
    return functions.rastrigin(_TURN @ np.subtract(x, _RASTRIGIN))


@PROBLEMS.on(*[(-100, 100)] * 12, published=0, near=_GRIEWANK)
def griewank(*x):
    z = np.subtract(x, _GRIEWANK)
    return 1 + z @ z / 4000 - np.cos(z / np.sqrt(np.arange(1, 13))).prod()
