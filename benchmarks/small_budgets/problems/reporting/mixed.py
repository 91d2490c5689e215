"""Log-reals, integers and choices. The first three have three unordered choices of seven or eight options."""

import math

import numpy as np
from scipy import signal

from asktell import Choice, Integer, Real
from benchmarks.small_budgets.problems.problem import Problems

PROBLEMS = Problems()

# Conductivity in W/(m K), heat capacity in MJ/(m³ K), and price per m³.
_MATERIALS = {
    "brick": (0.7, 1.5, 260),
    "cork": (0.045, 0.2, 420),
    "concrete": (1.7, 2.1, 150),
    "straw": (0.08, 0.17, 90),
    "timber": (0.13, 0.8, 480),
    "foam": (0.025, 0.045, 330),
    "clay": (0.9, 1.7, 110),
    "wool": (0.038, 0.06, 130),
}


@PROBLEMS.over(*[Choice(_MATERIALS)] * 3, *[Real(0.02, 0.4, log=True)] * 3)
def house_wall(*x):
    """Three layers from the inside out: price, floor space, heat loss, and how well the wall evens out a day."""
    day, resistance, cost = 2j * math.pi / 86_400, 0.17, 0.0
    impedance, swing = 0.04, 1.0
    for material, thickness in zip(x[2::-1], x[:2:-1], strict=True):
        conductivity, capacity, price = _MATERIALS[material]
        wave = (1e6 * capacity * day / conductivity) ** 0.5
        cosh, sinh, own = np.cosh(wave * thickness), np.sinh(wave * thickness), 1 / (conductivity * wave)
        swing /= abs(cosh + impedance / own * sinh)
        impedance = (impedance * cosh + own * sinh) / (cosh + impedance / own * sinh)
        resistance, cost = resistance + thickness / conductivity, cost + (price + 150) * thickness
    return cost + 250 / resistance + 60 * swing + 60 * abs(impedance) / (0.3 + abs(impedance))


def _options(prefix, count, seed):
    """Made-up reagents, each with three properties between -1 and 1."""
    return {
        f"{prefix}{i}": row for i, row in enumerate(np.random.default_rng(seed).uniform(-1, 1, (count, 3)))
    }


_LIGANDS, _BASES, _SOLVENTS = _options("L", 8, 21), _options("B", 7, 22), _options("S", 8, 23)


@PROBLEMS.over(
    Choice(_LIGANDS),
    Choice(_BASES),
    Choice(_SOLVENTS),
    Real(300, 420),
    Real(0.1, 48, log=True),
    Real(0.1, 10, log=True),
)
def coupling_yield(ligand, base, solvent, kelvin, hours, catalyst):
    """The product forms and decays at rates that the reagents set, partly in pairs."""
    ligand, base, solvent = _LIGANDS[ligand], _BASES[base], _SOLVENTS[solvent]
    cold = 1 / kelvin - 1 / 350
    activity = 1.5 * ligand[0] + base[0] + 0.7 * solvent[0] - (base[1] - solvent[1]) ** 2
    forming = 0.1 * catalyst * math.exp(activity - (6000 + 1500 * ligand[1]) * cold)
    decay = 0.03 * math.exp(base[2] + solvent[2] + ligand[2] * base[0] - 8000 * cold)
    gap = abs(forming - decay) + 1e-12
    product = -forming * math.exp(-min(forming, decay) * hours) * math.expm1(-gap * hours) / gap
    return 100 * (1 - product) + 3 * catalyst + 0.3 * hours


_FIRST, _SECOND, _THIRD = _options("a", 7, 24), _options("b", 8, 25), _options("c", 7, 26)


@PROBLEMS.over(Choice(_FIRST), Choice(_SECOND), Choice(_THIRD), *[Real(-2, 2)] * 4)
def bent_valleys(first, second, third, *x):
    """The options set the level of a valley's floor, its bend and its place."""
    a, b, c = _FIRST[first], _SECOND[second], _THIRD[third]
    floor = math.exp(0.5 * (a[0] + b[0] + c[0]) + 0.3 * a[1] * b[1])
    z = np.subtract(x, [0.9 + 0.4 * a[2], -0.7, -1 + 0.4 * b[2], 0.6 + 0.4 * c[2]])
    return floor + math.log1p(0.3 * z @ z + 2 * (z[1] - (0.6 + 0.4 * c[1]) * z[0] ** 2) ** 2)


_MONTHS = np.arange(72)
_SALES = (40 + 70 * (1 - np.exp(-_MONTHS / 45)) + np.random.default_rng(27).normal(0, 1.2, 72).cumsum()) * (
    1 + 0.25 * np.sin(_MONTHS * np.pi / 3) + np.random.default_rng(28).normal(0, 0.03, 72)
)


@PROBLEMS.over(
    *[Real(1e-3, 1, log=True)] * 3, Integer(2, 14), Choice(["added", "none", "multiplied"]), Real(0.6, 1)
)
def sales_forecast(alpha, beta, gamma, period, season, damping):
    """The logarithm of the squared error of Holt and Winters's smoothing, a month ahead."""
    level, trend, errors = _SALES[0], 0.0, []
    effects = [1.0 * (season == "multiplied")] * period
    for month, sales in enumerate(_SALES.tolist()):
        expected, effect = level + damping * trend, effects[month % period]
        if season == "multiplied":
            errors.append(sales - expected * effect)
            new = expected + alpha * (sales / effect - expected)
            effects[month % period] += gamma * (sales / max(new, 1) - effect)
        else:
            errors.append(sales - expected - effect)
            new = expected + alpha * errors[-1]
            effects[month % period] += gamma * (sales - new - effect) * (season == "added")
        level, trend = new, damping * trend + beta * (new - expected)
    return math.log(np.square(errors[24:]).mean())


_TICKS = np.linspace(0, 1, 300)
_PULSES = np.exp(-(((_TICKS - 0.3) / 0.03) ** 2)) + 0.6 * np.sin(14 * _TICKS) * (_TICKS > 0.45)
_RECORDING = _PULSES + 0.2 * np.random.default_rng(29).standard_t(2.5, 300) + 0.3 * np.sin(260 * _TICKS)


@PROBLEMS.over(
    Integer(2, 40),
    Choice(["triang", "boxcar", "blackman", "flattop", "hamming"]),
    Real(0.002, 0.5, log=True),
    Real(0.02, 10, log=True),
)
def denoising(reach, window, cutoff, clip):
    """A low-pass filter, applied again after the spikes that stand out from its first result are clipped."""
    taps = signal.firwin(2 * reach + 1, cutoff, window=window)
    smooth = np.convolve(_RECORDING, taps, "same")
    smooth = np.convolve(smooth + clip * np.tanh((_RECORDING - smooth) / clip), taps, "same")
    return math.sqrt(((smooth - _PULSES) ** 2).mean()) + 1e-4 * reach


_CURVATURES = np.geomspace(0.02, 10, 12)
_GRADIENT_NOISE = 0.1 * np.random.default_rng(30).standard_normal((40, 12))


@PROBLEMS.over(
    Real(1e-4, 10, log=True),
    Real(0, 0.99),
    Integer(1, 12),
    Choice(["sign", "plain", "scaled"]),
    Choice(["cosine", "constant", "inverse", "linear"]),
)
def training_schedule(rate, momentum, warm_up, update, schedule):
    """The logarithm of the mean loss in the last 8 of 40 noisy gradient steps on a quadratic; at most 5."""
    done = np.arange(40) / 40
    decays = {"cosine": np.cos(done * np.pi / 2) ** 2, "inverse": 1 / (1 + 10 * done), "linear": 1 - done}
    rates = rate * decays.get(schedule, 1) * np.minimum(np.arange(1, 41) / warm_up, 1)
    weights, velocity, squares, losses = np.full(12, 2.0), 0.0, 1.0, []
    for step, noise in zip(rates, _GRADIENT_NOISE, strict=True):
        gradient = _CURVATURES * weights + noise
        velocity = momentum * velocity + (1 - momentum) * gradient
        if update == "scaled":
            squares = 0.9 * squares + 0.1 * gradient**2
        weights = weights - step * (np.tanh(3 * velocity) if update == "sign" else velocity / squares**0.5)
        losses.append(_CURVATURES @ weights**2)
    return min(math.log(np.mean(losses[-8:])), 5)


# Relative permeability, saturation in tesla, core loss, and price.
_CORES = {
    "powder": (75, 1.2, 9, 1),
    "ferrite": (2200, 0.35, 1, 1.5),
    "steel": (4000, 1.6, 40, 0.8),
    "ribbon": (9000, 1.2, 2, 6),
}


@PROBLEMS.over(
    Integer(5, 80), Real(0.2, 3, log=True), Real(0.02, 5, log=True), Real(5, 30, log=True), Choice(_CORES)
)
def choke(turns, wire, gap, side, core):
    """Losses and price of a choke for 5 A, with fines for under 200 µH, saturation and a full window; in mm."""
    permeability, saturation, loss, price = _CORES[core]
    henries = 4e-10 * math.pi * turns**2 * side**2 / (gap + 8 * side / permeability)
    tesla = 5e6 * henries / (turns * side**2)
    copper = 25 * 2.2e-5 * turns * 6 * side / wire**2 * (1 + wire**2 / 4)
    fines = 2e-4 / henries, tesla / saturation, turns * wire**2 / (0.5 * side**2)
    cost = copper + 1e-4 * side**3 * (loss * tesla**2 + 4 * price) + 0.1 * gap
    return math.log(cost) + 2 * sum(math.log(max(fine, 1)) for fine in fines)
