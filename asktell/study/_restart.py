"""Starting a search again in mid-run, under the same ids and counts. The caller then teaches it the results."""

from collections.abc import Callable

import numpy as np

from asktell._ledger.rows import OUT, RELEASED
from asktell.optimizer import Optimizer


def take_over(new: Optimizer, old: Optimizer, convert: Callable[[np.ndarray], np.ndarray]) -> list[int]:
    """Give `new`, which has asked nothing, the counts and the unfinished points of `old`.

    `convert` takes rows of the old space to the new one. A pending point outside the new space is still awaited,
    but teaches the search nothing. Returns the ids of the released points that are outside, and so dropped.
    """
    new._ledger.next_id = old._ledger.next_id
    new._run.evaluations, new._failures = old.evaluations, old.failures
    queue = convert(np.concatenate([old._queue, old._starts.x]))
    new._queue = queue[new.space._holds(queue)]
    pending, released = old._awaited(OUT), old._awaited(RELEASED)
    x = convert(pending.x)
    new._await(pending.ids, x, OUT, teach=new.space._holds(x))
    x = convert(released.x)
    inside = new.space._holds(x)
    new._await(released.ids[inside], x[inside], RELEASED)
    return released.ids[~inside].tolist()
