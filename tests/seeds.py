"""The `seed` fixture, from which every test of a search takes its seed, as in scikit-learn."""

import re
from itertools import islice

import pytest

# A test that needs several runs takes seed, seed + 1, and so on.
SPACING = 1000
# The least p-value of a test of a distribution. Hundreds of them must pass with any seed, so they get their
# power from large samples.
SIGNIFICANCE = 1e-6


def at_least(needed, outcomes):
    """Whether that many of the outcomes are true. It stops drawing them, and so running searches, once they are.

    For a claim that holds at a rate: choose the numbers so that the measured rate fails under once in 1,000 times.
    """
    return len(list(islice(filter(None, outcomes), needed))) == needed


def seed_numbers(text):
    if not (match := re.fullmatch(r"(\d+)(?:-(\d+))?", text)):
        raise pytest.UsageError(f"--seeds takes a number or a range such as 1-20, not {text!r}")
    return range(int(match[1]), int(match[2] or match[1]) + 1)


def pytest_addoption(parser):
    parser.addoption(
        "--seeds", help="Run only the tests that take `seed`, once for each number of a range such as 1-20."
    )


def pytest_generate_tests(metafunc):
    if "seed" in metafunc.fixturenames and (text := metafunc.config.getoption("seeds")):
        metafunc.parametrize("seed", seed_numbers(text), indirect=True, ids="seed{}".format, scope="session")


def pytest_collection_modifyitems(config, items):
    if config.getoption("seeds"):
        config.hook.pytest_deselected(items=[item for item in items if "seed" not in item.fixturenames])
        items[:] = [item for item in items if "seed" in item.fixturenames]


@pytest.fixture(scope="session")
def seed(request):
    """0, unless --seeds is given. A test that takes it must pass with any value."""
    return SPACING * getattr(request, "param", 0)
