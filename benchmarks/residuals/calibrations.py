"""Fits of ODE models and curves to made-up measurements with noise. Parameters that span decades are logarithms."""

import math
from functools import cache

import numpy as np
from scipy.optimize import least_squares

from benchmarks.residuals.problem import HALVES, Problem
from benchmarks.small_budgets.problems import unconstrained as shared
from benchmarks.small_budgets.problems.problem import integrate


def fermenter(growth, log_affinity, yield_, decay):
    """Monod's growth on one substrate; both concentrations are measured."""

    def rates(_, cells, food):
        uptake = growth * cells * max(food, 0) / (10**log_affinity + max(food, 0))
        return uptake - decay * cells, -uptake / yield_

    return integrate(rates, (0.2, 20), 0.25, 80)[3::4]


def neuron(a, b, c):
    """FitzHugh and Nagumo's."""
    return integrate(lambda _, v, w: (c * (v - v**3 / 3 + w), (a - v - b * w) / c), (-1, 1), 0.1, 100)[3::4]


def battery(log_series, log_fast, log_fast_time, log_slow, log_slow_time):
    """The voltage drop under a step of current, of a resistor and two RC pairs."""
    t = np.geomspace(0.1, 3000, 40)
    pairs = ((log_fast, log_fast_time), (log_slow, log_slow_time))
    return 10**log_series - sum(10**size * np.expm1(-t / 10**time) for size, time in pairs)


def dose_response(bottom, top, log_half, slope):
    return bottom + (top - bottom) / (1 + 10 ** (slope * (log_half - np.linspace(-9, -4, 16))))


def pendulum(stiffness, viscous, quadratic, first_angle):
    def rates(_, angle, speed):
        return speed, -stiffness * math.sin(angle) - viscous * speed - quadratic * speed * abs(speed)

    return integrate(rates, (first_angle, 0), 0.1, 80)[1::2, 0]


def hardening(yield_stress, saturation, log_rate, modulus, log_back_rate, back_stress):
    """Stress against plastic strain, with Voce's and a kinematic term."""
    strain = np.geomspace(1e-4, 0.3, 45)
    voce, kinematic = -np.expm1(-strain * 10**log_rate), np.tanh(strain * 10**log_back_rate)
    return yield_stress + saturation * voce + modulus * strain + back_stress * kinematic


def building(log_wall, log_air, log_mass, log_coupling, solar, heater, first_mass, leak):
    """A room's temperature over two days, as two thermal masses."""
    wall, air, mass, coupling = 10 ** np.array([log_wall, log_air, log_mass, log_coupling])

    def rates(i, room, walls):
        outside, sun = 5 - 4 * math.cos(i * math.pi / 24), max(0, -math.cos(i * math.pi / 24))
        flow = coupling * (walls - room)
        gains = heater * (i % 32 < 14) + solar * sun + leak * (outside - room)
        return (flow + gains) / air, (wall * (outside - walls) - flow) / mass

    return integrate(rates, (18, first_mass), 0.5, 96)[1::2, 0]


# The bounds, the true parameters, and the noise: as a share of the greatest output, or (negative) of each.
_FITS = {
    "neuron": (neuron, [(0, 0.8), (0, 0.8), (1, 5)], (0.2, 0.2, 3), 0.05),
    "epidemic": (shared._infected, [(0.5, 5), (0.1, 1.5), (-1, 1.5)], (1.7, 0.45, -0.2), 0.03),
    "fermenter": (fermenter, [(0.1, 1), (-0.3, 1.3), (0.2, 0.9), (0, 0.1)], (0.45, 0.4, 0.5, 0.02), 0.015),
    "dose-response": (dose_response, [(-20, 40), (50, 150), (-9, -4), (0.3, 4)], (4, 97, -7.1, 1.3), 0.03),
    "predator-prey": (
        shared._populations,
        [(0.3, 1.2), (0.015, 0.07), (0.3, 1.1), (0.015, 0.06)],
        (0.55, 0.028, 0.84, 0.026),
        -0.1,
    ),
    "pendulum": (pendulum, [(2, 8), (0, 1), (0, 0.5), (0.5, 2)], (4.1, 0.15, 0.08, 1.4), 0.02),
    "battery": (
        battery,
        [(-3, -1), (-3, -1), (-0.5, 1.5), (-3, -1), (1.5, 3.5)],
        (-1.7, -2.1, 0.7, -1.8, 2.3),
        0.005,
    ),
    "kinetics": (shared._pinene, [(-5.2, -2.8)] * 5, (-4.23, -4.53, -4.69, -3.56, -4.4), 0.01),
    "drug-level": (shared._plasma, [(0.3, 4), (1, 15), (5, 60), (0.05, 2), (0.05, 1)], (1.3, 4, 18, 0.5, 0.2), -0.06),
    "hardening": (
        hardening,
        [(100, 600), (20, 400), (0.5, 2), (0, 1500), (2, 3.5), (10, 300)],
        (260, 170, 1.25, 420, 2.6, 75),
        0.004,
    ),
    "spectrum": (
        shared._spectrum,
        [(0, 10), (1, 5), (0.2, 2), (0, 10), (4.5, 9), (0.2, 2), (0, 3)],
        (7, 3.6, 0.6, 3.5, 5.6, 0.9, 0.8),
        0.02,
    ),
    "building": (
        building,
        [(-1.5, 0), (0, 1), (0.7, 2), (-0.7, 0.3), (0, 5), (1, 10), (10, 22), (0, 0.3)],
        (-0.8, 0.3, 1.2, -0.1, 1.6, 4.5, 16.5, 0.07),
        0.004,
    ),
}  # fmt: skip


def _problem(number, name):
    function, bounds, truth, noise = _FITS[name]
    exact, bounds = np.ravel(function(*truth)), np.array(bounds, float).T
    errors = noise * np.abs(exact).max() if noise > 0 else -noise * np.abs(exact)
    measured = exact + errors * np.random.default_rng(number).standard_normal(len(exact))

    def model(x):
        try:
            return np.ravel(function(*x.tolist()))
        except OverflowError:
            return np.full(len(exact), np.nan)

    fit = least_squares(lambda x: (model(x) - measured) / errors, truth, bounds=bounds, x_scale="jac")
    return Problem(name, HALVES[number % 2], model, 2 * fit.cost, None, bounds, fit.x, measured, errors)


@cache
def problems() -> list[Problem]:
    """The best fit is the one that exact derivatives reach from the true parameters."""
    return [_problem(number, name) for number, name in enumerate(_FITS)]
