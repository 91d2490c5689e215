import json
from pathlib import Path

import pytest

from asktell import ALGORITHMS, Choice, Integer, Real, Space, Study

SPACE = Space(
    {
        "x": Real(-5, 5),
        "lr": Real(1e-5, 0.1, log=True),
        "n": Integer(1, 8, log=True),
        "act": Choice(["relu", 16, 0.5, "007"]),
        "w0": Real(0, 1),
        "w1": Real(0, 1),
    }
)
CONFIG = """
budget = 50
seed = 1
algorithm = "CMA-ES"
maximize = true
options = { population_size = 9 }
[params]
x = "-5:5"
lr = { lower = 1e-5, upper = 0.1, log = true }
n = { lower = 1, upper = 8, int = true, log = true }
act = { choices = ["relu", 16, 0.5, "007"] }
"w[2]" = "0:1"
"""


@pytest.mark.parametrize(
    "settings",
    [
        "--param x=-5:5 -p lr=1e-5:1e-1:log -p n=1:8:int:log -p act=relu,16,0.5,007 -p w[2]=0:1"
        " --algorithm cmaes --option population_size=9 --seed 1 --maximize",
        "--config study.toml",
    ],
)
def test_options_and_a_config_file_make_the_optimiser_that_python_makes(asktell, settings):
    Path("study.toml").write_text(CONFIG, encoding="utf-8-sig")
    assert asktell(f"init s.db {settings} --budget 60").stdout == ""
    study = Study.open("s.db")
    assert (study.space, study.budget, study.maximize) == (SPACE, 60, True)
    assert study.ask().params == ALGORITHMS["cmaes"](SPACE, seed=1, population_size=9).ask().params


@pytest.mark.parametrize(
    ("objectives", "expected"),
    [
        ("2", "f1:min f2:min"),
        ("min,max", "f1:min f2:max"),
        ("cost:min,gain --maximize", "cost:min gain:max"),
        ("drag:max", "drag:max"),
    ],
)
def test_objectives_have_names_and_directions(asktell, status, objectives, expected):
    asktell(f"init s.db -p x=0:1 --objectives {objectives}")
    assert " ".join(f"{goal['name']}:{goal['direction']}" for goal in status()["objectives"]) == expected


def test_a_starting_point_is_asked_first(asktell):
    asktell("init s.db -p x=0:4 -p size=16,32 --x0 x=1,size=32")
    assert json.loads(asktell("ask s.db").stdout)["params"] == {"x": 1, "size": 32}


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ("", "needs parameters"),
        ("-p x", "NAME=VALUE"),
        ("-p x=5", "parameter x: cannot read '5'"),
        ("-p x=5:-5", "above its upper bound"),
        ("-p x=0:1:log", "log scale"),
        ("-p x=0:1:lgo", "cannot read"),
        ("-p x=0:inf", "finite"),
        ("-p x=0,5:1,5", "decimal commas"),
        ("-p x=0.5:3:int", "whole number"),
        ("-p x=a,,b", "each choice"),
        ("-p x=0:1 -p x=0:2", "x twice"),
        ("-p x[2]=0:1 -p x1=0:2", "'x1' is taken"),
        ("-p x[9999999999]=0:1", "the count must be"),
        ("-p x=0:1 --budget 0", "budget must be at least 1"),
        ("-p x=0:1 --algorithm best", "choose from"),
        ("-p x=0:1 --algorithm cmaes --option popsize=3", "population_size"),
        ("-p x=0:1 --algorithm cmaes --option sigma=big", "sigma must be"),
        ("-p x=0:1 --algorithm cmaes --objectives 2", "not for several objectives"),
        ("-p x=0:1 --objectives a:up,b", "min or max"),
        ("-p x=0:1 --objectives a,a", "name of its own"),
        ("-p x=0:1 --objectives a --constraints a", "different names"),
        ("-p x=0:1 --x0 x=2", "outside"),
        ("-p x=0:1 --warm-start absent.csv", "cannot read absent.csv"),
        ("--config absent.toml", "cannot read absent.toml"),
    ],
)
def test_a_mistake_is_named_and_leaves_no_file(asktell, tmp_path, settings, message):
    assert message in asktell(f"init s.db {settings}", status=1).stderr
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("config", "message"),
    [
        ("budget = ", "not valid TOML"),
        ("buget = 5", "unknown setting 'buget'"),
        ("maximize = 'no'", "maximize must be of type bool"),
        ("[params]\nx = [0, 1]", "is unclear"),
        ("[params]\nx = '0:1'\nbudget = 5", "parameter budget"),
        ("[params]\nx = { low = 0, high = 1 }", "takes lower, upper"),
    ],
)
def test_a_mistake_in_a_config_file_is_named(asktell, config, message):
    Path("c.toml").write_text(config)
    assert message in asktell("init s.db --config c.toml", status=1).stderr


def test_nothing_is_overwritten(asktell):
    asktell("init s.db -p x=0:1")
    before = Path("s.db").read_bytes()
    for line in ("init s.db -p y=0:1 --warm-start absent.csv", "export s.db -o s.db", "report s.db -o s.db"):
        assert "overwritten" in asktell(line, status=1).stderr
    assert Path("s.db").read_bytes() == before


def test_a_finished_study_is_extended(asktell, status):
    asktell("init s.db -p x=0:1 --budget 2 --target 1")
    asktell("ask s.db -n 2")
    asktell("tell s.db 0 0.5")
    assert status()["done"]
    assert "at least 2" in asktell("extend s.db --budget 1", status=1).stderr
    asktell("extend s.db --budget +3 --target -1")
    assert [status()[key] for key in ("budget", "target", "done")] == [5, -1, False]
    asktell("extend s.db --budget none --target none")
    assert [status()[key] for key in ("budget", "target")] == [None, None]
