"""Writes checkpoints of Auto in each kind of stage: python tests/formats/make_searches.py FOLDER

Run it once for each release, with that release installed. Each checkpoint has a point that is out and one that is
released, and some have points that are sampled but not asked for. Beside it lie the points that it has handed out,
and its best values.
"""

import sys
from pathlib import Path

import numpy as np

from asktell import Auto, Box, Integer, Space

T = np.linspace(0, 8, 2000)
BOX, GRID = Box(-5, 5, 2), Space({"m": Integer(0, 14), "n": Integer(0, 14)})


def bowl(x):
    return np.cosh(x - [1.3, 2.1]).sum(axis=1) - 2


def two_bowls(x):
    return np.column_stack([bowl(x), bowl(x + 1)])


def residuals(x):
    return x[:, :1] * np.exp(-(x[:, 1:] ** 2) * T) - 2 * np.exp(-0.49 * T)


# The space, the function, the settings, and the results and the batch size before the checkpoint.
RUNS = {
    "models": (BOX, bowl, {"budget": 40}, 15, 1),
    "residuals": (BOX, residuals, {"budget": 60, "n_residuals": len(T)}, 20, 1),
    "portfolio-finite": (GRID, bowl, {"budget": 400}, 70, 1),
    "front-models": (BOX, two_bowls, {"budget": 40, "n_objectives": 2}, 20, 1),
    "front-population": (BOX, two_bowls, {"budget": 20_000, "n_objectives": 2}, 150, 25),
}


def best_values(opt):
    return opt.front.values if opt.n_objectives > 1 else opt.best.value


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    folder.mkdir(parents=True)
    for name, (space, function, settings, results, n) in RUNS.items():
        opt, asked = Auto(space, seed=1, **settings), []
        while opt.evaluations < results:
            asked.append(batch := opt.ask(n))
            opt.tell(batch, function(batch.x))
        asked.append(batch := opt.ask(3))
        opt.tell(batch[2:], function(batch.x[2:]))
        opt.release(batch[0])
        opt.save(folder / f"{name}.checkpoint")
        np.savez(
            folder / f"{name}.npz", x=np.concatenate([batch.x for batch in asked]), best=best_values(opt)
        )
