"""The work of a warm start with many objectives."""

import numpy as np
import scipy.spatial

import asktell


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
