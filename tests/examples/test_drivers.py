import os
import shlex
import shutil
import subprocess
import sys

import numpy as np
import pytest
from scipy import integrate, optimize, signal

from asktell import Study

pytestmark = pytest.mark.skipif(not (shutil.which("cc") and shutil.which("sh")), reason="needs cc and sh")


@pytest.fixture
def example(root, tmp_path):
    """Runs a script of examples/ in an empty folder, and returns its study's history."""
    command = tmp_path / "asktell"
    command.write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m asktell "$@"\n')
    command.chmod(0o755)
    environment = {
        **os.environ,
        "PATH": f"{tmp_path}{os.pathsep}{os.environ['PATH']}",
        "PYTHONPATH": str(root),
    }

    def run(name, *options, folder="pid", study=None):
        script = root / "examples" / folder / f"{name}.sh"
        done = subprocess.run(["sh", script, *options], cwd=tmp_path, env=environment, capture_output=True)
        assert done.returncode == 0, done.stderr
        with Study.open(tmp_path / f"{study or name}.db") as finished:
            assert finished.done
            return finished.history()

    return run


def step_response(kp, ki, kd):
    """The ITAE and the overshoot, from the closed loop's transfer function."""
    s = np.polynomial.Polynomial([0, 1])
    numerator = (kp * s + ki) * (0.1 * s + 1)
    denominator = s * (s + 1) ** 4 * (0.1 * s + 1) + numerator + kd * s**2
    t, y = signal.step((numerator.coef[::-1], denominator.coef[::-1]), T=np.linspace(0, 40, 4001))
    return np.trapezoid(t * np.abs(1 - y), t), y.max() - 1


@pytest.mark.parametrize("name", ["run", "pipe"])
def test_the_controller_beats_the_ziegler_nichols_rule_within_its_overshoot(example, name, seed):
    best = example(name, "--seed", str(seed)).front
    itae, overshoot = step_response(*best.x[0])
    ultimate_gain, period = 4, 2 * np.pi
    by_rule = step_response(0.6 * ultimate_gain, 1.2 * ultimate_gain / period, 0.075 * ultimate_gain * period)
    assert best.values[0] == pytest.approx(itae, rel=1e-3)
    assert itae < by_rule[0]
    assert overshoot <= 0.02 + 1e-6


def test_the_shell_loop_records_results_and_failures(example):
    history = example("loop", "--budget", "2", "--x0", "kp=1,ki=0.3,kd=1", "--x0", "kp=10,ki=5,kd=0.1")
    assert history.status.tolist() == ["ok", "failed"]
    assert history.values[0] == pytest.approx(step_response(1, 0.3, 1)[0], rel=1e-3)
    assert history.messages[1] == "the loop is unstable"


def test_the_fermenter_is_calibrated_as_curve_fit_would(example, root, tmp_path, seed):
    best = example("run", "--seed", str(seed), folder="calibration", study="fit").front
    table = np.genfromtxt(root / "examples/calibration/measured.csv", delimiter=",", skip_header=1)
    times, measured = table[:, 0], table[:, 1:4].T
    sigmas, known = np.array([0.05 * measured[0], 0.8 + 0 * times, table[:, 4]]), ~np.isnan(measured)

    def course(_, growth, affinity, cell_yield, ethanol_yield, first_cells):
        def rates(_, y):
            return (
                growth
                * y[0]
                * y[1]
                / (affinity + y[1])
                * np.array([cell_yield, -1, ethanol_yield])
                / cell_yield
            )

        return integrate.odeint(rates, [first_cells, 50, 0], times, tfirst=True, rtol=1e-11).T[known]

    truth = 0.32, 6, 0.11, 0.45, 0.15
    x, covariance = optimize.curve_fit(course, None, measured[known], truth, sigmas[known], epsfcn=1e-10)
    errors = np.sqrt(covariance.diagonal())
    assert (np.abs(best.x[0] - x) < 0.1 * errors).all()
    np.testing.assert_allclose(
        list(Study.open(tmp_path / "fit.db").estimate().errors.values()), errors, rtol=0.02
    )
    assert "How well the parameters are determined" in (tmp_path / "fit.html").read_text("utf-8")
