"""Auto's search restarts from the results that a released checkpoint holds."""

from pathlib import Path

import numpy as np
import pytest

import asktell
from tests.algorithms.solving import finish
from tests.formats.make_searches import RUNS, best_values

FOLDER = Path(__file__).parent / "searches" / "version-2"


def resume(name, evaluations=np.inf):
    """The optimiser after some more evaluations, its first activity, and all points since the run began."""
    opt, function = asktell.load(FOLDER / f"{name}.checkpoint"), RUNS[name][1]
    with np.load(FOLDER / f"{name}.npz") as saved:
        np.testing.assert_array_equal(best_values(opt), saved["best"])
        asked = saved["x"]
    np.testing.assert_array_equal(opt.pending.x, asked[-2:-1])
    np.testing.assert_array_equal(opt.ask(1).x, asked[-3:-2])
    opt.tell(opt.pending, function(opt.pending.x))
    fresh, activity = opt.ask(1), opt.activity
    opt.tell(fresh, function(fresh.x))
    rest = finish(opt, function, until=lambda opt: opt.evaluations >= len(asked) + evaluations)
    asked = np.concatenate([asked, fresh.x, rest])
    assert len(np.unique(asked, axis=0)) == len(asked) == opt.evaluations
    return opt, activity, asked


def test_the_models_go_on_without_a_new_design():
    opt, activity, _ = resume("models")
    assert "model" in activity and opt.best.value < 1e-6


def test_a_fit_keeps_its_residuals():
    search = asktell.load(FOLDER / "residuals.checkpoint")._search.models
    sums_of_squares = np.square(RUNS["residuals"][1](search.archive.genes)).sum(axis=1)
    assert len(sums_of_squares) == 21
    np.testing.assert_allclose(np.square(search.span.rows).sum(axis=1), sums_of_squares, 1e-3, 1e-20)
    assert resume("residuals")[0].best.value < 1e-10


def test_a_finite_space_is_still_visited_once_and_whole():
    opt, activity, asked = resume("portfolio-finite")
    assert "CMA-ES" in activity or "integers" in activity
    assert opt.exhausted and len(asked) == 15 * 15


@pytest.mark.parametrize(("name", "stage"), [("front-models", "models"), ("front-population", "SMSEMOA")])
def test_a_front_goes_on_in_its_stage(name, stage):
    opt, activity, asked = resume(name, 15)
    values = RUNS[name][1](asked)
    assert stage in activity
    assert (opt.front.values[:, None] <= values + 1e-12).all(axis=2).any(axis=0).all()
