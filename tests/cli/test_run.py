import errno
import os
import shlex
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from asktell import CMAES, NSGA2, Real, Space, Study
from asktell.cli import main

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the simulators are shell scripts")

SPACE = Space({"x": Real(-5, 5), "y": Real(-5, 5)})
# Ids 4 and 5 hang, with a child of their own, for as long as the file `hang` exists.
HANGS = "if [ -e hang ] && [ {id} = 4 -o {id} = 5 ]; then sleep 100 & echo $! > $$.pid; wait; fi; echo {x}"


@pytest.fixture
def study(tmp_path, monkeypatch, root):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(root))
    with Study.create("s.db", CMAES(SPACE, budget=20, seed=1)) as study:
        yield study


def run(options, script=None, status=0, path="s.db"):
    words = ["run", path, *shlex.split(options), *(["--", "sh", "-c", script] if script else [])]
    result = CliRunner().invoke(main, words, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def start(options, script):
    command = [sys.executable, "-m", "asktell", "run", "s.db", *options.split(), "--", "sh", "-c", script]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def assert_complete(study):
    history = study.history()
    assert sorted(history.ids) == list(range(20))
    np.testing.assert_array_equal(history.values, history.x[:, 0])


def test_a_run_in_pieces_is_the_run_that_python_makes(study):
    run("-n 7 -- echo {x}")
    assert (study.evaluations, len(study.pending)) == (7, 0)
    result = run("-- echo {x}")
    plain = CMAES(SPACE, budget=20, seed=1)
    while len(batch := plain.ask(1)):
        plain.tell(batch, batch.x[:, 0])
    assert repr(plain.best.value) in result.stdout
    assert "20/20 evaluations" in result.stderr
    assert "passes on y" in result.stderr
    assert "finished" in run("-- echo {x}").stderr


def test_a_slow_evaluation_holds_up_no_other(study):
    run(
        "-j 2 --timeout 60",
        "if [ {id} = 0 ]; then until [ -e 19 ]; do sleep 0.02; done; fi; : > {id}; echo {x}",
    )
    assert_complete(study)
    assert study.history().ids.tolist().index(0) >= 18


def test_failures_are_kept_with_their_messages(study):
    result = run("-j 3", "[ $(({id} % 4)) = 1 ] && echo 'no mesh {id}' >&2 && exit 9; echo {x}")
    history = study.history()
    failed = history[history.status == "failed"]
    assert sorted(failed.ids) == [1, 5, 9, 13, 17]
    assert failed.messages.tolist() == [f"exit status 9\nno mesh {id}" for id in failed.ids]
    assert "id 5 failed: exit status 9: no mesh 5" in result.stderr


def test_a_broken_program_stops_the_run_early_and_its_error_is_shown(study):
    assert "licence expired" in run("-q", "echo licence expired >&2; exit 1", status=1).stderr
    assert (study.evaluations, len(study.pending), len(study.history())) == (0, 0, 8)
    run("--give-up-after 0", "exit 1")
    assert study.failures == 20


def test_quick_crashes_do_not_stop_a_run_whose_slow_evaluation_succeeds(study):
    script = "case {id} in 0) until [ -e 8 ]; do sleep 0.02; done; sleep 0.2;; [1-8]) : > {id}; exit 1;; esac; echo 1"
    run("-j 2 --timeout 60", script)
    assert (study.done, study.failures) == (True, 8)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("-- ./absent {x}", "cannot start ./absent"),
        ("-- ./sim {x}", "chmod +x"),
        ("-- sim {x}", "write ./sim"),
        ("-- 'echo {x}'", "no shell"),
        ("-- echo {z}", "{z} is not a parameter"),
        ("-- echo {x:d}", "does not suit"),
        ("-- echo {x:4.2f},", "has room for 4 characters, but -5.00 takes 5"),
        ("-- sbatch job.sh", "Use sbatch --wait"),
        ("--copy absent -- echo 1", "absent: No such file"),
        ("--tolerance 1 -- echo 1", "needs stagnation"),
        ("--template absent -- echo 1", "absent: No such file"),
        ("--scheduler nowhere -- echo 1", "address looks like"),
    ],
)
def test_a_mistake_in_the_command_costs_no_budget(study, options, message):
    Path("sim").write_text("echo 1")
    assert message in run(options, status=1).stderr
    assert (study.evaluations, len(study.pending)) == (0, 0)


def test_several_objectives_come_from_a_result_file_by_way_of_a_template(study):
    several = Study.create("m.db", NSGA2(SPACE, budget=6, seed=1, n_constraints=1))
    Path("deck.tpl").write_text("a = {x}\nb = {y}\nlimit = -1\n")
    patterns = "--pattern 'a = (.*)\\nb = (.*)' --pattern 'limit = (.*)'"
    run(f"-j 2 --template deck.tpl:deck --result-file out {patterns} -- cp deck out", path="m.db")
    history = several.history()
    np.testing.assert_array_equal(history.values, history.x)
    assert (history.feasible.sum(), os.listdir("m.db.runs")) == (6, [])


def test_a_result_that_cannot_be_saved_is_printed_as_a_command(study, monkeypatch):
    def full(*arguments, **keywords):
        raise OSError(errno.ENOSPC, "the disk is full")

    with monkeypatch.context() as patch:
        patch.setattr(Study, "tell", full)
        errors = run("-- echo -2.5", status=1).stderr
    assert CliRunner().invoke(main, errors.partition("run: asktell ")[2].splitlines()[0]).exit_code == 0
    assert study.best.value == -2.5


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP", "SIGKILL"])
def test_a_signal_leaves_no_orphan_and_running_again_goes_on(study, children, name):
    Path("hang").touch()
    number = getattr(signal, name)
    previous = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # in case the tests run under nohup
    process = start("-j 2", HANGS)
    signal.signal(signal.SIGHUP, previous)
    children.wait_until_started(2)
    process.send_signal(number)
    errors = process.communicate()[1]
    children.wait_until_gone(2)
    assert (process.returncode, len(study.pending)) == ((-9, 2) if name == "SIGKILL" else (128 + number, 0))
    assert "Traceback" not in errors
    assert (study.evaluations, study.failures) == (4, 0)
    Path("hang").unlink()
    run("-j 2", HANGS)
    assert_complete(study)
    assert not list(Path().glob("*worker*"))


def test_a_batch_system_that_signals_every_process_causes_no_failure(study):
    process = start("-j 1", "[ {id} = 2 ] && kill -TERM $PPID $$; echo {x}")
    process.communicate()
    assert (process.returncode, study.evaluations, study.failures) == (143, 2, 0)


@pytest.fixture
def cluster(study):
    distributed = pytest.importorskip("distributed")
    loopback = "127.0.0.1:0"  # with no dashboard there is still an HTTP server, by default on every interface
    scheduler = {"dashboard": False, "dashboard_address": loopback}
    settings = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": scheduler}
    with distributed.LocalCluster(n_workers=0, **settings) as cluster:
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address]
        command += [
            "--host",
            "127.0.0.1",
            "--nthreads",
            "1",
            "--no-nanny",
            "--no-dashboard",
            "--dashboard-address",
            loopback,
        ]
        workers = [subprocess.Popen(command, stderr=subprocess.DEVNULL) for _ in range(2)]
        try:
            yield cluster.scheduler_address, workers
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()


def test_a_dask_run_survives_ctrl_c_and_a_killed_worker(study, cluster, children):
    address, workers = cluster
    Path("hang").touch()
    first = start(f"--scheduler {address}", HANGS)
    children.wait_until_started(2)
    first.send_signal(signal.SIGINT)
    assert "Traceback" not in first.communicate()[1]
    children.wait_until_gone(2)
    assert (first.returncode, study.evaluations, len(study.pending)) == (130, 4, 0)

    for path in Path().glob("*.pid"):
        path.unlink()
    second = start(
        f"--scheduler {address}",
        HANGS.replace("[ {id} = 4 -o {id} = 5 ]", "[ {id} = 9 ] && echo $PPID > host"),
    )
    children.wait_until_started(1)
    Path("hang").unlink()
    next(worker for worker in workers if worker.pid == int(Path("host").read_text())).kill()
    second.communicate()
    children.wait_until_gone(1)
    assert second.returncode == 0
    assert_complete(study)
