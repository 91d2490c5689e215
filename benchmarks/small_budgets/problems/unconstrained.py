"""Real variables between bounds: fits, controllers, trajectories, designs and four synthetic functions."""

import math
from itertools import pairwise

import numpy as np
from scipy.linalg import expm

from benchmarks import _functions as functions
from benchmarks.small_budgets.problems import models
from benchmarks.small_budgets.problems.problem import Problems, integrate, measured

PROBLEMS = Problems()


def _infected(contact, recovery, log_first):
    def rates(_, well, ill):
        return -contact * well * ill / 763, contact * well * ill / 763 - recovery * ill

    return integrate(rates, (763, 10**log_first), 0.5, 28)[1::2, 1]


def _populations(birth, predation, death, growth):
    def rates(_, log_prey, log_hunters):
        return birth - predation * math.exp(log_hunters), growth * math.exp(log_prey) - death

    return np.exp(integrate(rates, (3.4, 1.4), 0.25, 40)[1::2])


def _pinene(*log_rates):
    a, b, c, d, e = 10 ** np.array(log_rates)
    rates = [[-a - b, 0, 0, 0, 0], [a, 0, 0, 0, 0], [b, 0, -c - d, 0, e], [0, 0, c, 0, 0], [0, 0, d, 0, -e]]
    step, states = expm(4000 * np.array(rates)), [np.array([100.0, 0, 0, 0, 0])]
    for _ in range(9):
        states.append(step @ states[-1])
    return np.array(states[1:])


def _plasma(uptake, clearance, volume, exchange, back):
    """Two compartments after an oral dose. The closed form cancels badly where two rates are nearly equal."""
    hours = np.array([0.25, 0.5, 1, 1.5, 2, 3, 4, 6, 8, 12, 16, 24])
    rates = [[-uptake, 0, 0], [uptake, -clearance / volume - exchange, back], [0, exchange, -back]]
    return 100 / volume * expm(hours[:, None, None] * rates)[:, 1, 0]


def _spectrum(height_1, centre_1, width_1, height_2, centre_2, width_2, background):
    channel = np.linspace(0, 10, 60)
    first = height_1 * np.exp(-0.5 * ((channel - centre_1) / width_1) ** 2)
    return first + height_2 / (1 + ((channel - centre_2) / width_2) ** 2) + background


_CASES = measured(_infected, (1.7, 0.45, -0.2), 0.08)
_COUNTS = measured(_populations, (0.55, 0.028, 0.84, 0.026), 0.1)
_FRACTIONS = measured(_pinene, (-4.23, -4.53, -4.69, -3.56, -4.4), 0.04)
_LEVELS = measured(_plasma, (1.3, 4.0, 18.0, 0.5, 0.2), 0.06)
_INTENSITIES = measured(_spectrum, (7.0, 3.6, 0.6, 3.5, 5.6, 0.9, 0.8), 0.04)


@PROBLEMS.on((0.5, 5), (0.1, 1.5), (-1, 1.5))
def epidemic_fit(*x):
    return ((_infected(*x) - _CASES) ** 2).sum()


@PROBLEMS.on((0.3, 1.2), (0.015, 0.07), (0.3, 1.1), (0.015, 0.06))
def predator_prey_fit(*x):
    return (np.log(_populations(*x) / _COUNTS) ** 2).sum()


@PROBLEMS.on(*[(-5.2, -2.8)] * 5)
def kinetics_fit(*x):
    return ((_pinene(*x) - _FRACTIONS) ** 2).sum()


@PROBLEMS.on((0.3, 4), (1, 15), (5, 60), (0.05, 2), (0.05, 1))
def drug_level_fit(*x):
    return (np.log(_plasma(*x) / _LEVELS) ** 2).sum()


@PROBLEMS.on((0, 10), (1, 5), (0.2, 2), (0, 10), (4.5, 9), (0.2, 2), (0, 3))
def spectrum_fit(*x):
    return ((_spectrum(*x) - _INTENSITIES) ** 2).sum()


@PROBLEMS.on((0.1, 8), (0.01, 2.5), (0, 8))
def pid(*gains):
    itae, overshoot, travel = models.pid_loop(*gains)
    return itae + 10 * overshoot + 0.2 * travel


@PROBLEMS.on((0, 12), (0, 15), (15, 120), (2, 30))
def cart_pole(*gains):
    """State feedback with a limited force. A fallen pole costs more the sooner it falls."""
    position, speed, angle, spin, cost = 0.5, 0.0, 0.15, 0.0, 0.0
    for i in range(250):
        demand = gains[0] * position + gains[1] * speed + gains[2] * angle + gains[3] * spin
        force, sin, cos = 15 * math.tanh(demand / 15), math.sin(angle), math.cos(angle)
        push = (force + 0.2 * sin * (0.6 * spin**2 - 9.81 * cos)) / (1 + 0.2 * sin**2)
        speed += 0.02 * push
        spin += 0.02 * (9.81 * sin - push * cos) / 0.6
        position, angle = position + 0.02 * speed, angle + 0.02 * spin
        cost += 0.02 * (position**2 + 10 * angle**2 + 0.01 * force**2)
        if abs(angle) > 1:
            return cost + 0.3 * (250 - i)
    return cost


@PROBLEMS.on(*[(298, 398)] * 6)
def reactor_profile(*temperatures):
    return -models.batch_reactor(temperatures, 1.0)[1]


@PROBLEMS.on(*[(0.05, 2)] * 8)
def brachistochrone(*depths):
    depth = np.array([0, *depths, 0.6])
    speed = np.sqrt(2 * 9.81 * depth)
    return (2 * np.hypot(2 / 9, np.diff(depth)) / (speed[1:] + speed[:-1])).sum()


@PROBLEMS.on(*[(-1, 1.5)] * 10)
def oscillator_control(*controls):
    def rates(i, position, speed, _):
        push = controls[i // 3]
        return speed, (1 - position**2) * speed - position + push, position**2 + speed**2 + push**2

    return integrate(rates, (1, 0, 0), 5 / 30, 30)[-1, 2]


@PROBLEMS.on(*[(-3, 3)] * 6)
def robot_path(*offsets):
    """A short path between soft obstacles; each way round them is a local optimum."""
    along = np.linspace(0, 10, 57)
    across = np.interp(along, np.linspace(0, 10, 8), [0, *offsets, 1])
    obstacles = [(2.5, 0.3, 0.9), (5, -1.2, 1.0), (5.5, 2.2, 0.8), (7.8, 0.9, 0.7)]
    danger = sum(np.exp(-((along - x) ** 2 + (across - y) ** 2) / size**2) for x, y, size in obstacles)
    return (np.hypot(np.diff(along), np.diff(across)) * (1 + 4 * danger[1:])).sum()


@PROBLEMS.on((0.5, 1.2), (0.01, 0.6))
def vibration_absorber(tuning, damping):
    """The peak response of a machine with a tuned mass damper; the optimum lies on a ridge."""
    s = 1j * np.linspace(0.5, 1.5, 300)
    link = tuning**2 + 2 * damping * tuning * s
    return np.abs(1 / (s**2 + 0.04 * s + 1 + 0.08 * s**2 * link / (s**2 + link))).max()


@PROBLEMS.on(*[(5, 160)] * 4)
def lens_coating(*thicknesses):
    return 100 * models.reflectance((2.1, 1.38, 2.1, 1.38), thicknesses, np.linspace(430, 680, 26)).mean()


@PROBLEMS.on(*[(0.3, 3.5)] * 5)
def ladder_filter(*elements):
    """Capacitors and coils between unequal resistors, to match a Butterworth response in decibels."""
    s = 1j * np.geomspace(0.2, 2.5, 40)
    voltage, current = np.ones(40, complex), np.full(40, 1 / 1.5, complex)
    for i, element in enumerate(elements):
        if i % 2:
            voltage = voltage + s * element * current
        else:
            current = current + s * element * voltage
    error = 10 * np.log10((1 + np.abs(s) ** 10) / np.abs(0.6 * (voltage + current)) ** 2)
    return (error**2).mean() + 0.02 * sum(elements[1::2])


@PROBLEMS.on((10, 55), (1.1, 2), (10, 40))
def gas_pipeline(spacing, ratio, diameter):
    """The yearly cost of compressor stations and pipe."""
    pipe = 8.61e5 * spacing**0.5 * ratio * diameter ** (-2 / 3) / math.sqrt(ratio**2 - 1)
    return pipe + 3.69e4 * diameter + (7.72e8 * ratio**0.219 - 765.43e6) / spacing


@PROBLEMS.on(*[(0, 7), (-6, 1)] * 6)
def hanging_springs(*x):
    """The energy of six weights on a chain of springs."""
    nodes = np.array([0, 0, *x, 7, 0]).reshape(-1, 2)
    stretch = np.hypot(*np.diff(nodes, axis=0).T) - 1
    return 20 * (stretch**2).sum() + 9.81 * nodes[1:-1, 1] @ [1, 0.5, 2, 1, 0.5, 1.5]


@PROBLEMS.on((-5, 10), (0, 15), published=0.397887)
def branin(a, b):
    valley = b - 5.1 * a**2 / (4 * math.pi**2) + 5 * a / math.pi - 6
    return valley**2 + 10 * (1 - 1 / (8 * math.pi)) * math.cos(a) + 10


_WIDTHS = np.array(
    [
        [10, 3, 17, 3.5, 1.7, 8],
        [0.05, 10, 17, 0.1, 8, 14],
        [3, 3.5, 1.7, 10, 17, 8],
        [17, 8, 0.05, 10, 0.1, 14],
    ]
)
_CENTRES = 1e-4 * np.array(
    [
        [1312, 1696, 5569, 124, 8283, 5886],
        [2329, 4135, 8307, 3736, 1004, 9991],
        [2348, 1451, 3522, 2883, 3047, 6650],
        [4047, 8828, 8732, 5743, 1091, 381],
    ]
)


@PROBLEMS.on(*[(0, 1)] * 6, published=-3.32237)
def hartmann(*x):
    return -np.exp(-(_WIDTHS * (x - _CENTRES) ** 2).sum(axis=1)) @ [1, 1.2, 3, 3.2]


@PROBLEMS.on(*[(-3.5, 2)] * 4, published=0)
def rosenbrock(*x):
    return sum(100 * (b - a * a) ** 2 + (1 - a) ** 2 for a, b in pairwise(x))


@PROBLEMS.on(*[(-10, 10)] * 3, published=0)
def ackley(*x):
    return functions.ackley(np.subtract(x, [4.3, -5.9, 2.4]))
