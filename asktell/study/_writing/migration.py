"""Brings the file of an older format up to date, inside the transaction of the first call that changes it."""

import os
from collections.abc import Callable

from asktell.algorithms import Auto
from asktell.study._storage.stored import Stored
from asktell.study._writing import inherited
from asktell.study._writing.restart import restart


def migrate(study: Stored) -> None:
    older = study._database.format
    study._database.upgrade()
    for version in range(older, study._database.format):
        _STEPS[version](study)


def new_identity() -> str:
    return os.urandom(16).hex()


def _from_1(study: Stored) -> None:
    study._identity, study._epoch = new_identity(), 1
    study._database.execute("UPDATE study SET identity = ?, epoch = ?", study._identity, study._epoch)
    optimizer = study._optimizer
    inherited.set_aside(study._database, optimizer, study._changed_since())
    # Its checkpoint holds no results to fit models to, but the history does.
    if type(optimizer) is Auto and optimizer.evaluations < _MOST_FOR_MODELS:
        restart(study)


_MOST_FOR_MODELS = 300  # evaluations; later on, the running search knows more than a new one would

# What takes the rows of each format to the next, once the tables are there.
_STEPS: dict[int, Callable[[Stored], None]] = {1: _from_1}
