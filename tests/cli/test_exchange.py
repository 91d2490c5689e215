import csv
import io
import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from asktell import Study
from asktell.cli import main


@pytest.fixture
def asked(asktell):
    asktell("init s.db -p x=-5:5 -p act=relu,=cmd -p n=1:8:int --budget 4 --seed 1")
    return [json.loads(line) for line in asktell("ask s.db -n 9").stdout.splitlines()]


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def test_ask_and_tell_run_a_study_to_its_end(asktell, status, asked):
    assert [point["id"] for point in asked] == [0, 1, 2, 3]
    assert status()["best"] is None
    waiting = asktell("ask s.db", status=3)
    assert (waiting.stdout, "4 point(s) await" in waiting.stderr) == ("", True)
    for words in ("0 -3.25", "0 -3.25", "1 -1e-5", "2 --failed --message '=1+1'", "3 -nan"):
        asktell(f"tell s.db {words}")
    summary = status()
    assert [summary[key] for key in ("evaluations", "failed", "pending", "done")] == [4, 2, 0, True]
    assert (summary["best"]["value"], summary["best"]["params"]) == (-3.25, asked[0]["params"])
    assert "best         -3.25 (id 0)" in asktell("status s.db").stdout
    exported = rows(asktell("export s.db").stdout)
    assert [float(row["x"]) for row in exported] == [point["params"]["x"] for point in asked]
    assert [(row["value"], row["message"]) for row in exported[1:3]] == [("-1e-05", ""), ("", "'=1+1")]
    assert {row["act"] for row in exported} <= {"relu", "'=cmd"}
    assert "finished" in asktell("ask s.db", status=3).stderr


def test_released_points_come_again_in_every_format(asktell, asked):
    assert asktell("release s.db --older-than 1h").stdout == ""
    assert asktell("release s.db 2").stdout == "2\n"
    assert asktell("ask s.db --format plain").stdout == "2\t{x!r}\t{act}\t{n}\n".format(**asked[2]["params"])
    assert asktell("release s.db --all").stdout.split() == ["0", "1", "2", "3"]
    (row,) = rows(asktell("ask s.db --format csv").stdout)
    assert (list(row), float(row["x"])) == (["id", "x", "act", "n"], asked[0]["params"]["x"])


@pytest.mark.parametrize(
    ("line", "code", "message"),
    [
        ("tell s.db 0 2", 1, "already has a different result"),
        ("tell s.db 9 2", 1, "never asked"),
        (f"tell s.db {10**30} 2", 1, "at most"),
        ("tell s.db one 2", 1, "not an id"),
        ("tell s.db 1 2,5", 1, "not a number"),
        ("tell s.db 1 2 3", 1, "1 number(s) (value), not 2"),
        ("tell s.db 1", 2, "give an id and its result"),
        ("tell s.db 1 2 --failed", 2, "give an id and its result"),
        ("tell s.db 1 --faild", 2, "No such option"),
        ("release s.db 0", 1, "already has a result"),
        ("status absent.db", 1, "absent.db: no such study"),
        ("export s.db -o absent/e.csv", 1, "absent/e.csv"),
    ],
)
def test_a_mistake_is_named_and_changes_nothing(asktell, status, asked, line, code, message):
    asktell("tell s.db 0 1")
    before = status()
    result = asktell(line, status=code)
    assert (message in result.stderr, result.stdout, status()) == (True, "", before)


@pytest.mark.parametrize(
    ("content", "options"),
    [
        (b"id,value\n0,1.5\n1,nan\n2,-2\n", ""),
        ("Results\n\n ID ;Value;Note\n0;1,5;é\n\n1;FAILED;\n2;-2;\n".encode("utf-16"), ""),
        (b"id,status,value\n0,ok,1.5\n1,failed,#DIV/0!\n2.0,ok,-2\n3,pending,\n", ""),
        (b"id,value\n0,1.5\n1,\n2,-2\n", "--empty failed"),
        (b"id,value\n0,1.5\n1,NA\n2,-2\n3,\n", "--empty skip"),
        (b"id,Kr\xe4fte\n0,1.5\n1,nan\n2,-2\n", "--column kräfte --encoding cp1252"),
    ],
)
def test_results_are_told_from_tables_as_people_save_them(asktell, asked, content, options):
    Path("r.csv").write_bytes(content)
    asktell(f"tell s.db --from r.csv {options}")
    asktell(f"tell s.db --from - {options}", input=content)
    history = Study.open("s.db").history()
    assert history.status.tolist() == ["ok", "failed", "ok", "pending"]
    np.testing.assert_array_equal(history.values, [1.5, np.nan, -2, np.nan])


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("id,value\n0,1\n9,2\n", "id 9 is unknown"),
        ("id,value\n0,1\n0,2\n", "given twice"),
        ("id,value\n0,1\n1,about 2\n", "line 3, column 'value'"),
        ("id,value\n0,1\n1,\n", "--empty failed or --empty skip"),
        ("id,value\n0,1\n1.5,2\n", "line 3, column 'id'"),
        ("id,value\n0,1\nTotal,1\n", "line 3, column 'id'"),
        ("id,loss\n0,1\n", "--column"),
        ("0,1\n1,2\n", "no column"),
        ("id,value\n", "no rows"),
    ],
)
def test_one_bad_row_stops_the_whole_table(asktell, status, asked, table, message):
    assert message in asktell("tell s.db --from -", status=1, input=table).stderr
    assert status()["evaluations"] == 0


def test_an_export_warm_starts_another_study_exactly(asktell, status):
    settings = "-p id=1e-9:1:log -p value=-a,=b,0.5 -p n=1:8:int --constraints 1 --budget 12"
    asktell(f"init old.db {settings}")
    with Study.open("old.db") as old:
        batch = old.ask(12)[:11]
        old.tell(batch, [None, *batch.x[1:, 0]], batch.x[:, 2] - 6)
    asktell("export old.db --all -o old.csv")
    asktell(f"init s.db {settings} --warm-start old.csv")
    before, after = old.history()[:11], Study.open("s.db").history()
    for column in ("x", "values", "constraints", "status"):
        np.testing.assert_array_equal(getattr(after, column), getattr(before, column))
    assert (status()["evaluations"], status()["best"]["value"]) == (0, old.best.value)


def test_earlier_results_outside_the_space_are_refused_or_skipped(asktell, status):
    asktell("init s.db -p x=0:1 -p on=true,false -p n=1:3:int")
    table = "x;on;n;value\n0,5;TRUE;1;3\n7;false;1;1\n0;maybe;1;2\n"
    assert "line 3, column 'x'" in asktell("observe s.db -", status=1, input=table).stderr
    assert "whole" in asktell("observe s.db -", status=1, input="x,on,n,value\n0,true,1.5,3").stderr
    assert status()["best"] is None
    asktell("observe s.db - --skip-outside", input=table)
    assert status()["best"]["params"] == {"x": 0.5, "on": "true", "n": 1}


def test_the_front_respects_directions_and_constraints(asktell, status):
    asktell("init s.db -p x=0:1 --objectives mass,strength:max --constraints stress")
    asktell("ask s.db -n 6")
    asktell("tell s.db 0 0 9 1")
    assert [point["feasible"] for point in status()["front"]] == [False]
    asktell("tell s.db 1 2 5 -1")
    asktell("tell s.db 2 nan")
    asktell("tell s.db --from -", input="id,stress,strength,mass\n3,0,1,1\n4,-1,4,3\n5,,,failed\n")
    front = rows(asktell("export s.db --front").stdout)
    assert [(row["id"], row["mass"], row["strength"]) for row in front] == [
        ("3", "1.0", "1.0"),
        ("1", "2.0", "5.0"),
    ]
    as_json = [json.loads(line) for line in asktell("export s.db --front --format json").stdout.splitlines()]
    assert [point["values"] for point in as_json] == [point["values"] for point in status()["front"]]
    assert (status()["best"], status()["failed"]) == (None, 2)
    assert "id 3" in asktell("status s.db").stdout


@pytest.mark.parametrize("command", ["", *main.list_commands(None)])
def test_every_help_page_has_an_example(asktell, command):
    assert "Example" in asktell(f"{command} --help").stdout


@pytest.mark.parametrize("settings", ["", "--objectives 2"])
def test_ask_loads_no_heavy_library(asktell, root, monkeypatch, settings):
    asktell(f"init s.db -p x=0:1 {settings}")
    monkeypatch.setenv("PYTHONPATH", str(root))
    command = [sys.executable, "-X", "importtime", "-m", "asktell", "ask", "s.db"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert json.loads(result.stdout)["id"] == 0
    assert loaded & {"numpy", "scipy", "numba", "rich", "matplotlib", "loky", "distributed"} == {"numpy"}
