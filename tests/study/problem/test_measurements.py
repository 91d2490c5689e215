import json

import numpy as np
import pandas as pd
import pytest

from asktell import Auto, Box, Study
from asktell.study import Measurements

DATA = {"t": [0.5, 2], "y": [1.0, 3.0], "z": [10.0, 20.0]}
RESIDUALS = [0, 1, -5, 0]  # of y = 2 t and z = 10 t


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "m.csv").write_text(text, "utf-8")
        return Measurements(tmp_path / "m.csv", **options)

    return read


@pytest.mark.parametrize(
    "text",
    [
        "t,y,z\n0,0,0\n1,2,10\n2,4,20\n",
        "z;extra;T;Y\r\n0;a;0;0\r\n10,0;b;1;2,0\r\n20;c;2;4\r\n",
        "Solver 3.1, time t from 0 to 2\n\n  t  y  z\n---\n 0 0 0\nstep rejected\n 1 2 10\n 2 4 20\nTook 3 s\n",
        "# t (s)  y [m]  z\n0.0D+00 0.0D+00 0\n0.2D+01 0.4D+01 0.2D+02\n12.5\n",
        "t\ty\tz\n(s)\t(m)\t(-)\n2\t4\t20\n1\t2\t10\n0\t0\t0\n",
        "| t | y | z |\n|---|---|---|\n| 0 | 0 | 0 |\n| 4 | 8 | 40 |\n",
        "Index t y z\n0 0 0 0\n1 1 2 10\n\f\nIndex t y z\n2 2 4 20\n",
        "iteration residual\n1 0.5\n2 0.1\nt y z\n0 0 0\n2 4 20\n",
        "t,y,z\n0,0,0\n0,0,0\n1.9999999,4,20\n",
        "t,y,z\n0,0,0\n2,4,20\n3,nan,inf\n",
        "log\n" + json.dumps({"t": [0, 2], "y": [0, 4], "z": [0, 20], "steps": 7}),
        pd.DataFrame({"z": [0, 20], "t": [0, 2], "y": [0, 4]}),
    ],
    ids=range(12),
)
def test_a_programs_table_is_read_as_it_is_laid_out(text):
    np.testing.assert_allclose(Measurements(DATA).residuals(text), RESIDUALS, atol=1e-6)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("t,y,z\n0,0,0\n1.5,3,15\n", "covers t from 0 to 1.5, but the measurements go from 0.5 to 2"),
        ("t,y,z\n0,0,0\n1,2,10\n2,4", "covers t from 0 to 1,"),
        ("t,y,z\n1,2,10\n2,4,20\n", "covers t from 1 to 2"),
        ("t,y,z\n", "no rows"),
        ("t,y,z\n0,0,0\n1,nan,10\n2,4,20\n", "y is not finite at t = 0.5"),
        ("t y z\n0 0 0\n1 ***** 10\n2 4 20\n", "line 3, column 'y'"),
        ("t y z\n0 0 0\n1 2.0-10.0\n2 4 20\n", "line 3: 2 cells"),
        ("t,y,z\n0,0,0\n2,4,20\n1,2,10\n3,6,30\n", "line 4, column 't': 1 follows 2"),
        ("t,y,z\n0,0,0\n2,4,20\nt,y,z\n0,1,1\n2,5,21\n", "0 follows 2"),
        ("t,y,z\n0,0,0\n0,1,1\n3,4,20\n3,5,21\n", "0 comes twice"),
        ("t,y,z\n0,0,0\n1,2,\n2,4,20\n", "z is not finite at t = 0.5"),
        ("t y z\n0 0 0\n1 NA NA\n2 4 20\n", "y is not finite at t = 0.5"),
        ("t,y,z\n0,0,0\n1,error,error\n2,4,20\n", "line 3, column 'y'"),
        ("t,y,zz\n0,0,0\n2,4,20\n", "no column 'z'.*did you mean 'zz'"),
        ("t,y,z,z\n0,0,0,0\n2,4,20,1\n", "could both be 'z'"),
        ("0 0 0\n2 4 20\n", "no table"),
        ("Segmentation fault", "no table"),
    ],
)
def test_nothing_is_extrapolated_or_guessed(text, cause):
    with pytest.raises(ValueError, match=cause):
        Measurements(DATA).residuals(text)


def test_a_name_may_begin_like_a_number():
    table = "log\n" * 9 + "infected 2theta\n0 0\nINFO 7\n4 2\n"
    assert Measurements({"2theta": [1], "infected": [1]}, time="2theta").residuals(table).tolist() == [1]


def test_an_event_may_repeat_a_time_unless_it_was_measured():
    table = {"t": [0, 1, 1, 2, 3], "y": [0, 2, 12, 14, 16]}
    assert Measurements({"t": [0.5, 1.5], "y": [0, 0]}).residuals(table).tolist() == [1, 13]
    with pytest.raises(ValueError, match="1 comes twice"):
        Measurements({"t": [0.5, 1], "y": [0, 0]}).residuals(table)


def test_a_loop_is_matched_row_for_row():
    loop = Measurements({"x": [0, 1, 2, 1, 0], "force": [0, 3, 4, 1, -2]})
    assert loop.residuals({"x": [0, 1, 2, 1, 0], "force": [1, 1, 1, 1, 1]}).tolist() == [1, -2, -3, 0, 3]


def test_units_and_case_are_never_confused(read):
    with pytest.raises(ValueError, match="the units differ"):
        read("t (h),y\n1,2\n").residuals("t (s),y\n0,0\n3600,2\n")
    with pytest.raises(ValueError, match="the units differ"):
        read("t,y\nh,mV\n1,2\n").residuals("t,y [MV]\n0,0\n2,2\n")
    with pytest.raises(ValueError, match="only 't' for both 't' and 'T'"):
        read("t,T\n1,2\n").residuals("t,y\n0,0\n2,2\n")
    assert read("t,T\n1,2\n").residuals("T,t\n0,0\n8,2\n").tolist() == [2]
    assert read("t,v(out)\n1,2\n").residuals("t v(in) v(out)\n0 5 0\n2 5 8\n").tolist() == [2]


def test_columns_may_have_other_names_or_none():
    renamed = Measurements(DATA, time="t=Zeit", fit=["z=b", "y=a"])
    assert renamed.residuals("Zeit a b\n0 0 0\n2 4 20\n").tolist() == [-5, 0, 0, 1]
    by_position = Measurements(DATA, time="t=1", fit=["y=3", "z=2"])
    assert by_position.residuals("run 7\n0 0 0\n2 20 4\n").tolist() == RESIDUALS


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ("t,y\n2,1\n1,\n0,NA\n2,3\n1,1\n", {}, [3, 1, 1]),
        ("Run 7\nExported;today\n\n;Time;y;note\n0;1,5;1,5;fine\n1;2;2;\n", {}, [1.5, 2]),
        ("# by the old rig\n# t  y\n1  1\n# recalibrated\n2  2\n", {}, [1, 2]),
        ("t (s), y (m), note\ns, m,\n1, 1,\n", {}, [1]),
        ("time,9:30\ntime,y\n1,1\n", {}, [1]),
        ("t,y,y_sd\n1,1,0.5\n1,,\n2,2,4\n", {}, [2, 0.5]),
        ("t,y (m),Sigma y (m)\n1,1,0.5\n", {}, [2]),
        ("t,y,error\n1,1,0.5\n", {}, [2]),
        ("t,y,spread\n1,1,0.5\n", {"sigma": "spread"}, [2]),
        ("t,y\n1,-4\n", {"sigma": {"y": "50%"}}, [3]),
        ("load,y,other\n1,1,5\n", {"time": "load=t", "fit": "y", "sigma": 0.1}, [10]),
    ],
)
def test_measurements_may_have_gaps_repeats_and_uncertainties(read, text, options, expected):
    measurements = read(text, **options)
    assert measurements.n_residuals == len(expected)
    table = {"t": [0, 2], "time": [0, 2], "y": [0, 4]}
    np.testing.assert_allclose(measurements.residuals(table), expected)


@pytest.mark.parametrize(
    ("text", "options", "cause"),
    [
        ("load,y\n1,1\n", {}, "say with --time .* 'load', 'y'"),
        ("time,y\n1,1\n", {"time": "tmie"}, "did you mean 'time'"),
        ("t,y\n1,1\n2,2.o\n3,3\n", {}, "line 3, column 'y'"),
        ("t,y,z\n1,1,1\n2,2,<0.1\n", {}, "line 3, column 'z'"),
        ("t,y\n1,1\n,2\n", {}, "line 3, column 't'"),
        ("t,y\n1,1\n2,inf\n", {}, "infinite"),
        ("t,y\n1,1\n#REF!,2\n", {}, "line 3, column 't'"),
        ("t,y\n1,1\nmean,1\n", {}, "line 3, column 't'"),
        ("t y\n1 1\n2\n3 3\n", {}, "line 3: 1 cells"),
        ("t,y,y\n1,1,2\n", {}, "could both be"),
        ("t,y,y_sd\n1,1,0\n", {}, "line 2, column 'y_sd'"),
        ("t,y,y_sd,z\n1,1,1,1\n", {}, "'z' has no uncertainty"),
        ("t,y,y_err (%)\n1,1,5\n", {}, "not in %"),
        ("t,y\n1,0\n", {"sigma": "5%"}, "5% of 0"),
        ("t,y\n1,1\n", {"sigma": -1}, "above 0"),
        ("t,y\n1,1\n", {"sigma": {"yy": 1}}, "did you mean 'y'"),
        ("t,y,z\n1,1,\n", {"fit": "z"}, "'z' is empty"),
        ("1,1\n2,2\n", {}, "no table"),
    ],
)
def test_a_fault_in_the_measurements_is_named(read, text, options, cause):
    with pytest.raises(ValueError, match=cause):
        read(text, **options)


def test_mangled_text_is_read_or_refused_in_words(read):
    rng, text = np.random.default_rng(0), "# rig\nt (s),y,y_sd\n0,1.5,0.1\n1,2,0.2\n2,4e0,0.1\n"
    measurements, outcomes = read(text), set()
    for _ in range(400):
        letters = list(text)
        for place in rng.integers(len(letters), size=3):
            letters[place] = rng.choice([*',;\t|"#()[] \n-.{*é', ""])
        for use in (read, measurements.residuals):
            try:
                outcomes.add(use("".join(letters)) is not None)
            except ValueError as error:
                outcomes.add(False)
                assert "m.csv" in str(error) or use is not read or "uncertainty" in str(error)
    assert outcomes == {True, False}


def test_a_study_keeps_its_measurements(tmp_path):
    data = Measurements({"t": [0.5, 1, 2], "y": [1, None, 3]}, sigma="10%")
    with pytest.raises(ValueError, match="n_residuals"):
        Study.create(tmp_path / "s.db", Auto(Box(0, 1, 1), n_residuals=3), measurements=data)
    Study.create(tmp_path / "s.db", Auto(Box(0, 1, 1), n_residuals=2), measurements=data).close()
    kept = Measurements._of(Study.open(tmp_path / "s.db"))
    np.testing.assert_allclose(kept.residuals("t y\n0 0\n2 6\n"), [5, 10])
