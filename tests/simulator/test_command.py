import json
import os
import pickle
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from asktell._simulator.command import Command, Template
from asktell._simulator.placeholders import fill
from asktell._simulator.processes import StoppedError, stop_job

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the simulators are shell scripts")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def shell(script, *arguments, **settings):
    return Command(["sh", "-c", script, "sh", *arguments], **settings)


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("{x} {n} {act} {on}", "0.30000000000000004 3 {x} true"),
        ("--x={x:.2f},{n:03d}", "--x=0.30,003"),
        ("{{x}} {other} {print $1} {} {{0}} {{y}}", "{x} {other} {print $1} {} {{0}} {{y}}"),
        ('{"a": {"b":{n}}}', '{"a": {"b":3}}'),
    ],
)
def test_only_placeholders_are_filled(text, filled):
    assert fill(text, {"x": 0.1 + 0.2, "n": 3, "act": "{x}", "on": True}) == filled


def test_an_argument_that_looks_like_a_misspelt_placeholder_can_be_escaped():
    command = shell('[ "$1" = "{print}" ] && echo 1', "{{print}}")
    assert (command.check_names(["x"]), command(0, {"x": 1}).values) == (["x"], (1,))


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
    outcome = Command(["printf", output], **settings)(0, {})
    assert (outcome.values, outcome.constraints) == (values, constraints)


@pytest.mark.parametrize(
    ("script", "settings", "message"),
    [
        ("echo 1; echo mesh broke >&2; exit 3", {}, "exit status 3\nmesh broke"),
        ("echo said on stdout; exit 1", {}, "said on stdout"),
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
    kept = Command(["sh", "sim.sh"], keep="all", **settings)
    assert [kept(3, {"x": x}).values for x in (1.5, 2.5)] == [(1.5,), (2.5,)]
    assert (tmp_path / "w/3/deck/in").read_bytes() == b"\xb5 {a}\r\n1.5\r\n"
    tidy = Command(["sh", "sim.sh"], **settings)
    assert tidy(4, {"x": 1}).values == (1,)
    assert "files in w/5" in tidy(5, {"x": "bad"}).message
    assert sorted(os.listdir("w")) == ["3", "3.2", "5"]


def test_what_is_not_the_points_fault_is_raised():
    with pytest.raises(FileNotFoundError):
        Command(["./absent"])(0, {})
    with pytest.raises(ValueError, match="not a regular expression"):
        Command(["true"], patterns=["("])
    with pytest.raises(ValueError, match="inside the evaluation's own directory"):
        Command(["true"], result_file="../shared.txt")
    with pytest.raises(ValueError, match=r"\{lrr\} is not a parameter"):
        Command(["sim", "--lr={lrr}"]).check_names(["lr"])
    assert Command(["awk", "BEGIN{print {x}}", "{id}"]).check_names(["x", "y"]) == ["y"]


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
