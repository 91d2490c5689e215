"""The contract of docs/reference/contract.md, for every algorithm. Select one with `-k NAME`."""

import subprocess
import sys

import numpy as np
import pytest

import asktell
from asktell.testing import CHECKS
from tests.algorithms.driving import drive, subject


@pytest.mark.parametrize("check", CHECKS, ids=str)
@pytest.mark.parametrize("name", sorted(asktell.ALGORITHMS))
def test_the_contract_holds(name, check, capfd):
    check(asktell.ALGORITHMS[name])
    assert capfd.readouterr() == ("", "")


def test_every_algorithm_resumes_bit_for_bit_in_another_process(tmp_path, root):
    runs = {name: subject(name).interrupted() for name in asktell.ALGORITHMS}
    for name, opt in runs.items():
        opt.release(opt.pending)
        opt.save(tmp_path / name)
    program = (
        "import sys, pathlib, numpy, asktell; from tests.algorithms.driving import drive\n"
        "for path in list(pathlib.Path(sys.argv[1]).iterdir()): numpy.save(path, drive(asktell.load(path)))"
    )
    subprocess.run([sys.executable, "-c", program, tmp_path], check=True, cwd=root)
    for name, opt in runs.items():
        np.testing.assert_array_equal(np.load(tmp_path / f"{name}.npy"), drive(opt), err_msg=name)
