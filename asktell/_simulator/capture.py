"""Capturing the tail of a program's output streams and files as text."""

import contextlib
import io
import os
import re
import sys
import threading
from pathlib import Path

from asktell._base.text import marked_encoding

OUTPUT_LIMIT = 64 * 2**20  # bytes at the end of the output in which the result is looked for
MESSAGE_LIMIT = 4000  # bytes at the end of each stream that are kept with a failure

_COLOURS = re.compile(r"\x1b\[[0-9;?]*[A-Za-z]")
_CHUNK = 2**16


class Capture:
    """A pipe for one of a program's streams, of which the last `limit` bytes are kept, and all in `log`.

    A file in its place would lose output on a full disk, and few programs notice that.
    """

    def __init__(self, limit: int, log: Path | None) -> None:
        self._limit = limit
        self._log = log and open(log, "wb", buffering=0)  # noqa: SIM115
        self._source, self.descriptor = os.pipe()
        # The pipe stays open while any child of the program lives, so a sentinel marks the end.
        self._sentinel = os.urandom(32)
        self._ended = threading.Event()
        self._data = bytearray()
        threading.Thread(target=self._drain, daemon=True).start()

    def __enter__(self) -> "Capture":
        return self

    def __exit__(self, *exception: object) -> None:
        if sys.platform != "win32":
            os.set_blocking(self.descriptor, True)  # the program may have changed that, for us too
        os.write(self.descriptor, self._sentinel)
        os.close(self.descriptor)
        self._ended.wait()

    def text(self, encoding: str | None, limit: int | None = None) -> str:
        """Call it after the block."""
        return tail(io.BytesIO(self._data), limit or self._limit, encoding)

    def _drain(self) -> None:
        with open(self._source, "rb", buffering=0) as pipe:
            try:
                self._read_to_sentinel(pipe)
            finally:
                if self._log:
                    self._log.close()
                self._ended.set()
            while pipe.read(_CHUNK):  # a daemon that the program started must not die of SIGPIPE
                pass

    def _read_to_sentinel(self, pipe: io.RawIOBase) -> None:
        held, mark = b"", b""
        while not mark and (chunk := pipe.read(_CHUNK)):
            chunk, mark, _ = (held + chunk).partition(self._sentinel)
            # Hold back the end of the chunk if it may be the start of the sentinel.
            overlaps = (n for n in range(1, len(self._sentinel)) if chunk.endswith(self._sentinel[:n]))
            cut = len(chunk) - (0 if mark else max(overlaps, default=0))
            chunk, held = chunk[:cut], chunk[cut:]
            self._data += chunk
            if len(self._data) > self._limit + _CHUNK:
                del self._data[:_CHUNK]
            if self._log:
                with contextlib.suppress(OSError):  # a full disk is reported when the program has ended
                    self._log.write(chunk)


def tail(file: io.BufferedIOBase, limit: int, encoding: str | None) -> str:
    """About the last `limit` bytes, without colours and with plain line ends."""
    encoding = marked_encoding(file.read(4096)) or encoding or "utf-8"
    start = max(0, file.seek(0, os.SEEK_END) - limit)
    file.seek(start + -start % 4)
    text = file.read().decode(encoding, errors="replace").removeprefix("\ufeff")
    text = _COLOURS.sub("", text).replace("\0", "").replace("\r\n", "\n")
    # Half a line may read as another name, or another number.
    return text.partition("\n")[2] or text if start else text
