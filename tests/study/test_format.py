import shutil
from pathlib import Path

import numpy as np
import pytest

from asktell import Study

SAMPLES = Path(__file__).with_name("samples")


@pytest.mark.parametrize(
    ("name", "objectives", "front"),
    [("format-1-single.study", ("value",), [1]), ("format-1-several.study", ("mass", "stiffness"), [1, 2])],
)
def test_a_study_of_format_1_opens_and_goes_on(tmp_path, name, objectives, front):
    study = Study.open(shutil.copy(SAMPLES / name, tmp_path))
    history = study.history()
    assert (study.objective_names, study.constraint_names) == (objectives, ("stress",))
    assert history.ids.tolist() == [-1, *range(23)]
    assert history.status[-4:].tolist() == ["ok", "failed", "released", "pending"]
    assert history.params[0] == {"x": 0.5, "lr": 0.01, "n": 2, "act": "tanh"}
    assert history.messages[21] == "mesh did not converge"
    assert history.front.ids.tolist() == front
    np.testing.assert_array_equal(history.values.reshape(24, -1)[1:21, 0], np.arange(20) + 0.5)

    np.testing.assert_array_equal(study.ask(1).x[0], history.x[22])
    batch = study.pending
    while batch:
        study.tell(batch, batch.x[:, 0] if len(objectives) == 1 else batch.x[:, :2], -np.ones(len(batch)))
        batch = study.ask()
    assert (study.done, study.evaluations, study.failures) == (True, 40, 1)
