import itertools
import json
import multiprocessing
import os
import runpy
import shutil
import signal
import sqlite3
import sys
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest

from asktell import CMAES, Box, Study
from asktell._base import archive
from asktell._base.state import VERSION
from asktell._ledger.ledger import Ledger
from asktell.study._storage.schema import FORMAT

SAMPLES = Path(__file__).parents[1] / "samples"
# What each sample holds, by its format and name.
RECORDS = {
    (int(path.stem.removeprefix("format-")), name): expected
    for path in sorted(SAMPLES.glob("format-*.json"))
    for name, expected in json.loads(path.read_text()).items()
}
MAKE = runpy.run_path(str(SAMPLES / "make_format_3.py"))


@pytest.mark.parametrize(
    ("name", "objectives", "front"),
    [("format-1-single.study", ("value",), [1]), ("format-1-several.study", ("mass", "stiffness"), [1, 2])],
)
def test_a_study_of_format_1_opens_and_goes_on(tmp_path, name, objectives, front):
    study = Study.open(shutil.copy(SAMPLES / name, tmp_path))
    history = study.history()
    assert (study.objective_names, study.constraint_names) == (objectives, ("stress",))
    assert history.ids.tolist() == [-1, *range(23)]
    assert history.status[-4:].tolist() == ["ok", "failed", "released", "pending"]
    assert history.params[0] == {"x": 0.5, "lr": 0.01, "n": 2, "act": "tanh"}
    assert history.messages[21] == "mesh did not converge"
    assert history.front.ids.tolist() == front
    np.testing.assert_array_equal(history.values.reshape(24, -1)[1:21, 0], np.arange(20) + 0.5)

    np.testing.assert_array_equal(study.ask(1).x[0], history.x[22])
    batch = study.pending
    while batch:
        study.tell(batch, batch.x[:, 0] if len(objectives) == 1 else batch.x[:, :2], -np.ones(len(batch)))
        batch = study.ask()
    assert (study.done, study.evaluations, study.failures) == (True, 40, 1)


def sql(path, query):
    with closing(sqlite3.connect(path)) as connection:
        return connection.execute(query).fetchall()


def versions(path):
    """Of the file, and of the checkpoint in it."""
    ((state,),) = sql(path, "SELECT optimizer FROM study")
    return sql(path, "PRAGMA user_version")[0][0], archive.unpack(state, "")[0]["version"]


def assert_holds(study, expected):
    found = MAKE["record"](study)
    assert {key: found[key] for key in expected} == expected


def finish(study):
    batch = study.pending
    while batch:
        for point in batch:
            study.tell(point, result(study, point.x))
        batch = study.ask(4)
    assert study.done
    assert study.evaluations == study.budget


def result(study, x):
    if study.n_residuals or "mass" in study.output_names:
        return MAKE["result"](study, x)
    return [((x - 1.3) ** 2).sum(), ((x + 1) ** 2).sum()][: study.n_objectives]


def copy(sample, place):
    return Path(shutil.copy(SAMPLES / "format-{}-{}.study".format(*sample), place))


def samples(keep):
    return pytest.mark.parametrize(
        "sample", [sample for sample in RECORDS if keep(*sample)], ids="{0[0]}-{0[1]}".format
    )


@samples(lambda version, name: True)
def test_a_sample_is_read_whole_and_left_as_it_is_until_something_changes(sample, tmp_path):
    path, expected = copy(sample, tmp_path), RECORDS[sample]
    before = path.read_bytes()
    with Study.open(path) as study, study.working():
        assert_holds(study, expected)
        assert study.history(since=study.history()).ids.tolist() == expected["ids"]
        assert (study._attachment("measurements"), study.reclaim()) == (None, [])
        study.fail(study.history().ids[study.history().status == "failed"])
        with pytest.raises(ValueError, match="never asked"):
            study.fail(999)
    assert path.read_bytes() == before


@samples(lambda version, name: True)
def test_the_first_change_migrates_the_file_and_keeps_everything(sample, tmp_path):
    path = copy(sample, tmp_path)
    reader, study = Study.open(path), Study.open(path)
    assert versions(path) == (sample[0], sample[0])

    def state():
        return reader.pending.ids, reader.pending.x, reader._summary()["enqueued"]

    before = state()
    study.budget = study.budget
    assert versions(path) == (FORMAT, VERSION)
    assert_holds(reader, RECORDS[sample])
    np.testing.assert_equal(state(), before)
    assert len(reader.identity) == 32
    assert sql(path, "SELECT count(*) FROM points WHERE cost != (id >= 0)") == [(0,)]
    Study.create(tmp_path / "new.db", CMAES(Box(0, 1, 2))).close()
    for (table,) in sql(tmp_path / "new.db", "SELECT name FROM sqlite_master"):
        query = f"PRAGMA table_info({table})"
        assert sql(path, query) == sql(tmp_path / "new.db", query)
    finish(study)


@samples(lambda version, name: True)
def test_a_sample_can_be_corrected_and_edited(sample, tmp_path):
    study, expected = Study.open(copy(sample, tmp_path)), RECORDS[sample]
    last = max(id for id, status in zip(expected["ids"], expected["status"], strict=True) if status == "ok")
    study.tell(last, result(study, np.array([99.0, 99.0])), replace=True)
    study.edit({"z": "0:1"}, earlier={"z": 0.5})
    assert [study.evaluations, study.failures, study.budget] == expected["counts"]
    if expected["best"] and expected["front"] != [last]:
        assert study.best.value == expected["best"][0]
    finish(study)


@pytest.mark.parametrize("sample", [(1, "auto"), (2, "named")])
def test_a_migrated_auto_is_shown_every_stored_result(sample, tmp_path, monkeypatch):
    study, replayed, replay = Study.open(copy(sample, tmp_path)), [], Ledger.replay
    monkeypatch.setattr(
        Ledger, "replay", lambda self, ids, *rest: (replayed.extend(ids), replay(self, ids, *rest))
    )
    study.budget = 60
    history = study.history()
    assert replayed == history.ids[np.isin(history.status, ["ok", "failed"]) & history.inside].tolist() != []


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("sample", [(1, "auto"), (1, "auto-mixed-network"), (2, "named")])
def test_a_kill_at_any_statement_of_the_migration_leaves_a_whole_file(tmp_path, sample):
    def migrate_and_die(path, statements):
        study = Study.open(path)
        study._database.execute("PRAGMA cache_size = 1")  # so that half-done work reaches the disk
        count = itertools.count()
        study._database._connection.set_trace_callback(
            lambda _: next(count) == statements and os.kill(os.getpid(), signal.SIGKILL)
        )
        study.budget = 60
        os._exit(0)

    Study.open(copy(sample, tmp_path)).budget = 60  # loads the modules
    for statements in range(0, 1000, 2):
        path = copy(sample, tmp_path / f"{statements}.db")
        process = multiprocessing.get_context("fork").Process(target=migrate_and_die, args=(path, statements))
        process.start()
        process.join()
        with Study.open(path) as study:
            assert_holds(study, RECORDS[sample] | {"counts": [*RECORDS[sample]["counts"][:2], study.budget]})
            assert study.budget == (RECORDS[sample]["counts"][2] if process.exitcode else 60)
        assert versions(path) == ((sample[0], sample[0]) if process.exitcode else (FORMAT, VERSION))
        if process.exitcode != -signal.SIGKILL:
            break
    assert (process.exitcode, statements > 15) == (0, True)


def test_the_samples_of_the_present_format_can_be_made(tmp_path):
    MAKE["main"](tmp_path)
    for name, expected in json.loads((tmp_path / f"format-{FORMAT}.json").read_text()).items():
        with Study.open(tmp_path / f"format-{FORMAT}-{name}.study") as study:
            assert_holds(study, expected)
