"""The variation of differential evolution. F and CR are numbers, or columns with one row per trial."""

from __future__ import annotations

from typing import Literal

import numpy as np

CrossoverKind = Literal["bin", "exp"]


def random_indices(limit: int, n: int, rng: np.random.Generator) -> np.ndarray:
    """Random indices; several times faster than `rng.integers` for a small population."""
    return (rng.random(n) * limit).astype(np.intp)


def other_indices(n: int, rng: np.random.Generator) -> np.ndarray:
    """For each of the rows 0 to n - 1, a random other one."""
    return (np.arange(1, n + 1) + random_indices(n - 1, n, rng)) % n


def de_crossover(
    targets: np.ndarray,
    mutants: np.ndarray,
    rng: np.random.Generator,
    cr: float | np.ndarray = 0.9,
    kind: CrossoverKind = "bin",
) -> np.ndarray:
    """Trials (n, d) that take at least one variable from their mutant, and the rest from their target.

    Binomial crossover takes each other variable with probability `cr`. Exponential crossover takes a
    cyclic run, which goes on with probability `cr`.
    """
    n, d = targets.shape
    first = random_indices(d, n, rng)
    if kind == "bin":
        taken = rng.random((n, d)) < cr
        taken[np.arange(n), first] = True
    elif kind == "exp":
        # The run reaches the variable k places on with probability cr^k.
        taken = rng.random((n, 1)) < cr ** ((np.arange(d) - first[:, None]) % d)
    else:
        raise ValueError(f"kind must be 'bin' or 'exp', not {kind!r}")
    return np.where(taken, mutants, targets)


def de_partners(size: int, targets: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Indices (count, n) into `size` members: for each target, `count` others, distinct and uniform."""
    if count >= size:
        raise ValueError(f"{count} partners need a population of at least {count + 1}, not {size}")
    # Row k is an index among the members that rows 0 to k-1 left (a Lehmer code), decoded from the back.
    chosen = np.empty((count + 1, len(targets)), dtype=np.intp)
    chosen[0] = targets
    chosen[1:] = rng.random((count, len(targets))) * np.arange(size - 1, size - 1 - count, -1)[:, None]
    for k in range(count - 1, -1, -1):
        later = chosen[k + 1 :]
        later += later >= chosen[k]
    return chosen[1:]


def halfway_to_bounds(
    trials: np.ndarray, targets: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Put each variable that is out of bounds midway between that bound and the target's value."""
    clipped = np.minimum(np.maximum(trials, lower), upper)
    outside = clipped != trials
    return np.where(outside, 0.5 * clipped + 0.5 * targets, trials) if outside.any() else trials


def cauchy_factors(
    location: float | np.ndarray, scale: float, n: int, rng: np.random.Generator
) -> np.ndarray:
    """A column of n Cauchy values of F, conditioned on being positive and capped at 1."""
    # Inverting the distribution function above zero is the same as redrawing, without the loop.
    least = np.arctan2(-location, scale)
    angle = least + (np.pi / 2 - least) * rng.random((n, 1))
    return np.clip(location + scale * np.tan(angle), 1e-12, 1.0)
