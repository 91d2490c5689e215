import pickle
import sqlite3
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import numpy as np
import pytest

import asktell
from asktell import CMAES, Box, Choice, Integer, Real, Space, Study

BOX = Box(-5, 5, 3)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "a study?#%20.db"


@pytest.fixture
def study(path):
    with Study.create(path, CMAES(BOX, budget=50, seed=1)) as study:
        yield study


def sql(path, statement):
    with closing(sqlite3.connect(path)) as connection, connection:
        return connection.execute(statement).fetchall()


@pytest.mark.parametrize("name", asktell.ALGORITHMS)
def test_a_study_that_is_reopened_all_the_time_runs_exactly_like_its_optimiser(path, name):
    plain = asktell.ALGORITHMS[name](BOX, budget=260, seed=3)
    Study.create(path, plain).close()
    late, told = [], []
    while not plain.done:
        with Study.open(path) as study:
            ours, theirs = study.ask(37), plain.ask(37)
        np.testing.assert_array_equal(ours.x, theirs.x)
        points, late = [*late, *ours[3:]], list(ours[:3])
        values = np.array([((p.x - 1) ** 2)[: plain.n_objectives] + p.x[2] ** 2 for p in points])
        values[::9] = np.nan
        values = values[:, 0] if plain.n_objectives == 1 else values
        with Study.open(path) as study:
            study.tell(points, values)
        plain.tell(points, values)
        told += [point.id for point in points]
    history = study.history()
    assert sorted(history.ids) == sorted(told) == list(range(260))
    assert (study.done, study.evaluations, study.failures) == (True, 260, plain.failures)
    if plain.n_objectives == 1:
        assert study.best.value == plain.best.value == history.front.values[0]
    else:
        np.testing.assert_array_equal(study.front.values, plain.front.values)


def test_the_history_holds_every_point_in_the_order_of_arrival(path):
    space = Space({"lr": Real(1e-5, 1, log=True), "n": Integer(1, 8), "act": Choice(["relu", "a'); DROP"])})
    study = Study.create(path, CMAES(space, seed=0, maximize=True, n_constraints=1))
    study.observe({"lr": 0.1, "n": 2, "act": "relu"}, 0.5, -1)
    batch = study.ask(6)
    study.tell(3, 0.1 + 0.2, 0, message="fine")
    study.fail(1, "naïve '\0\udcff")
    study.tell([0, 2], [9, -np.inf], [1, -1])
    study.release(4)
    history = Study.open(path).history()
    assert history.ids.tolist() == [-1, 3, 1, 0, 2, 4, 5]
    assert history.status.tolist() == ["ok", "ok", "failed", "ok", "failed", "released", "pending"]
    assert history.params[1:] == [batch.params[i] for i in history.ids[1:]]
    np.testing.assert_array_equal(history.values, [0.5, 0.1 + 0.2, np.nan, 9, *[np.nan] * 3])
    assert history.messages[:3].tolist() == ["", "fine", "naïve '\0?"]
    assert history[history.feasible].ids.tolist() == [-1, 3]
    assert history.front.values.tolist() == [study.best.value] == [0.5]
    assert history.told[1] >= history.asked[1]


def test_an_empty_history_has_the_right_shapes(study):
    history = study.history()
    assert (history.x.shape, history.values.shape, history.params, len(history.front)) == (
        (0, 3),
        (0,),
        [],
        0,
    )


def test_repeating_a_tell_is_harmless_and_contradicting_one_is_refused(study):
    study.ask(4)
    study.tell([0, 1], [1.5, None])
    study.tell([0, 1, 2, 2], [1.5, np.inf, 7, 7])
    assert (study.evaluations, study.failures) == (3, 1)
    for ids, values, message in [
        ([3, 0], [1, 2], r"id 0 already has a different result: 1\.5, not 2\.0"),
        ([1], [2], "a failure, not 2"),
        ([3, 3], [1, 2], "given twice"),
        ([3, 99], [1, 2], "id 99 is unknown"),
        ([3], [1, 2], "shape"),
    ]:
        with pytest.raises(ValueError, match=message):
            study.tell(ids, values)
    assert study.pending.ids.tolist() == [3]
    assert study.history().status.tolist() == ["ok", "failed", "ok", "pending"]


def test_old_points_are_reclaimed_and_a_late_result_still_counts(study, monkeypatch):
    old = study.ask(2)
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now + 7200)
    study.ask(1)
    assert study.reclaim() == []
    assert study.reclaim(older_than=3600) == [0, 1]
    study.tell(1, 4.0)
    again = study.ask(2)
    assert again.ids.tolist() == [0, 3]
    np.testing.assert_array_equal(again.x[0], old.x[0])
    assert study.reclaim(older_than=3600) == []


def test_points_of_a_working_block_are_its_own_until_it_ends(study, path):
    other = Study.open(path)
    other.ask(1)
    with study.working():
        study.ask(2)
        assert other.reclaim() == []
    assert other.pending.ids.tolist() == [0]
    assert not list(path.parent.glob("*worker*"))


def test_a_study_can_start_from_a_running_optimiser_and_leaves_it_alone(path):
    optimizer = CMAES(BOX, seed=1)
    batch = optimizer.ask(3)
    optimizer.tell(0, 1.0)
    optimizer.release(1)
    study = Study.create(path, optimizer)
    study.tell([1, 2], [2, 3])
    np.testing.assert_array_equal(study.history().x, batch.x[1:])
    assert (study.evaluations, optimizer.evaluations) == (3, 1)


def test_a_finished_study_can_go_on_and_be_saved(study, path, tmp_path):
    study.tell(study.ask(99), np.arange(50))
    assert study.done
    Study.open(path).budget = 60
    assert len(pickle.loads(pickle.dumps(study)).ask(99)) == 10
    study.target = 0
    study.save(tmp_path / "c.npz")
    assert asktell.load(tmp_path / "c.npz").done
    with pytest.raises(ValueError, match="the study itself"):
        study.save(path)


def test_threads_can_share_one_study(study):
    def work(_):
        while len(batch := study.ask(1)):
            study.tell(batch, batch.x[:, 0])

    with ThreadPoolExecutor(8) as pool:
        list(pool.map(work, range(8)))
    history = study.history()
    assert sorted(history.ids) == list(range(50))
    np.testing.assert_array_equal(history.values, history.x[:, 0])


def test_creating_never_overwrites_and_opening_never_creates(study, path, tmp_path):
    study.ask(1)
    with pytest.raises(FileExistsError):
        Study.create(path, CMAES(BOX))
    assert len(study.pending) == 1
    with pytest.raises(FileNotFoundError):
        Study.open(tmp_path / "absent.db")
    with pytest.raises(ValueError, match="1 name"):
        Study.create(tmp_path / "absent.db", CMAES(BOX), objective_names=["a", "b"])
    assert not (tmp_path / "absent.db").exists()


def test_the_log_of_a_deleted_study_does_not_enter_a_new_one(study, path, tmp_path):
    study.tell(study.ask(5), range(5))
    (tmp_path / "new.db-wal").write_bytes(path.with_name(path.name + "-wal").read_bytes())
    assert len(Study.create(tmp_path / "new.db", CMAES(BOX)).history()) == 0


def test_a_network_study_keeps_no_write_ahead_log(path):
    Study.create(path, CMAES(BOX), network=True).close()
    study = Study.open(path)
    study.tell(study.ask(1), 1)
    assert [file.name for file in path.parent.iterdir()] == [path.name]


def flip_a_byte_of_the_state(path):
    content = bytearray(path.read_bytes())
    content[content.index(b"asktell checkpoint") + 60] ^= 1
    path.write_bytes(content)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda path: sql(path, "PRAGMA user_version = 99"), "newer format 99.*upgrade"),
        (lambda path: sql(path, "PRAGMA application_id = 0"), "another program's SQLite database"),
        (lambda path: path.write_text("id,value\n" * 50), "not an asktell study"),
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "is damaged"),
        (lambda path: sql(path, "DELETE FROM study"), "is damaged"),
        (lambda path: sql(path, "DROP TABLE points"), "is damaged"),
        (lambda path: sql(path, "UPDATE points SET x = x'00'"), "is damaged"),
        (lambda path: sql(path, f"UPDATE study SET optimizer = x'{pickle.dumps(1).hex()}'"), "is damaged"),
        (lambda path: sql(path, "UPDATE points SET x = zeroblob(length(x))"), "is damaged.*checksum"),
        (flip_a_byte_of_the_state, "is damaged"),
    ],
)
def test_a_newer_foreign_or_damaged_file_is_refused_by_name_and_left_alone(study, path, spoil, message):
    study.ask(2)
    study.close()
    spoil(path)
    before = path.read_bytes()
    with pytest.raises(ValueError, match=message) as caught, Study.open(path) as opened:
        opened.history()
    assert path.name in str(caught.value)
    assert path.read_bytes() == before
