"""The contract of docs/reference/contract.md, for every algorithm. Select one with `-k NAME`."""

import re
import subprocess
import sys
from contextlib import nullcontext

import numpy as np
import pytest

import asktell
from asktell.testing import CHECKS
from tests.algorithms.driving import drive, subject

# The other checks are of bookkeeping, which is exact whatever path a run takes.
OF_THE_SEARCH = re.compile(
    "converge(?!nce)|stall|fresh_points|feasible|warm_start|boundary|small_space|any_units"
)


@pytest.mark.parametrize("check", [check for check in CHECKS if OF_THE_SEARCH.search(check.name)], ids=str)
@pytest.mark.parametrize("name", sorted(asktell.ALGORITHMS))
def test_the_contract_holds_for_the_search(name, check, capfd, seed):
    check(asktell.ALGORITHMS[name], seed=seed)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    "check", [check for check in CHECKS if not OF_THE_SEARCH.search(check.name)], ids=str
)
@pytest.mark.parametrize("name", sorted(asktell.ALGORITHMS))
def test_the_contract_holds(name, check, capfd):
    check(asktell.ALGORITHMS[name])
    assert capfd.readouterr() == ("", "")


class Erratic(asktell.CMAES):
    def __init__(self, space, lucky, seed, budget, **settings):
        super().__init__(space, seed=seed, budget=budget if seed in lucky else 5, **settings)


@pytest.mark.parametrize(("lucky", "passes"), [({1}, False), ({1, 2}, True), ({3, 5}, True), ({5, 6}, False)])
def test_a_check_of_convergence_rests_on_no_single_seed(lucky, passes):
    (check,) = (check for check in CHECKS if check.name == "batches_of_any_size_converge")
    with nullcontext() if passes else pytest.raises(AssertionError, match="4 of 5 runs did not converge"):
        check(Erratic, lucky=lucky)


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
