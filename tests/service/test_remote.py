"""A study at a URL against the same study as a file."""

import dataclasses
import json
import math
import pickle
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

import asktell
from asktell import Choice, Integer, Real, Space, Study
from asktell.cli import main
from asktell.study._interface import BaseStudy
from asktell.study._remote import client
from asktell.study._remote.wire import PROPERTIES

SPACE = Space(
    {
        "x": Real(1e-3, 1, log=True),
        "solver": Choice(["sgd", None, (1, 2), 1.0]),
        "n": Integer(0, 100, step=5, when="solver == 'sgd'"),
    }
)


def seen(value):
    """A form in which equality means the same types and bits."""
    if isinstance(value, asktell.study.History):
        names = ["ids", "status", "x", "values", "constraints", "messages", "inside", "params", "outputs"]
        return [seen(getattr(rows, name)) for rows in (value, value.corrections) for name in names]
    if dataclasses.is_dataclass(value):
        return seen(vars(value))
    if hasattr(value, "ids"):
        return seen([value.ids, value.x, value.params])
    if isinstance(value, dict):
        return seen(list(value.items()))
    if isinstance(value, list | tuple):
        return [seen(item) for item in value]
    return repr((value.dtype, value.tolist()) if isinstance(value, np.ndarray) else value)


def outcome(call, study):
    try:
        return seen(call(study))
    except (ValueError, AttributeError) as error:
        return type(error), str(error)


def assert_same(serve, optimizer, calls):
    """Returns the calls that were refused."""
    reads = [lambda s, name=name: getattr(s, name) for name in PROPERTIES if name != "identity"]
    reads += [
        lambda s: s.history(),
        lambda s: s._summary(),
        lambda s: s._front(),
        lambda s: s._get_measures().dumps(),
    ]
    refused = []
    with Study.create("local.db", optimizer) as local, Study.open(serve(optimizer).url) as remote:
        earlier = remote.history()
        for number, call in enumerate(calls):
            expected = outcome(call, local)
            assert outcome(call, remote) == expected, number
            refused += [number] * isinstance(expected, tuple)
        assert [outcome(read, remote) for read in reads] == [outcome(read, local) for read in reads]
        assert seen(remote.history(earlier)) == seen(local.history())
        remote.save("remote.npz")
        assert seen(asktell.load("remote.npz").ask(2)) == seen(pickle.loads(pickle.dumps(remote)).ask(2))
    return refused


def test_every_call_does_what_it_does_on_a_file(serve):
    calls = [
        lambda s: s.tell(0, 1.0),
        lambda s: s.tell(s.ask(2), np.array([5e-324, -math.inf]), [[-0.0], [1e308]]),
        lambda s: s.ask(),
        lambda s: s.ask(0),
        lambda s: s.tell(
            2, np.float32(0.1), [-1], message="é\ud800", outputs={"t": np.arange(3.0), "u": "inf"}
        ),
        lambda s: s.tell(3, None),
        lambda s: s.fail([4, 5], ["one", None]),
        lambda s: s.tell(2, 7.0, [0]),
        lambda s: s.tell(2, 7.0, [0], replace=True, received={"x": 0.25}),
        lambda s: s.retry(),
        lambda s: s.release(s.ask(2)[0]),
        lambda s: s.reclaim(0),
        lambda s: s.observe({"x": 0.5, "solver": (1, 2)}, 3.0, [0]),
        lambda s: s.forget([-1, 0]),
        lambda s: s.enqueue([{"x": 0.1, "solver": "sgd", "n": 15}]),
        lambda s: s.ask(1),
        lambda s: s.edit(
            {"x": Real(0.01, 2), "y": Integer(0, 4), "z": Choice(["a"])}, earlier={"y": 1, "z": "a"}
        ),
        lambda s: s.ask(5),
        lambda s: s.edit(
            Space({**s.space.parameters, "y": Integer(0, 9)}, rules=["y > x"]), algorithm=asktell.DE
        ),
        lambda s: setattr(s, "budget", None),
        lambda s: setattr(s, "target", -1),
    ]
    assert assert_same(serve, asktell.CMAES(SPACE, budget=40, seed=1, n_constraints=1), calls) == [0, 7]


def test_named_outputs_and_several_objectives_cross(serve):
    optimizer = asktell.NSGA2(SPACE, seed=1, objectives=["mass", "cost*x"], constraints="stress<=250")
    calls = [
        lambda s: s.tell(s.ask(2), [{"mass": 1, "cost": 2, "stress": 100, "ok": True}, None]),
        lambda s: s.tell(s.ask(2), {"mass": np.array([0.5, 3]), "cost": [9, 0], "stress": [200, 300]}),
        lambda s: s.tell(s.ask(1), {"mass": 1}),
        lambda s: s.enqueue([{"solver": (1, 2)}, {"n": 15}]),
        lambda s: s.tell(s.ask(1), {"mass": 0, "cost": 0, "stress": np.arange(50.0)}),
        lambda s: s.tell(s.ask(1), {"mass": 0, "cost": 0, "stress": [1, np.nan]}),
    ]
    assert assert_same(serve, optimizer, calls) == [2]


def test_residuals_cross(serve):
    residuals = np.random.default_rng(1).normal(size=(3, 10_000))
    calls = [lambda s: s.tell(s.ask(3), residuals), lambda s: s.residuals([2, 0])]
    calls.append(lambda s: s.edit(asktell.Box([0, -1], [1, 3])))
    assert not assert_same(serve, asktell.CMAES(asktell.Box(0, 1, 2), seed=1, n_residuals=10_000), calls)


def test_a_remote_study_has_the_whole_interface_and_counts_as_a_study(serve):
    public = {name for name in dir(Study) if name[0] != "_"}
    assert public - set(vars(BaseStudy)) == {"create", "open"}
    with Study.open(serve().url) as remote, pickle.loads(pickle.dumps(remote)) as copy:
        assert isinstance(remote, Study) and isinstance(copy, Study)
        assert copy.identity == remote.identity
    assert not isinstance(asktell.CMAES(asktell.Box(0, 1, 2)), Study)


def test_a_remote_study_opens_again_with_the_arguments_of_study_open(serve):
    with Study.open(serve().url) as remote, type(remote).open(path=remote.path, crossover=print) as again:
        assert again.identity == remote.identity


def test_an_edit_by_another_reaches_a_worker(serve):
    served = serve(asktell.CMAES(Space({"c": Choice(["a", "b"])}), seed=1))
    with Study.open(served.url) as study:
        study.ask(1)
        served("edit", params={"c": "y,z"})
        assert {point.params["c"] for point in study.ask(6)} <= {"y", "z"}


@pytest.mark.parametrize("workers", [None, 2])
def test_minimize_takes_a_url(serve, workers):
    space = asktell.Box(-5, 5, 2)
    url = serve(asktell.CMAES(space, budget=10, seed=1)).url
    result = asktell.minimize(lambda x: x @ x, space, study=url, budget=14, workers=workers)
    history = Study.open("s.db").history()
    assert (result.evaluations, result.value) == (14, history.values.min())
    with pytest.raises(ValueError, match="another problem"):
        asktell.minimize(sum, asktell.Box(0, 1, 2), study=url, budget=20)


@pytest.mark.skipif(not shutil.which("sh"), reason="needs sh")
def test_every_command_says_on_a_url_what_it_says_on_a_file(serve):
    def call(line, place):
        result = CliRunner().invoke(main, shlex.split(line.replace("STUDY", place)), catch_exceptions=False)
        timeless = re.sub(r'"seconds": [^,]+|\d+ s\b|(?<=true),[\d.]+', "", result.output)
        return result.exit_code, timeless.replace(place, "STUDY")

    for name in ("s.db", "local.db"):
        call("init STUDY -p x=0:1 --algorithm cmaes --seed 1 --budget 12 --constraints 'g<=2'", name)
    url = serve().url
    Path("told.csv").write_text("id,value,g\n2,5,1\n")
    Path("earlier.csv").write_text("x,value,g\n0.5,9,1\n")
    Path("deck.tpl").write_text("{x:.3f} 1\n")
    lines = [
        *("ask STUDY -n 3", "ask STUDY -n 2 --format csv", "tell STUDY 0 3 1", "tell STUDY 0 4 1 --replace"),
        *("tell STUDY 1 --failed --message why", "tell STUDY --from told.csv", "observe STUDY earlier.csv"),
        *("release STUDY 3", "release STUDY --all", "retry STUDY", "forget STUDY 2", "enqueue STUDY x=0.25"),
        *("edit STUDY -p x=0:2", "extend STUDY --budget +2", "run STUDY -q --template deck.tpl:in -- cat in"),
        *("status STUDY", "status STUDY --json", "export STUDY --format json", "export STUDY --front"),
        "report STUDY -o page.html",
    ]
    for line in lines:
        expected = call(line, "local.db")
        assert expected[0] == 0 and call(line, url) == expected, line
    assert {line.split()[0] for line in lines} == set(main.list_commands(None)) - {
        "init",
        "pipe",
        "serve",
        "weights",
    }
    assert json.loads(call("status STUDY --json", "s.db")[1])["evaluations"] == 14
    assert call("report STUDY", url) == (0, "study.html\n")
    assert call("init STUDY -p x=0:1", url)[0] == 1 and call("serve STUDY", url)[0] == 2


def test_a_wrong_address_or_token_is_named(serve, monkeypatch):
    served = serve()
    monkeypatch.setattr(client, "_OPENING_TIMEOUT", 0)
    for url, message in {
        f"http://me:{served.writing}@127.0.0.1:{served.port}": "goes in ASKTELL_TOKEN",
        "http://127.0.0.1:port": "not a URL",
        "http://": "not a URL",
        f"{served.url}/elsewhere": "POST to /",
        served.url.replace("http", "https"): "is the URL http://",
    }.items():
        with pytest.raises((ValueError, OSError), match=message) as caught:
            Study.open(url)
        assert served.writing not in str(caught.value)
    for token, message in {"wrong": "does not accept ASKTELL_TOKEN", "": "set ASKTELL_TOKEN"}.items():
        monkeypatch.setenv("ASKTELL_TOKEN", token)
        with pytest.raises(PermissionError, match=message):
            Study.open(served.url)


def test_a_worker_needs_no_extra_and_keeps_its_token_out_of_messages(serve):
    served = serve()
    script = f"""
import os, sys
sys.modules.update(dict.fromkeys(["starlette", "uvicorn", "h11", "matplotlib"]))
import asktell.cli._pipe
with asktell.Study.open({served.url!r}) as study:
    study.fail(study.ask(1), "ASKTELL_TOKEN=" + os.environ["ASKTELL_TOKEN"])
"""
    subprocess.run([sys.executable, "-c", script], check=True)
    assert Study.open("s.db").history().messages.tolist() == ["ASKTELL_TOKEN=[hidden]"]


def test_a_study_of_the_first_format_is_served(serve, root):
    sample = sorted((root / "tests/study/samples").glob("*1*"))[0]
    shutil.copyfile(sample, "s.db")
    before = seen(Study.open("s.db").history())
    with Study.open(serve().url) as study, study.working():
        assert seen(study.history()) == before and study.identity
