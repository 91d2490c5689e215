"""Development problems that reward exploration: many basins, and choices of many options."""

import math

import numpy as np

from asktell import Choice, Real
from benchmarks import _functions as functions
from benchmarks.small_budgets.problems.problem import Problems

MANY_BASINS, MANY_OPTIONS = Problems(), Problems()

_ACKLEY, _TURN = (8.2, -11.5, 3.7, 12.9, -6.4, -9.8, 5.1, 10.6), functions.rotation(8, 1)
_LEVY = 4.6, -3.1, 6.2, -5.7, 2.4, -6.6, 5.3, 3.8, -2.2, -4.9


@MANY_BASINS.on(*[(-20, 20)] * 8, published=0, near=_ACKLEY)
def turned_ackley(*x):
    return functions.ackley(_TURN @ np.subtract(x, _ACKLEY))


@MANY_BASINS.on(*[(-10, 10)] * 10, published=0, near=_LEVY)
def levy(*x):
    w = 1 + np.subtract(x, _LEVY) / 4
    ripples = np.append(10 * np.sin(np.pi * w[:-1] + 1) ** 2, math.sin(2 * math.pi * w[-1]) ** 2)
    return math.sin(math.pi * w[0]) ** 2 + (w - 1) ** 2 @ (1 + ripples)


_SIGNS = np.array([1, -1, -1, 1, -1, 1])


@MANY_BASINS.on(*[(-5, 5)] * 6, published=-39.166166 * 6, near=-2.9 * _SIGNS)
def styblinski_tang(*x):
    z = _SIGNS * x
    return (z**4 - 16 * z**2 + 5 * z).sum() / 2


_LETTERS = list("abcdefgh")
_RNG = np.random.default_rng(11)
_OFFSETS, _SHIFTS = _RNG.uniform(0, 2, (3, 8)), _RNG.uniform(-0.6, 0.6, (3, 8, 3))


@MANY_OPTIONS.over(Choice(_LETTERS[:8]), Choice(_LETTERS[:7]), Choice(_LETTERS[:8]), *[Real(-3, 3)] * 3)
def shifted_bowls(*x):
    """Each option adds a cost of its own, and moves the bottom of a bowl."""
    options = range(3), [_LETTERS.index(letter) for letter in x[:3]]
    z = np.subtract(x[3:], [1.2, -0.9, 0.7]) - _SHIFTS[options].sum(axis=0)
    return _OFFSETS[options].sum() + z**2 @ [0.5, 0.2, 0.1]


# Young's modulus in GPa, density, and price per kg.
_FACES = {
    "plywood": (10, 600, 2),
    "titanium": (110, 4500, 35),
    "glass": (25, 1900, 6),
    "steel": (205, 7850, 1),
    "aramid": (35, 1380, 40),
    "aluminium": (70, 2700, 4),
    "flax": (14, 1250, 7),
    "carbon": (75, 1550, 45),
}
# Shear modulus in MPa, density, and price per kg.
_CORES = {
    "cork": (6, 150, 5),
    "honeycomb": (220, 55, 30),
    "polystyrene": (8, 30, 4),
    "balsa": (160, 150, 9),
    "polyurethane": (4, 45, 5),
    "paper": (35, 40, 6),
    "vinyl": (30, 80, 18),
}


@MANY_OPTIONS.over(
    Choice(_FACES), Choice(_CORES), Choice(_FACES), *[Real(0.2, 8, log=True)] * 2, Real(5, 120, log=True)
)
def sandwich_panel(top, core, bottom, *millimetres):
    """Price, weight, depth and sag of a floor panel that spans 2 m."""
    moduli, densities, prices = np.transpose([_FACES[top], _FACES[bottom], _CORES[core]])
    thickness = 1e-3 * np.array(millimetres)
    lever = thickness[2] + thickness[:2].sum() / 2
    bending = 1e9 * lever**2 / (1 / (moduli * thickness)[:2]).sum()
    sag = 5000 * (5 * 2**4 / (384 * bending) + 2**2 * thickness[2] / (8e6 * moduli[2] * lever**2))
    return math.log((densities * thickness) @ (prices + 8) + 600 * thickness.sum() + 8000 * sag)
