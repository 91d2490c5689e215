"""Reading a study without permission to write it.

SQLite would make the log and its index for such a reader, under the reader's name, and they would lock the owner
out. So where there is no log, the file is read without locks, and read again if it changed meanwhile.
"""

import contextlib
import os
from pathlib import Path

_LOG_MARK = slice(18, 20)  # of the header; both bytes are 2 in a file that uses a write-ahead log


def may_write(path: Path) -> bool:
    """A missing file counts as writable, which leaves the error to SQLite."""
    effective = os.access in os.supports_effective_ids
    places = (path, path.parent)
    return not os.path.exists(path) or all(os.access(p, os.W_OK, effective_ids=effective) for p in places)


class ReadOnlyAccess:
    """One transaction of a user who may not write."""

    def __init__(self, path: Path) -> None:
        self._path, self._log, self._index = path, Path(f"{path}-wal"), Path(f"{path}-shm")
        self._before = self._file_state()
        with open(path, "rb") as file:
            self.locks = self._before[-1] or file.read(20)[_LOG_MARK] != b"\2\2"
        self.mode = "mode=ro" if self.locks else "immutable=1"

    def has_changed(self) -> bool:
        return self._file_state() != self._before

    def clean_up(self) -> None:
        """Remove the side files that SQLite made: an index for a copied log, or both if the owner just left."""
        if not self.locks or not hasattr(os, "geteuid"):
            return
        for file in (self._log, self._index):
            with contextlib.suppress(OSError):
                status = file.stat()
                holds_results = file == self._log and status.st_size
                if status.st_uid == os.geteuid() != self._path.stat().st_uid and not holds_results:
                    file.unlink()

    def _file_state(self) -> tuple[int, int, int, bool]:
        status = self._path.stat()
        return status.st_ino, status.st_size, status.st_mtime_ns, self._log.exists()
