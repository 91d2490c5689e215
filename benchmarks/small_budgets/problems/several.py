"""Two or three objectives, some under constraints."""

import math

import numpy as np

from benchmarks.small_budgets.problems import models
from benchmarks.small_budgets.problems.constrained import ROOT_2, weld
from benchmarks.small_budgets.problems.problem import Problems
from benchmarks.small_budgets.problems.unconstrained import branin

PROBLEMS = Problems()


@PROBLEMS.on((1, 3), (ROOT_2, 3), (ROOT_2, 3), (1, 3), n_objectives=2)
def four_bar_truss(a, b, c, d):
    return 200 * (2 * a + ROOT_2 * b + math.sqrt(c) + d), 0.02 * (1 / a + ROOT_2 / b - ROOT_2 / c + 1 / d)


@PROBLEMS.on((10, 80), (10, 50), (0.9, 5), (0.9, 5), n_objectives=2)
def light_stiff_beam(*x):
    area, deflection, stress = models.beam_section(*x)
    return area, deflection, stress - 16


@PROBLEMS.on((0.125, 5), (0.1, 10), (0.1, 10), (0.125, 5), n_objectives=2)
def cheap_stiff_weld(size, length, height, width):
    cost, deflection, shear, bending, buckling = weld(size, length, height, width)
    return cost, deflection, shear - 13_600, bending - 30_000, size - width, 6000 - buckling


@PROBLEMS.on((0.1, 8), (0.1, 2.5), (0, 8), n_objectives=2)
def fast_calm_pid(*gains):
    itae, _, travel = models.pid_loop(*gains)
    return itae, travel


@PROBLEMS.on(*[(298, 398)] * 5, (0.2, 2), n_objectives=2)
def yield_and_time(*x):
    return -models.batch_reactor(x[:5], x[5])[1], x[5]


@PROBLEMS.on(*[(0.05, 1)] * 6, n_objectives=2)
def antenna_taper(*currents):
    """Side lobes in decibels against the loss of gain, for a symmetric array of 12 elements."""
    pattern = np.cos(np.outer(np.linspace(0.25, 1, 80), np.pi * (np.arange(6) + 0.5))) @ currents
    total = sum(currents)
    return 20 * math.log10(np.abs(pattern).max() / total), 1 - total**2 / (6 * np.square(currents).sum())


@PROBLEMS.on((0, 1), (0, 1), n_objectives=2)
def branin_currin(a, b):
    ratio = (2300 * a**3 + 1900 * a**2 + 2092 * a + 60) / (100 * a**3 + 500 * a**2 + 4 * a + 20)
    return branin(15 * a - 5, 15 * b), (1 - math.exp(-0.5 / max(b, 1e-9))) * ratio


@PROBLEMS.on(*[(0, 1)] * 10, n_objectives=2)
def zdt1(first, *rest):
    """As published, with its front on the bounds."""
    distance = 1 + 9 * sum(rest) / len(rest)
    return first, distance - math.sqrt(first * distance)


@PROBLEMS.on(*[(0, 1)] * 5, n_objectives=2)
def moved_zdt3(first, *rest):
    """A front in five pieces, moved off the bounds."""
    distance = 1 + 9 * np.square(np.subtract(rest, [0.2, 0.85, 0.3, 0.7])).sum()
    return first, distance - math.sqrt(first * distance) - first * math.sin(10 * math.pi * first)


@PROBLEMS.on(*[(5, 160)] * 4, n_objectives=2)
def colour_splitter(*thicknesses):
    """Films that pass blue and reflect red."""
    shares = models.reflectance(
        (2.35, 1.38, 2.35, 1.38), thicknesses, np.array([430, 460, 490, 600, 640, 680])
    )
    return shares[:3].mean(), 1 - shares[3:].mean()


@PROBLEMS.on((8, 60), (0.3, 5), (150, 300), (10, 100), (0.1, 2), n_objectives=3)
def ride_and_grip(*x):
    return models.quarter_car(*x)


@PROBLEMS.on((8, 45), (0.015, 0.08), (3e-4, 2e-3), (1, 8), n_objectives=3)
def heat_sink(*x):
    resistance, mass, power = models.heat_sink(*x, 205, 2700)
    return resistance, mass, power, resistance - 1


@PROBLEMS.on(*[(1, 3)] * 5, n_objectives=3)
def crash_safety(a, b, c, d, e):
    """Response surfaces of a car's mass, deceleration and intrusion over five sheet thicknesses."""
    mass = 1640.2823 + 2.3573285 * a + 2.3220035 * b + 4.5688768 * c + 7.7213633 * d + 4.4559504 * e
    pulse = 6.5856 + 1.15 * a - 1.0427 * b + 0.9738 * c + 0.8364 * d - 0.3695 * a * d + 0.0861 * a * e
    pulse += 0.3628 * b * d - 0.1106 * a * a - 0.3437 * c * c + 0.1764 * d * d
    intrusion = -0.0551 + 0.0181 * a + 0.1024 * b + 0.0421 * c - 0.0073 * a * b + 0.024 * b * c
    intrusion += -0.0118 * b * d - 0.0204 * c * d - 0.008 * c * e - 0.0241 * b * b + 0.0109 * d * d
    return mass, pulse, intrusion


@PROBLEMS.on(*[(0, 1)] * 6, n_objectives=3)
def moved_dtlz2(first, second, *rest):
    radius = 1 + np.square(np.subtract(rest, [0.2, 0.85, 0.3, 0.7])).sum()
    up, around = first * math.pi / 2, second * math.pi / 2
    return radius * np.array([math.cos(up) * math.cos(around), math.cos(up) * math.sin(around), math.sin(up)])
