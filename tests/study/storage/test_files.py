"""Copies, readers without permission to write, and workers' lock files."""

import multiprocessing
import os
import shutil
import sqlite3
import sys
import tempfile
import time
from contextlib import closing
from pathlib import Path, PureWindowsPath

import pytest

from asktell import CMAES, Box, Study
from asktell.study._storage import database
from asktell.study._storage.database import file_uri

pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
needs_root = pytest.mark.skipif(sys.platform != "linux" or os.geteuid() != 0, reason="needs other users")
OWNER, COLLEAGUE = 50001, 50002


def create(path, **options):
    return Study.create(path, CMAES(Box(-5, 5, 2), seed=1), **options)


def step(study, n=1):
    with study:
        for _ in range(n):
            study.tell(study.ask(1), 1.0)


def start_as(user, function):
    def switch():
        os.setgid(user)
        os.setuid(user)
        function()

    process = multiprocessing.get_context("fork").Process(target=switch, daemon=True)
    process.start()
    return process


def run_as(user, function):
    process = start_as(user, function)
    process.join()
    assert process.exitcode == 0


@pytest.fixture
def folder():
    """One that other users can reach."""
    with tempfile.TemporaryDirectory() as name:
        os.chmod(name, 0o1777)
        step(create(Path(name, "warm.db")))  # they may be unable to import
        yield Path(name)


def test_after_slow_evaluations_a_copy_of_the_file_alone_holds_every_result(tmp_path, monkeypatch):
    study, now = create(tmp_path / "s.db"), time.time()
    batch = study.ask(4)
    monkeypatch.setattr(time, "time", lambda: now + 60)
    for count, point in enumerate(batch, 1):
        study.tell(point, 1.0)
        assert Study.open(shutil.copy(study.path, tmp_path / f"{count}.db")).evaluations == count


def test_a_network_study_flushes_the_removal_of_its_journal(tmp_path):
    execute = create(tmp_path / "s.db", network=True)._database.execute
    assert [execute(f"PRAGMA {name}").fetchone()[0] for name in ("journal_mode", "synchronous")] == [
        "delete",
        3,
    ]


def test_a_share_has_no_host_in_its_uri(tmp_path):
    assert file_uri(PureWindowsPath(r"\\server\a share\s.db")) == "file:////server/a%20share/s.db"
    assert file_uri(PureWindowsPath(r"C:\s.db")) == "file:///C:/s.db"
    if sys.platform != "win32":  # where //tmp is /tmp
        create(tmp_path / "s.db").close()
        with closing(
            sqlite3.connect(f"{file_uri(PureWindowsPath(f'/{tmp_path}/s.db'))}?mode=rw", uri=True)
        ) as found:
            assert found.execute("SELECT count(*) FROM study").fetchone() == (1,)


@needs_root
@pytest.mark.parametrize("reader", [COLLEAGUE, OWNER])
def test_a_reader_leaves_nothing_that_locks_out_the_owner(folder, reader):
    path = folder / "s.db"
    run_as(OWNER, lambda: step(create(path)))
    path.chmod(0o444)

    def read():
        study = Study.open(path)
        assert len(study.history()) == 1
        with pytest.raises(PermissionError, match="permission to write"):
            study.ask(1)

    run_as(reader, read)
    assert [file.name for file in folder.glob("s.db*")] == ["s.db"]
    path.chmod(0o644)
    run_as(OWNER, lambda: step(Study.open(path)))


@needs_root
@pytest.mark.parametrize("network", [False, True])
@pytest.mark.parametrize("mode", [0o755, 0o1777])
def test_a_reader_follows_an_owner_who_comes_and_goes(folder, network, mode):
    path = folder / "s.db"
    run_as(OWNER, lambda: create(path, network=network).close())
    os.chown(folder, OWNER, OWNER)
    folder.chmod(mode)
    opened = multiprocessing.get_context("fork").Event()

    def follow():
        study, seen = Study.open(path), 0
        opened.set()
        while seen < 40:
            history = study.history()
            assert (history.status == "ok").sum() >= seen
            seen = study.evaluations

    reader = start_as(COLLEAGUE, follow)
    assert opened.wait(60)
    run_as(OWNER, lambda: [step(Study.open(path), 2) for _ in range(20)])
    reader.join(120)
    assert reader.exitcode == 0


@needs_root
def test_the_owner_waits_for_a_log_that_a_reader_has_made_by_accident(folder):
    path = folder / "s.db"
    run_as(OWNER, lambda: create(path).close())
    leftovers = [Path(f"{path}-wal"), Path(f"{path}-shm")]
    run_as(COLLEAGUE, lambda: [file.touch(0o644) for file in leftovers])
    waiting, gone = (multiprocessing.get_context("fork").Event() for _ in range(2))

    def write():
        time.sleep = lambda _: (waiting.set(), gone.wait())  # in the child alone
        database._LOG_TIMEOUT = 600
        step(Study.open(path))

    owner = start_as(OWNER, write)
    assert waiting.wait(60)
    for file in leftovers:
        file.unlink()
    gone.set()
    owner.join()
    assert (owner.exitcode, Study.open(path).evaluations) == (0, 1)


@needs_root
def test_a_read_only_file_of_format_1_is_read_whole(folder):
    path = shutil.copy(Path(__file__).parents[1] / "samples" / "format-1-single.study", folder)
    folder.chmod(0o555)

    def read():
        study = Study.open(path)
        assert (len(study.history()), study.best.value) == (24, 1.5)

    run_as(COLLEAGUE, read)


@needs_root
def test_another_users_dead_worker_is_dead_and_every_lock_file_goes(folder):
    path = folder / "s [1].db"
    create(path, network=True).close()
    path.chmod(0o666)

    def die(n):
        os.umask(0o077)
        with Study.open(path) as study, study.working():
            study.ask(n)
            os._exit(0)

    def reclaim():
        assert Study.open(path).reclaim() == [0, 1]

    run_as(OWNER, lambda: die(2))
    run_as(COLLEAGUE, reclaim)
    run_as(COLLEAGUE, lambda: die(0))
    assert len(list(folder.glob("*worker*"))) == 2
    Study.open(path).reclaim()
    assert not list(folder.glob("*worker*"))
