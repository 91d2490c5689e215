import gc
import os
from pathlib import Path

import pytest

# The matrices are small, and the tests already run in parallel.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ.setdefault(variable, "1")

# With torch and scikit-learn loaded, each full collection walks a million objects.
gc.set_threshold(50_000)

pytest.register_assert_rewrite("asktell.testing")
pytest_plugins = ["tests.processes", "tests.seeds"]

ROOT = Path(__file__).resolve().parent.parent


@pytest.fixture(scope="session")
def root():
    return ROOT


@pytest.fixture(scope="session")
def shared():
    """Reference material that is kept beside the repository, where there is any."""
    folder = ROOT.parent / "shared"
    if not folder.is_dir():
        pytest.skip("../shared is absent")
    return folder
