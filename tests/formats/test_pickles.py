"""Pickles of released versions load whole, and new ones name nothing private."""

import json
import pickle
import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import asktell
from tests.formats.make_pickles import BOX, OPTIONS, describe, run_for, samples, trial_value, values_at

SAMPLES = sorted(Path(__file__).parent.glob("pickles/*/*.pickle"))
# scikit-learn warns of every pickle from another of its versions.
pytestmark = pytest.mark.filterwarnings("ignore:Trying to unpickle")


def load(name):
    return pickle.loads((Path(__file__).parent / f"pickles/version-1/{name}.pickle").read_bytes())


def assert_same_facts(found, expected):
    assert found.keys() == expected.keys()
    for key in expected:
        np.testing.assert_allclose(found[key], expected[key], rtol=1e-9, err_msg=key)


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: f"{path.parent.name}-{path.stem}")
def test_a_released_pickle_loads_whole(path):
    expected = json.loads((path.parent / "expected.json").read_text())[path.stem]
    sample = pickle.loads(path.read_bytes())
    again = pickle.dumps(sample)
    assert_same_facts(describe(path.stem, sample), expected)
    assert_same_facts(describe(path.stem, pickle.loads(again)), expected)
    if isinstance(sample, asktell.Optimizer):
        sample.release(sample.pending)
        assert run_for(sample, sample.budget).done


@pytest.mark.parametrize("name", ["optuna-default", "optuna-cmaes"])
def test_a_released_optuna_sampler_goes_on(name):
    study = load(name)
    before = study.best_value
    study.optimize(trial_value, n_trials=55)
    assert study.best_value < before


@pytest.mark.parametrize("name", sorted(OPTIONS))
def test_the_options_of_a_released_optimiser_are_read_back_from_its_state(name):
    old = load(f"optimizer-{name}")
    remade = type(old)(BOX, budget=400, seed=5, **old._recipe.arguments())
    meant = type(old)(BOX, budget=400, seed=5, init=asktell.Box(-4, 1), **OPTIONS[name])
    while meant.evaluations < 60:
        batch = meant.ask()
        np.testing.assert_allclose(remade.ask().x, batch.x, rtol=1e-9)
        for opt in (meant, remade):
            opt.tell(batch, values_at(opt, batch.x))


def test_new_pickles_name_no_private_module_and_load_in_a_fresh_process(tmp_path):
    for name, sample in samples():
        content = pickle.dumps(sample)
        assert not re.findall(rb"asktell[\w.]*\._\w+", content), name
        if name.startswith(("problem", "optimizer", "blend")):
            (tmp_path / name).write_bytes(content)
    program = (
        "import pathlib, pickle\n"
        "for path in sorted(pathlib.Path().iterdir(), reverse=True):\n"
        "    sample = pickle.loads(path.read_bytes())\n"
        "    if callable(sample): sample([0.5] * 10)"
    )
    subprocess.run([sys.executable, "-c", program], cwd=tmp_path, check=True)
