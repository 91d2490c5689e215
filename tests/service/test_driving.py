"""`run` and `minimize` on a served study."""

import sys
from pathlib import Path

import pytest
from click.testing import CliRunner

from asktell import DE, Box, Real, Space, Study, minimize
from asktell.cli import main


@pytest.mark.skipif(sys.platform == "win32", reason="the simulator is a shell script")
def test_run_sends_outputs_and_rounded_points_and_gives_an_outage_back(serve):
    optimizer = DE(Space({"x": Real(0, 1)}), objectives="mass", constraints="fc >= 1000", budget=50, seed=1)
    Path("deck").write_text("mass = {x:.2f}\nfc = 1500\nother = 7\n")
    words = ["run", serve(optimizer).url, "-j", "2", "--template", "deck", "--outage-wait", "0"]
    result = CliRunner().invoke(main, [*words, "--", "sh", "-c", "[ {id} -lt 10 ] && cat deck"])
    assert (result.exit_code, "an outage" in result.stderr) == (1, True)
    with Study.open("s.db") as study:
        history = study.history()
        assert (study.evaluations, study.failures, len(study.pending)) == (10, 0, 0)
    results = history[history.feasible]
    assert results.values.tolist() == results.x[:, 0].tolist()
    assert results.outputs["other"].tolist() == [7] * 10


def test_minimize_stops_on_stagnation_and_recommends_a_point(serve):
    box = Box(-5, 5, 2)
    url = serve(DE(box, objectives="f", budget=50, seed=1)).url
    result = minimize(lambda x: {"f": 1, "g": 2}, box, objectives="f", study=url, stagnation=3)
    assert (result.evaluations, result.outputs, result.recommended.value) == (4, {"f": 1, "g": 2}, 1)
