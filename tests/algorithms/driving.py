"""Running any algorithm, with one objective or two, on a small problem."""

from functools import cache

import numpy as np

import asktell

OPTIMUM = np.array([1.5, -0.7, 2.3])


def bowl(x):
    return ((x - np.resize(OPTIMUM, x.shape[1])) ** 2).sum(axis=1)


def make(name, space=None, **settings):
    return asktell.ALGORITHMS[name](
        space or asktell.Box(-5, 5, 3), **{"seed": 1, "budget": 10**6, **settings}
    )


@cache
def first_batch_size(name):
    return len(make(name).ask())


def told(opt, x, objective=bowl):
    """The objective; with two objectives, also the same moved along the first variable."""
    if opt.n_objectives == 1:
        return objective(x)
    return np.column_stack([objective(x), objective(x + 2 * np.eye(x.shape[1])[0])])


def step(opt, n=None, objective=bowl):
    batch = opt.ask(n)
    opt.tell(batch, told(opt, batch.x, objective), batch.x[:, 0] - 4 if opt.n_constraints else None)
    return batch


def drive(opt, objective=bowl, n=None):
    """Finish the run and return all points that it asked for."""
    asked = []
    while not opt.done:
        asked.append(step(opt, n, objective).x)
        assert len(asked[-1]), "ask gave nothing before the run was done"
    return np.concatenate(asked)


def kept(opt):
    """The points and values of the best or the front, as rows."""
    if opt.n_objectives == 1:
        return opt.best.x[None], np.array([[opt.best.value]])
    return opt.front.x, opt.front.values
