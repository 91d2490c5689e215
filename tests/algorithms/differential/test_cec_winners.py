"""L-SHADE-EpSin, UMOEAs-II and EBOwithCMAR against their formulas. `cecwinners` tests their results."""

import itertools
import math

import numpy as np
import pytest

import asktell
from asktell.algorithms._differential.hybrid_cma import hybrid_rates
from asktell.algorithms._differential.hybrid_de import arcsine_noise
from tests.algorithms.solving import bowl, finish

WINNERS = [asktell.LSHADEEpSin, asktell.UMOEAsII, asktell.EBOwithCMAR]
HYBRIDS = WINNERS[1:]


def started(algorithm, d, size, seed=1):
    """A DE whose members are ranked in their order, and its run."""
    opt = algorithm(asktell.Box(-np.inf, np.inf, d, init=asktell.Box(5, 9)), seed=seed, population_size=size)
    opt.observe(np.random.default_rng(0).uniform(5, 9, (size, d)), np.arange(size))
    return getattr(opt._strategy, "de", opt._strategy), opt._run


def to_best(x, f, best, half, centroid, a, b, c):
    return x + f * (best - x + a - b)


MUTANTS = {
    asktell.LSHADEEpSin: [to_best],
    asktell.UMOEAsII: [
        to_best,
        to_best,
        lambda x, f, best, half, centroid, a, b, c: centroid + f * (a - centroid) + half - b,
    ],
    asktell.EBOwithCMAR: [lambda x, f, best, half, centroid, a, b, c: x + f * (a - x + b - c), to_best],
}


@pytest.mark.parametrize("algorithm", WINNERS)
def test_each_trial_follows_the_formula_of_its_mutation(algorithm, seed):
    de, run = started(algorithm, 4, 6, seed)
    x, formulas, seen = de.genes, MUTANTS[algorithm], set()
    for _ in range(10):
        trials, tags, _ = de.breed(run)
        for i, (trial, tag) in enumerate(zip(trials, tags, strict=True)):
            mutation = int(tag[-1]) if len(formulas) > 1 else 0
            choices = itertools.product(x[:2], x[:3], itertools.permutations(np.delete(x, i, axis=0), 3))
            possible = [formulas[mutation](x[i], tag[1], *two, x.mean(axis=0), *abc) for *two, abc in choices]
            assert np.abs(possible - trial)[:, trial != x[i]].max(axis=1).min() < 1e-12
            seen.add(mutation)
    assert len(seen) == len(formulas)


@pytest.mark.parametrize(
    ("algorithm", "wave"), [(asktell.LSHADEEpSin, np.sin), (asktell.EBOwithCMAR, np.tan)]
)
def test_f_is_a_half_or_follows_the_wave_until_half_time(algorithm, wave, seed):
    de, run = started(algorithm, 10, 180, seed)
    de.generation, halves = 300, 0
    for _ in range(400):
        _, f, _, frequency = de.breed(run).tags.T[:4]
        if (f == 0.5).all():
            halves += 1
        else:  # 2163 generations are the programs' figure for 10 variables
            assert f - 0.5 == pytest.approx(
                wave(2 * np.pi * frequency * 300) * 300 / 2163 / 2, rel=1e-3, abs=1e-9
            )
    assert 150 < halves < 250
    run.evaluations = 50_001
    f = np.concatenate([de.breed(run).tags[:, 1] for _ in range(10)])
    assert np.median(f) == pytest.approx(de.memory[0, 0], abs=0.05)
    assert 0 < f.min() < f.max() == 1


def test_a_slot_becomes_the_lehmer_mean_and_a_cr_of_zero_is_final():
    de, _ = started(asktell.EBOwithCMAR, 2, 4)
    de.update_memory(0, np.array([[0.2, 0.5, 0.4, 0], [0.6, 1, 0.4, 0]]), np.array([1.0, 0.5]))
    assert de.memory[0] == pytest.approx([0.22 / 0.5, 0.75, 0.4, 0.1])
    de.update_memory(1, np.array([[7.0, 0, 0.4, 0.2]]), np.ones(1))
    assert de.memory[1] == pytest.approx([1, -1, 0.4, 0.2])
    de.update_memory(1, np.array([[-3.0, 0.9, 0.4, 0.2]]), np.ones(1))
    assert de.memory[1] == pytest.approx([1, -1, 0.4, 0.2])


def test_mutations_share_the_members_by_their_mean_gains_unless_one_gained_nothing(seed):
    de, run = started(asktell.UMOEAsII, 2, 10_000, seed)
    tags = np.array([[0.0], [0], [1], [2], [2]])
    de.assign_credit(tags, np.array([0, 2, 3]), np.array([1, 0.48, 0.04]))
    assert de.shares == pytest.approx([0.5, 0.48, 0.1])
    assert np.bincount(de.choose_mutations(run)[:, 0]) / 10_000 == pytest.approx([0.5, 0.48, 0.02], abs=0.025)
    de.assign_credit(tags, np.array([0, 2]), np.ones(2))
    assert de.shares == pytest.approx([1 / 3] * 3)


def test_ebo_is_led_by_the_best_of_d_distinct_members(seed):
    de, run = started(asktell.EBOwithCMAR, 3, 8, seed)
    leaders = np.concatenate([de._guides(run)[:, :1] for _ in range(1200)])
    expected = [math.comb(7 - rank, 2) / math.comb(8, 3) for rank in range(8)]
    assert (leaders == de.genes[:, 0]).mean(axis=0) == pytest.approx(expected, abs=0.025)


def test_the_constants_of_the_cma_es_are_the_programs(seed):
    rates, equal = hybrid_rates(10, False), hybrid_rates(10, True)
    expected = [5, 3.16730, 0.31961, 0.83050, 0.29499, 0.015284, 0.020154]
    assert [rates.weights[0], *rates[1:8]] == pytest.approx([0.45627, *expected], rel=1e-4)
    assert equal[1:8] == rates[1:8]
    assert equal.weights.tolist() == [0.2] * 5 + [0] * 5
    assert arcsine_noise((100_000,), np.random.default_rng(seed)).std() == pytest.approx(0.943, abs=0.01)


def test_epsin_walks_once_with_ten_points_when_twenty_members_are_left(seed):
    opt, sizes = asktell.LSHADEEpSin(asktell.Box(-5, 5, 3), budget=4000, seed=seed), []
    while batch := opt.ask():
        sizes.append(len(batch))
        opt.tell(batch, bowl(batch.x))
    start = sizes.index(10)
    assert sizes[start - 1 : start + 12] == [21, *[10] * 11, 20]
    assert sizes[0] == 54


@pytest.mark.parametrize("algorithm", HYBRIDS)
def test_both_parts_run_for_a_cycle_then_by_chance_and_a_local_search_comes_late(algorithm, seed):
    opt, rounds = algorithm(asktell.Box(-5, 5, 2), budget=4000, seed=seed, population_size=12), []
    while batch := opt.ask():
        rounds.append((set(opt._ledger.sampled.tags[: len(batch), 0]), opt.evaluations))
        opt.tell(batch, bowl(batch.x))
    both = [parts == {-1, -2} for parts, _ in rounds]
    assert all(both[:51])
    assert np.mean(both[51:75]) < 0.6
    assert min(spent for parts, spent in rounds if max(parts) > 0) > 3000


@pytest.mark.parametrize("algorithm", HYBRIDS)
def test_the_local_search_ends_what_the_parts_are_too_slow_for(algorithm, seed):
    opt = algorithm(asktell.Box(-5, 5, 10), budget=6000, seed=seed)
    finish(opt, bowl, until=lambda opt: opt._strategy.search)
    assert opt.best.value > 1e-7
    finish(opt, bowl)
    assert opt.best.value < 1e-12


@pytest.mark.parametrize("algorithm", WINNERS)
def test_moving_the_problem_or_its_values_moves_the_whole_run(algorithm, seed):
    def points(offset, raised):
        opt = algorithm(asktell.Box(offset - 5, offset + 5), budget=3000, seed=seed, population_size=24)
        asked = finish(opt, lambda x: bowl(x - offset) + raised, until=lambda opt: opt.evaluations > 900)
        return asked - offset

    assert points(np.array([30.0, -7, 11, 100]), -50) == pytest.approx(points(np.zeros(4), 0), abs=1e-4)
