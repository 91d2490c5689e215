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
from functools import partial
from pathlib import Path

import numpy as np
import pytest

from asktell import CMAES, Box, Study
from asktell._base import archive
from asktell._base.state import VERSION

SAMPLES = Path(__file__).parents[1] / "samples"
FORMAT_1 = json.loads((SAMPLES / "format-1.json").read_text())
MAKE = runpy.run_path(str(SAMPLES / "make_format_2.py"))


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


def finish(study, result):
    batch = study.pending
    while batch:
        for point in batch:
            study.tell(point, result(point.x))
        batch = study.ask(4)
    assert study.done
    assert study.evaluations == study.budget


def bowl(study):
    return lambda x: [((x - 1.3) ** 2).sum(), ((x + 1) ** 2).sum()][: study.n_objectives]


@pytest.fixture(params=FORMAT_1)
def old(request, tmp_path):
    return Path(shutil.copy(SAMPLES / f"format-1-{request.param}.study", tmp_path)), FORMAT_1[request.param]


def test_format_1_is_read_whole_and_left_as_it_is_until_something_changes(old):
    path, expected = old
    before = path.read_bytes()
    with Study.open(path) as study, study.working():
        assert_holds(study, expected)
        assert study.history(since=study.history()).ids.tolist() == expected["ids"]
        assert (study._attachment("measurements"), study.reclaim()) == (None, [])
        study.fail(study.history().ids[study.history().status == "failed"])
        with pytest.raises(ValueError, match="never asked"):
            study.fail(999)
    assert path.read_bytes() == before


def test_the_first_change_migrates_the_file_and_keeps_everything(old, tmp_path):
    path, expected = old
    reader, study = Study.open(path), Study.open(path)
    assert versions(path) == (1, 1)
    study.budget = study.budget
    assert versions(path) == (2, VERSION)
    assert_holds(reader, expected)
    assert len(reader.identity) == 32
    Study.create(tmp_path / "new.db", CMAES(Box(0, 1, 2))).close()
    for (table,) in sql(tmp_path / "new.db", "SELECT name FROM sqlite_master"):
        assert sql(path, f"PRAGMA table_info({table})") == sql(
            tmp_path / "new.db", f"PRAGMA table_info({table})"
        )
    finish(study, bowl(study))


def test_a_study_of_format_1_can_be_corrected_and_edited(old):
    path, expected = old
    study = Study.open(path)
    last = max(id for id, status in zip(expected["ids"], expected["status"], strict=True) if status == "ok")
    study.tell(last, [99.0] * study.n_objectives, replace=True)
    study.edit({"y": "0:1"}, earlier={"y": 0.5})
    assert [study.evaluations, study.failures, study.budget] == expected["counts"]
    if expected["best"] and expected["front"] != [last]:
        assert study.best.value == expected["best"][0]
    finish(study, bowl(study))


def test_a_migrated_auto_knows_every_stored_result(tmp_path):
    path = shutil.copy(SAMPLES / "format-1-auto.study", tmp_path)
    study = Study.open(path)
    study.budget = 60
    assert sorted(study._optimizer._ledger.best.recent.kept().ids) == [-1, 0, 1, 2, 4, 5, 6, 7]


@pytest.mark.skipif(sys.platform != "linux", reason="needs fork")
@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("name", ["auto", "auto-mixed-network"])
def test_a_kill_at_any_statement_of_the_migration_leaves_a_whole_file(tmp_path, name):
    def migrate_and_die(path, statements):
        study = Study.open(path)
        study._database.execute("PRAGMA cache_size = 1")  # so that half-done work reaches the disk
        count = itertools.count()
        study._database._connection.set_trace_callback(
            lambda _: next(count) == statements and os.kill(os.getpid(), signal.SIGKILL)
        )
        study.budget = 60
        os._exit(0)

    Study.open(shutil.copy(SAMPLES / f"format-1-{name}.study", tmp_path)).budget = 60  # loads the modules
    for statements in range(0, 1000, 2):
        path = shutil.copy(SAMPLES / f"format-1-{name}.study", tmp_path / f"{statements}.db")
        process = multiprocessing.get_context("fork").Process(target=migrate_and_die, args=(path, statements))
        process.start()
        process.join()
        with Study.open(path) as study:
            assert_holds(study, FORMAT_1[name])
        assert versions(path) == ((1, 1) if process.exitcode else (2, VERSION))
        if process.exitcode != -signal.SIGKILL:
            break
    assert (process.exitcode, statements > 20) == (0, True)


@pytest.mark.parametrize("stored", [False, True])
def test_studies_of_format_2_open_and_go_on(tmp_path, stored):
    if not stored:
        MAKE["main"](tmp_path)
    else:
        shutil.copytree(SAMPLES, tmp_path, dirs_exist_ok=True)
    for name, expected in json.loads((tmp_path / "format-2.json").read_text()).items():
        with Study.open(tmp_path / f"format-2-{name}.study") as study:
            assert_holds(study, expected)
            study.edit(budget="+1", options={})
            finish(study, partial(MAKE["result"], study))
