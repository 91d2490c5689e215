"""A kernel gives the same bits as plain Python and compiled, and numba loads only for enough work."""

import hashlib
import subprocess
import sys

import numpy as np

import asktell
from asktell.operators import _compiled

_SEVERAL = {"population_size": 8, "n_constraints": 1}
_USERS = [
    ("nsga2", _SEVERAL | {"variation": "dsbx5"}),
    ("moead", _SEVERAL),
    ("moead", _SEVERAL | {"variation": "de", "n_objectives": 3}),
    ("smsemoa", _SEVERAL),
    ("smsemoa", _SEVERAL | {"n_objectives": 3}),
    ("deedm", {"population_size": 10}),
    ("g3pcx", {"population_size": 10}),
    ("mgg", {"population_size": 10}),
]


def digests():
    """Of runs that use every kernel, on values that include failures, ties and the largest floats."""
    found = []
    for name, options in _USERS:
        space = asktell.Box([-1, 0, -1e9, 3], [2, 1e-9, 1e12, 4])
        opt, digest = asktell.ALGORITHMS[name](space, budget=300, seed=1, **options), hashlib.sha256()
        while batch := opt.ask():
            digest.update(batch.x.tobytes())
            values = np.sin(batch.x[:, : opt.n_objectives] + batch.x[:, 3:]).round(2)
            values[batch.ids % 11 == 0], values[batch.ids % 13 == 0] = np.nan, 1.7e308
            limits = batch.x[:, :1] - 1 if "n_constraints" in options else None
            opt.tell(batch, values if opt.n_objectives > 1 else values[:, 0], limits)
        found.append(digest.hexdigest())
    return found


def python(program, root):
    return subprocess.run(
        [sys.executable, "-c", program], cwd=root, check=True, capture_output=True, text=True
    )


def test_plain_and_compiled_kernels_make_the_same_runs(root, monkeypatch):
    program = (
        "import sys; from tests.operators.test_compiled import _compiled, digests\n"
        "_compiled._allowance = 10**12; print(*digests()); assert 'numba' not in sys.modules"
    )
    monkeypatch.setattr(_compiled, "_allowance", 0)
    assert python(program, root).stdout.split() == digests()


def test_a_small_budget_of_several_objectives_does_not_load_numba(root):
    program = (
        "import sys, asktell\n"
        "for kind in asktell.NSGA2, asktell.MOEAD, asktell.SMSEMOA:\n"
        "    opt = kind(asktell.Box(0, 1, 10), budget=200, seed=1)\n"
        "    while batch := opt.ask(): opt.tell(batch, batch.x[:, :2])\n"
        "print('numba' in sys.modules)"
    )
    assert python(program, root).stdout == "False\n"


def test_a_kernel_compiles_once_the_work_is_large_even_where_nothing_can_be_cached(monkeypatch):
    # Numba finds no place for the cache of a function without a file, as for one in a read-only install.
    module = {"__name__": __name__ + ".loops", "kernel": _compiled.kernel, "helper": _compiled.helper}
    exec("@helper()\ndef _twice(x): return 2 * x\n@kernel()\ndef first(x): return _twice(x[0])", module)
    first = module["first"]
    monkeypatch.setattr(_compiled, "_allowance", 100)
    assert first(np.ones(60)) == 2
    assert module["first"] is first
    assert first(np.ones(60)) == 2
    assert len(module["first"].signatures) == 1
