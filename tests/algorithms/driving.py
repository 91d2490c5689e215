"""The contract suite's helpers, by an algorithm's name."""

from functools import cache

import asktell
from asktell.testing._subject import OPTIMUM, Subject, bowl, drive, kept, step, told

__all__ = ["OPTIMUM", "bowl", "drive", "first_batch_size", "kept", "make", "step", "subject", "told"]


@cache
def subject(name):
    return Subject(asktell.ALGORITHMS[name], {})


def make(name, space=None, **settings):
    return subject(name).make(space, **settings)


def first_batch_size(name):
    return subject(name).first_batch_size
