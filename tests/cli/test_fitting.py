import json
import shutil
from pathlib import Path

import pytest

from asktell import Study

INIT = "init s.db -p a=0:5 -p b=-2:2 --budget 14 --measurements m.csv"
LINE = """awk -v a={a} -v b={b} 'BEGIN { print "peak =", a; print "t y"; for (t=0; t <= 4; t++) print t, a * t + b }'"""
needs_awk = pytest.mark.skipif(not shutil.which("awk"), reason="needs awk")


@pytest.fixture(autouse=True)
def measured(asktell):
    Path("m.csv").write_text("t,y\n0.5,2.1\n1.5,3.9\n2.5,5.9\n3.5,8.1\n")


@needs_awk
@pytest.mark.parametrize(
    "how",
    [
        "-- " + LINE,
        "--result-file out -- "
        + LINE.replace("a * t + b", 'a * t + b > "out"').replace('"t y"', '"t y" > "out"'),
    ],
)
def test_run_fits_a_printed_or_a_written_table(asktell, status, how, seed):
    assert "y (4 values) along t, from 0.5 to 3.5" in asktell(f"{INIT} --seed {seed}").stderr
    Path("m.csv").unlink()
    assert "standard errors" in asktell(f"run s.db -q {how}").stdout
    found = status()
    assert found["best"]["params"] == pytest.approx({"a": 2, "b": 1}, abs=1e-3)
    # The textbook's: s² = 0.04 / 2, and the squares of t about its mean add up to 5.
    assert found["standard_errors"] == pytest.approx({"a": 0.004**0.5, "b": 0.021**0.5}, rel=0.01)


@needs_awk
def test_a_fit_may_have_constraints_and_be_edited(asktell, status, seed):
    asktell(f"{INIT} --seed {seed} --constraints 'peak<=1.5'")
    asktell(f"run s.db -q -- {LINE}")
    assert status()["best"]["params"] == pytest.approx({"a": 1.5, "b": 2}, abs=1e-2)
    asktell("edit s.db --constraints 'peak<=4'")
    asktell("extend s.db --budget +4")
    asktell(f"run s.db -q -- {LINE}")
    assert status()["best"]["params"] == pytest.approx({"a": 2, "b": 1}, abs=1e-2)


@needs_awk
def test_a_simulation_that_always_ends_early_stops_the_run(asktell, status):
    asktell(INIT)
    said = asktell(f"run s.db -q --give-up-after 2 -- {LINE.replace('<= 4', '<= 3')}", 1).stderr
    assert "covers t from 0 to 3, but the measurements go from 0.5 to 3.5" in said
    assert status()["evaluations"] == 0


def test_tell_takes_a_table_and_records_a_short_one_as_a_failure(asktell):
    asktell(f"{INIT} --sigma 0.1")
    asktell("ask s.db -n 3")
    asktell("tell s.db 0 --output -", input="t,y\n0,1\n2,5\n4,9\n")
    assert "recorded as a failure" in asktell("tell s.db 1 --output -", input="t,y\n0,1\n3,7\n").stderr
    assert "no column 'y'" in asktell("tell s.db 2 --output -", 1, "t,v\n0,1\n4,9\n").stderr
    asktell("tell s.db 2 1.5 --output m.csv", 2)
    study = Study.open("s.db")
    assert study.residuals([0])[0] == pytest.approx([-1, 1, 1, -1])
    assert study.history().status.tolist() == ["ok", "failed", "pending"]
    assert "covers t from 0 to 3" in study.history().messages[1]
    assert "Is the unit the same?" in asktell("tell s.db 2 --output -", input="t,y\n0,1\n240,9\n").stderr
    asktell("tell s.db 0 --output m.csv --replace")
    assert study.best.value == 0


def test_a_config_names_its_measurements_relative_to_itself(asktell):
    Path("lab").mkdir()
    Path("lab/m.csv").write_text("day;a;b\n1;2,5;400\n2;3;100\n")
    Path("lab/s.toml").write_text('measurements = "m.csv"\ntime = "day=t"\n[params]\nk = "0:1"\n')
    assert "b varies far more than a" in asktell("init u.db --config lab/s.toml").stderr
    asktell("init s.db --config lab/s.toml --sigma 10% --sigma a=0.5")
    asktell("ask s.db")
    asktell("tell s.db 0 --output -", input="t a b\n1 3 440\n2 3 80\n")
    assert json.loads(asktell("export s.db --residuals --format json").stdout)["residuals"] == [1, 0, 1, -2]


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("init s.db -p a=0:1 --sigma 1", "--sigma needs --measurements"),
        (f"{INIT} --residuals 4", "does not go with"),
        (f"{INIT} --fit yy", "did you mean 'y'"),
        (f"{INIT} --sigma 1 --sigma 2", "twice"),
        (f"{INIT}x", "cannot read m.csvx"),
    ],
)
def test_a_mistake_leaves_no_study(asktell, line, cause):
    assert cause in asktell(line, 1).stderr
    assert not Path("s.db").exists()
