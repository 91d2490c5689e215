import numpy as np


def finish(opt, objective, n=None, until=lambda opt: False):
    """Run to the end, and return the points that were asked."""
    asked = []
    while not opt.done and not until(opt):
        batch = opt.ask(n)
        opt.tell(batch, objective(batch.x))
        asked.append(batch.x)
    return np.concatenate(asked)


def bowl(x):
    return ((x - 1.3) ** 2).sum(axis=1)


def has_restarted(opt):
    return opt.restarts > 0
