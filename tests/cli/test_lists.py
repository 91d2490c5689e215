"""Outputs that are lists, through a study and its commands."""

import csv
import io
import json
import shlex
import sys
from pathlib import Path

import pytest

from asktell import Study

INIT = "init s.db -p x=1:2 --seed 1 --objectives 'mean(mass)' --constraints 'stress<=250' --algorithm de"


def exported(asktell, path="s.db"):
    return list(csv.DictReader(io.StringIO(asktell(f"export {path}").stdout)))


def test_a_limit_on_a_list_is_shown_as_one_figure_and_the_export_can_be_observed(asktell, status):
    asktell(INIT)
    asktell("ask s.db -n 4")
    asktell("tell s.db 0 mass=[1,2] stress=[300,100]")
    asktell("""tell s.db 1 '{"mass": 3, "stress": [240, 100, 7]}'""")
    asktell("pipe s.db", input='{"op": "tell", "id": 2, "outputs": {"mass": [0, 1], "stress": [1, null]}}\n')
    assert "is empty" in asktell("tell s.db 3 mass=1 stress=[]", status=1).stderr
    asktell("tell s.db 3 4 200")
    assert (status()["failed"], status()["best"]["constraints"]) == (1, [-10])
    words = " ".join(asktell("status s.db").stdout.split())
    assert "stress<=250 240.0, met" in words and "output stress [240.0, 100.0, 7.0]" in words
    rows = exported(asktell)
    assert [row["stress<=250"] for row in rows] == ["300.0", "240.0", "", "200.0"]
    asktell("report s.db")
    assert "[240.0, 100.0, 7.0]" in Path("s.html").read_text()
    asktell(INIT.replace("s.db", "t.db"))
    asktell("observe t.db -", input=asktell("export s.db").stdout)
    assert [row["stress<=250"] for row in exported(asktell, "t.db")] == ["300.0", "240.0", "", "200.0"]


def test_long_lists_are_kept_for_an_edit(asktell):
    asktell(INIT)
    with Study.open("s.db") as study:
        study.tell(study.ask(1), {"mass": 1, "stress": list(range(3000))})
    assert exported(asktell)[0]["stress<=250"] == "2999.0"
    asktell("edit s.db --constraints 'mean(stress)<=250'")
    assert exported(asktell)[0]["mean(stress)<=250"] == "1499.5"


def test_a_constraint_that_is_only_named_holds_for_each_element(asktell, status):
    asktell("init s.db -p x=1:2 --objectives mass --constraints g")
    asktell("ask s.db")
    assert "reduce it" in asktell("tell s.db 0 mass=[1,2] g=0", status=1).stderr
    asktell("tell s.db 0 mass=1 g=[-1,2,0]")
    assert status()["best"]["constraints"] == [2]


@pytest.mark.skipif(sys.platform == "win32", reason="the simulator is a shell script")
def test_a_program_prints_lists_as_json(asktell):
    asktell(f"{INIT} --budget 3 --constraints 'converged == True'")
    asktell("enqueue s.db x=1.25 x=1.5 x=1.75")
    script = """case {x} in 1.25) s=300 ;; 1.5) s=200 ;; *) s=null ;; esac
        echo '{"mass": [{x}, 1], "converged": [true, true], "stress": [100,' $s ']}'"""
    asktell(f"run s.db -- sh -c {shlex.quote(script)}")
    rows = sorted(exported(asktell), key=lambda row: row["id"])
    assert [row["feasible"] for row in rows] == ["false", "true", "false"]
    assert "stress has NaN among its 2 values" in rows[2]["message"]
    assert json.loads(rows[0]["stress"]) == [100, 300]
