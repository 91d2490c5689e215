"""`run` with what real solvers and their owners do: outages, edits, named outputs and narrow fields."""

import json
import os
import re
import shlex
import shutil
import subprocess
import sys
from collections import deque
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

from asktell import Study
from asktell._driving import outages, stopping
from asktell.cli import _run_workers

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the simulators are shell scripts")

COUNT = "echo . >> calls; n=$(wc -l < calls); "


@pytest.fixture
def run(asktell, monkeypatch):
    """Makes s.db, if `init` has its options, and runs a shell script on it."""
    monkeypatch.setattr(outages, "_FIRST_PAUSE", 0.01)

    def run(script, options="", init=None, status=0):
        if init is not None:
            asktell(f"init s.db --seed 1 {init}" + ("" if "algorithm" in init else " --algorithm de"))
        result = asktell(f"run s.db {options} -- sh -c {shlex.quote(script)}", status)
        with Study.open("s.db") as study:
            return result, study, study.history()

    return run


def calls():
    return len(Path("calls").read_text().splitlines())


@pytest.mark.parametrize(("jobs", "budget"), [(1, 300), (4, 300), (1, 13)])
def test_an_outage_costs_no_budget_and_the_next_run_goes_on(run, jobs, budget):
    script = "[ {id} -ge 10 ] && echo no licence >&2 && exit 1; echo {x}"
    result, study, _ = run(script, f"-j {jobs} --outage-wait 0.1", f"-p x=0:1 --budget {budget}", status=1)
    assert "no licence" in result.stderr
    assert (study.evaluations, study.failures, len(study.pending)) == (10, 0, 0)
    _, study, history = run("echo {x}", "-n 3")
    assert sorted(history.ids[history.status == "ok"]) == list(range(13))


def test_an_outage_that_ends_is_sat_out(run):
    script = COUNT + "[ $n -gt 10 -a $n -le 22 ] && exit 1; echo {x}"
    result, study, history = run(script, "--outage-wait 1h -n 25", "-p x=0:1 --budget 30")
    assert (study.evaluations, study.failures) == (25, 0)
    assert history.values.tolist() == history.x[:, 0].tolist()
    assert "its 8 point(s) run again" in result.stderr


def test_a_bad_region_is_no_outage_and_costs_few_probes(run):
    script = COUNT + "[ {id} -ge 10 -a {id} -lt 50 ] && exit 1; echo {x}"
    _, study, _ = run(script, init="-p x=0:1 --budget 60")
    assert (study.evaluations, study.failures, calls()) == (60, 40, 62)


def test_the_points_of_a_wrong_pattern_run_again_and_so_in_a_study_that_has_results(run):
    wrong, right = "--pattern 'cost (.*)'", "--pattern 'loss (.*)' -n 10"
    run("echo loss {x}", wrong, "-p x=0:1 --x0 x=0.25 --budget 30", status=1)
    assert run("echo loss {x}", right)[2].values[0] == 0.25
    result, study, _ = run("echo loss {x}", wrong, status=1)
    assert "nothing matches" in result.stderr
    assert (study.evaluations, study.failures) == (10, 0)


def test_the_time_limit_lets_running_evaluations_finish(run, monkeypatch):
    # The clock counts the programs that have started, and these wait for each other.
    monkeypatch.setattr(stopping, "time", SimpleNamespace(monotonic=lambda: len(list(Path().glob("*.up")))))
    script = ": > {id}.up; until [ -e 0.up -a -e 1.up ]; do sleep 0.02; done; echo {x}"
    result, study, _ = run(script, "-j 2 --max-time 2", "-p x=0:1")
    assert (study.evaluations, study.failures, len(study.pending)) == (2, 0, 0)
    assert "time limit" in result.stderr


def test_stagnation_counts_from_the_last_gain(run):
    script = "case {id} in 0) echo 5;; 3) echo 2;; 5) echo 1.95;; 6) exit 1;; *) echo 7;; esac"
    result, study, _ = run(script, "--stagnation 4 --tolerance 0.1", "-p x=0:1")
    assert (study.evaluations, "stagnation" in result.stderr) == (9, True)


def test_the_study_records_what_the_program_received(run):
    _, study, history = run("echo {x:.2f}", init="-p x=0:1 --budget 6")
    assert history.x[:, 0].tolist() == history.values.tolist()
    assert study.best.params["x"] == study.best.value


def test_running_evaluations_have_different_slots(run):
    script = '[ "$ASKTELL_SLOT" = {slot} ] && mkdir {slot} && sleep 0.02 && rmdir {slot} && echo {slot}.5'
    _, study, history = run(script, "-j 3", "-p x=0:1 --budget 20")
    assert (study.failures, set(history.values)) == (0, {0.5, 1.5, 2.5})


def test_points_are_asked_ahead_only_where_the_study_would_idle_the_workers():
    def slots(jobs, seconds, delay):
        threads = _run_workers._Threads(jobs, lambda: False, deque([delay]))
        threads._seconds.extend([seconds] * 10)
        return threads.slots()

    assert [slots(4, 0.5, 0.02), slots(4, 0.5, 1), slots(4, 60, 0.05), slots(1, 0.5, 0.1)] == [5, 6, 4, 1]


def test_job_numbers_are_warned_of(run):
    assert (
        "101, 102, 103, 104 look like job numbers"
        in run(COUNT + "echo 10$n", "-q", "-p x=0:1 --budget 4")[0].stderr
    )


def test_the_progress_line_and_the_summary_agree_on_the_front(run):
    result, _, _ = run(
        "echo {x} -{x}",
        init="-p x=0:1 --objectives 2 --budget 60 --algorithm nsga2 --option population_size=10",
    )
    assert (
        re.findall(r"(\d+) on the front", result.stderr)[-1] == re.search(r"front +(\d+)", result.stdout)[1]
    )


@pytest.mark.parametrize(
    "script",
    ["echo fc = 1500 Hz; echo other: 7; echo mass = {x}", """echo '{"other": 7, "mass": {x}, "fc": 1500}'"""],
)
def test_named_outputs_meet_their_limits_in_their_own_units_and_all_are_kept(run, script):
    _, study, history = run(script, init="-p x=0:1 --objectives mass --constraints 'fc>=1000' --budget 3")
    assert (study.best.feasible, study.best.value) == (True, history.x.min())
    assert history.outputs["other"].tolist() == [7, 7, 7]


def test_plain_numbers_are_the_outputs_that_the_study_names(run):
    _, study, history = run("echo {x} 1500", init="-p x=0:1 --constraints 'fc>=1000' --budget 2")
    assert (history.feasible.all(), study.best.value) == (True, history.x.min())


@pytest.mark.parametrize(
    "script", ["echo {x} 0.5", "echo drag = 0.5, lift = {x}", "awk 'BEGIN { printf \"%.17g\", 2 * {x} }'"]
)
def test_a_program_gives_the_outputs_of_an_expression_or_its_value(run, script):
    _, _, history = run(script, init="-p x=0:1 --objectives lift/drag --budget 2")
    assert history.values.tolist() == (2 * history.x[:, 0]).tolist()


def test_plain_numbers_keep_their_meaning_when_an_edit_swaps_the_goals(run, root, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(root))
    edit = f'"{sys.executable}" -m asktell edit s.db --objectives stress --constraints "mass<=9"'
    init = "-p x=0:1 --objectives mass --constraints 'stress<=250' --budget 4"
    assert run(f"[ {{id}} = 1 ] && {edit} >&2; echo {{x}} 200", init=init)[2].values.tolist() == [200] * 4


@pytest.mark.parametrize("script", ["echo {x} 200", "echo stress=200 mass={x}"])
def test_a_new_run_after_an_edit_reads_the_same_program(asktell, run, script):
    run(script, "-n 2", "-p x=0:1 --objectives mass --constraints 'stress<=250' --budget 4")
    asktell("edit s.db --objectives stress --constraints 'mass<=9'")
    assert run(script)[2].values.tolist() == [200] * 4


def test_a_last_line_that_contradicts_a_named_output_counts_and_is_warned_of(run):
    result, study, _ = run("echo mass = 5; echo 0", "-q", "-p x=0:1 --objectives mass --budget 3")
    assert (study.best.value, result.stderr.count("although mass = 5")) == (0, 1)


def test_text_where_a_number_is_needed_is_a_failure(run):
    script = "[ {id} = 1 ] && echo mass = diverged || echo mass = {x}"
    _, _, history = run(script, init="-p x=0:1 --objectives mass --budget 3")
    assert history.status.tolist() == ["ok", "failed", "ok"]
    assert "diverged" in history.messages[1]


@pytest.mark.parametrize("script", ["echo {x} 2 3", "echo {x}; echo 2; echo 3", "echo residuals = {x} 2 3"])
def test_a_program_prints_residuals(asktell, run, script):
    from asktell import DE, Real, Space

    Study.create("s.db", DE(Space({"x": Real(0, 1)}), n_residuals=3, budget=3)).close()
    _, _, history = run(script)
    assert history.values == pytest.approx(history.x[:, 0] ** 2 + 13)


def test_an_inactive_parameter_reaches_no_argument_template_or_variable(asktell):
    from asktell import DE, Choice, Real, Space

    space = Space({"solver": Choice(["sgd", "adam"]), "m": Real(0, 1, when="solver == 'sgd'")})
    Study.create("s.db", DE(space, x0=[{"solver": "adam"}, {"solver": "sgd", "m": 0.5}], budget=2)).close()
    Path("deck").write_text("{solver} {m:.1f|none}\n")
    script = shlex.quote('echo "$*" "$ASKTELL_PARAMS" >> deck; echo 1')
    asktell(f"run s.db --keep all --template deck -- sh -c {script} sh --m {{m:.1f}} {{solver}}")
    assert {Path(f"s.db.runs/{id}/deck").read_text() for id in (0, 1)} == {
        'adam none\nadam {"solver": "adam"}\n',
        'sgd 0.5\n--m 0.5 sgd {"solver": "sgd", "m": 0.5}\n',
    }


def test_a_run_follows_what_another_process_does_to_the_study(run, root, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(root))
    Path("meddle.py").write_text(
        """
import asktell
study = asktell.Study.open("s.db")
study.tell(0, {"mass": -5}, replace=True)
study.forget([1])
study.edit({"x": "0:2", "z": "0:1"}, earlier={"z": 0.5}, constraints=["other <= 8"])
study.enqueue([{"x": 1.75, "z": 0.25}])
""".replace('{"mass": -5}', '{"mass": -5, "other": 0}')
    )
    script = f'[ {{id}} = 3 ] && "{sys.executable}" meddle.py; echo "$ASKTELL_PARAMS" >> seen; echo mass={{x}} other=7'
    result, study, history = run(script, init="-p x=0:1 --objectives mass --budget 10")
    assert (study.done, study.failures, study.best.value) == (True, 0, -5)
    assert json.loads(Path("seen").read_text().splitlines()[4]) == {"x": 1.75, "z": 0.25}
    assert history[history.ids == 3].params[0]["z"] == 0.5
    assert "No placeholder passes on z" in result.stderr


def test_a_point_that_is_forgotten_while_it_runs_ends_nothing(run, root, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(root))
    script = f'[ {{id}} = 1 ] && "{sys.executable}" -m asktell forget s.db 1; echo {{x}}'
    assert run(script, init="-p x=0:1 --budget 4")[1].done


@pytest.mark.skipif(not shutil.which("ccx"), reason="needs CalculiX")
def test_calculix_gets_a_small_number_right_in_its_twenty_characters(asktell, status):
    Path("b.inp").write_text(
        "*NODE\n1,0,0,0\n2,.5,0,0\n3,1,0,0\n*ELEMENT,TYPE=B32R,ELSET=E\n1,1,2,3\n*BOUNDARY\n1,1,6\n"
        "*MATERIAL,NAME=S\n*ELASTIC\n2.1e11,.3\n*BEAM SECTION,ELSET=E,MATERIAL=S,SECTION=RECT\n{w:20w},0.05\n"
        "0.,0.,1.\n*STEP\n*STATIC\n*CLOAD\n3,2,1.\n*EL PRINT,ELSET=E,TOTALS=ONLY\nEVOL\n*END STEP\n"
    )
    asktell("init s.db -p w=2e-5:5e-2 --x0 w=3.123456789012346e-05 --budget 1")
    result = asktell(
        r"run s.db -q --template b.inp --result-file b.dat --pattern 'total volume.*\s+(\S+)' -- ccx b"
    )
    assert (status()["best"]["value"], result.stderr) == (pytest.approx(3.1234568e-05 * 0.05), "")


def shell(script, root, folder):
    """Runs a script in which `asktell` is this checkout's."""
    command = folder / "asktell"
    command.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m asktell "$@"\n')
    command.chmod(0o755)
    env = {**os.environ, "PATH": f"{folder}{os.pathsep}{os.environ['PATH']}", "PYTHONPATH": str(root)}
    done = subprocess.run(["sh", "-ec", script], cwd=folder, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.skipif(not shutil.which("awk"), reason="needs awk")
def test_the_pages_examples_work(root, tmp_path, seed):
    page = (root / "docs/simulators/run.md").read_text("utf-8").replace("--seed 1", f"--seed {seed + 1}")
    shell("".join(re.findall(r"(?<!<!-- not run -->\n)^```sh\n(.*?)^```", page, re.M | re.S)), root, tmp_path)
    with Study.open(tmp_path / "beam.db") as beam, Study.open(tmp_path / "cost.db") as cost:
        (width, height), history = beam.best.x, beam.history()
        assert (beam.done, beam.failures, 6000 / (width * height**2) <= 250.001) == (True, 0, True)
        assert history.outputs["stiffness"] == pytest.approx(
            history.x[:, 0] * history.x[:, 1] ** 3 / 12, rel=1e-5
        )
        assert cost.evaluations < 200 and cost.best.value < 0.1


@pytest.mark.skipif(not shutil.which("ngspice"), reason="needs ngspice")
def test_the_ngspice_example_finds_chebyshevs_filter(root, tmp_path, seed):
    shell(f"sh {shlex.quote(str(root / 'examples/ngspice/run.sh'))} --seed {seed}", root, tmp_path)
    with Study.open(tmp_path / "filter.db") as study:
        best = study.best
    # Third order, 1 dB of ripple, at 3 times the edge.
    chebyshev = -10 * np.log10(1 + (10**0.1 - 1) * (4 * 3**3 - 3 * 3) ** 2)
    assert best.feasible
    assert chebyshev - 0.2 < best.value < chebyshev + 1


def test_a_finite_space_ends_the_run_with_a_message(run):
    result, study, _ = run("echo {n}.5", init="-p n=1:4:int --budget 50 --algorithm auto")
    assert (study.evaluations, "every point of the space" in result.stderr) == (4, True)
