"""Brings the file of an older format up to date, inside the transaction of the first call that changes it."""

import os

from asktell.algorithms import Auto
from asktell.study._storage.stored import Stored
from asktell.study._writing import inherited
from asktell.study._writing.restart import restart


def migrate(study: Stored) -> None:
    database, older = study._database, study._database.format
    database.upgrade()
    if older < 2:
        study._identity, study._epoch = new_identity(), 1
        database.execute("UPDATE study SET identity = ?, epoch = ?", study._identity, study._epoch)
        inherited.set_aside(database, study._optimizer, study._changed_since())
    # Format 3 changed the state of its search. The history holds more results to start from than the checkpoint.
    if older < 3 and type(study._optimizer) is Auto:
        restart(study)


def new_identity() -> str:
    return os.urandom(16).hex()
