import numpy as np
import pytest

import asktell
from asktell import Box
from asktell._ledger.outcomes import Outcomes
from asktell._ledger.table import RELEASED
from asktell.checkpoint import dumps, loads
from asktell.strategy import Sample, Strategy

BOX = Box(0, 1, 2)


def points(n):
    return np.random.default_rng(n).random((n, 2))


def tell(opt, batch):
    opt.tell(batch, batch.x.sum(axis=1))


class Witness(Strategy):
    reads_everything = True

    def __init__(self):
        self.seen, self.absorbed = [], 0

    def wanted(self, run):
        return 1

    def sample(self, run):
        return Sample(np.full((1, run.dimension), 0.5), np.zeros((1, 0)))

    def update(self, results, run):
        pass

    def absorb(self, genes, scores, run):
        self.absorbed += len(genes)

    def witness(self, evidence, run):
        self.seen.append(evidence)


def test_the_budget_is_a_sum_of_costs_despite_rounding():
    opt = asktell.CMAES(BOX, budget=4, seed=0)
    opt._ledger.enqueue(points(30), 0.1)
    assert opt._ledger.room() == 31
    batch = opt.ask(100)
    assert len(batch) == 31
    assert not len(opt.ask(1)) and not opt.done
    opt = loads(dumps(opt))
    for point in batch:
        opt.tell(point, 1.0)
    assert (opt.evaluations, opt._ledger.spent, opt.done) == (31, pytest.approx(4), True)
    with pytest.raises(ValueError, match="budget"):
        opt.budget = 3
    opt.budget = 4


def test_a_point_that_costs_more_than_is_left_waits_for_more_budget():
    opt = asktell.CMAES(BOX, budget=4, seed=0)
    opt._ledger.enqueue(dear := points(2), 2.5)
    tell(opt, batch := opt.ask(9))
    assert (len(batch), opt._ledger.spent, opt.done) == (2, 3.5, True)
    opt.budget = 6
    np.testing.assert_array_equal(opt.ask(9).x, dear[1:])


def test_free_points_are_handed_out_and_awaited_after_the_budget_is_spent():
    opt = asktell.CMAES(BOX, budget=2, seed=0)
    opt.enqueue(points(3))
    tell(opt, opt.ask())
    opt._ledger.enqueue(free := points(2), 0)
    assert not opt.done
    np.testing.assert_array_equal((batch := opt.ask(5)).x, free)
    assert not opt.done
    tell(opt, batch)
    assert (opt._ledger.spent, opt.done) == (2, True)


@pytest.mark.parametrize("case", range(5))
def test_no_sequence_of_operations_loses_a_cost_or_exceeds_the_budget(case, seed):
    rng, opt = np.random.default_rng([seed + case, 1]), asktell.DE(BOX, budget=25, seed=seed + case)
    awaited, told, by_point = {}, [], {}
    for _ in range(150):
        ledger, x, cost = opt._ledger, rng.random((1, 2)), rng.choice([0, 0.25, 1, 3])
        if rng.random() < 0.4:
            ledger.enqueue(x, cost)
            by_point[x.tobytes()] = cost
        room = ledger.room()
        batch = opt.ask(2)
        assert len(batch) == min(2, room)
        # DE may sample an enqueued point again, which then costs 1.
        awaited |= {p.id: by_point.pop(p.x.tobytes(), 1) for p in batch if p.id not in awaited}
        for point in opt.pending[:3]:
            ids, action = np.array([point.id]), rng.choice(["tell", "reopen", "withdraw", "release"])
            if action == "tell":
                opt.tell(point, 1.0)
                told.append(awaited.pop(point.id))
            elif action == "reopen":
                opt.fail(point)
                ledger.reopen(ids, point.x[None], awaited[point.id])
            elif action == "withdraw":
                ledger.withdraw(ids)
                del awaited[point.id]
            else:
                opt.release(point)
        assert (opt.evaluations, opt.failures, ledger.spent) == (len(told), 0, sum(told))
        assert ledger.committed() == sum(told) + sum(awaited.values()) <= 25
    assert len(set(told)) > 1


def test_a_correction_changes_the_counts_and_a_successor_takes_them_over():
    opt, new = (asktell.DE(BOX, budget=9, seed=0) for _ in range(2))
    opt._ledger.enqueue(points(2), [0.5, 2])
    opt.tell(opt.ask(3), [None, 1, 2])
    failure = Outcomes(np.array([np.inf]), costs=np.array([0.5]))
    opt._ledger.recount(failure, failure.take([]))
    new._ledger.take_over(opt._ledger)
    assert (new.evaluations, new.failures, new._ledger.spent) == (2, 0, 3)
    assert new.ask(99).ids.tolist() == [3, 4, 5, 6, 7, 8]


def test_a_new_strategy_inherits_the_points_and_the_results_that_waited():
    x0 = points(6)
    opt = asktell.DE(BOX, budget=9, seed=0, x0=x0, objectives="f", constraints="g <= 4")
    batch = opt.ask(5)
    opt.tell(batch[:3], [{"f": 1, "g": 0}, None, {"f": 3, "g": 8}])
    opt.release(batch[3])
    ledger, strategy = opt._ledger, Witness()
    ledger.replace_strategy(lambda: strategy)
    (evidence,) = strategy.seen
    np.testing.assert_array_equal(evidence.genes, batch.x[:3])
    np.testing.assert_array_equal(evidence.constraints[[0, 2], 0], [-1, 1])
    np.testing.assert_array_equal(ledger.run.x0, x0[5:])
    assert (opt.pending.ids.tolist(), ledger.awaited(RELEASED).ids.tolist()) == ([4], [3])
    assert (strategy.absorbed, opt.evaluations, opt.failures, opt.best.id) == (2, 3, 1, 0)
    rest = opt.ask(99)
    assert rest.ids.tolist() == [3, 5, 6, 7, 8] and (rest.x[1:] == 0.5).all()
    opt.tell(opt.pending, [{"f": 2, "g": 0}] * 6)
    assert opt.done and sum(len(evidence.genes) for evidence in strategy.seen) == 9
