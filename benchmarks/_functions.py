"""Test functions of any number of variables, for the benchmarks to move and turn. Each is least, 0, at z = 0."""

import math

import numpy as np


def rotation(dimension: int, seed: int) -> np.ndarray:
    return np.linalg.qr(np.random.default_rng(seed).standard_normal((dimension, dimension)))[0]


def _weights(z: np.ndarray, ratio: float) -> np.ndarray:
    return ratio ** np.linspace(0, 1, len(z))


def ellipsoid(z: np.ndarray, condition: float) -> float:
    return _weights(z, condition) @ z**2


def log_cosh(z: np.ndarray, condition: float) -> float:
    """Quadratic near the optimum, and linear far from it."""
    return _weights(z, condition) @ (np.logaddexp(z, -z) - math.log(2))


def rosenbrock(z: np.ndarray) -> float:
    return (100 * (z[1:] - z[:-1] * (z[:-1] + 2)) ** 2 + z[:-1] ** 2).sum()


def ackley(z: np.ndarray) -> float:
    funnel = 20 * math.exp(-0.2 * math.sqrt((z**2).mean()))
    return 20 + math.e - funnel - math.exp(np.cos(2 * np.pi * z).mean())


def rastrigin(z: np.ndarray, height: float = 10) -> float:
    return (z**2 + height * (1 - np.cos(2 * np.pi * z))).sum()


def toda_chain(z: np.ndarray) -> float:
    """Exponential springs between neighbours, and a weak one that holds each in place."""
    stretch = np.diff(z, prepend=0, append=0)
    return (np.expm1(stretch) - stretch).sum() + 0.1 * z @ z


def printed(value: float, digits: int) -> float:
    """The value as a program prints it, with so many significant digits."""
    return float(f"{value:.{digits}g}")
