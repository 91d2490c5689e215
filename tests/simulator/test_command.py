import errno
import json
import os
import pickle
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor

import pytest

from asktell import Choice, Integer, Real, Space
from asktell._simulator import capture
from asktell._simulator.command import Command, gist
from asktell._simulator.inputs import Attachment, Template
from asktell._simulator.preflight import check
from asktell._simulator.processes import StoppedError, stop_job
from asktell._simulator.results import ResultReader

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the simulators are shell scripts")

SPACE = Space({"x": Real(-5, 5), "word": Choice(["a", "é"])})


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def program(argv, space=SPACE, n_objectives=1, n_constraints=0, patterns=(), **settings):
    return Command(argv, space, ResultReader(["value"], n_objectives, n_constraints, patterns), **settings)


def shell(script, *arguments, **settings):
    return program(["sh", "-c", script, "sh", *arguments], **settings)


def test_an_argument_that_looks_like_a_misspelt_placeholder_can_be_escaped():
    command = shell('[ "$1" = "{print}" ] && echo 1', "{{print}}")
    assert check(command)[0].startswith("No placeholder passes on x, word;")
    assert command(0, {"x": 1}).values == (1,)


def test_values_reach_the_program_as_text_and_no_shell_reads_them(tmp_path):
    params = {"word": "a b; touch made $(touch made) '", "x": -1e-300}
    command = shell('printf "%s\\n" "$1" "$ASKTELL_ID" "$ASKTELL_PARAMS" > seen; echo "$2"', "{word}", "{x}")
    assert pickle.loads(pickle.dumps(command))(7, params).values == (-1e-300,)
    assert (tmp_path / "seen").read_text().splitlines() == [params["word"], "7", json.dumps(params)]
    assert not (tmp_path / "made").exists()


@pytest.mark.parametrize(
    ("output", "settings", "values", "constraints"),
    [
        (r"step 1\n  -3.25 \r\n\n", {}, (-3.25,), ()),
        (r" 1.0D+03", {}, (1000,), ()),
        (r"10%%\r\033[32m0.5\033[0m\n", {}, (0.5,), ()),
        (r"\377 not text\n2", {}, (2,), ()),
        (r"[1, 2, -3]", {"n_objectives": 2, "n_constraints": 1}, (1, 2), (-3,)),
        (r"loss = 9\nloss = 4\nbye", {"patterns": [r"loss = (\S+)"]}, (4,), ()),
        (r"g=1\nf=2", {"patterns": [r"^f=(.*)", r"^g=(.*)"], "n_constraints": 1}, (2,), (1,)),
    ],
)
def test_the_result_is_read_from_the_output(output, settings, values, constraints):
    outcome = program(["printf", output], **settings)(0, {})
    assert (outcome.values, outcome.constraints) == (values, constraints)


@pytest.mark.parametrize(
    ("script", "settings", "message"),
    [
        ("echo 1; echo mesh broke >&2; exit 3", {}, "exit status 3\nmesh broke"),
        ("echo said on stdout; exit 1", {}, "said on stdout"),
        ("echo '*ERROR in deck'; echo note >&2; exit 1", {}, "note\nStandard output:\n*ERROR in deck"),
        ("echo '*ERROR in deck'", {"result_file": "out", "workdir": "w"}, "w/0)\n*ERROR in deck"),
        ("echo 1; exit 3", {"accepted": {1, 2}}, "exit status 3"),
        ("echo Submitted batch job 17", {"patterns": [r"\d+"]}, "17 is a job number"),
        ("kill -9 $$", {}, "killed by signal 9"),
        ("echo done in 5 s; echo why >&2", {}, "should be one number, but is 'done in 5 s'\nwhy"),
        ("echo 1,5", {}, "should be one number"),
        ("echo 1", {"n_constraints": 1}, "should be 2 numbers"),
        ("echo nan", {}, "not finite"),
        ("true", {}, "the output is empty"),
        ("echo 1", {"patterns": ["f=(.*)"]}, "nothing matches"),
        ("echo 1", {"result_file": "out", "workdir": "w"}, "cannot read the result file out"),
        ("trap 'echo 1; exit 0' TERM; sleep 100", {"timeout": 0.1}, "timed out after 0.1 s"),
    ],
)
def test_a_failure_names_its_cause(script, settings, message):
    outcome = shell(script, **settings)(0, {})
    assert outcome.values is None
    assert message in outcome.message


def test_a_flood_of_output_is_cut_to_its_end():
    outcome = shell("yes | head -c 3000000 >&2; echo last >&2; exit 1")(0, {})
    assert outcome.message.endswith("last")
    assert len(outcome.message) < 5000


def test_a_failure_is_retried_as_often_as_asked(tmp_path):
    script = "echo . >> tries; [ $(wc -l < tries) -ge 4 ] && echo 5"
    assert "last of 2 attempts" in shell(script, retries=1)(0, {}).message
    assert shell(script, retries=9)(0, {}).values == (5,)
    assert (tmp_path / "tries").read_text().count(".") == 4


def test_each_evaluation_gets_a_fresh_directory_with_its_input_file(tmp_path):
    (tmp_path / "in.tpl").write_bytes(b"\xb5 {a}\r\n{x}\r\n")
    (tmp_path / "sim.sh").write_text("[ ! -e out ] && cp deck/in out")
    settings = {"templates": [Template.read("in.tpl:deck/in")], "result_file": "out", "workdir": "w"}
    kept = program(["sh", "sim.sh"], keep="all", **settings)
    assert [kept(3, {"x": x}).values for x in (1.5, 2.5)] == [(1.5,), (2.5,)]
    assert (tmp_path / "w/3/deck/in").read_bytes() == b"\xb5 {a}\r\n1.5\r\n"
    tidy = program(["sh", "sim.sh"], **settings)
    assert tidy(4, {"x": 1}).values == (1,)
    assert "files in w/5" in tidy(5, {"x": "bad"}).message
    assert sorted(os.listdir("w")) == ["3", "3.2", "5"]


def test_what_is_not_the_points_fault_is_raised():
    with pytest.raises(FileNotFoundError):
        program(["./absent"])(0, {})
    with pytest.raises(ValueError, match="not a regular expression"):
        program(["true"], patterns=["("])
    with pytest.raises(ValueError, match="inside the evaluation's own directory"):
        check(program(["true"], result_file="../shared.txt"))
    with pytest.raises(ValueError, match=r"\{lrr\} is not a parameter"):
        check(program(["sim", "--lr={lrr}"], Space({"lr": Real(0, 1)})))
    assert check(program(["awk", "BEGIN{print {x}}", "{id}"]))[0].startswith("No placeholder passes on word;")


def test_nothing_that_the_program_started_outlives_it(children):
    assert shell("sleep 100 & echo $! > a.pid; echo 1")(0, {}).values == (1,)
    children.wait_until_gone(1)


def test_a_timeout_ends_the_whole_group_even_if_it_ignores_sigterm(children):
    outcome = shell("trap '' TERM; sleep 100 & echo $! > a.pid; wait", timeout=1)(0, {})
    assert "timed out" in outcome.message
    children.wait_until_gone(1)


def test_a_stopped_job_gives_no_result_and_starts_nothing_more(children):
    command = shell("trap 'echo 1; exit 0' TERM; sleep 100 & echo $! > a.pid; wait", retries=3)
    with ThreadPoolExecutor() as pool:
        future = pool.submit(command, 0, {})
        children.wait_until_started(1)
        stop_job(command.job)
        assert isinstance(future.exception(), StoppedError)
    children.wait_until_gone(1)
    with pytest.raises(StoppedError):
        command(1, {})


KILLED_BY_SIGKILL = """
import os, pathlib, signal, subprocess, sys, time, asktell
from asktell._simulator.command import Command

def then_die(self, *arguments, **options):
    if sys.argv[1] == "__init__":
        original(self, *arguments, **options)
    while self.args[0] == "sh":
        if pathlib.Path("ready").exists():
            os.kill(os.getpid(), signal.SIGKILL)
        time.sleep(0.01)

original = getattr(subprocess.Popen, sys.argv[1])
setattr(subprocess.Popen, sys.argv[1], then_die)
Command(["sh", "-c", "sleep 100 & echo $! > a.pid; touch ready; wait"], asktell.Box(0, 1))(0, {})
"""


@pytest.mark.parametrize("method", ["__init__", "wait"], ids=["before it knows the pid", "while it waits"])
def test_a_program_ends_when_the_process_that_started_it_is_killed(root, children, method):
    env = {**os.environ, "PYTHONPATH": str(root)}
    assert subprocess.run([sys.executable, "-c", KILLED_BY_SIGKILL, method], env=env).returncode == -9
    children.wait_until_gone(1)


def test_an_accepted_exit_status_gives_a_result_and_so_does_zero():
    assert [shell(f"echo 4; exit {status}", accepted={2})(0, {}).values for status in (0, 2)] == [(4,), (4,)]


def test_the_gist_of_a_failure_is_the_line_that_names_an_error():
    assert (
        gist("exit status 201\n *ERROR reading *NODE\n Job finished")
        == "exit status 201: *ERROR reading *NODE"
    )


def test_output_arrives_whole_where_no_file_can_grow(root):
    script = """
import resource, signal, asktell
from asktell._simulator.command import Command
signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
resource.setrlimit(resource.RLIMIT_FSIZE, (4096, 4096))
print(Command(["sh", "-c", "trap '' XFSZ; seq 100000; echo 0.5"], asktell.Box(0, 1))(0, {}).values)
"""
    env = {**os.environ, "PYTHONPATH": str(root), "PYTHONDONTWRITEBYTECODE": "1"}
    assert subprocess.run([sys.executable, "-c", script], env=env, capture_output=True).stdout == b"(0.5,)\n"


def test_a_result_file_on_a_full_disk_is_neither_a_result_nor_a_failure(monkeypatch):
    def full(**where):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", full)
    with pytest.raises(OSError, match="may be cut short"):
        shell("printf 12 > out", result_file="out", workdir="w")(0, {})


@pytest.mark.parametrize("chunk", [1, 7, 33])
def test_a_capture_keeps_every_byte_however_the_pipe_splits_them(monkeypatch, tmp_path, chunk):
    monkeypatch.setattr(capture, "_CHUNK", chunk)
    data = bytes(range(256)) * 3 + b"\nend"
    with capture.Capture(100, tmp_path / "log") as stream:
        os.write(stream.descriptor, data)
    assert ((tmp_path / "log").read_bytes(), stream.text(None)) == (data, "end")


def test_a_daemon_that_keeps_the_output_open_holds_nothing_up(tmp_path):
    daemon = "import os, time\nif not os.fork():\n os.setsid(); open('up', 'w')\n"
    daemon += " while not os.path.exists('stop') and time.process_time() < 5: time.sleep(0.02)"
    script = '"$1" -c "$2"; until [ -e up ]; do sleep 0.02; done; echo 3'
    try:
        assert shell(script, sys.executable, daemon)(0, {}).values == (3,)
    finally:
        (tmp_path / "stop").touch()


@pytest.mark.parametrize(
    ("encoding", "named"),
    [(name, None) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be")]
    + [(name, name) for name in ("cp1252", "cp037", "gbk")],
)
def test_a_template_and_a_result_keep_their_encoding_byte_for_byte(tmp_path, encoding, named):
    (tmp_path / "deck").write_bytes("° {word}\r\n${x}\n{x}".encode(encoding))
    settings = {"result_file": "deck", "workdir": "w", "keep": "all", "encoding": named}
    command = program(["true"], templates=[Template.read("deck", named)], **settings)
    assert command(0, {"x": 1.5, "word": "é"}).values == (1.5,)
    assert (tmp_path / "w/0/deck").read_bytes() == "° é\r\n${x}\n1.5".encode(encoding)


def test_text_is_not_written_into_a_template_of_an_unknown_code_page(tmp_path):
    (tmp_path / "deck").write_bytes(b"\xb5 {word}")
    with pytest.raises(ValueError, match=r"'é' cannot be written .* --encoding"):
        check(program(["true"], templates=[Template.read("deck")], workdir="w"))


def test_copies_are_the_evaluations_own_and_an_old_result_among_them_is_not_read(tmp_path):
    (tmp_path / "case").mkdir()
    for name, text in {"case/out": "99", "case/data": "1", "mesh": "2"}.items():
        (tmp_path / name).write_text(text)
    attachments = [Attachment.read("case:.", False), Attachment.read("mesh:in/grid", True)]
    settings = {"attachments": attachments, "workdir": "w", "result_file": "out"}
    script = "[ -L in/grid ] && cat in/grid >> data && cp data out"
    assert [shell(script, **settings)(id, {}).values for id in (0, 1)] == [(12,), (12,)]
    assert "cannot read the result file" in shell("true", **settings)(2, {}).message
    assert [(tmp_path / name).read_text() for name in ("case/out", "case/data", "mesh")] == ["99", "1", "2"]


def test_nothing_is_written_through_a_link_or_copied_into_itself(tmp_path):
    (tmp_path / "case").mkdir()
    with pytest.raises(ValueError, match="written through the link"):
        check(
            program(
                ["true"], attachments=[Attachment.read("case", True)], templates=[Template("case/in", "")]
            )
        )
    with pytest.raises(ValueError, match="would be copied into"):
        check(program(["true"], attachments=[Attachment.read(".", False)], workdir="w"))


def test_what_the_program_received_is_reported_and_is_in_its_environment():
    space = Space({"x": Real(0, 1), "y": Real(0, 1), "n": Integer(0, 10**6), "c": Choice([0.25, 0.5])})
    command = shell(
        'echo "$ASKTELL_PARAMS" >&2; exit 1', "{x:.1f}", "{x:.3f}", "{y} {y:.1f} {n:.1e} {c:.1f}", space=space
    )
    outcome = command(0, {"x": 0.12345, "y": 0.12345, "n": 12345, "c": 0.25})
    assert outcome.received == {"x": 0.123, "n": 12000}
    assert outcome.message.endswith('{"x": 0.123, "y": 0.12345, "n": 12000, "c": 0.25}')


@pytest.mark.parametrize(
    ("parameter", "text", "warning"),
    [
        (Real(2e-5, 1), "{p}", "{p} can take up to 24 characters"),
        (Real(2e-5, 1, log=True), "{p:.3f}", "turns 2e-05 into 0.0, which is outside its range"),
        (Choice([0.25, 0.5]), "{p:.1f}", "turns 0.25 into 0.2"),
        (Real(0, 1), "{p:.2f} {p:.6f}", "different numbers of digits"),
        (Real(0, 1), "${p}", "${p} is not a placeholder"),
        (Real(0, 1), "{p:F10.3}", "{p:F10.3} is not a placeholder"),
        (Real(2e-5, 1), "{p:20w} {p:20w}", None),
        (Real(0, 1), "{p:.17g}", None),
        (Real(0, 1, step=0.1), "{p}", None),
        (Integer(0, 99), "{p} {p:2d}", None),
        (Choice(["1e-3", "x"]), "{p}", None),
    ],
)
def test_what_may_give_a_wrong_value_is_warned_of_before_the_run(parameter, text, warning):
    warnings = check(program(["true"], Space({"p": parameter}), templates=[Template("deck", text)]))
    assert warning in warnings[-1] if warning else not warnings


@pytest.mark.parametrize(
    ("argv", "waits"),
    [
        ("sbatch job.sh", False),
        ("/usr/bin/sbatch --wait-all-nodes=1 job.sh", False),
        ("sbatch --wait job.sh", True),
        ("sbatch -W job.sh", True),
        ("sbatch waits.sh", True),
        ("qsub job.sh", False),
        ("qsub -W block=true job.sh", True),
        ("bsub ./sim", False),
        ("bsub -K ./sim", True),
    ],
)
def test_a_queues_command_must_wait_for_its_job(tmp_path, argv, waits):
    (tmp_path / "waits.sh").write_text("#!/bin/sh\n#SBATCH --wait\n")
    command = program(argv.split(), result_file="out", workdir="w")
    if waits:
        check(command)
    else:
        with pytest.raises(ValueError, match="gives a job number"):
            check(command)


@pytest.mark.parametrize(
    ("script", "warned"),
    [
        ("sbatch --parsable job.sh {x} {word}", True),
        ("sbatch --wait job.sh {x} {word}; cat out", False),
        ("id=$(sbatch --parsable job.sh {x} {word}); while squeue -j $id; do :; done", False),
        ("echo {x} {word}\n# once started with sbatch", False),
    ],
)
def test_a_script_that_submits_a_job_and_does_not_wait_is_warned_of(script, warned):
    assert bool(check(shell(script))) == warned
