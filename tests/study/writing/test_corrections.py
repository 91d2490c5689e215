import numpy as np
import pytest

import asktell
from asktell import CMAES, NSGA2, Box, Real, Space, Study

BOX = Box(-5, 5, 2)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "s.db"


def bowl(x, m=1):
    values = np.column_stack([((x[:, :2] - 1.5 + k) ** 2).sum(axis=1) for k in range(m)])
    return values[:, 0] if m == 1 else values


def run(study, n):
    while n > 0 and (batch := study.ask(min(n, 10))):
        study.tell(batch, bowl(batch.x, study.n_objectives))
        n -= len(batch)


def assert_agrees_with_its_history(study):
    history = study.history()
    asked = history.status[history.ids >= 0].tolist()
    assert (study.evaluations, study.failures) == (
        asked.count("ok") + asked.count("failed"),
        asked.count("failed"),
    )
    assert study.pending.ids.tolist() == history.ids[history.status == "pending"].tolist()
    usable = history[(history.status == "ok") & history.inside]
    if study.n_objectives == 1:
        assert (study.best and study.best.value) == min(usable.values, default=None)
    else:
        assert {*map(tuple, study.front.values)} <= {*map(tuple, usable.values)}
        assert study._front_size() == len(history.front)


@pytest.mark.parametrize("name", asktell.ALGORITHMS)
def test_every_algorithm_can_be_corrected_steered_and_edited(path, name):
    study = Study.create(path, asktell.ALGORITHMS[name](BOX, budget=40, seed=1))
    other, m = Study.open(path), study.n_objectives
    run(study, 10)
    typo, broken, late = study.ask(3)
    study.tell(typo, [-125.0] * m)
    study.fail(broken, "no licence")
    other.tell(typo.id, bowl(typo.x[None], m), replace=True)
    other.forget(0)
    assert other.retry() == [broken.id]
    other.enqueue([0.25, 0.75])
    assert_agrees_with_its_history(study)
    batch = study.ask(2)
    assert (batch.x.tolist(), batch.ids[1]) == ([[0.25, 0.75], broken.x.tolist()], broken.id)
    other.edit({"x0": "0:9", "y": Real(0, 1)}, earlier={"y": 0.5})
    study.tell([*batch, late], bowl(np.vstack([batch.x, late.x]), m))
    assert_agrees_with_its_history(study)
    run(study, 99)
    assert_agrees_with_its_history(study)
    history = study.history()
    assert (study.done, study.evaluations, study.failures, history.x.shape) == (True, 40, 0, (41, 3))
    assert history.inside.tolist() == (history.x[:, 0] >= 0).tolist()
    assert history.inside[history.ids > 13].all()
    assert history.corrections.status.tolist() == ["replaced", "forgotten", "retried"]
    assert np.ravel(history.corrections.values[0])[0] == -125
    assert history.corrections.messages[2] == "no licence"


@pytest.mark.parametrize("name", ["auto", "cmaes", "g3pcx"])
def test_the_target_and_the_search_follow_a_correction(path, name, seed):
    study = Study.create(path, asktell.ALGORITHMS[name](BOX, seed=seed, target=1e-3, budget=2000))
    study.enqueue([-4, -4])
    study.tell(study.ask(1), -125)
    assert study.done
    study.tell(0, 60.5, replace=True)
    assert not study.done
    run(study, 2000)
    assert 0 <= study.best.value <= 1e-3


def test_a_forgotten_result_frees_its_budget_and_can_come_back(path):
    study = Study.create(path, CMAES(BOX, budget=3))
    study.observe([1, 1], -7)
    study.tell(study.ask(3)[:2], [1, 2])
    study.forget([-1, 0, 2])
    study.forget(0)
    assert (study.evaluations, study.best.value, len(study.pending)) == (1, 2, 0)
    assert study.history().status.tolist() == ["ok", "forgotten", "forgotten", "forgotten"]
    with pytest.raises(ValueError, match="id 2 is forgotten"):
        study.tell(2, 5)
    study.tell(0, 1.5, replace=True)
    assert study.ask(9).ids.tolist() == [3]
    with pytest.raises(ValueError, match="no room for the forgotten id 2"):
        study.retry(2)
    study.budget = 4
    assert (study.retry(2), study.ask(9).ids.tolist(), study.best.value) == ([2], [2], 1.5)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda study: study.retry([1, 0]), "id 0 has succeeded"),
        (lambda study: study.retry(-1), "was observed"),
        (lambda study: study.forget([0, 9]), "id 9 is unknown"),
        (lambda study: study.forget(-2), "id -2 is unknown"),
        (lambda study: study.tell([0, 9], [1, 2], replace=True), "id 9 is unknown"),
        (lambda study: study.tell(0, [1, 2], replace=True), "shape"),
        (lambda study: study.tell(0, 5), "--replace"),
        (lambda study: study.tell(2, 5, received={"x3": 1}), "no parameter 'x3'"),
        (lambda study: study.tell(2, 5, received={"x0": "a"}), "cannot have received"),
        (lambda study: study.enqueue([[0, 0], [0, 9]]), "outside"),
        (lambda study: study.edit(), "nothing to change"),
        (lambda study: study.edit(algoritm="de"), "did you mean 'algorithm'"),
        (lambda study: study.edit({"y": "0:1"}), "--earlier y=VALUE"),
        (lambda study: study.edit({"x0": "0:1"}, earlier={"z": 1}), "no parameter"),
        (lambda study: study.edit({"x0": "0:1"}, budget=1), "at least"),
        (lambda study: study.edit(Box(0, 1, 1)), "lacks x1"),
        (lambda study: study.edit(algorithm="nsga2"), "not for one objective"),
        (lambda study: study.edit(options={"popsize": 3}), "population_size"),
        (lambda study: study.edit(rules=["x0 > 9"]), "x0 > 9"),
        (lambda study: study.edit(objectives="valeu"), "did you mean 'value'"),
    ],
)
def test_a_refused_correction_changes_nothing(path, call, message):
    with Study.create(path, CMAES(BOX, budget=9)) as study:
        study.observe([0, 0], None)
        study.tell(study.ask(3)[:2], [1, None])
    before = path.read_bytes()
    with study, pytest.raises(ValueError, match=message):
        call(study)
    assert path.read_bytes() == before
    assert_agrees_with_its_history(study)


def test_results_from_before_the_study_survive_a_restart(path, tmp_path):
    optimizer = CMAES(BOX, seed=1)
    optimizer.observe([1, 1], 0.5)
    optimizer.tell(optimizer.ask(2), [0.25, 3])
    study = Study.create(path, optimizer)
    study.tell(study.ask(1), -125)
    study.tell(2, 125, replace=True)
    assert (study.best.value, study.best.id, study.evaluations) == (0.25, 0, 3)
    study.forget(0)
    assert (study.best.value, study.best.id, study.evaluations) == (0.5, None, 2)

    several = NSGA2(BOX, seed=1)
    several.tell(several.ask(3), [[0, 2], [2, 0], [3, 3]])
    study = Study.create(tmp_path / "several.db", several)
    study.tell(study.ask(1), [-1, -1])
    study.forget(3)
    assert study.front.values.tolist() == study.history().front.values.tolist() == [[0, 2], [2, 0]]


def test_what_the_program_received_is_recorded_and_a_retry_asks_as_before(path):
    space = Space({"a": Real(0, 1), "b": Real(0, 1), "c": Real(0, 0.96)}, rules=["a + b == 1"])
    study = Study.create(path, CMAES(space, seed=1))
    asked = {"a": 0.25, "b": 0.75, "c": 0.955}
    study.enqueue([asked, asked])
    study.ask(2)
    Study.open(path).edit({"d": "0:1"}, earlier={"d": 0})
    rounded = {"a": 0.3, "b": 0.8, "c": 1.0}
    study.tell([0, 1], [2, None], received=[rounded, rounded])
    study.edit({"d": "0:2"})
    assert study.best.params == study.history().params[0] == {**rounded, "d": 0}
    assert study.retry() == [1]
    assert study.ask(1).params == [{**asked, "d": 0}]


def test_a_transaction_is_one_commit_that_a_refusal_does_not_spoil(path):
    study = Study.create(path, CMAES(BOX, seed=1))
    other, batch = Study.open(path), study.ask(3)
    with study.transaction():
        study.tell(2, 1)
        study.tell(0, 2)
        with pytest.raises(ValueError, match="unknown"):
            study.tell(9, 1)
        study.ask(1)
        assert (study.evaluations, other.evaluations) == (2, 0)
    assert other.history().ids.tolist() == [2, 0, 1, 3]
    with pytest.raises(KeyError), study.transaction():
        study.tell(batch[1], 0)
        study.edit(algorithm="de")
        raise KeyError
    with pytest.raises(ValueError, match="--earlier"), study.transaction():
        study.tell(batch[1], 0)
        study.edit({"y": "0:1"})
    assert (study.evaluations, study.algorithm, study.best.value) == (2, "CMAES", 1)


@pytest.mark.parametrize("case", range(4))
def test_any_sequence_of_calls_keeps_the_optimiser_and_both_ways_to_read_the_history_in_step(
    path, case, seed
):
    rng = np.random.default_rng(seed + case)
    study = Study.create(
        path, (NSGA2 if case % 2 else CMAES)(BOX, seed=seed + case, population_size=6, budget=60)
    )
    m, known = study.n_objectives, study.history()

    def some(*states):
        ids = known.ids[np.isin(known.status, states)]
        return rng.choice(ids, min(2, len(ids)), replace=False)

    def tell(ids, **options):
        values = np.where(rng.random((len(ids), 1)) < 0.2, np.nan, rng.random((len(ids), m)))
        study.tell(ids, values[:, 0] if m == 1 else values, **options)

    calls = [
        *[lambda: study.ask(3), lambda: tell(some("pending", "released"))] * 3,
        lambda: tell(some("ok", "failed", "pending"), replace=True),
        lambda: study.forget(some("ok", "failed", "pending", "released")),
        lambda: study.release(some("pending")),
        study.retry,
        lambda: study.observe(study.space.upper, rng.random(m)),
        lambda: study.edit({"x0": f"{rng.integers(-5, 2)}:5"}),
    ]
    for _ in range(70):
        calls[rng.integers(len(calls))]()
        assert_agrees_with_its_history(study)
        known, whole = study.history(since=known), study.history()
        for ours, theirs in ((known, whole), (known.corrections, whole.corrections)):
            np.testing.assert_equal(ours._columns(), theirs._columns())
        assert whole.inside[whole.status == "released"].all()
    assert len(known.corrections) > 0


def test_costs_survive_corrections_retries_and_edits(tmp_path):
    optimizer = CMAES(Box(0, 1, 2), budget=5, seed=0)
    optimizer._ledger.enqueue(np.full((5, 2), 0.5), [0.5, 2, 0.25, 0.25, 1.5])
    optimizer.ask(1)
    study = Study.create(tmp_path / "s.db", optimizer)

    def account():
        ledger = Study.open(study.path)._optimizer._ledger
        return ledger.spent, ledger.committed()

    study.ask(3)
    study.tell([0, 1, 2], [1.0, 2.0, None])
    study.observe([[0.1, 0.1]], [3.0])
    assert account() == (2.75, 3)
    study.retry()
    assert account() == (2.5, 3)
    study.forget(1)
    study.edit({"x0": "0:2"})
    assert account() == (0.5, 1)
    assert len(study.ask(9)) == 4  # the enqueued point, the retried one and two samples
    assert account() == (0.5, 4.5)
    with pytest.raises(ValueError, match="no room"):
        study.retry(1)


def test_the_best_result_keeps_its_long_outputs_through_a_restart(tmp_path):
    study = Study.create(tmp_path / "s.db", CMAES(Box(0, 1, 2), objectives="mass"))
    study.tell(study.ask(3), [{"mass": mass, "curve": np.full(40, mass)} for mass in (2.0, 1.0, 3.0)])
    study.forget(2)
    np.testing.assert_equal(study.best.outputs, {"mass": 1, "curve": np.ones(40)})
