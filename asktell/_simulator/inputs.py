"""What an evaluation's directory holds before the program starts: templates, copies and links."""

import os
import shutil
from dataclasses import dataclass
from pathlib import Path

from asktell._base.text import marked_encoding

_UNKNOWN_ENCODING = "is not UTF-8: name its encoding with --encoding"


@dataclass(frozen=True)
class Template:
    """An input file, held as text so that workers on other machines need no copy of it."""

    name: str
    text: str
    mode: int = 0o644
    encoding: str | None = "utf-8"  # None for an unknown code page, of which only ASCII is understood

    @classmethod
    def read(cls, argument: str, encoding: str | None = None) -> "Template":
        """From `FILE`, or `FILE:NAME` to give the copies another name. A byte-order mark overrides `encoding`."""
        source, name = _source_and_name(argument)
        data = source.read_bytes()
        encoding = marked_encoding(data) or encoding or ("utf-8" if _is_utf8(data) else None)
        codec = _codec(encoding)
        try:
            text = data.decode(*codec)
            intact = text.encode(*codec) == data
        except UnicodeError:
            intact = False
        if not intact:
            raise ValueError(f"the template {source} cannot be kept byte for byte as {encoding}")
        return cls(name, text, source.stat().st_mode & 0o777, encoding)

    def encode(self, text: str) -> bytes:
        try:
            return text.encode(*_codec(self.encoding))
        except UnicodeEncodeError as error:
            why = f"is {self.encoding}" if self.encoding else _UNKNOWN_ENCODING
            problem = f"{text[error.start]!r} cannot be written into the template {self.name}, which {why}"
            raise ValueError(problem) from None

    def write(self, folder: Path, filled: str) -> None:
        path = folder / self.name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.unlink(missing_ok=True)  # a copied folder may have brought one, which may be read-only
        path.write_bytes(self.encode(filled))
        path.chmod(self.mode)


@dataclass(frozen=True)
class Attachment:
    """A file or a folder that is copied or linked as it is."""

    name: str
    source: Path
    linked: bool

    @classmethod
    def read(cls, argument: str, linked: bool) -> "Attachment":
        """From `PATH` or `PATH:NAME`."""
        source, name = _source_and_name(argument)
        source.stat()
        return cls(name, source.absolute(), linked)

    def place(self, folder: Path) -> None:
        path = folder / self.name
        path.parent.mkdir(parents=True, exist_ok=True)
        if self.linked:
            self.source.stat()  # a worker on another machine may not have it
            path.symlink_to(self.source, self.source.is_dir())
        elif self.source.is_dir():
            shutil.copytree(self.source, path, dirs_exist_ok=True)
        else:
            shutil.copy2(self.source, path)


def _source_and_name(argument: str) -> tuple[Path, str]:
    source, _, name = argument.rpartition(":")
    if not source or os.path.exists(argument):
        source, name = argument, ""
    return Path(source), name or os.path.basename(os.path.abspath(source))


def _codec(encoding: str | None) -> tuple[str, str]:
    """The arguments of `encode` and `decode` that let stray bytes pass through unchanged."""
    wide = (encoding or "").startswith(("utf-16", "utf-32"))
    return encoding or "ascii", "surrogatepass" if wide else "surrogateescape"


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True
