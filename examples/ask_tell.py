"""Tune a mixed space under a constraint, survive failed evaluations, and resume from a checkpoint."""

import math
import tempfile
from pathlib import Path

import asktell


def train(lr, layers, act):
    """Stands for a real training run: its loss and its memory use. High rates diverge."""
    if lr > 0.003:
        raise FloatingPointError("diverged")
    return (math.log10(lr) + 3) ** 2 + 1 / layers + (act == "tanh") * 0.1, 1.5 * layers


def work(opt, evaluations):
    while opt.evaluations < evaluations:
        for point in opt.ask(4):
            try:
                loss, gigabytes = train(**point.params)
            except FloatingPointError:
                opt.fail(point)
            else:
                opt.tell(point, loss, constraints=gigabytes - 8)


space = asktell.Space(
    {
        "lr": asktell.Real(1e-5, 1e-1, log=True),
        "layers": asktell.Integer(1, 8),
        "act": asktell.Choice(["relu", "tanh"]),
    }
)
opt = asktell.Auto(space, budget=400, seed=1, n_constraints=1)
work(opt, 200)

with tempfile.TemporaryDirectory() as folder:
    opt.save(Path(folder, "run.npz"))
    opt = asktell.load(Path(folder, "run.npz"))

work(opt, 400)
print(
    f"loss {opt.best.value:.4f} at {opt.best.params}; {opt.failures} of {opt.evaluations} evaluations failed"
)
