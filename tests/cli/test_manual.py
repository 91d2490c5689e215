import os
import re
import shutil
import subprocess
import sys

import numpy as np
import pytest
from scipy.optimize import curve_fit

from asktell import Study

pytestmark = pytest.mark.skipif(
    not (shutil.which("bash") and shutil.which("awk")), reason="needs bash and awk"
)


def blocks(page, language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S))


def run_examples(page, root, folder, seed=0):
    script = blocks(page, "sh").replace("--seed 1", f"--seed {seed + 1}")
    script = 'asktell() { "$PYTHON" -m asktell "$@"; }\n' + script
    env = {**os.environ, "PYTHON": sys.executable, "PYTHONPATH": str(root)}
    result = subprocess.run(["bash", "-ec", script], cwd=folder, env=env, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_the_command_lines_examples_work(root, tmp_path, asktell):
    """The commands run in this process, which saves starting Python for each, and the rest in a shell."""
    script = blocks(root / "docs/simulators/command-line.md", "sh")
    for position, part in enumerate(re.split(r"(?m)^asktell (.*)", script)):
        if position % 2:
            line, _, file = part.partition(" #")[0].partition(" > ")
            printed = asktell(line).stdout
            if file:
                (tmp_path / file.strip()).write_text(printed, "utf-8")
        elif part.strip():
            subprocess.run(["bash", "-ec", part], check=True)
    study, beam = Study.open(tmp_path / "s.db"), Study.open(tmp_path / "beam.db")
    assert (study.evaluations, study.failures, study.algorithm) == (41, 0, "CMAES")
    assert study.history().corrections.values[0] == -3.25 < 0 < study.best.value
    assert (beam.best.value, beam.best.feasible, beam.history().outputs["mesh"][0]) == (20, True, "fine")
    assert "<img" in (page := (tmp_path / "s.html").read_text(encoding="utf-8")) or "<svg" in page


def test_the_fitting_pages_example_works(root, tmp_path, seed):
    assert "standard errors  for" in run_examples(root / "docs/simulators/fitting.md", root, tmp_path, seed)
    times, measured = np.array([0, 2, 5, 15, 30]), [89.6, 76.1, 59.8, 33.5, 22.9]
    expected = curve_fit(lambda t, a, b, k: b + (a - b) * np.exp(-k * t), times, measured, (90, 20, 0.1))[0]
    np.testing.assert_allclose(Study.open(tmp_path / "cooling.db").best.x, expected, rtol=1e-3)
