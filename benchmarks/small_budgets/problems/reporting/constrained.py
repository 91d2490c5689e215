"""Designs under constraints. Two have an equality, written as |h| - tolerance."""

import math

import numpy as np

from benchmarks.small_budgets.problems.problem import Problems

PROBLEMS = Problems()


@PROBLEMS.on((0, 3), (0, 4), published=-5.508013)
def g24(a, b):
    return -a - b, b - 2 * a**4 + 8 * a**3 - 8 * a**2 - 2, b - 4 * a**4 + 32 * a**3 - 88 * a**2 + 96 * a - 36


@PROBLEMS.on((0.2, 2.5), (10, 120), (1, 8))
def two_tube_frame(height, diameter, wall):
    """Two steel tubes carry 300 kN over 1.5 m: yield, buckling, crimping and deflection."""
    length, area = 1e3 * math.hypot(height, 0.75), math.pi * diameter * wall
    stress = 150 * length / (height * area)
    buckling = math.pi**2 * 2.1e5 * (diameter**2 + wall**2) / (8 * length**2)
    sag = stress * length**2 / (2.1e8 * height)
    return 1.57e-5 * area * length, stress - 420, stress - buckling, diameter / wall - 40, sag - 2.5


@PROBLEMS.on((3, 20), (5, 40), (20, 90), (0.06, 0.25))
def light_wing(aspect, area, speed, thickness):
    """The drag of a small aircraft that must land slowly, cruise fast and hold its fuel."""
    weight = 4900 + 45 * area + 0.7 * aspect**1.5 * math.sqrt(area) / thickness
    pressure = 0.615 * speed**2
    lift = weight / (pressure * area)
    friction = 0.074 / (6.9e4 * speed * math.sqrt(area / aspect)) ** 0.2
    profile = 2.05 * friction * (1 + 2 * thickness + 60 * thickness**4)
    drag = pressure * (0.03 + area * (profile + lift**2 / (0.95 * math.pi * aspect)))
    tank = 0.1 * thickness * area**1.5 / math.sqrt(aspect)
    return drag, weight / (0.615 * 1.5 * area) - 22**2, 45 - speed, 0.35 - tank


@PROBLEMS.on((20, 400), (5, 150), (1, 40), (500, 8000), (100, 2000))
def rocket(*x):
    """The propellant of three stages in tonnes, and the thrust of two in kN, to bring 2 t to orbit."""
    mass, gain, pushes = 2.0, 0.0, []
    for propellant, thrust, exhaust in zip(x[2::-1], (100, x[4], x[3]), (4400, 3300, 2800), strict=True):
        mass += 1.07 * propellant + thrust / 600
        gain += exhaust * math.log(mass / (mass - propellant))
        pushes.append(thrust / (9.81 * mass))
    gain -= 1500 / pushes[2] + 400 / pushes[1]
    return mass, 9000 - gain, 1.25 - pushes[2], 0.8 - pushes[1], 0.5 - pushes[0]


@PROBLEMS.on(*[(0.2, 12)] * 3, *[(310, 380)] * 3)
def tank_cascade(*x):
    """Three stirred tanks for A -> B -> C. Exactly 90% of A reacts, and little may become C."""
    a, b = 1.0, 0.0
    for hours, kelvin in zip(x[:3], x[3:], strict=True):
        first = 0.5 * hours * math.exp(5000 * (1 / 340 - 1 / kelvin))
        second = 0.03 * hours * math.exp(9000 * (1 / 340 - 1 / kelvin))
        a /= 1 + first
        b = (b + first * a) / (1 + second)
    cost = sum(hours**0.7 for hours in x[:3]) + 0.02 * (max(x[3:]) - 300)
    return cost, abs(a - 0.1) - 0.001, 1 - a - b - 0.1


_RETURNS = np.array([0.03, 0.045, 0.06, 0.07, 0.085, 0.1, 0.12])
_EXPOSURES = np.array(
    [[0.01, 0.03, 0.08, 0.06, 0.13, 0.15, 0.2], [0.03, 0.05, -0.03, 0.07, -0.04, 0.06, 0.02]]
)
_COVARIANCE = _EXPOSURES.T @ _EXPOSURES + np.diag([0.02, 0.04, 0.07, 0.1, 0.1, 0.16, 0.22]) ** 2


@PROBLEMS.on(*[(0, 0.5)] * 7)
def portfolio(*shares):
    """The least risk for a return of 7% after the cost of large orders."""
    w = np.array(shares)
    gain = _RETURNS @ w - 0.01 * (w**1.5).sum()
    return math.sqrt(w @ _COVARIANCE @ w), 0.07 - gain, w.sum() - 1, w[4:].sum() - 0.5


_PIPES = np.array([900, 600, 750, 400, 500, 650, 300, 450])
_FLOWS = np.array([0.2, 0.11, 0.07, 0.04, 0.05, 0.03, 0.02, 0.025])
_ROUTES = [0, 1, 3], [0, 1, 4, 6], [0, 2, 5], [0, 2, 7]


@PROBLEMS.on(*[(0.08, 0.7)] * 8)
def water_mains(*diameters):
    """A tree of pipes, with Hazen-Williams losses of head on the way to its four ends."""
    d = np.array(diameters)
    losses = 10.67 * _PIPES * (_FLOWS / 120) ** 1.852 / d**4.87
    spare = [losses[route].sum() - head for route, head in zip(_ROUTES, (22, 30, 18, 26), strict=True)]
    return 1.1 * _PIPES @ d**1.5, *spare, (_FLOWS / (math.pi / 4 * d**2)).max() - 2


@PROBLEMS.on(*[(0, 6)] * 10)
def lunar_landing(*thrusts):
    """Ten burns of 5 s end at the ground, softly, and with no fall faster than 30 m/s."""
    height, speed, mass, fastest = 900.0, -18.0, 1.0, 0.0
    for thrust in thrusts:
        acceleration = thrust / mass - 1.62
        height, speed = height + 5 * speed + 12.5 * acceleration, speed + 5 * acceleration
        mass, fastest = mass - 5 * thrust * (1 + 0.08 * thrust) / 3000, max(fastest, -speed)
    return 1000 * (1 - mass), abs(height) - 1, speed**2 - 4, fastest - 30
