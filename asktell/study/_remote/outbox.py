"""Results that a server has not acknowledged, kept on the worker's disk in case the worker ends first."""

import contextlib
import hashlib
import os
from collections.abc import Callable, Iterator
from pathlib import Path

from asktell._base.files import write_atomically


class Outbox:
    def __init__(self, identity: str) -> None:
        home = os.environ.get("XDG_STATE_HOME") or os.path.expanduser("~/.local/state")
        self._folder = Path(home, "asktell", "unsent", _name(identity.encode()))

    @contextlib.contextmanager
    def guarding(self, body: bytes) -> Iterator[Callable[[], None]]:
        """Wraps the sending of a request, which is saved when the yielded function is called or no answer comes."""
        kept = False

        def keep() -> None:
            nonlocal kept
            with contextlib.suppress(OSError):  # it is still in memory, and still being sent
                if not kept:
                    self._folder.mkdir(0o700, parents=True, exist_ok=True)
                    write_atomically(self._path(body), body)
                    kept = True

        answered = False
        try:
            yield keep
            answered = True
        except ValueError:
            answered = True
            raise
        finally:
            if not answered:
                keep()
            elif kept:
                self.drop(body)

    def drop(self, body: bytes) -> None:
        with contextlib.suppress(OSError):
            self._path(body).unlink()

    def __iter__(self) -> Iterator[bytes]:
        for path in sorted(self._folder.glob("*.json")):
            try:
                body = path.read_bytes()
            except OSError:  # another worker on this machine has sent it
                continue
            yield body

    def _path(self, body: bytes) -> Path:
        return self._folder / f"{_name(body)}.json"


def _name(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()[:32]
