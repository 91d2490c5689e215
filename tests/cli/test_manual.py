import os
import re
import shutil
import subprocess
import sys

import pytest

from asktell import Study

pytestmark = pytest.mark.skipif(
    not (shutil.which("bash") and shutil.which("awk")), reason="needs bash and awk"
)


def blocks(page, language):
    return "".join(re.findall(rf"^```{language}\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S))


def run_examples(page, root, folder):
    script = 'asktell() { "$PYTHON" -m asktell "$@"; }\n' + blocks(page, "sh")
    env = {**os.environ, "PYTHON": sys.executable, "PYTHONPATH": str(root)}
    result = subprocess.run(["bash", "-ec", script], cwd=folder, env=env, capture_output=True, text=True)
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_the_command_lines_examples_work(root, tmp_path):
    run_examples(root / "docs/simulators/command-line.md", root, tmp_path)
    study, beam = Study.open(tmp_path / "s.db"), Study.open(tmp_path / "beam.db")
    assert (study.evaluations, study.failures, study.algorithm) == (41, 0, "CMAES")
    assert study.history().corrections.values[0] == -3.25 < 0 < study.best.value
    assert (beam.best.value, beam.best.feasible, beam.history().outputs["mesh"][0]) == (20, True, "fine")
    assert "<img" in (page := (tmp_path / "s.html").read_text(encoding="utf-8")) or "<svg" in page
