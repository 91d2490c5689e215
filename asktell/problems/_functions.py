"""The formulas, each from points (n, d) to n values."""

from functools import cache

import numpy as np

from asktell.problems._formula import formula

SCHWEFEL_BOUNDS = (-512.03, 511.97)
SCHWEFEL_MINIMIZER = -420.9687463599821


@cache
def _one_to(d: int) -> np.ndarray:
    return np.arange(1.0, d + 1)


@formula("sphere")
def sphere(x: np.ndarray) -> np.ndarray:
    return np.vecdot(x, x)


@formula("ellipsoid")
def ellipsoid(x: np.ndarray) -> np.ndarray:
    return np.vecdot(x * x, _one_to(x.shape[1]))


@formula("double_sum")
def double_sum(x: np.ndarray) -> np.ndarray:
    return sphere(x.cumsum(axis=1))


@formula("rosenbrock")
def rosenbrock(x: np.ndarray) -> np.ndarray:
    head = x[:, :-1]
    return 100 * sphere(x[:, 1:] - head * head) + sphere(head - 1)


@formula("discus")
def discus(x: np.ndarray) -> np.ndarray:
    return 1e4 * x[:, 0] ** 2 + sphere(x[:, 1:])


@formula("cigar")
def cigar(x: np.ndarray) -> np.ndarray:
    return x[:, 0] ** 2 + 1e4 * sphere(x[:, 1:])


@formula("ridge")
def ridge(x: np.ndarray) -> np.ndarray:
    return x[:, 0] ** 2 + 100 * np.sqrt(sphere(x[:, 1:]))


@formula("step_ellipsoid")
def step_ellipsoid(x: np.ndarray) -> np.ndarray:
    d = x.shape[1]
    steps = np.where(np.abs(x) > 0.5, np.floor(0.5 + x), np.floor(0.5 + 10 * x) / 10)
    weights = 100 ** ((_one_to(d) - 1) / max(d - 1, 1))
    return 0.1 * np.maximum(np.abs(x[:, 0]) / 1e4, np.vecdot(steps * steps, weights))


@formula("rastrigin")
def rastrigin(x: np.ndarray) -> np.ndarray:
    # 10 - 10 cos 2πx = 20 sin² πx, which does not cancel near the optimum.
    return sphere(x) + 20 * sphere(np.sin(np.pi * x))


@formula("schwefel")
def schwefel(x: np.ndarray) -> np.ndarray:
    # The formula has deeper minima outside its box, which a shift or a rotation would bring inside.
    inside = x.clip(*SCHWEFEL_BOUNDS)
    return 418.9829 * x.shape[1] + np.vecdot(inside, np.sin(np.sqrt(np.abs(inside)))) + sphere(x - inside)


@formula("ackley")
def ackley(x: np.ndarray) -> np.ndarray:
    d = x.shape[1]
    return -20 * np.expm1(-0.2 * np.sqrt(sphere(x) / d)) - np.e * np.expm1(-2 * sphere(np.sin(np.pi * x)) / d)


@formula("griewank")
def griewank(x: np.ndarray) -> np.ndarray:
    return sphere(x) / 4000 + (1 - np.cos(x / np.sqrt(_one_to(x.shape[1]))).prod(axis=1))


@formula("schaffer")
def schaffer(x: np.ndarray) -> np.ndarray:
    squares = x * x
    s = np.sqrt(squares[:, :-1] + squares[:, 1:])
    return (np.vecdot(np.sqrt(s), 1 + np.sin(50 * s**0.2) ** 2) / (x.shape[1] - 1)) ** 2


@formula("fletcher_powell")
def fletcher_powell(a: np.ndarray, b: np.ndarray, alpha: np.ndarray, x: np.ndarray) -> np.ndarray:
    return sphere((np.sin(alpha) - np.sin(x)) @ a.T + (np.cos(alpha) - np.cos(x)) @ b.T)


@formula("langerman")
def langerman(a: np.ndarray, c: np.ndarray, x: np.ndarray) -> np.ndarray:
    squared_distances = sphere(x)[:, None] - 2 * x @ a.T + sphere(a)
    return -np.vecdot(np.exp(-squared_distances / np.pi) * np.cos(np.pi * squared_distances), c)
