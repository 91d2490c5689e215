"""The survival rules against plain transcriptions of their definitions."""

import numpy as np
import pytest

import asktell
from asktell._base.simplex import weight_vectors
from asktell.indicators import hypervolume
from asktell.operators import _survival_kernels as kernels
from asktell.operators._survival import constrained_ranks, crowding_distances


def dominates(a, b):
    return a[0] < b[0] or (a[0] == b[0] and (a[1:] <= b[1:]).all() and (a[1:] < b[1:]).any())


def peeled_ranks(scores):
    ranks, left, rank = np.zeros(len(scores), int), set(range(len(scores))), 0
    while left:
        front = [i for i in left if not any(dominates(scores[j], scores[i]) for j in left)]
        ranks[front], left, rank = rank, left - set(front), rank + 1
    return ranks


@pytest.mark.parametrize("m", [2, 3, 5])
def test_ranks_follow_constrained_domination_with_ties_and_failures(m):
    rng = np.random.default_rng(m)
    for violations in ([0], [0, 0, 0, 1, 2.5, np.inf]):
        scores = np.column_stack([rng.choice(violations, 40), rng.choice([-np.inf, 0, 1, 2, 3], (40, m))])
        scores[: len(violations) - 1] = np.inf
        expected = peeled_ranks(scores).tolist()
        assert constrained_ranks(scores).tolist() == expected
        assert kernels.ranks_of(np.vstack([scores, scores[0]]))[:-1].tolist() == expected


def test_crowding_is_measured_within_each_front():
    values = np.array([[0, 100], [1, 60], [3, 50], [4, 0], [5, 200], [6, 150], [9, 100], [20, 300.0]])
    distances = crowding_distances(values, np.array([0, 0, 0, 0, 1, 1, 1, 2]))
    assert distances == pytest.approx([np.inf, 0.75 + 0.5, 0.75 + 0.6, np.inf, np.inf, 2, np.inf, 0])


@pytest.mark.parametrize("m", [2, 3, 4])
@pytest.mark.parametrize("normalize", [True, False])
def test_smsemoa_drops_the_worst_fronts_least_contributor(m, normalize):
    rng = np.random.default_rng(m)
    opt = asktell.SMSEMOA(
        asktell.Box(0, 1, 2), n_objectives=m, population_size=8, offset=0.3, normalize=normalize, seed=0
    )
    values = rng.dirichlet(np.ones(m), 68) * rng.uniform(1, 1.5, (68, 1)) * 5.0 ** np.arange(m)
    pool = values[:8]
    opt.tell(opt.ask(), pool)
    for child in values[8:]:
        pool = np.vstack([pool, child])
        ranks = peeled_ranks(np.insert(pool, 0, 0, axis=1))
        worst = np.flatnonzero(ranks == ranks.max())
        reference = pool.max(axis=0) + 0.3 * (np.ptp(pool, axis=0) if normalize else 1)
        without = [hypervolume(pool[worst[worst != row]], reference) for row in worst]
        pool = np.delete(pool, worst[np.argmax(without)], axis=0)
        opt.tell(opt.ask(), [child])
        assert sorted(opt._strategy.members()[1][:, 1:].tolist()) == sorted(pool.tolist())


@pytest.mark.parametrize("most", [1, 2, 12])
def test_a_moead_child_replaces_neighbours_that_it_beats_up_to_the_limit(most):
    rng = np.random.default_rng(most)
    settings = {"neighbors": 5, "neighbor_probability": 1, "normalize": False, "invert_weights": False}
    opt = asktell.MOEAD(asktell.Box(0, 1, 2), population_size=12, max_replacements=most, seed=0, **settings)
    founders = rng.uniform(1, 2, (12, 2))
    opt.tell(opt.ask(), founders)
    state, ideal, turns = opt._strategy, founders.min(axis=0), []
    weights = np.maximum(np.linspace([0, 1], [1, 0], 12), 1e-4)
    for step in range(60):
        batch, before = opt.ask(), state.scores[:, 1:].copy()
        turns.append(turn := int(opt._ledger.sampled.tags[0, 0]))
        child = rng.uniform(1, 2, 2) - step / 60
        ideal = np.minimum(ideal, child)
        opt.tell(batch, [child])
        first = min(max(turn - 2, 0), 7)
        better = (weights * (child - ideal)).max(axis=1) < (weights * (before - ideal)).max(axis=1)
        beaten = {row for row in range(first, first + 5) if better[row]}
        replaced = set(np.flatnonzero((state.scores[:, 1:] != before).any(axis=1)))
        assert replaced <= beaten and len(replaced) == min(most, len(beaten))
    assert (np.sort(np.reshape(turns, (5, 12))) == np.arange(12)).all()


@pytest.mark.parametrize("m", [2, 3, 4, 10])
@pytest.mark.parametrize("n", [2, 3, 5, 7, 10, 33, 100])
def test_there_are_distinct_weights_for_any_population_size(n, m):
    weights = weight_vectors(n, m)
    assert weights.shape == np.unique(weights.round(9), axis=0).shape == (n, m)
    assert weights.min() >= 0 and weights.sum(axis=1) == pytest.approx(1)
    assert (weights == 1).sum() == min(n, m)


def test_many_objectives_get_weights_inside_the_simplex():
    assert (weight_vectors(100, 10) > 0).all(axis=1).sum() == 33
