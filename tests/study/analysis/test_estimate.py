import contextlib

import numpy as np
import pytest
from scipy.optimize import curve_fit

from asktell import CMAES, Auto, Box, Choice, Real, Space, Study
from asktell.study import Measurements
from asktell.study._analysis.estimate import CannotTell
from asktell.study.report import write_report

T = np.linspace(0, 6, 30)
SIGMA = 0.02 + 0.01 * T
RANGES = {"a": Real(0.5, 5), "k": Real(0.01, 10, log=True), "c": Real(-1, 1)}


def decay(t, a, k, c):
    return a * np.exp(-k * t) + c


@pytest.fixture
def measured(seed):
    return decay(T, 2, 0.7, 0.3) + SIGMA * np.random.default_rng(seed).standard_normal(len(T))


def errors_by_scipy(model, measured, start):
    covariance = curve_fit(model, T, measured, start, SIGMA)[1]
    return np.sqrt(covariance.diagonal()), covariance


@pytest.fixture
def fitted(tmp_path, measured, seed):
    def fitted(
        ranges=RANGES, model=decay, budget=35, workers=1, measured=measured, title="y", run=0, **space
    ):
        data = Measurements({"t": T, title: measured, "sd": SIGMA})
        optimizer = Auto(Space(ranges, **space), budget=budget, seed=seed + run, n_residuals=len(T))
        study = Study.create(tmp_path / f"{run}.db", optimizer, measurements=data)
        with study.transaction():
            while not study.done:
                batch = study.ask(workers)
                printed = [[f"{y:.6g}" for y in model(T, **params)] for params in batch.params]
                study.tell(batch, [data.residuals({"t": T, title: y}) for y in printed])
        return study

    return fitted


@pytest.fixture
def with_errors(fitted):
    """Of up to `runs` fits, those that give errors. Whether the results support them depends on the path."""

    def with_errors(*arguments, runs=4, **settings):
        for run in range(runs):
            study, found = fitted(*arguments, run=run, **settings), None
            with contextlib.suppress(CannotTell):
                found = study.estimate()
            if found:
                yield study, found

    return with_errors


def assert_mostly_close(deviations, usual):
    """Each is within the 10% that the manual promises. One run in 20 misses `usual`, so one of four must meet it."""
    for deviation in deviations:
        assert deviation < 0.1
        if deviation < usual:
            return
    pytest.fail(f"no run gave errors within {usual:.0%}")


def deviation(found, names, errors):
    return np.abs([found.errors[name] for name in names] / errors - 1).max()


@pytest.mark.parametrize(("budget", "workers"), [(35, 1), (64, 8)])
def test_the_errors_and_correlations_are_those_of_curve_fit(with_errors, measured, budget, workers):
    errors, covariance = errors_by_scipy(decay, measured, (2, 1, 0))

    def deviations():
        for _, found in with_errors(budget=budget, workers=workers):
            assert (list(found.errors), found.held, found.confounded) == (list(RANGES), {}, [])
            of_correlations = np.abs(found.correlations - covariance / np.outer(errors, errors)).max()
            yield max(deviation(found, RANGES, errors), of_correlations)

    assert_mostly_close(deviations(), 0.01)


def test_factors_of_a_product_cannot_be_told_apart_and_the_rest_keep_their_errors(with_errors, measured):
    ranges = RANGES | {"b": Real(0.5, 5), "idle": Real(0, 1)}

    def deviations():
        for _, found in with_errors(ranges, lambda t, a, b, k, c, idle: decay(t, a * b, k, c), 60, runs=5):
            if found.held.keys() & {
                "a",
                "b",
            }:  # the valley ends at a bound, where the other factor is determined
                continue
            assert (found.confounded, found.errors["a"], found.errors["b"]) == ([["a", "b"]], np.inf, np.inf)
            assert found.errors.get("idle") == np.inf or found.held == {"idle": "at its bound"}
            yield deviation(found, "kc", errors_by_scipy(decay, measured, (2, 1, 0))[0][1:])

    assert_mostly_close(deviations(), 0.02)


def test_a_parameter_at_its_bound_or_a_choice_is_held(with_errors, measured):
    # The bound is 7 standard errors from the truth, so that it binds whatever the noise.
    ranges = RANGES | {"c": Real(0.45, 1), "m": Choice([0, 1]), "f": Real(2, 2)}
    errors = errors_by_scipy(lambda t, a, k: decay(t, a, k, 0.45), measured, (2, 1))[0]

    def deviations():
        for _, found in with_errors(ranges, lambda t, a, k, c, m, f: decay(t, a, k, c) + m * t, 50):
            assert found.held == {"c": "at its bound", "m": "discrete", "f": "fixed"}
            yield deviation(found, "ak", errors)

    assert_mostly_close(deviations(), 0.02)


def test_exact_measurements_give_tiny_errors_or_none(with_errors):
    # Six runs in ten give errors. In the others, the program's rounding hides the slopes.
    _, found = next(with_errors(measured=decay(T, 2, 0.7, 0.3), runs=14))
    assert max(found.errors.values()) < 1e-5


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"budget": 5}, "need 7 results"),
        ({"budget": 8, "workers": 8}, "too few"),
        ({"rules": ["a * k <= 1"]}, "a rule"),
    ],
)
def test_it_says_when_the_results_support_no_estimate(fitted, settings, reason):
    with pytest.raises(ValueError, match=reason):
        fitted(**settings).estimate()


def test_a_fit_that_has_not_converged_has_no_errors(tmp_path, measured, seed):
    study = Study.create(tmp_path / "s.db", CMAES(Box(0, 5, 3), n_residuals=len(T)))
    x = 1 + np.random.default_rng(seed).normal(0, 0.01, (20, 3))
    study.observe(x, [decay(T, *row) - measured for row in x])
    with pytest.raises(ValueError, match="not converged"):
        study.estimate()


def test_the_report_draws_the_fit_and_gives_the_errors(with_errors, tmp_path):
    study, found = next(with_errors(title="<b>$y_$"))
    data = Measurements._of(study)
    np.testing.assert_allclose(
        data._curves(study.best.residuals)[0], decay(T, **study.best.params), rtol=1e-5
    )
    write_report(study, tmp_path / "s.html")
    page = (tmp_path / "s.html").read_text("utf-8")
    assert 'alt="The measurements, and the best simulation' in page and "<b>" not in page
    assert f">{found.errors['k']:.2g}<" in page
