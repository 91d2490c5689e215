"""Designs under constraints. Some limits are scaled and some in their own units, as users write them."""

import math

import numpy as np

from benchmarks.small_budgets.problems import models
from benchmarks.small_budgets.problems.problem import Problems

PROBLEMS = Problems()
ROOT_2 = math.sqrt(2)


def weld(size, length, height, width):
    """Cost, deflection, shear stress, bending stress and buckling load of a welded cantilever."""
    radius = math.hypot(length, size + height) / 2
    direct = 6000 / (ROOT_2 * size * length)
    polar = 2 * ROOT_2 * size * length * (length**2 / 12 + (size + height) ** 2 / 4)
    twist = 6000 * (14 + length / 2) * radius / polar
    return (
        1.10471 * size**2 * length + 0.04811 * height * width * (14 + length),
        2.1952 / (height**3 * width),
        math.sqrt(direct**2 + direct * twist * length / radius + twist**2),
        504_000 / (width * height**2),
        4.013 * 30e6 * height * width**3 / 6 / 196 * (1 - height / 28 * math.sqrt(30 / 48)),
    )


@PROBLEMS.on((0.1, 2), (0.1, 10), (0.1, 10), (0.1, 2), published=1.724852)
def welded_beam(size, length, height, width):
    cost, deflection, shear, bending, buckling = weld(size, length, height, width)
    return cost, shear - 13_600, bending - 30_000, size - width, deflection - 0.25, 6000 - buckling


@PROBLEMS.on((0.05, 2), (0.25, 1.3), (2, 15), published=0.0126652)
def coil_spring(wire, coil, turns):
    stress = (4 * coil**2 - wire * coil) / (12_566 * wire**3 * (coil - wire) + 1e-12) + 1 / (5108 * wire**2)
    deflection, surge = coil**3 * turns / (71_785 * wire**4), 140.45 * wire / (coil**2 * turns)
    return (turns + 2) * coil * wire**2, 1 - deflection, stress - 1, 1 - surge, (wire + coil) / 1.5 - 1


@PROBLEMS.on((0.0625, 6), (0.0625, 6), (10, 200), (10, 200), published=5885.333)
def pressure_vessel(shell, head, radius, length):
    cost = 0.6224 * shell * radius * length + 1.7781 * head * radius**2
    cost += shell**2 * (3.1661 * length + 19.84 * radius)
    volume = math.pi * radius**2 * (length + 4 / 3 * radius)
    return cost, 0.0193 * radius - shell, 0.00954 * radius - head, 1 - volume / 1_296_000


@PROBLEMS.on(
    (2.6, 3.6), (0.7, 0.8), (17, 28), (7.3, 8.3), (7.3, 8.3), (2.9, 3.9), (5, 5.5), published=2994.471
)
def speed_reducer(face, module, teeth, span_1, span_2, shaft_1, shaft_2):
    weight = 0.7854 * face * module**2 * (3.3333 * teeth**2 + 14.9334 * teeth - 43.0934)
    weight += 7.4777 * (shaft_1**3 + shaft_2**3) - 1.508 * face * (shaft_1**2 + shaft_2**2)
    pitch = module * teeth
    loads = [
        27 / (face * module * pitch),
        397.5 / (face * pitch**2),
        1.93 * span_1**3 / (pitch * shaft_1**4),
        1.93 * span_2**3 / (pitch * shaft_2**4),
        math.sqrt((745 * span_1 / pitch) ** 2 + 16.9e6) / (110 * shaft_1**3),
        math.sqrt((745 * span_2 / pitch) ** 2 + 157.5e6) / (85 * shaft_2**3),
        pitch / 40,
        5 * module / face,
        face / (12 * module),
        (1.5 * shaft_1 + 1.9) / span_1,
        (1.1 * shaft_2 + 1.9) / span_2,
    ]
    return weight + 0.7854 * (span_1 * shaft_1**2 + span_2 * shaft_2**2), *(load - 1 for load in loads)


@PROBLEMS.on((0.01, 1), (0.01, 1), published=263.8958)
def three_bar_truss(outer, middle):
    stiffness = ROOT_2 * outer**2 + 2 * outer * middle
    stresses = (ROOT_2 * outer + middle) / stiffness, middle / stiffness, 1 / (outer + ROOT_2 * middle)
    return 100 * (2 * ROOT_2 * outer + middle), *(2 * stress - 2 for stress in stresses)


@PROBLEMS.on(*[(1, 20)] * 5, published=1.339956)
def stepped_cantilever(*sides):
    return 0.0624 * sum(sides), sum(
        c / side**3 for c, side in zip((61, 37, 19, 7, 1), sides, strict=True)
    ) - 1


@PROBLEMS.on((2, 14), (0.2, 0.8), published=26.5313)
def tubular_column(diameter, wall):
    stress = 2500 / (math.pi * diameter * wall)
    buckling = math.pi**2 * 0.85e6 * (diameter**2 + wall**2) / (8 * 250**2)
    return 9.82 * diameter * wall + 2 * diameter, stress - 500, stress - buckling


@PROBLEMS.on((10, 80), (10, 50), (0.9, 5), (0.9, 5), published=0.0130741)
def i_beam(*x):
    area, deflection, stress = models.beam_section(*x)
    return deflection, area - 300, stress - 6


@PROBLEMS.on((1, 100), (1, 100), (1, 100), (0.1, 5), published=6.842958)
def bulkhead(width, depth, length, plate):
    span = width + math.sqrt(abs(length**2 - depth**2))
    return (
        5.885 * plate * (width + length) / span,
        8.94 * span - plate * depth * (0.4 * width + length / 6),
        2.2 * (8.94 * span) ** (4 / 3) - plate * depth**2 * (0.2 * width + length / 12),
        0.0156 * width + 0.15 - plate,
        0.0156 * length + 0.15 - plate,
        1.05 - plate,
        depth - length,
    )


def _truss_geometry():
    nodes = 360.0 * np.array([(2, 1), (2, 0), (1, 1), (1, 0), (0, 1), (0, 0)])
    bars = [(4, 2), (2, 0), (5, 3), (3, 1), (2, 3), (0, 1), (4, 3), (5, 2), (2, 1), (3, 0)]
    lengths = np.array([math.dist(nodes[a], nodes[b]) for a, b in bars])
    strains = np.zeros((10, 6, 2))
    for row, (a, b), length in zip(strains, bars, lengths, strict=True):
        row[b] = (nodes[b] - nodes[a]) / length**2
        row[a] = -row[b]
    return lengths, strains[:, :4].reshape(10, 8)


_LENGTHS, _STRAINS = _truss_geometry()


@PROBLEMS.on(*[(0.1, 35)] * 10, published=5060.85)
def ten_bar_truss(*areas):
    """The largest stress is one constraint, as a finite-element program would print it."""
    stiffness = 1e4 * (_STRAINS.T * (areas * _LENGTHS)) @ _STRAINS
    shifts = np.linalg.solve(stiffness, [0, 0, 0, -100, 0, 0, 0, -100])
    return 0.1 * _LENGTHS @ areas, np.abs(1e4 * _STRAINS @ shifts).max() - 25, *(np.abs(shifts[[1, 3]]) - 2)


@PROBLEMS.on((100, 10_000), *[(1000, 10_000)] * 2, *[(10, 1000)] * 5, published=7049.248)
def heat_exchangers(area_1, area_2, area_3, cold_1, cold_2, hot_1, hot_2, hot_3):
    return (
        area_1 + area_2 + area_3,
        0.0025 * (cold_1 + hot_1) - 1,
        0.0025 * (cold_2 + hot_2 - cold_1) - 1,
        0.01 * (hot_3 - cold_2) - 1,
        833.33252 * cold_1 + area_1 * (100 - hot_1) - 83_333.333,
        1250 * (cold_2 - cold_1) + area_2 * (cold_1 - hot_2),
        1_250_000 - 2500 * cold_2 + area_3 * (cold_2 - hot_3),
    )


@PROBLEMS.on((78, 102), (33, 45), *[(27, 45)] * 3, published=-30665.539)
def himmelblau_process(a, b, c, d, e):
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    cost = 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40_792.141
    return cost, u - 92, -u, v - 110, 90 - v, w - 25, 20 - w


@PROBLEMS.on((0.5, 4), (0.5, 10), (0.1, 3))
def silo(radius, wall, roof):
    """An equality, written as |h| - tolerance: the volume is 60."""
    cost = math.pi * radius * (2 * wall + 1.5 * math.hypot(radius, roof) + 2 * radius)
    return cost, abs(math.pi * radius**2 * (wall + roof / 3) - 60) - 0.06, wall + roof - 6


@PROBLEMS.on((10, 125), (10, 150), (35, 225), (35, 210), (130, 325))
def power_dispatch(*outputs):
    """An equality, written as |h| - tolerance: the output less the line losses meets the demand."""
    power = np.array(outputs)
    cost = power**2 @ [0.15, 0.11, 0.028, 0.035, 0.021] + power @ [38.5, 46.2, 40.4, 38.3, 36.3]
    losses = power**2 @ [1.4e-4, 0.6e-4, 0.7e-4, 0.7e-4, 0.9e-4] + 2e-5 * power.sum() ** 2
    return cost, abs(power.sum() - losses - 700) - 0.1, power[3] + power[4] - 450


@PROBLEMS.on((0.1, 8), (0.01, 2.5), (0, 8))
def limited_pid(*gains):
    itae, overshoot, travel = models.pid_loop(*gains)
    return itae, overshoot - 0.02, travel - 4


@PROBLEMS.on((8, 60), (0.3, 5), (150, 300), (10, 100), (0.1, 2))
def suspension(*x):
    acceleration, tyre_load, travel = models.quarter_car(*x)
    return acceleration, tyre_load - 0.62, travel - 0.62


@PROBLEMS.on(*[(298, 398)] * 5, (0.3, 2))
def fastest_batch(*x):
    left, product = models.batch_reactor(x[:5], x[5])
    return x[5], 0.6 - product, 1 - left - product - 0.11


@PROBLEMS.on((0, 1), (0, 1), published=0.599788)
def gramacy(a, b):
    return a + b, 1.5 - a - 2 * b - 0.5 * math.sin(2 * math.pi * (a * a - 2 * b)), a * a + b * b - 1.5


@PROBLEMS.on(*[(-6, 14)] * 7, published=680.63006)
def g09(a, b, c, d, e, f, g):
    value = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2 + 10 * e**6 + 7 * f**2 + g**4
    return (
        value - 4 * f * g - 10 * f - 8 * g,
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127,
        7 * a + 3 * b + 10 * c**2 + d - e - 282,
        23 * a + b**2 + 6 * f**2 - 8 * g - 196,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g,
    )


@PROBLEMS.on((13, 100), (0, 100), published=-6961.8139)
def g06(a, b):
    value = (a - 10) ** 3 + (b - 20) ** 3
    return value, 100 - (a - 5) ** 2 - (b - 5) ** 2, (a - 6) ** 2 + (b - 5) ** 2 - 82.81
