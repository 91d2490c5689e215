"""An algorithm from outside: the example plugin, installed as a package of its own, and faulty strategies."""

import json
import os
import re
import subprocess
import sys

import numpy as np
import pytest

import asktell
from asktell.checkpoint import dumps, loads
from asktell.strategy import Sample, Strategy
from asktell.testing import CHECKS, check_algorithm

BOX = asktell.Box(-5, 5, 2)


@pytest.fixture(scope="module")
def python(root, tmp_path_factory):
    """Runs Python with the example installed."""
    site = tmp_path_factory.mktemp("site")
    install = ["install", "--quiet", "--no-deps", "--no-build-isolation", "--target", site]
    subprocess.run([sys.executable, "-m", "pip", *install, root / "examples/plugin"], check=True)
    env = os.environ | {"PYTHONPATH": os.pathsep.join([str(site), str(root)])}

    def python(*arguments, cwd=None):
        done = subprocess.run([sys.executable, *arguments], cwd=cwd, env=env, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return done.stdout

    return python


def test_the_example_keeps_the_whole_contract(python):
    python("-c", "import asktell, cross_entropy; asktell.testing.check_algorithm(cross_entropy.CrossEntropy)")


def test_the_command_line_finds_the_example_by_its_entry_point(python, root, tmp_path):
    def command(line, *rest):
        return python("-m", "asktell", *line.split(), *rest, cwd=tmp_path)

    command("init s.db -p x=-5:5 --budget 60 --seed 1 --algorithm cross-entropy --option size=6")
    command("run s.db -j 2 -- awk", "BEGIN { print ({x} - 2) ^ 2 }")
    status = json.loads(command("status s.db --json"))
    assert (status["algorithm"], status["evaluations"]) == ("crossentropy", 60)
    # Six points a generation may converge anywhere. The next test holds the example to finding the optimum.
    assert status["best"]["value"] == pytest.approx((status["best"]["params"]["x"] - 2) ** 2, rel=1e-4)
    without = subprocess.run(
        [sys.executable, "-m", "asktell", "status", tmp_path / "s.db"],
        cwd=root,
        capture_output=True,
        text=True,
    )
    assert re.search(r"cross_entropy.CrossEntropy.*install its package", without.stderr)


def test_minimize_takes_the_example_by_name(python, seed):
    program = (
        "import asktell; print(asktell.minimize(lambda x: ((x - 2) ** 2).sum(), asktell.Box(-5, 5, 2), "
        f"algorithm='cross-entropy', budget=1000, seed={seed}).value)"
    )
    assert float(python("-c", program)) < 1e-4


class Blind(Strategy):
    def __init__(self, run, sample=None):
        self.other_sample = sample

    def wanted(self, run):
        return 1

    def sample(self, run):
        return self.other_sample() if self.other_sample else Sample(run.uniform(1))

    def update(self, results, run):
        pass

    def absorb(self, genes, scores, run):
        pass


class BlindSearch(asktell.Optimizer):
    def __init__(self, space, strategy=Blind, n_objectives=1, **settings):
        self.n_objectives = n_objectives
        super().__init__(space, **settings)
        self.use(strategy)


def test_the_suite_names_the_promises_that_an_algorithm_breaks():
    broken = ["starting_points_are_evaluated_first", "starting_points_on_a_log_scale_are_exact"]
    chosen = [*broken, "ask_never_exceeds_the_budget"]
    with pytest.raises(ExceptionGroup, match=f"BlindSearch fails {', '.join(broken)}$"):
        check_algorithm(BlindSearch, skip=[check.name for check in CHECKS if check.name not in chosen])
    with pytest.raises(ValueError, match="no check 'tyop'"):
        check_algorithm(BlindSearch, skip=["tyop"])


@pytest.mark.parametrize(
    ("sample", "cause"),
    [
        (np.zeros((1, 2)), "a Sample, not ndarray"),
        (Sample(np.zeros(2)), r"shape \(n, 2\)"),
        (Sample(np.zeros((0, 2))), "n > 0"),
        (Sample(np.full((1, 2), np.nan)), "without NaN"),
        (Sample(np.zeros((3, 2)), np.zeros(3)), r"tags of the shape \(3, k\)"),
    ],
)
def test_a_faulty_sample_is_named(sample, cause):
    opt = BlindSearch(BOX, lambda run: Blind(run, lambda: sample))
    with pytest.raises(ValueError, match=f"Blind.sample must return .*{cause}"):
        opt.ask()


class Witness(Blind):
    reads_everything = True

    def __init__(self, run):
        super().__init__(run)
        self.seen, self.waiting, self.left = [], [], 4

    def sample(self, run):
        self.waiting.append(len(run.waiting))
        self.left -= 1
        return super().sample(run)

    def witness(self, evidence, run):
        self.seen += np.hstack([evidence.constraints, evidence.residuals]).tolist()

    def points_left(self, run):
        return self.left


class WitnessSearch(BlindSearch):
    def __init__(self, space, **settings):
        super().__init__(space, Witness, **settings)


def test_a_strategy_may_see_every_result_and_every_waiting_point_and_may_end_the_run():
    opt = WitnessSearch(BOX, n_constraints=1, n_residuals=2, budget=100)
    opt.observe([1, 1], [1, 2], 3)
    opt.enqueue([2, 2])
    batch = opt.ask(3)
    opt.tell(batch[:2], [[4, 5], [6, 7]], [8, 9])
    opt.fail(batch[2])
    opt = loads(dumps(opt))
    last = opt.ask(10)
    strategy = opt._strategy.inner
    np.testing.assert_array_equal(strategy.seen, [[3, 1, 2], [9, 6, 7], [8, 4, 5], [np.nan] * 3])
    assert strategy.waiting == [1, 2, 0, 1]
    assert (len(last), opt.exhausted, opt.done) == (2, True, False)
    opt.fail(last)
    assert opt.done and not opt.ask()
