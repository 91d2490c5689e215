"""Uniform points that keep the rules: by rejection sampling, or by a Markov chain where too few random points hold."""

import numpy as np

from asktell._ledger.rules.repair import Repair

_TRIES = 4096
_MIN_SHARE = 1 / 200  # of the start region, that must keep the rules for rejection sampling
_STARTS, _SEARCH_ROUNDS = 32, 12
_ANCHORS = 256
_BURN_IN, _STEPS = 300, 30
_MAX_NUMBERS = 2_000_000


def find_anchors(repair: Repair, hints: np.ndarray, rng: np.random.Generator) -> tuple[np.ndarray, float]:
    """Some evenly spread points that hold, none if none is found; and the share of random points that hold.

    `hints` are points that keep the rules, or nearly do.
    """
    functions = repair.functions
    genes = _random(_TRIES, repair, rng)
    genes = genes[functions.holds(genes)]
    if (share := len(genes) / _TRIES) >= _MIN_SHARE:
        return genes[:_STARTS], share
    hints, holds = repair.attempt(hints[:_STARTS], rng)
    if not len(genes := np.concatenate([genes, hints[holds], search(repair, rng)])):
        return genes, share
    n, columns = _ANCHORS, functions.columns
    genes = np.resize(genes, (n, genes.shape[1]))
    # Repaired points lie on the boundary, maybe all on one face. Noise and midpoints take them inside.
    for _ in range(2):
        noise = rng.normal(size=genes.shape) * functions.width * 1e-7 ** rng.random((n, 1))
        perturbed, holds = repair.attempt((genes + noise).clip(*functions.start), rng, rounds=1)
        genes[holds] = perturbed[holds]
    for _ in range(len(columns).bit_length()):
        _move(genes, (rng.permutation(genes) - genes)[:, columns] / 2, repair)
    for _ in range(_BURN_IN):
        _metropolis_step(genes, genes, repair, rng)
    return genes, share


def search(repair: Repair, rng: np.random.Generator) -> np.ndarray:
    """Some points that keep the rules, from repairs of random points or else by enumeration; none if both fail."""
    functions, coding = repair.functions, repair.coding
    genes = _random(_TRIES, repair, rng)
    least_broken = genes[functions.violation(genes).argsort()[: _STARTS // 2]]
    genes, holds = repair.attempt(np.concatenate([least_broken, genes[: _STARTS // 2]]), rng, _SEARCH_ROUNDS)
    if holds.any() or (x := coding.enumeration(functions.logic).core) is None:
        return genes[holds]
    listed, columns = coding.encode(rng.permutation(x)), functions.columns
    genes = np.tile(genes[0], (len(listed), 1))
    genes[:, columns] = listed[:, columns]
    return genes[_in_start(genes, repair)][:_STARTS]


def uniform(
    n: int, repair: Repair, anchors: np.ndarray, share: float, rng: np.random.Generator
) -> np.ndarray:
    functions = repair.functions
    if share >= _MIN_SHARE:
        found, missing = [anchors[:0]], n
        while missing > 0:
            count = min(int(1.5 * missing / share) + 4, _MAX_NUMBERS // anchors.shape[1] + 1)
            genes = _random(count, repair, rng)
            found.append(genes[functions.holds(genes)][:missing])
            missing -= len(found[-1])
        return np.concatenate(found)
    genes, fresh = _random(n, repair, rng), _random(n, repair, rng)
    genes[:, functions.columns] = anchors[rng.integers(len(anchors), size=n)][:, functions.columns]
    moved = np.zeros(n, bool)
    for _ in range(_STEPS):
        moved |= _metropolis_step(genes, anchors, repair, rng)
    # The chain cannot move on a nonlinear equality, so those rows are repaired random points.
    genes[~moved] = repair.complete(fresh[~moved], anchors, rng)
    return genes


def _random(n: int, repair: Repair, rng: np.random.Generator) -> np.ndarray:
    return rng.uniform(*repair.functions.start, (n, len(repair.lower)))


def _in_start(genes: np.ndarray, repair: Repair) -> np.ndarray:
    lower, upper = repair.functions.start
    return np.logical_and.reduce((genes >= lower) & (genes <= upper), axis=1)


def _metropolis_step(
    genes: np.ndarray, others: np.ndarray, repair: Repair, rng: np.random.Generator
) -> np.ndarray:
    """A Metropolis step along the difference of two other points (ter Braak 2006), which keeps linear equalities."""
    columns = repair.functions.columns
    first, second = others[rng.integers(len(others), size=(2, len(genes)))]
    lengths = rng.random((len(genes), 1)) * min(1, 8 / max(1, len(columns)))
    return _move(genes, lengths * (first - second)[:, columns], repair)


def _move(genes: np.ndarray, steps: np.ndarray, repair: Repair) -> np.ndarray:
    """Takes, in place, the steps that stay within the rules and the start region, and says which."""
    functions, trials = repair.functions, genes.copy()
    trials[:, functions.columns] += steps
    taken = steps.any(axis=1) & _in_start(trials, repair)
    taken[taken] = functions.holds(trials[taken])
    genes[taken] = trials[taken]
    return taken
