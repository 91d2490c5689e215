"""The work of a warm start with many objectives."""

import numpy as np
import scipy.spatial

import asktell
from asktell.algorithms._multi_objective import base


def test_the_pairs_that_a_warm_start_compares_grow_in_proportion_to_its_results(monkeypatch):
    tree, sizes = scipy.spatial.KDTree, []
    monkeypatch.setattr(scipy.spatial, "KDTree", lambda points: sizes.append(len(points)) or tree(points))
    rng = np.random.default_rng(0)

    def pairs(n):
        values = np.abs(rng.normal(size=(n, 5)))
        values /= np.linalg.norm(values, axis=1, keepdims=True)
        opt = asktell.Auto(asktell.Box(0, 1, 2), n_objectives=5, seed=1)
        sizes.clear()
        opt.observe(rng.random((n, 2)), values)
        np.testing.assert_array_equal(opt.front.values.min(axis=0), values.min(axis=0))
        return np.square(sizes).sum()

    assert pairs(6000) < 5 * pairs(2000)  # quadratic work would take 9 times as many


def test_a_population_ranks_a_warm_start_in_pieces_and_still_takes_its_best(monkeypatch):
    order, sizes = base.crowded_order, []
    monkeypatch.setattr(base, "crowded_order", lambda scores: sizes.append(len(scores)) or order(scores))
    x = np.random.default_rng(0).random((7000, 1))
    opt = asktell.NSGA2(asktell.Box(0, 1, 1), n_objectives=3)
    opt.observe(x, x * [1, 2, 3])
    assert max(sizes) < 2500
    np.testing.assert_array_equal(opt._strategy.genes, np.sort(x, axis=0)[:100])
