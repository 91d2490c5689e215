"""Weights files of every version give the predictions that they gave when they were written."""

import io
import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from asktell.ensemble import Blend
from tests.ensemble.make_saved import run

SAMPLES = sorted(path for path in Path(__file__).parent.glob("saved/*/*.json") if path.stem != "expected")


@pytest.mark.parametrize("saved_again", [False, True])
@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_saved_blend_predicts_as_when_it_was_written(path, saved_again, tmp_path, monkeypatch):
    expected = json.loads((path.parent / "expected.json").read_text())[path.stem]
    monkeypatch.chdir(tmp_path)
    if saved_again:
        Blend.load(path).save(path := "again.json")
    if "files" not in expected:
        blend = Blend.load(path)
        np.testing.assert_allclose(blend.combine(expected["predictions"]), expected["combine"], rtol=1e-12)
        assert blend.predict(expected["predictions"]).ravel().tolist() == pytest.approx(
            np.ravel(expected["predict"]).tolist()
        )
        return
    for name, text in expected["files"].items():
        Path(name).write_text(text)
    for flag, text in expected["outputs"].items():
        found = run("--load", path, *expected["files"], *flag.split())
        pd.testing.assert_frame_equal(*(pd.read_csv(io.StringIO(each)) for each in (found, text)), rtol=1e-12)
