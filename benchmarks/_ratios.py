"""Ratios of regret. A solver is an array that holds, for each problem, the mean logarithm of its regret."""

from collections.abc import Mapping

import numpy as np

# Regrets within this factor are a tie.
_TIE = 1.1

PEER_COLUMNS = ("Best peer", "Regret / peer's", "Won-lost", "/ each problem's best")


def ratio(differences: np.ndarray) -> str:
    """With a 95% bootstrap interval over problems."""
    means = np.random.default_rng(0).choice(differences, (4000, len(differences))).mean(axis=1)
    low, high = np.exp(np.percentile(means, [2.5, 97.5]))
    return f"{np.exp(differences.mean()):.3g} ({low:.2g}-{high:.2g})"


def won_lost(differences: np.ndarray) -> str:
    return f"{(differences < -np.log(_TIE)).sum()}-{(differences > np.log(_TIE)).sum()}"


def against_peers(ours: np.ndarray, peers: Mapping[str, np.ndarray]) -> list[str]:
    """The cells under `PEER_COLUMNS`."""
    best = min(peers, key=lambda name: peers[name].mean())
    hindsight = np.exp((ours - np.min(list(peers.values()), axis=0)).mean())
    return [best, ratio(ours - peers[best]), won_lost(ours - peers[best]), f"{hindsight:.3g}"]
