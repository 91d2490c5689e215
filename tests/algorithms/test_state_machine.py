"""Random sequences of calls, against a plain model of the ledger and against a twin that is never saved."""

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, seed, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    invariant,
    precondition,
    rule,
    run_state_machine_as_test,
)

import asktell
from asktell.checkpoint import dumps, loads
from tests.algorithms.driving import first_batch_size, kept, make, told

seeds = st.integers(0, 2**16)
KINDS = ["plain", "ruled", "named"]


class Calls(RuleBasedStateMachine):
    name = ""

    @initialize(room=st.integers(1, 600), start=seeds, warm=st.booleans(), kind=st.sampled_from(KINDS))
    def create(self, room, start, warm, kind):
        self.budget = room + warm * first_batch_size(self.name)
        self.ruled, self.named = kind == "ruled", kind == "named"
        space = asktell.Box(-5, 5, 3, rules=["x0 < x2"] * self.ruled)
        self.objectives = ["f", "g"][: make(self.name).n_objectives]
        goals = {"objectives": self.objectives, "constraints": "f >= -1"} if self.named else {}
        self.opt, self.twin = (
            make(self.name, space, budget=self.budget, seed=start, **goals) for _ in range(2)
        )
        self.out, self.released, self.closed, self.queue = {}, {}, set(), []
        self.failures, self.least = 0, np.inf
        if warm:
            batch = self.call("ask")
            self.closed.update(batch.ids.tolist())
            self.report("tell", batch.ids, batch.x)

    def report(self, method, points, x):
        values = told(self.opt, x)
        self.least = min(self.least, values.min())
        if self.named:
            values = dict(zip(self.objectives, values.reshape(len(x), -1).T, strict=True))
        self.call(method, points, values)

    def own_points(self, choice, n):
        x = np.random.default_rng(choice).uniform(-5, 5, (n, 3))
        return np.sort(x) if self.ruled else x

    def call(self, method, *arguments):
        getattr(self.twin, method)(*arguments)
        return getattr(self.opt, method)(*arguments)

    def pick(self, choice, points):
        rng = np.random.default_rng(choice)
        return rng.permutation(list(points))[: rng.integers(1, 2 * len(points) + 1)].tolist()

    def close(self, ids):
        self.closed.update(ids)
        return np.array([self.out.pop(i) if i in self.out else self.released.pop(i) for i in ids])

    @rule(n=st.none() | st.integers(0, 120))
    def ask(self, n):
        room = self.budget - len(self.closed) - len(self.out)
        batch = self.opt.ask(n)
        np.testing.assert_array_equal(batch.x, self.twin.ask(n).x)
        assert min(1, room) <= len(batch) <= room if n is None else len(batch) == min(n, room)
        enqueued = min(len(batch), len(self.queue), room - len(self.released))
        assert batch.x[:enqueued].tolist() == self.queue[:enqueued]
        del self.queue[:enqueued]
        rest = batch.ids[enqueued:].tolist()
        assert rest[: len(self.released)] == sorted(self.released)[: len(rest)]
        assert (np.abs(batch.x) <= 5).all()
        assert not self.ruled or (batch.x[:, 0] < batch.x[:, 2]).all()
        for point in batch:
            assert point.id not in self.out and point.id not in self.closed
            assert self.released.pop(point.id, point.x).tolist() == point.x.tolist()
            self.out[point.id] = point.x

    @precondition(lambda self: self.out or self.released)
    @rule(choice=seeds)
    def tell(self, choice):
        ids = self.pick(choice, self.out | self.released)
        self.report("tell", ids, self.close(ids))

    @precondition(lambda self: self.out)
    @rule(choice=seeds)
    def fail(self, choice):
        ids = self.pick(choice, self.out)
        self.close(ids)
        self.call("fail", ids)
        self.failures += len(ids)

    @precondition(lambda self: self.out)
    @rule(choice=seeds)
    def release(self, choice):
        ids = self.pick(choice, self.out)
        self.call("release", ids)
        self.released.update({i: self.out.pop(i) for i in ids})

    @rule(choice=seeds, n=st.integers(1, 120))
    def observe(self, choice, n):
        x = self.own_points(choice, n)
        self.report("observe", x, x)

    @rule(choice=seeds, n=st.integers(1, 5))
    def enqueue(self, choice, n):
        x = self.own_points(choice, n)
        self.call("enqueue", x)
        self.queue += x.tolist()

    @precondition(lambda self: self.closed)
    @rule()
    def tell_again(self):
        with pytest.raises(ValueError, match="already"):
            self.opt.fail([*self.out, min(self.closed)])

    @rule()
    def save_and_load(self):
        self.opt = loads(dumps(self.opt))

    @invariant()
    def the_books_agree(self):
        assert self.opt.pending.ids.tolist() == sorted(self.out)
        assert (self.opt.evaluations, self.opt.failures) == (len(self.closed), self.failures)
        assert self.opt.done == (len(self.closed) == self.budget)
        if self.opt.n_objectives == 1:
            assert (self.opt.best.value if self.opt.best else np.inf) == self.least
        if self.least < np.inf:
            x, values = kept(self.opt)
            np.testing.assert_array_equal(told(self.opt, x).reshape(values.shape), values)


@pytest.mark.parametrize(("start", "examples"), [(0, 12), pytest.param(1, 40, marks=pytest.mark.slow)])
@pytest.mark.parametrize("name", sorted(asktell.ALGORITHMS))
def test_any_sequence_of_calls_keeps_the_books(name, start, examples):
    machine = seed(start)(type("Calls", (Calls,), {"name": name}))
    limits = settings(
        max_examples=examples,
        stateful_step_count=40,
        deadline=None,
        database=None,
        phases=[Phase.generate],  # shrinking a failure takes minutes
        suppress_health_check=list(HealthCheck),
    )
    run_state_machine_as_test(machine, settings=limits)
