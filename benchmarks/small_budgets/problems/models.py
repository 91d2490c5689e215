"""Small simulators, which problems of one and of several objectives share."""

import math
from collections.abc import Sequence

import numpy as np

from benchmarks.small_budgets.problems.problem import integrate


def pid_loop(gain: float, integral_gain: float, derivative_gain: float) -> tuple[float, float, float]:
    """ITAE, overshoot and valve travel of a step on two lags with dead time and a valve that saturates."""
    step, valve = 0.1, [0.0] * 8
    inner = level = integral = slope = itae = peak = travel = 0.0
    for i in range(250):
        error = 1 - level
        integral += error * step
        valve.append(3 * math.tanh((gain * error + integral_gain * integral - derivative_gain * slope) / 3))
        travel += math.hypot(valve[-1] - valve[-2], 1e-3)
        inner += step * (valve[-9] - inner) / 1.0
        rise = (inner - level) / 3.0
        level += step * rise
        slope += 0.5 * (rise - slope)
        itae += i * step * math.hypot(error, 1e-3) * step
        peak = max(peak, level)
    return itae, max(peak - 1, 0), travel


_ROAD = 2j * np.pi * np.geomspace(0.3, 25, 120)


def quarter_car(spring: float, damper: float, tyre: float, seat: float, cushion: float) -> np.ndarray:
    """RMS seat acceleration, tyre load and suspension travel on a random road; kN/m and kN s/m."""
    s = _ROAD
    strut, pad = 1e3 * (spring + damper * s), 1e3 * (seat + cushion * s)
    seat_over_body = pad / (70 * s**2 + pad)
    body_over_wheel = strut / (290 * s**2 + 70 * s**2 * seat_over_body + strut)
    wheel = 1e3 * tyre / (40 * s**2 + 1e3 * tyre + strut * (1 - body_over_wheel))
    body = wheel * body_over_wheel
    responses = np.array([s**2 * body * seat_over_body, tyre * (wheel - 1), 100 * (body - wheel)])
    return np.sqrt((1e-5 * np.abs(responses) ** 2 / np.abs(s)).sum(axis=1))


def reflectance(
    indices: Sequence[float], thicknesses: Sequence[float], wavelengths: np.ndarray
) -> np.ndarray:
    """Of thin films on glass at normal incidence, from the glass outwards."""
    admittance = np.full(len(wavelengths), 1.52 + 0j)
    for index, thickness in zip(indices, thicknesses, strict=True):
        phase = 2 * np.pi * index * thickness / wavelengths
        cos, sin = np.cos(phase), 1j * np.sin(phase)
        admittance = (admittance * cos + index * sin) / (cos + admittance * sin / index)
    return np.abs((1 - admittance) / (1 + admittance)) ** 2


def batch_reactor(temperatures: Sequence[float], hours: float) -> tuple[float, float]:
    """What is left of A, and the yield of B, in 2A -> B -> C under a stepped temperature in kelvin."""
    constants = [(4000 * math.exp(-2500 / t), 620_000 * math.exp(-5000 / t)) for t in temperatures]

    def rates(i: int, a: float, b: float) -> tuple[float, float]:
        first, second = constants[i // 4]
        return -first * a * a, first * a * a - second * b

    n = 4 * len(temperatures)
    return tuple(integrate(rates, (1, 0), hours / n, n)[-1])


def heat_sink(
    fins: float, height: float, thickness: float, speed: float, conductivity: float, density: float
) -> tuple[float, float, float]:
    """Thermal resistance (K/W), mass (kg) and fan power (W) of plate fins on a base of 0.1 m by 0.1 m."""
    gap = (0.1 - fins * thickness) / (fins - 1)
    reynolds = speed * gap / 1.6e-5 * gap / 0.1
    developing = 0.664 * math.sqrt(reynolds) * 0.89 * math.sqrt(1 + 3.65 / math.sqrt(reynolds))
    film = ((0.35 * reynolds) ** -3 + developing**-3) ** (-1 / 3) * 0.026 / gap
    slenderness = height * math.sqrt(2 * film / (conductivity * thickness))
    area = 0.2 * fins * height * math.tanh(slenderness) / slenderness + 0.1 * gap * (fins - 1)
    pressure = 12 * 1.9e-5 * 0.1 * speed / gap**2 + 0.9 * speed**2
    mass = density * 0.1 * (fins * thickness * height + 0.1 * 0.004)
    return 1 / (film * area) + 4 / conductivity, mass, pressure * speed * gap * height * (fins - 1) / 0.2


def beam_section(height: float, width: float, web: float, flange: float) -> tuple[float, float, float]:
    """Area, deflection and stress of an I-beam of 2 m under a vertical and a lateral load; cm and kN."""
    inner = height - 2 * flange
    strong = web * inner**3 + 2 * width * flange * (4 * flange**2 + 3 * height * inner)
    weak = inner * web**3 + 2 * flange * width**3
    return (
        2 * width * flange + web * inner,
        60_000 / strong,
        180_000 * height / strong + 15_000 * width / weak,
    )
