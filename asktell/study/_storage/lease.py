"""Proof that a worker is alive: a locked file beside the study.

The system drops the lock however the process ends. Unlike a process id, that holds across containers, restarts
and machines that share a file system with locks.
"""

import contextlib
import glob
import os
import sys
import weakref
from pathlib import Path

if sys.platform != "win32":
    import fcntl


class Lease:
    """Take it while holding the study's write lock, or `sweep` could remove the file before it is locked."""

    def __init__(self, study: Path) -> None:
        self.number = int.from_bytes(os.urandom(6))
        self._path = _path(study, self.number)
        self._file = open(self._path, "xb")  # noqa: SIM115 (it stays open as long as the lease lasts)
        if sys.platform != "win32":
            fcntl.flock(self._file, fcntl.LOCK_EX)
            with contextlib.suppress(OSError):  # some file systems have no modes
                self._path.chmod(0o644)  # other users must open it to test the lock
        _leases.add(self)

    def end(self) -> None:
        if not self._file.closed:
            self._file.close()
            self._path.unlink(missing_ok=True)


def has_ended(study: Path, number: int) -> bool:
    """Whether the holder of a lease is gone. Its file is then removed, if that is allowed."""
    path = _path(study, number)
    try:
        if sys.platform == "win32":
            path.unlink()  # refused while the file is open
        else:
            with open(path, "rb") as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
            with contextlib.suppress(OSError):  # in a sticky folder, only its owner may
                path.unlink()
    except FileNotFoundError:
        return True
    except OSError:
        return False
    return True


def sweep(study: Path) -> None:
    """Remove the files of dead workers, also of those that held no point."""
    for path in study.parent.glob(f"{glob.escape(study.name)}-worker-{'[0-9a-f]' * 12}"):
        has_ended(study, int(path.name[-12:], 16))


def _path(study: Path, number: int) -> Path:
    return Path(f"{study}-worker-{number:012x}")


_leases: weakref.WeakSet[Lease] = weakref.WeakSet()


def _close_in_child() -> None:
    """A forked child must not keep its parent's lease alive."""
    for lease in _leases:
        lease._file.close()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_close_in_child)
