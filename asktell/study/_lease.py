"""Proof that a worker is alive: a locked file beside the study.

The system drops the lock however the process ends. Unlike a process id, that holds across containers, restarts
and machines that share a file system with locks.
"""

import os
import sys
import weakref
from pathlib import Path

if sys.platform != "win32":
    import fcntl


class Lease:
    def __init__(self, study: Path) -> None:
        self.number = int.from_bytes(os.urandom(6))
        self._path = _path(study, self.number)
        self._file = open(self._path, "xb")  # noqa: SIM115 (it stays open as long as the lease lasts)
        if sys.platform != "win32":
            fcntl.flock(self._file, fcntl.LOCK_EX)
        _leases.add(self)

    def end(self) -> None:
        if not self._file.closed:
            self._file.close()
            self._path.unlink(missing_ok=True)


def has_ended(study: Path, number: int) -> bool:
    """Whether the holder of a lease is gone; its file is then removed."""
    path = _path(study, number)
    try:
        if sys.platform != "win32":  # Windows refuses to remove a file that is open
            with open(path, "rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        path.unlink()
    except FileNotFoundError:
        return True
    except OSError:
        return False
    return True


def _path(study: Path, number: int) -> Path:
    return Path(f"{study}-worker-{number:012x}")


_leases: weakref.WeakSet[Lease] = weakref.WeakSet()


def _disown() -> None:
    """A forked child must not keep its parent's lease alive."""
    for lease in _leases:
        lease._file.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown)
