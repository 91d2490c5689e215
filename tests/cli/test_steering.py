import csv
import io
import json
from pathlib import Path

import numpy as np
import pytest

from asktell import CMAES, Choice, Real, Space, Study

BEAM = "-p w=1:9 -p t=0.5:3:step=0.25 -p s=box,tube -p \"r=0:1:when=s == 'tube'\" --rule 't < w'"
LIMITS = "--objectives mass --constraints 'stress<=250' --constraints 'fc>=1000'"


def rows(result):
    return list(csv.DictReader(io.StringIO(result.stdout)))


def test_a_mistyped_result_is_replaced_and_a_failure_retried(asktell, status):
    asktell("init s.db -p x=0:1 --budget 3 --target 0")
    asktell("observe s.db -", input="x,value\n0.5,1\n")
    asktell("ask s.db -n 3")
    for words in ("0 -125", "1 --failed", "2 20"):
        asktell(f"tell s.db {words}")
    assert "--replace" in asktell("tell s.db 0 12.5", status=1).stderr
    asktell("tell s.db 0 12.5 --replace")
    asktell("forget s.db -1 2")
    assert asktell("retry s.db").stdout == "1\n"
    asktell("enqueue s.db x=0.1")
    summary = status()
    assert [summary["best"]["value"], summary["done"], summary["evaluations"], summary["enqueued"]] == [
        12.5,
        False,
        1,
        1,
    ]
    assert [(row["id"], row["x"] == "0.1") for row in rows(asktell("ask s.db -n 9 --format csv"))] == [
        ("3", True),
        ("1", False),
    ]
    assert [row["value"] for row in rows(asktell("export s.db"))] == ["12.5"]
    everything = asktell("export s.db --all")
    assert [(row["status"], row["value"]) for row in rows(everything)][3:] == [
        ("replaced", "-125.0"),
        ("forgotten", "1.0"),
        ("forgotten", "20.0"),
        ("retried", ""),
    ]
    assert "Recorded 1 result" in asktell("tell s.db --from -", input=everything.stdout).stderr


def test_the_search_chooses_what_an_enqueued_point_leaves_out(asktell):
    asktell(f"init s.db {BEAM}")
    assert "left out: w, t, s." in asktell("enqueue s.db r=0.2").stderr
    asktell("enqueue s.db w=2 w=3")
    asktell("enqueue s.db --from -", input="s,r,remark\ntube,0.1,first\nbox,,second\n")
    asktell("pipe s.db", input='{"op": "enqueue", "params": {"t": 1.5}}\n')
    assert "no point was found" in asktell("enqueue s.db s=box,r=0.2", status=1).stderr
    assert "no column 'w'" in asktell("enqueue s.db --from -", status=1, input="ww,t\n3,1\n").stderr
    assert "no column 'w'" in asktell("enqueue s.db --from -", status=1, input="mass\n3\n").stderr
    points = [json.loads(line)["params"] for line in asktell("ask s.db -n 6").stdout.splitlines()]
    given = [{"s": "tube", "r": 0.2}, {"w": 2}, {"w": 3}, {"s": "tube", "r": 0.1}, {"s": "box"}, {"t": 1.5}]
    assert all(a.items() <= b.items() and b["t"] < b["w"] for a, b in zip(given, points, strict=True))


def test_points_are_enqueued_from_words_and_tables(asktell):
    asktell(f"init s.db {BEAM} --budget 3")
    asktell("enqueue s.db w=2 t=0.75 s=box")
    assert (
        "`asktell extend`"
        in asktell("enqueue s.db --from -", input="W;t;s;r\n3,3;1;tube;0,1\n4;2;BOX;\n5;1;box;\n").stderr
    )
    assert "the rule 't < w'" in asktell("enqueue s.db w=2,t=3,s=box", status=1).stderr
    assert (
        "line 2, column 'r'"
        in asktell("enqueue s.db --from -", status=1, input="w,t,s,r\n3,1,tube,\n").stderr
    )
    assert asktell("ask s.db -n 2 --format csv").stdout == "id,w,t,s,r\n0,2.0,0.75,box,\n1,3.3,1.0,tube,0.1\n"
    assert asktell("ask s.db --format plain").stdout == "2\t4.0\t2.0\tbox\t-\n"


def test_flags_and_toml_state_the_same_problem(asktell, status):
    Path("c.toml").write_text("""
        rules = ["t < w"]
        objectives = "mass"
        constraints = ["stress<=250", "fc>=1000"]
        [params]
        w = "1:9"
        t = { lower = 0.5, upper = 3, step = 0.25 }
        s = "box,tube"
        r = { lower = 0, upper = 1, when = "s == 'tube'" }
    """)
    asktell("init c.db --config c.toml")
    assert "mass, stress, fc" in asktell(f"init s.db {BEAM} {LIMITS}").stderr
    parameters = {"w": Real(1, 9), "t": Real(0.5, 3, step=0.25), "s": Choice(["box", "tube"])}
    space = Space(parameters | {"r": Real(0, 1, when="s == 'tube'")}, rules=["t < w"])
    assert Study.open("s.db").space == Study.open("c.db").space == space
    assert status() == status("c.db")


def test_named_outputs_are_told_shown_exported_and_restated(asktell, status, seed):
    asktell(f"init s.db {BEAM} {LIMITS} --algorithm cmaes --seed {seed} --x0 w=5,t=1,s=box")
    asktell("ask s.db -n 5")
    asktell("tell s.db 0 1 280 1500")
    asktell("tell s.db 1 mass=2 stress=240,fc=1.2D3 mesh=fine")
    asktell("""tell s.db 2 '{"mass": 3, "stress": 200, "fc": 900}'""")
    asktell("tell s.db --from -", input="id,fc,Mass,stress,note\n3,1000,4,250,=x\n4,,failed,,\n")
    shown = " ".join(asktell("status s.db").stdout.split())
    assert "best 2.0 (id 1)" in shown and "stress<=250 240.0, met fc>=1000 1200.0, met" in shown
    assert status()["best"]["outputs"] == {"mass": 2, "stress": 240, "fc": 1200, "mesh": "fine"}
    exported = asktell("export s.db")
    assert [(row["stress"], row["feasible"], row["note"]) for row in rows(exported)][2:] == [
        ("200.0", "false", ""),
        ("250.0", "true", "'=x"),
        ("", "false", ""),
    ]
    assert exported.stdout.startswith("id,status,w,t,s,r,mass,stress,fc,feasible,seconds,message,mesh,note\n")
    assert {row["s"] for row in rows(exported) if not row["r"]} == {"box"}
    asktell(f"init copy.db {BEAM} {LIMITS} --warm-start -", input=exported.stdout)
    assert status("copy.db")["best"] == status()["best"] | {"id": None}
    assert "stress<=250, fc>=1000 -> stress<=300" in asktell("edit s.db --constraints 'stress<=300'").stderr
    assert status()["best"]["id"] == 0
    asktell("edit s.db --objectives fc/mass --constraints none --rule none")
    assert (status()["best"]["value"], status()["rules"], status()["evaluations"]) == (250, [], 5)


@pytest.mark.parametrize(
    ("objective", "result", "value"),
    [
        ("lift/drag", "6 2", 3),
        ("lift/drag", "5", 5),
        ("top-1", "5", 5),
        ("x", "5", 5),
        ("'abs(f - 9)'", "5", 4),
    ],
)
def test_plain_numbers_are_the_outputs_or_else_the_objective(asktell, status, objective, result, value):
    asktell(f"init s.db -p x=0:1 --objectives {objective}")
    asktell("ask s.db")
    asktell(f"tell s.db 0 {result}")
    assert status()["best"]["value"] == value


def test_residuals_go_in_and_out(asktell, status):
    asktell("init s.db -p x=0:1 --residuals 3 --algorithm cmaes")
    asktell("ask s.db -n 4")
    asktell("tell s.db 0 1 -2 2")
    asktell("tell s.db 1 residuals=[1,1,1]")
    asktell("tell s.db --from -", input="id,r2,r0,r1\n2,3,1,2\n")
    assert (
        "2 columns of residuals" in asktell("tell s.db --from -", status=1, input="id,r1,r2\n3,1,2\n").stderr
    )
    asktell("tell s.db 3 1 2", status=1)
    asktell(
        "init copy.db -p x=0:1 --residuals 3 --warm-start -", input=asktell("export s.db --residuals").stdout
    )
    np.testing.assert_array_equal(Study.open("copy.db").residuals([-1, -3]), [[1, -2, 2], [1, 2, 3]])
    assert status()["best"]["value"] == status("copy.db")["best"]["value"] == 3


def test_edit_says_what_changed(asktell, status):
    asktell("init s.db -p x=0:10 -p n=1:8:int --budget 9 --warm-start -", input="x,n,value\n9,2,1\n2,3,2\n")
    assert "--earlier y=VALUE" in asktell("edit s.db -p y=0:1", status=1).stderr
    said = asktell("edit s.db -p x=0:5 -p n=1:20 -p y=a,b --earlier y=b --algorithm de --budget +1").stderr
    for line in ("n: 1:8:int -> 1:20:int", "auto -> de", "budget: 9 -> 10", "1 of them are outside"):
        assert line in said
    assert status()["best"]["params"] == {"x": 2, "n": 3, "y": "b"}
    assert [row["inside"] for row in rows(asktell("export s.db"))] == ["false", "true"]
    asktell("edit s.db", status=2)


def test_a_space_that_is_used_up_says_so(asktell):
    asktell("init s.db -p n=1:2:int --budget 9")
    asktell("ask s.db -n 9")
    assert "rest of the space" in asktell("ask s.db", status=3).stderr
    asktell("tell s.db --from -", input="id,value\n0,1\n1,2\n")
    assert "every point of the space" in asktell("ask s.db", status=3).stderr
    assert "every point of the space" in asktell("status s.db").stdout


@pytest.fixture
def asked(asktell):
    asktell(
        "init s.db -p x=10:20 -p lr=1e-6:1:log -p n=1:900:int -p s=a,b --x0 x=12.3456789,lr=0.00123456,n=100,s=a"
    )
    assert json.loads(asktell("ask s.db").stdout)["params"]["x"] == 12.3456789


@pytest.mark.parametrize(
    "cells", ["12.3456789,0.00123456,100,a", "12.35,1.2e-3,100.0,A", "12.345679283,,,", "12.3,,,"]
)
def test_parameter_columns_may_be_rounded(asktell, status, asked, cells):
    asktell("tell s.db --from -", input=f"id,x,lr,n,s,value\n0,{cells},7\n")
    assert status()["best"]["params"]["x"] == 12.3456789


@pytest.mark.parametrize(
    ("name", "cell", "actual"),
    [("x", "12.36", 12.36), ("x", "12", 12), ("lr", "0.002", 0.002), ("n", "101", 101), ("s", "b", "b")],
)
def test_a_parameter_column_that_contradicts_the_point_is_refused_or_recorded(
    asktell, status, asked, name, cell, actual
):
    table = f"id,{name.upper()},value\n0,{cell},7\n"
    assert f"{cell} differs from" in asktell("tell s.db --from -", status=1, input=table).stderr
    assert status()["best"] is None
    asktell("tell s.db --from - --points actual", input=table)
    assert status()["best"]["params"][name] == actual
    asktell("tell s.db --from -", input=table)


def test_an_option_of_none_is_not_an_empty_cell(asktell):
    for name in ("s.db", "copy.db"):
        Study.create(name, CMAES(Space({"depth": Choice([None, 3])}), x0={"depth": None})).close()
    asktell("ask s.db")
    asktell("tell s.db 0 1")
    asktell("observe copy.db -", input=asktell("export s.db").stdout)
    assert Study.open("copy.db").best.params == {"depth": None}


def test_f1_can_be_the_name_of_an_output(asktell, status):
    asktell("init s.db -p x=0:1 --objectives f1:max")
    asktell("ask s.db")
    asktell("tell s.db 0 f1=0.9 recall=0.8")
    assert status()["best"]["value"] == 0.9


def test_limits_of_every_kind_are_shown_in_their_own_units(asktell):
    limits = """1<=f<=2,load/2<=300,status == 'ok',converged == True,g,mass<9"""
    asktell(f'init s.db -p x=0:1 --x0 x=1 --objectives mass --constraints "{limits}"')
    asktell("ask s.db")
    asktell("tell s.db 0 mass=1 f=1.7 load=35.0192 status=slow converged=true g=-1")
    shown = " ".join(asktell("status s.db").stdout.split())
    assert (
        "f<=2 1.7, met load/2<=300 17.5096, met status == 'ok' slow, missed converged == True true, met"
        in shown
    )
    exported = asktell("export s.db")
    cells = {"f": "1.7", "load/2<=300": "17.5096", "output_status": "slow", "converged": "true", "g": "-1.0"}
    assert cells.items() <= rows(exported)[0].items()
    asktell("tell s.db --from -", input=exported.stdout)
