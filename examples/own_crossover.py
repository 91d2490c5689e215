"""Your own crossover, as a function or as a class, in three models, saved half-way and loaded again."""

import tempfile
from pathlib import Path

import numpy as np

import asktell
from asktell.operators import Crossover


def laplace(parents, context):
    """One child of each mating, near the first of its two parents. `parents` is (matings, 2, variables)."""
    first, second = parents[:, 0], parents[:, 1]
    return first + context.rng.laplace(0, 0.5, first.shape) * (second - first)


class Stride(Crossover):
    """One child of each mating: the first parent, moved along the difference of two others."""

    n_parents = 3

    def __init__(self, length):
        self.length = length

    def __call__(self, parents, context):
        lengths = self.length * context.rng.standard_normal(parents[:, 0].shape)
        return parents[:, 0] + lengths * (parents[:, 1] - parents[:, 2])


def run(opt, until):
    while opt.evaluations < until:
        batch = opt.ask()
        opt.tell(batch, np.square(batch.x - [1.0, -2.0, 3.0]).sum(axis=1))


with tempfile.TemporaryDirectory() as folder:
    path = Path(folder) / "run.npz"
    for model in (asktell.GA, asktell.G3, asktell.MGG):
        for name, crossover in (("laplace", laplace), ("Stride", Stride(0.5))):
            opt = model(asktell.Box(-5, 5, 3), crossover=crossover, population_size=30, budget=1500, seed=1)
            run(opt, until=750)
            opt.save(path)

            # The file holds no code. A function is handed over again; a class only has to be defined.
            opt = asktell.load(path, crossover=laplace) if crossover is laplace else asktell.load(path)
            run(opt, until=opt.budget)
            print(f"{model.__name__:4}{name:8} best {opt.best.value:.1e} at {opt.best.x.round(2)}")
