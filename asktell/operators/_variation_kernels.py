"""Compiled loops of SBX and polynomial mutation.

A steady-state algorithm varies one point at a time, where numpy's cost per call would be most of
the run. The caller draws the uniform numbers, so these functions hold no random state.
"""

import numpy as np

from asktell.operators._compiled import helper, kernel

# Parents closer than this, relative to their size, differ by rounding alone.
_SAME = 1e-14


@helper()
def _spread(u: float, limit: float, eta: float, mean_centric: bool) -> float:
    """The u-quantile of the spread factor β, given that β <= limit."""
    power = eta + 1.0
    if mean_centric:
        u *= 1.0 - (1.0 + limit) ** -power
        return (1.0 - u) ** (-1.0 / power) - 1.0
    # α is twice the probability of β <= limit.
    alpha = 2.0 - limit**-power if limit >= 1.0 else limit**power
    u *= alpha
    return u ** (1.0 / power) if u <= 1.0 else (2.0 - u) ** (-1.0 / power)


@kernel()
def cross(
    first: np.ndarray,
    second: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    uniform: np.ndarray,
    eta: float,
    variable_probability: float,
    swap_probability: float,
    scale: float,
    ordered: bool,
    mean_centric: bool,
) -> None:
    """Turn each pair of rows into its two children, in place. `uniform` is (n, 3, d)."""
    for i in range(first.shape[0]):
        for j in range(first.shape[1]):
            if uniform[i, 0, j] >= variable_probability:
                continue
            low, high = min(first[i, j], second[i, j]), max(first[i, j], second[i, j])
            if high - low <= _SAME * max(abs(low), abs(high)):
                continue
            middle, reach = 0.5 * low + 0.5 * high, scale * (0.5 * high - 0.5 * low)
            low = high = middle
            if reach > 0.0:
                u = uniform[i, 1, j]
                low -= reach * _spread(u, max(middle - lower[j], 0.0) / reach, eta, mean_centric)
                high += reach * _spread(u, max(upper[j] - middle, 0.0) / reach, eta, mean_centric)
            low, high = min(max(low, lower[j]), upper[j]), min(max(high, lower[j]), upper[j])
            first_takes_low = ordered or first[i, j] < second[i, j]
            if first_takes_low != (uniform[i, 2, j] < swap_probability):
                first[i, j], second[i, j] = low, high
            else:
                first[i, j], second[i, j] = high, low


@kernel()
def mutate(
    x: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    width: np.ndarray,
    uniform: np.ndarray,
    eta: float,
    probability: float,
) -> None:
    """Mutate the rows of `x` in place. `uniform` is (n, 2, d)."""
    power = eta + 1.0
    for i in range(x.shape[0]):
        for j in range(x.shape[1]):
            if uniform[i, 0, j] >= probability or width[j] <= 0.0:
                continue
            u = 2.0 * uniform[i, 1, j]
            if u <= 1.0:
                sign, room = -1.0, x[i, j] - lower[j]
            else:
                sign, room, u = 1.0, upper[j] - x[i, j], 2.0 - u
            beyond = (1.0 - min(max(room / width[j], 0.0), 1.0)) ** power
            step = 1.0 - (u + (1.0 - u) * beyond) ** (1.0 / power)
            x[i, j] = min(max(x[i, j] + sign * step * width[j], lower[j]), upper[j])


@kernel()
def mutate_distinct(
    children: np.ndarray,
    parents: np.ndarray,
    limits: np.ndarray,
    uniform: np.ndarray,
    eta: float,
    rate: float,
) -> None:
    """Mutate in place, then once more wherever a child still equals its parent and would waste an evaluation.

    The rows of `limits` are the lower bounds, the upper bounds and the widths.
    """
    lower, upper, width = limits[0], limits[1], limits[2]
    mutate(children, lower, upper, width, uniform, eta, rate)
    for i in range(len(children) if rate > 0.0 else 0):
        chosen, same = 0, True
        for j in range(children.shape[1]):
            same &= children[i, j] == parents[i, j]
            if uniform[i, 0, j] < uniform[i, 0, chosen]:
                chosen = j
        if same:
            u, value = uniform[i, 1, chosen], children[i, chosen]
            if value == (lower[chosen] if u <= 0.5 else upper[chosen]):
                uniform[i, 1, chosen] = 1.0 - u
            uniform[i, 0, chosen] = -1.0
            mutate(children[i : i + 1], lower, upper, width, uniform[i : i + 1], eta, 0.0)


@kernel(lambda genes, pairs, n, limits, uniform, *_: len(uniform))
def offspring(
    genes: np.ndarray,
    pairs: np.ndarray,
    n: int,
    limits: np.ndarray,
    uniform: np.ndarray,
    pair_probability: float,
    variable_probability: float,
    swap_probability: float,
    eta: float,
    mutation_eta: float,
    mutation_rate: float,
) -> np.ndarray:
    """n mutated SBX children of k pairs of rows: the first child of each pair, then the second.

    `uniform` holds k + (3k + 2n)d numbers.
    """
    k, d = len(pairs), genes.shape[1]
    for_crossing = uniform[k : k + 3 * k * d].reshape(k, 3, d)
    parents = np.empty((2 * k, d))
    for i in range(k):
        for j in range(d):
            parents[i, j], parents[k + i, j] = genes[pairs[i, 0], j], genes[pairs[i, 1], j]
            if uniform[i] >= pair_probability:
                for_crossing[i, 0, j] = 1.0
    children = parents.copy()
    settings = (eta, variable_probability, swap_probability, 1.0, np.bool_(False), np.bool_(False))
    cross(children[:k], children[k:], limits[0], limits[1], for_crossing, *settings)  # type: ignore[arg-type]
    for_mutating = uniform[k + 3 * k * d :].reshape(n, 2, d)
    mutate_distinct(children[:n], parents, limits, for_mutating, mutation_eta, mutation_rate)
    return children[:n]


@helper()
def _two_of(size: int, u: float, v: float) -> tuple[int, int]:
    first, second = int(u * size), int(v * (size - 1))
    return first, second + (second >= first)


@kernel()
def random_pairs(size: int, uniform: np.ndarray) -> np.ndarray:
    """Two distinct members for each row of `uniform`, which is (n, 2)."""
    pairs = np.empty((len(uniform), 2), np.intp)
    for i in range(len(uniform)):
        pairs[i, 0], pairs[i, 1] = _two_of(size, uniform[i, 0], uniform[i, 1])
    return pairs


@kernel()
def moead_parents(
    neighborhoods: np.ndarray, subproblems: np.ndarray, probability: float, uniform: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each subproblem's two parents, and their mating pool: its neighbourhood, or `size` for the population."""
    size, neighbors = neighborhoods.shape
    pairs, pools = np.empty((len(subproblems), 2), np.intp), np.empty((len(subproblems), 1))
    for i, subproblem in enumerate(subproblems):
        near = uniform[i, 2] < probability
        first, second = _two_of(neighbors if near else size, uniform[i, 0], uniform[i, 1])
        if near:
            first, second = neighborhoods[subproblem, first], neighborhoods[subproblem, second]
        pairs[i, 0], pairs[i, 1], pools[i, 0] = first, second, subproblem if near else size
    return pairs, pools
